"""How each step of a recorded mission ended, and its figures. docs/experiments.md defines them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.analysis.recoveries import NOT_STARTED, UpsetResult, results_of
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.analysis.upsets import THROW, TOGETHER
from multicopter_attitude.bag.series import Array, Body
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.pilot import outcome_of

COMPLETED, NOT_REACHED, LAW_FAILED = "completed", "not_reached", "law_failed"
WHOLE_FLIGHT = "flight"
"""The one step of a bag that has recorded none."""
SETTLED_DISTANCE, SETTLED_ANGLE = 0.05, math.radians(5.0)
_WAITS = ("hold", "set")
_FALLS = ("crashed", "stopped")
_STARTS = ("takeoff", "throw")
_KNOTS = 256
ALWAYS = (0.0, math.inf)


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


class FlightSteps(NamedTuple):
    outcome: str
    reason: str
    steps: list[StepResult]


class _Span(NamedTuple):
    label: str
    start: float
    stop: float


class _Failure(NamedTuple):
    time: float
    outcome: str
    reason: str
    missed: bool = False
    """Whether it is a goal that was missed."""


def kind_of(label: str) -> str:
    return label.rpartition(" ")[2]


def rms_and_peak(values: Array) -> tuple[float, float]:
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        return math.nan, math.nan
    return float(np.sqrt(np.mean(sizes**2))), float(sizes.max())


def flights_in(body: Body) -> list[tuple[float, float]]:
    """When each begins and ends. Scripts may share a bag, and each numbers its steps from 1."""
    starts = [time for time, label in body.steps if label.startswith("1 ")][1:]
    return list(itertools.pairwise([0.0, *starts, math.inf]))


def steps_of(
    cycles: Cycles,
    planned: Sequence[str] = (),
    told: tuple[str, str] | None = None,
    during: tuple[float, float] = ALWAYS,
) -> FlightSteps:
    """A result for each of the `planned` steps, or else for those in the bag.

    `told` is the outcome and its reason from the command that flew, which knows more than the bag.
    """
    body = _part(cycles.body, *during)
    whole = list(planned) == [WHOLE_FLIGHT] or not (planned or body.steps)
    spans = [_Span(WHOLE_FLIGHT, *during)] if whole else _spans(body, during[1])
    labels = list(planned) or [span.label for span in spans]
    failures = sorted(_failures(body, spans), key=lambda failure: failure.time)
    outcome, reason = told or _outcome(failures)
    first = next((f for f in failures if outcome != "landed" or f.outcome == LAW_FAILED), None)
    if outcome != "landed":
        first = first or _Failure(math.inf, outcome, reason)
    last = _blamed(labels, spans, first) if first else len(labels)
    failure = LAW_FAILED if first and first.outcome == LAW_FAILED else outcome
    failed_at = first.time if first else math.inf
    upsets = results_of(Track(cycles.body), cycles) if cycles.upsets else []

    results, by_label = [], {span.label: span for span in spans}
    for index, label in enumerate(labels):
        ended = COMPLETED if index < last else failure if index == last else NOT_REACHED
        results.append(StepResult(label, ended, {}))
        if (span := by_label.get(label)) and index <= last:
            watched = min(_watched_until(span, spans), failed_at) if index < last else -math.inf
            span = span._replace(stop=min(span.stop, failed_at))
            results[-1] = _measured(results[-1], cycles, span, upsets, watched)
    return FlightSteps(outcome, reason, results)


def _part(body: Body, start: float, stop: float) -> Body:
    def within(notes: list[tuple[float, Any]]) -> list[tuple[float, Any]]:
        return [note for note in notes if start <= note[0] < stop]

    return replace(
        body, steps=within(body.steps), modes=within(body.modes), events=within(body.events)
    )


def _spans(body: Body, end: float) -> list[_Span]:
    stops = [*(time for time, _ in body.steps[1:]), end]
    return [
        _Span(label, start, stop)
        for (start, label), stop in zip(body.steps, stops, strict=False)
        if label
    ]


def _failures(body: Body, spans: list[_Span]) -> Iterator[_Failure]:
    troubles = []
    for time, event in body.events:
        if event.code in ("goal_missed", "called_off"):
            yield _Failure(time, "aborted", event.text, missed=event.code == "goal_missed")
        elif event.code == "controller_failed":
            yield _Failure(time, LAW_FAILED, event.text)
        elif event.level == "error":
            troubles.append(time)
            crashed = any(m == modes.CRASHED and abs(t - time) < TOGETHER for t, m in body.modes)
            yield _Failure(time, "crashed" if crashed else outcome_of(event.code), event.text)
    for time, mode in body.modes:
        # The step's message may be recorded just after the mode that it brings about.
        step = next((span.label for span in reversed(spans) if span.start < time + TOGETHER), "")
        unplanned = mode == modes.LANDING and kind_of(step) not in ("land", WHOLE_FLIGHT)
        if unplanned and not any(abs(trouble - time) < TOGETHER for trouble in troubles):
            yield _Failure(time, "aborted", "The vehicle was told to land.")
    if not any(mode in modes.POWERED for _, mode in body.modes):
        yield _Failure(math.inf, "refused", "The motors never started.")
    elif body.modes[-1][1] not in modes.AT_REST:
        yield _Failure(math.inf, "interrupted", "The bag ends in the air.")


def _outcome(failures: list[_Failure]) -> tuple[str, str]:
    """As the pilot judges: by the first failure, unless a fall came of it. A law's is none."""
    grave = [failure for failure in failures if failure.outcome != LAW_FAILED]
    for failure in [f for fall in _FALLS for f in grave if f.outcome == fall] + grave:
        return failure.outcome, failure.reason
    return "landed", failures[0].reason if failures else ""


def _blamed(labels: list[str], spans: list[_Span], failure: _Failure) -> int:
    """The index of the step that failed. A missed goal shows in a wait, but is the move's."""
    begun = [span.label for span in spans if span.start <= failure.time and span.label in labels]
    if failure.missed:
        begun = [label for label in begun if kind_of(label) not in _WAITS]
    if not begun:
        return 0
    index = labels.index(begun[-1])
    # A take-off that is refused leaves no step in the bag.
    grounded = failure.time == math.inf and kind_of(begun[-1]) in ("land", *_WAITS)
    return index + (grounded and any(kind_of(s) in _STARTS for s in labels[index + 1 :][:1]))


def _watched_until(span: _Span, spans: list[_Span]) -> float:
    """A step may settle in the holds that follow it."""
    moves = (s.start for s in spans if s.start >= span.stop and kind_of(s.label) not in _WAITS)
    return next(moves, spans[-1].stop)


def _measured(
    step: StepResult, cycles: Cycles, span: _Span, upsets: list[UpsetResult], watched_until: float
) -> StepResult:
    times, kind = cycles.times, kind_of(span.label)
    within = (span.start <= times) & (times <= span.stop)
    rows = within & cycles.flying & np.isfinite(cycles.tilt_error)
    if kind == "set" or not rows.any():
        return step
    flown = float(rows.sum() * cycles.states.period)
    figures, growth = {"seconds": float(np.ptp(times[within])), "rms_seconds": flown}, {}
    for name, values in (
        ("position_m", cycles.position_error.norm()),
        ("tilt_deg", np.degrees(cycles.tilt_error)),
        ("yaw_deg", np.degrees(cycles.yaw_error)),
        ("torque_mNm", 1e3 * cycles.torque.norm()),
        ("thrust_N", cycles.wrench.values[:, 0]),
    ):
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
    if step.outcome in _FALLS:  # The motors stop in the air, with no height lost yet.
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
