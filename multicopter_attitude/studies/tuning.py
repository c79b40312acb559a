"""Searches for gains that hold an unbalanced vehicle and recover from throws, at any motor lag.

Control starts at the release by default. With a detection time the search favours stiffer gains,
which do better with quick motors and worse with slow ones.
"""

import functools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.config import Config, changed, flatten
from multicopter_attitude.config.following import held_gains
from multicopter_attitude.config.schema import Gains
from multicopter_attitude.config.values import OWN_PREFIX, SPECS, tilt_ratio
from multicopter_attitude.errors import InputError
from multicopter_attitude.studies import campaign, releases
from multicopter_attitude.studies.batch import Batch, Outcomes
from multicopter_attitude.studies.trim_takeoff import Takeoff, take_off
from multicopter_attitude.studies.workers import Workers

FAST_MOTORS, SLOW_MOTORS = 0.035, 0.13
"""Lags in s. Published fits for a Crazyflie lie this far apart, so no single one is trusted."""
LAG_MARGIN = 1.2
DELAY_MARGIN = 0.05
"""Seconds more for every fourth throw, or the search would spend all the margin for delay."""
STEPS = (1.3, 1.3, 1.14, 1.14, 1.07)
"""The factor by which each round of the search tries to change each gain."""
FAILURE_COST = 10.0
"""A failed throw counts as this many metres lost."""
GOOD_TAKEOFF = Takeoff(lurch=0.16, heading_deg=2.0)
"""Within this a take-off costs nothing. A throw alone would let the search drop the trim."""
MOST_DERIVATIVE = 3.2
"""The search would take more, since the simulated gyro does not feel the rotors' vibration."""

# Throws for the search and for the report. Neither set is one that `throws` draws.
_SEARCH, _REPORT = 1, 2


class Axis(NamedTuple):
    """One direction of the search."""

    name: str
    start: float
    low: float
    high: float


class Found(NamedTuple):
    config: Config
    tried: int
    complete: bool
    """False if the time ran out first."""


