"""How each step of a recorded mission ended, and its figures. docs/experiments.md defines them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multicopter_attitude.analysis.recoveries import NOT_STARTED, UpsetResult, results_of
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.analysis.upsets import THROW
from multicopter_attitude.bag.series import Array, Body
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.pilot import outcome_of

COMPLETED, NOT_REACHED, LAW_FAILED = "completed", "not_reached", "law_failed"
WHOLE_FLIGHT = "flight"
"""The one step of a bag that has recorded none."""
SETTLED_DISTANCE, SETTLED_ANGLE = 0.05, math.radians(5.0)
_WAITS = ("hold", "set")
_WORST_FIRST = ("crashed", "stopped", "aborted", "failsafe", "refused", "interrupted")


class StepResult(NamedTuple):
    label: str
    outcome: str
    figures: dict[str, float]
    """By the columns of runs.csv. One that does not apply is left out; one not attained is NaN."""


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


def kind_of(label: str) -> str:
    return label.rpartition(" ")[2]


def rms_and_peak(values: Array) -> tuple[float, float]:
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        return math.nan, math.nan
    return float(np.sqrt(np.mean(sizes**2))), float(sizes.max())


def steps_of(
    cycles: Cycles, planned: Sequence[str] = (), told: tuple[str, str] | None = None
) -> FlightSteps:
    """A result for each of the `planned` steps, or else for those in the bag.

    `told` is the outcome and its reason from the command that flew, which knows more than the bag.
    """
    body = cycles.body
    spans = _spans(body, whole=list(planned) == [WHOLE_FLIGHT] or not (planned or body.steps))
    labels = list(planned) or [span.label for span in spans]
    failures = list(_failures(body, spans))
    worst = min(failures, key=lambda each: _WORST_FIRST.index(each.outcome), default=None)
    outcome, reason = told or (worst[1:] if worst else ("landed", ""))
    failed_at = min((each.time for each in failures), default=math.inf)
    last = len(labels) if outcome == "landed" else _blamed(labels, spans, failed_at)
    given_up = next((t for t, e in body.events if e.code == "controller_failed"), math.inf)
    upsets = results_of(Track(body), cycles) if cycles.upsets else []

    results, by_label = [], {span.label: span for span in spans}
    for index, label in enumerate(labels):
        ended = COMPLETED if index < last else outcome if index == last else NOT_REACHED
        figures = {}
        if (span := by_label.get(label)) and index <= last:
            if ended == COMPLETED and given_up < span.stop:
                ended = LAW_FAILED
            watched = min(_watched_until(span, spans), failed_at) if index < last else -math.inf
            span = span._replace(stop=min(span.stop, failed_at))
            figures = _figures(cycles, span, upsets, watched, fell=ended in ("crashed", "stopped"))
        results.append(StepResult(label, ended, figures))
    return FlightSteps(outcome, reason, results)


def _spans(body: Body, whole: bool) -> list[_Span]:
    if whole:
        return [_Span(WHOLE_FLIGHT, 0.0, math.inf)]
    stops = [*(time for time, _ in body.steps[1:]), math.inf]
    return [
        _Span(label, start, stop)
        for (start, label), stop in zip(body.steps, stops, strict=False)
        if label
    ]


def _failures(body: Body, spans: list[_Span]) -> Iterator[_Failure]:
    for time, event in body.events:
        if event.code in ("goal_missed", "called_off"):
            yield _Failure(time, "aborted", event.text)
        elif event.level == "error" and event.code != "controller_failed":
            crashed = any(m == modes.CRASHED and abs(t - time) < 0.1 for t, m in body.modes)
            yield _Failure(time, "crashed" if crashed else outcome_of(event.code), event.text)
    troubles = [time for time, event in body.events if event.level == "error"]
    for time, mode in body.modes:
        # The step's message may be recorded just after the mode that it brings about.
        step = next((span.label for span in reversed(spans) if span.start < time + 0.1), "")
        unplanned = mode == modes.LANDING and kind_of(step) not in ("land", WHOLE_FLIGHT)
        if unplanned and not any(abs(trouble - time) < 0.1 for trouble in troubles):
            yield _Failure(time, "aborted", "The vehicle was told to land.")
    if not any(mode in modes.POWERED for _, mode in body.modes):
        yield _Failure(math.inf, "refused", "The motors never started.")
    elif body.modes[-1][1] not in modes.AT_REST:
        yield _Failure(math.inf, "interrupted", "The bag ends in the air.")


def _blamed(labels: list[str], spans: list[_Span], failed_at: float) -> int:
    """The index of the step in which the flight failed."""
    begun = [span.label for span in spans if span.start <= failed_at and span.label in labels]
    if not begun:
        return 0
    index = labels.index(begun[-1])
    # A take-off that is refused leaves no step in the bag.
    grounded = failed_at == math.inf and kind_of(begun[-1]) in ("land", *_WAITS)
    refused = grounded and any(kind_of(s) in ("takeoff", "throw") for s in labels[index + 1 :][:1])
    return index + refused


def _watched_until(span: _Span, spans: list[_Span]) -> float:
    """A step may settle in the holds that follow it."""
    moves = (s.start for s in spans if s.start >= span.stop and kind_of(s.label) not in _WAITS)
    return next(moves, spans[-1].stop)


def _figures(
    cycles: Cycles, span: _Span, upsets: list[UpsetResult], watched_until: float, fell: bool
) -> dict[str, float]:
    times, kind = cycles.times, kind_of(span.label)
    within = (span.start <= times) & (times <= span.stop)
    rows = within & cycles.flying & np.isfinite(cycles.tilt_error)
    if kind == "set" or not rows.any():
        return {}
    figures = {"seconds": float(np.ptp(times[within]))}
    for name, values in (
        ("position_m", cycles.position_error.norm()),
        ("tilt_deg", np.degrees(cycles.tilt_error)),
        ("yaw_deg", np.degrees(cycles.yaw_error)),
        ("torque_mNm", 1e3 * cycles.torque.norm()),
    ):
        figures[f"rms_{name}"], figures[f"max_{name}"] = rms_and_peak(values[rows])
    figures["rms_thrust_N"] = rms_and_peak(cycles.wrench.values[rows, 0])[0]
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
    if fell:  # The motors stop in the air, and it would look as if no height had been lost.
        figures["height_lost_m"] = max(float(top) - cycles.config.flight.floor_height, 0.0)
    if kind not in ("hold", "land", WHOLE_FLIGHT):
        figures["time_to_settle_s"] = _time_to_settle(cycles, began, watched_until)
    volts = cycles.reported("battery").held(times[rows][:1])[0, 0]
    return figures | ({"battery_V": float(volts)} if math.isfinite(volts) else {})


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
