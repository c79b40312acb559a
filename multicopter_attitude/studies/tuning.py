"""Searches for the gains that recover best from throws, over a range of motor lags."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multicopter_attitude.config import Config, changed, flatten
from multicopter_attitude.config.values import OWN_PREFIX, SPECS, tilt_ratio
from multicopter_attitude.errors import InputError
from multicopter_attitude.studies import campaign, releases
from multicopter_attitude.studies.batch import Batch, Outcomes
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
        return self.count * (1 + 2 * len(STEPS) * len(self.axes()) + 2 * len(self.conditions))

    def axes(self) -> list[Axis]:
        """Yaw gains stay: a throw does not ask for a heading, so the search would drop them."""
        config, gains = self.config, self.config.gains
        axes = [
            Axis("ratio", tilt_ratio(config), 1.0, 6.0),
            Axis("gains.k_velocity", gains.k_velocity, 1.0, 6.0),
            Axis("gains.k_position", gains.k_position, 1.0, 10.0),
        ]
        if config.crazyswarm2.rate_loop == "matched":  # On the stock loop only the ratio flies.
            axes.insert(1, Axis("damping", min(gains.k_rate[:2]), 15.0, 100.0))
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
        first = Batch(self.config, throws, self.detection, -1, lags, late)
        costs: dict[tuple[float, ...], float] = {}

        def best_of(points: list[tuple[float, ...]]) -> tuple[float, ...]:
            new = [point for point in dict.fromkeys(points) if point not in costs]
            batches = [first._replace(config=self._config_at(point)) for point in new]
            costs.update(zip(new, map(cost, workers.fly(batches)), strict=True))
            return min(points, key=costs.__getitem__)

        axes = self.axes()
        best = tuple(_within(axis, axis.start) for axis in axes)
        for step in STEPS:
            for i, axis in enumerate(axes):
                if costs and time.monotonic() > deadline:
                    return Found(self._config_at(best), len(costs), False)
                nearby = (_within(axis, best[i] * factor) for factor in (step, 1.0 / step))
                best = best_of([best, *((*best[:i], value, *best[i + 1 :]) for value in nearby)])
        return Found(self._config_at(best), len(costs), True)

    def report(self, workers: Workers, tuned: Config) -> list[dict[str, dict[str, float]]]:
        """For each of `conditions`, the old and the new gains on throws that the search missed."""
        cases = [
            changed(config, {"sim.motor_lag": lag, "sim.delay": delay})
            for lag, delay in self.conditions
            for config in (self.config, tuned)
        ]
        flown = campaign.fly_all(workers, cases, self._throws(_REPORT), self.detection)
        return [
            {"before": campaign.summary(before), "after": campaign.summary(after)}
            for before, after in zip(flown[::2], flown[1::2], strict=True)
        ]

    def _throws(self, purpose: int) -> releases.Releases:
        config = self.config
        return releases.draw(self.count, (config.sim.seed, purpose), config.flight.floor_height)

    def _config_at(self, point: tuple[float, ...]) -> Config:
        values = {axis.name: value for axis, value in zip(self.axes(), point, strict=True)}
        gains = self.config.gains
        x, y, z = gains.k_rate
        if "damping" in values:
            x = y = values.pop("damping")
        # Rounded down, so that the ratio stays under the one that draws a warning.
        k_tilt = min(math.floor(10.0 * values.pop("ratio") * min(x, y)) / 10.0, 1000.0)
        attitude = {"gains.k_tilt": max(k_tilt, gains.k_yaw), "gains.k_rate": (x, y, z)}
        return changed(self.config, {**values, **attitude})


def cost(outcomes: Outcomes) -> float:
    """Mean metres lost. A vehicle that ends away from its goal, or wobbling, costs more."""
    each = outcomes.height_lost + outcomes.final_distance + outcomes.final_rate
    return float(np.fmin(each, FAILURE_COST).mean())


def _within(axis: Axis, value: float) -> float:
    return float(f"{min(max(value, axis.low), axis.high):.3g}")
