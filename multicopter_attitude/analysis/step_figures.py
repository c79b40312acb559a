"""The figures of one mission step. docs/experiments.md defines them."""

import math
from typing import NamedTuple

import numpy as np

from multicopter_attitude.analysis.error_table import ERROR_MEASURES, rms_and_peak
from multicopter_attitude.analysis.recoveries import NOT_STARTED, UpsetResult
from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.analysis.upsets import THROW
from multicopter_attitude.bag.series import Array

WHOLE_FLIGHT = "flight"
"""The one step of a bag that has recorded none."""
SETTLED_DISTANCE, SETTLED_ANGLE = 0.05, math.radians(5.0)
FALLS = ("crashed", "stopped")
_KNOTS = 256


class StepResult(NamedTuple):
    label: str
    outcome: str
    figures: dict[str, float]
    """By the columns of runs.csv. One that does not apply is left out; one not attained is NaN."""
    growth: dict[str, Array] | None = None
    """For each RMS figure, the integral of its square at even steps of `rms_seconds`."""

    def over(self, seconds: float) -> "StepResult":
        """With the RMS figures of only its first seconds."""
        whole = self.figures.get("rms_seconds", 0.0)
        if not (self.growth and seconds < whole * (1.0 - 1e-6)):
            return self
        figures = {
            name: math.sqrt(np.interp(seconds, np.linspace(0.0, whole, len(sums)), sums) / seconds)
            for name, sums in self.growth.items()
        }
        return self._replace(figures=self.figures | figures | {"rms_seconds": seconds}, growth=None)


class StepSpan(NamedTuple):
    label: str
    start: float
    stop: float


def kind_of(label: str) -> str:
    return label.rpartition(" ")[2]


def with_figures(
    step: StepResult,
    cycles: Cycles,
    span: StepSpan,
    upsets: list[UpsetResult],
    watched_until: float,
) -> StepResult:
    times, kind = cycles.times, kind_of(span.label)
    within = (span.start <= times) & (times <= span.stop)
    rows = within & cycles.flying & np.isfinite(cycles.tilt_error)
    if kind == "set" or not rows.any():
        return step
    flown = float(rows.sum() * cycles.states.period)
    figures, growth = {"seconds": float(np.ptp(times[within])), "rms_seconds": flown}, {}
    measures = {name: measure(cycles) for name, measure in ERROR_MEASURES.items()}
    for name, values in (measures | {"thrust_N": cycles.wrench.values[:, 0]}).items():
        figures[f"rms_{name}"], figures[f"max_{name}"] = rms_and_peak(values[rows])
        growth[f"rms_{name}"] = _growth(values[rows], flown)
    places, began = cycles.states.values[:, :3], float(times[rows][0])
    own = (u for u in upsets if u.kind == kind and u.end >= began and u.start <= span.stop)
    if upset := next((u for u in own if u.outcome != NOT_STARTED), None):
        began, top = (
            upset.time,
            upset.position.z if kind == THROW and upset.position else places[within][0, 2],
        )
        figures |= _strayed(upset, places[within & (times >= upset.start)])
    else:
        top = places[rows, 2].max()
        least = np.minimum(cycles.reference.values[rows, 2], places[rows][0, 2])
        figures["height_lost_m"] = max(0.0, float((least - places[rows, 2]).max()))
    if step.outcome in FALLS:  # The motors stop in the air, with no height lost yet.
        figures["height_lost_m"] = max(float(top) - cycles.config.flight.floor_height, 0.0)
    if kind not in ("hold", "land", WHOLE_FLIGHT):
        figures["time_to_settle_s"] = _time_to_settle(cycles, began, watched_until)
    volts = cycles.reported("battery").held(times[rows][:1])[0, 0]
    figures |= {"battery_V": float(volts)} if math.isfinite(volts) else {}
    return step._replace(figures=figures, growth=growth)


def _growth(values: Array, seconds: float) -> Array:
    """It is kept for every step of every flight, and so is thinned."""
    squares = values[np.isfinite(values)] ** 2
    sums = np.r_[0.0, np.cumsum(squares)] * seconds / max(len(squares), 1)
    knots = np.linspace(0.0, len(squares), min(len(sums), _KNOTS))
    return np.interp(knots, np.arange(len(sums)), sums).astype(np.float32)


def _strayed(upset: UpsetResult, places: Array) -> dict[str, float]:
    """The report's figures. It has none for a vehicle that did not recover, but that counts too."""
    if upset.height_lost is not None and upset.sideways is not None:
        return {"height_lost_m": upset.height_lost, "sideways_m": upset.sideways}
    moved = places - places[:1]
    return {
        "height_lost_m": float((-moved[:, 2]).max(initial=0.0)),
        "sideways_m": float(np.hypot(moved[:, 0], moved[:, 1]).max(initial=0.0)),
    }


def _time_to_settle(cycles: Cycles, start: float, stop: float) -> float:
    times = cycles.times
    rows = np.flatnonzero((start <= times) & (times < stop) & np.isfinite(cycles.tilt_error))
    if not len(rows):
        return math.nan
    goal = cycles.reference.values[rows[-1], :3]
    away = np.linalg.norm(cycles.states.values[rows, :3] - goal, axis=1) > SETTLED_DISTANCE
    away |= np.maximum(cycles.tilt_error[rows], np.abs(cycles.yaw_error[rows])) > SETTLED_ANGLE
    if away[-1]:
        return math.nan
    return float(times[rows[away][-1]] - start) if away.any() else 0.0
