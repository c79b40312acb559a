"""The parameters that follow others until the user gives them.

The default gains suit one another. A file that changes only some of them, as those written for
the paper's gains do, would otherwise be left with a mix that flies worse than either set.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from multicopter_attitude.config.schema import Config, Gains, Throw

PAPER_K_TILT = 167.0
USUAL_MIN_HEIGHT = {"height": Throw.min_height, "rising": 1.3}
"""Metres, for each `throw.start`."""


def held_gains(config: Config) -> dict[str, Any]:
    """All its gains as parameters. Given with a change, they keep any from following it."""
    return {f"gains.{name}": value for name, value in vars(config.gains).items()}


def with_free_height(config: Config) -> Config:
    """For recorded parameters, which hold every value: the usual least height counts as unset."""
    own = config.throw.min_height != USUAL_MIN_HEIGHT[config.throw.start]
    return replace(config, throw=replace(config.throw, height_is_given=own))


def followed(config: Config, given: Collection[str]) -> Config:
    """`given` are the keys that were just set."""
    return replace(config, gains=_gains(config, given), throw=_throw(config.throw, given))


def _throw(throw: Throw, given: Collection[str]) -> Throw:
    # By a mark and not by its value, since a user may well want the other rule's height.
    if "throw.min_height" in given:
        return replace(throw, height_is_given=True)
    if "throw.start" in given and not throw.height_is_given:
        return replace(throw, min_height=USUAL_MIN_HEIGHT[throw.start])
    return throw


def _gains(config: Config, given: Collection[str]) -> Gains:
    """Only a gain that still has its default follows."""
    gains, usual = config.gains, Gains()

    def follow(name: str, value: float, *leaders: str) -> Gains:
        free = f"gains.{name}" not in given and getattr(gains, name) == getattr(usual, name)
        if free and any(key in given for key in leaders) and value < getattr(usual, name):
            return replace(gains, **{name: round(value, 3)})  # type: ignore[arg-type]
        return gains

    # More stiffness than the paper's needs the default damping on board.
    if config.crazyswarm2.rate_loop == "stock" or min(gains.k_rate[:2]) < usual.k_rate[0]:
        gains = follow("k_tilt", PAPER_K_TILT, "gains.k_rate", "crazyswarm2.rate_loop")
    # The usual stiffness would make a yaw with less damping ring.
    gains = follow("k_yaw", min(gains.k_rate[2], gains.k_tilt), "gains.k_rate", "gains.k_tilt")
    # A higher damping already gives the on-board kp that a trim needs.
    boost = max(usual.rate_proportional * usual.k_rate[0] / min(gains.k_rate[:2]), 1.0)
    gains = follow("rate_proportional", boost, "gains.k_rate")
    # kd acts as inertia, and would slow a loop that lacks the kp to carry it.
    share = gains.rate_proportional / usual.rate_proportional
    derivative = max(usual.rate_derivative * share**2, 1.0)
    return follow("rate_derivative", derivative, "gains.k_rate", "gains.rate_proportional")