@dataclass(frozen=True)
class Tuning:
    """`count` throws judge each candidate. `own_keys` are parameters of the user's law to vary."""

    config: Config
    count: int
    detection: float = 0.0
    own_keys: Sequence[str] = ()
    throw_mode: bool = False
    """Whether the throws fly throw mode's recovery, and not back to the release."""

    @property
    def lag_range(self) -> tuple[float, float]:
        lag = self.config.sim.motor_lag
        return min(FAST_MOTORS, lag / LAG_MARGIN), LAG_MARGIN * max(SLOW_MOTORS, lag)

    @property
    def conditions(self) -> list[tuple[float, float]]:
        """The motor lags and delays to report on."""
        lag, delay = self.config.sim.motor_lag, self.config.sim.delay
        late = min(round(delay + DELAY_MARGIN, 6), SPECS["sim.delay"].high)
        return sorted({(FAST_MOTORS, delay), (lag, delay), (lag, late), (SLOW_MOTORS, delay)})

    @property
    def most_throws(self) -> int:
        return self.count * (2 + len(STEPS) * (2 * len(self.axes()) + 1) + 2 * len(self.conditions))

    def axes(self) -> list[Axis]:
        """`gains.rate_proportional` stays: for a given ratio, the damping does all that it can."""
        config, gains = self.config, self.config.gains
        axes = [
            Axis("ratio", tilt_ratio(config), 1.0, 6.0),
            Axis("gains.k_velocity", gains.k_velocity, 1.0, 6.0),
            Axis("gains.k_position", gains.k_position, 1.0, 10.0),
            Axis("yaw_ratio", gains.k_yaw / gains.k_rate[2], 0.3, 4.0),
        ]
        if config.crazyswarm2.rate_loop == "matched":  # On the stock loop only the ratios fly.
            axes[1:1] = [
                Axis("damping", min(gains.k_rate[:2]), 15.0, 100.0),
                Axis("gains.rate_derivative", gains.rate_derivative, 0.5, MOST_DERIVATIVE),
                Axis("integral", min(gains.rate_integral[:2]), 0.5, 8.0),
            ]
            axes += [
                Axis("yaw_damping", gains.k_rate[2], 2.0, 15.0),
                Axis("yaw_integral", gains.rate_integral[2], 0.3, 5.0),
            ]
        for key in dict.fromkeys(OWN_PREFIX + k.removeprefix(OWN_PREFIX) for k in self.own_keys):
            value = flatten(config).get(key)
            if isinstance(value, bool) or not isinstance(value, int | float) or value <= 0:
                raise InputError(f"To be tuned, '{key}' must be set to a positive number.")
            axes.append(Axis(key, value, value / 4.0, value * 4.0))
        return axes

    def search(self, workers: Workers, deadline: float = math.inf) -> Found:
        """A compass search. All candidates meet the same throws and noise, so they rank fairly.

        It tries nothing new after `deadline`, on the monotonic clock.
        """
        throws, lags = self._throws(_SEARCH), np.linspace(*self.lag_range, self.count)
        late = DELAY_MARGIN * (np.arange(self.count) % 4 == 0)
        first = Batch(self.config, throws, self.detection, -1, lags, late, self.throw_mode)
        costs: dict[tuple[float, ...], float] = {}

        @functools.cache
        def total(point: tuple[float, ...]) -> float:
            return costs[point] + takeoff_cost(take_off(self._config_at(point)))

        def best_of(points: list[tuple[float, ...]]) -> tuple[float, ...]:
            new = [point for point in dict.fromkeys(points) if point not in costs]
            batches = [first._replace(config=self._config_at(point)) for point in new]
            costs.update(zip(new, map(cost, workers.fly(batches)), strict=True))
            best, *others = points
            for point in others:  # A take-off only adds cost, so few need one.
                if costs[point] < total(best) and total(point) < total(best):
                    best = point
            return best

        # From gains that cannot hold a trim, the steps would not reach any that can.
        axes, usual = self.axes(), replace(self, config=replace(self.config, gains=Gains())).axes()
        best = best_of([tuple(_within(a, a.start) for a in start) for start in (axes, usual)])
        for step in STEPS:
            for i, axis in enumerate(axes):
                if len(costs) > 2 and time.monotonic() > deadline:
                    return Found(self._config_at(best), len(costs), False)
                nearby = (_within(axis, best[i] * factor) for factor in (step, 1.0 / step))
                points = [(*best[:i], value, *best[i + 1 :]) for value in nearby]
                if axis.name == "damping":
                    # At the same stiffness too. A lower ratio alone would lurch at take-off.
                    points.append((_within(axes[0], best[0] / step), *points[0][1:]))
                best = best_of([best, *points])
        return Found(self._config_at(best), len(costs), True)

    def report(self, workers: Workers, tuned: Config) -> list[dict[str, dict[str, float]]]:
        """For each of `conditions`, the old and the new gains on throws that the search missed."""
        cases = [
            changed(config, {"sim.motor_lag": lag, "sim.delay": delay})
            for lag, delay in self.conditions
            for config in (self.config, tuned)
        ]
        flown = campaign.fly_all(
            workers, cases, self._throws(_REPORT), self.detection, self.throw_mode
        )
        return [
            {"before": campaign.summary(before), "after": campaign.summary(after)}
            for before, after in zip(flown[::2], flown[1::2], strict=True)
        ]

    def _throws(self, purpose: int) -> releases.Releases:
        config = self.config
        return releases.draw(self.count, (config.sim.seed, purpose), config.flight.floor_height)

    def _config_at(self, point: tuple[float, ...]) -> Config:
        values: dict[str, Any] = {
            axis.name: value for axis, value in zip(self.axes(), point, strict=True)
        }
        gains = self.config.gains
        x, y, z = gains.k_rate
        if "damping" in values:
            x = y = values.pop("damping")
            z, tilt = values.pop("yaw_damping"), values.pop("integral")
            values["gains.rate_integral"] = (tilt, tilt, values.pop("yaw_integral"))
        # Rounded down, so that the ratio stays under the one that draws a warning.
        k_tilt = min(math.floor(10.0 * values.pop("ratio") * min(x, y)) / 10.0, 1000.0)
        k_yaw = min(round(values.pop("yaw_ratio") * z, 2), k_tilt)
        attitude = {"gains.k_tilt": k_tilt, "gains.k_yaw": k_yaw, "gains.k_rate": (x, y, z)}
        return changed(self.config, held_gains(self.config) | values | attitude)


def cost(outcomes: Outcomes) -> float:
    """Mean metres lost. A vehicle that ends away from its goal, or wobbling, costs more."""
    each = outcomes.height_lost + outcomes.final_distance + outcomes.final_rate
    return float(np.fmin(each, FAILURE_COST).mean())


def takeoff_cost(takeoff: Takeoff) -> float:
    """As metres lost: 0.1 for each tenth by which a figure is beyond GOOD_TAKEOFF."""
    excess = np.log(np.maximum(np.divide(takeoff, GOOD_TAKEOFF), 1.0))
    return min(float(excess.sum()), FAILURE_COST)


def _within(axis: Axis, value: float) -> float:
    return float(f"{min(max(value, axis.low), axis.high):.3g}")
