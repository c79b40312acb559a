"""The gains that follow others until the user gives them.

The defaults suit one another. A file that changes only some of them, as those written for the
paper's gains do, would otherwise be left with a mix that flies worse than either set.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from multicopter_attitude.config.schema import Config, Gains

PAPER_K_TILT = 167.0


def held_gains(config: Config) -> dict[str, Any]:
    """All its gains as parameters. Given with a change, they keep any from following it."""
    return {f"gains.{name}": value for name, value in vars(config.gains).items()}


def followed(config: Config, given: Collection[str]) -> Config:
    """`given` are the keys that were just set. Only a gain that still has its default follows."""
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
    gains = follow("rate_derivative", derivative, "gains.k_rate", "gains.rate_proportional")
    return replace(config, gains=gains)
