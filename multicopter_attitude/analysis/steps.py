"""How each step of a recorded mission ended, and which step a failure belongs to."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.analysis.recoveries import results_of
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.analysis.step_figures import (
    FALLS,
    WHOLE_FLIGHT,
    StepResult,
    StepSpan,
    kind_of,
    with_figures,
)
from multicopter_attitude.analysis.upsets import TOGETHER
from multicopter_attitude.bag.series import Body
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.pilot import outcome_of

COMPLETED, NOT_REACHED, LAW_FAILED = "completed", "not_reached", "law_failed"
_WAITS = ("hold", "set")
_STARTS = ("takeoff", "throw")


class FlightSteps(NamedTuple):
    outcome: str
    reason: str
    steps: list[StepResult]


class _Failure(NamedTuple):
    time: float
    outcome: str
    reason: str
    missed: bool = False
    """Whether it is a goal that was missed."""


def flights_in(body: Body) -> list[tuple[float, float]]:
    """When each begins and ends. Scripts may share a bag, and each numbers its steps from 1."""
    starts = [time for time, label in body.steps if label.startswith("1 ")][1:]
    return list(itertools.pairwise([0.0, *starts, math.inf]))


@np.errstate(all="ignore")  # Bags hold NaN and worse.
def steps_of(
    cycles: Cycles,
    planned: Sequence[str] = (),
    told: tuple[str, str] | None = None,
    during: tuple[float, float] = (0.0, math.inf),
) -> FlightSteps:
    """A result for each of the `planned` steps, or else for those in the bag.

    `told` is the outcome and its reason from the command that flew, which knows more than the bag.
    """
    body = _part(cycles.body, *during)
    whole = list(planned) == [WHOLE_FLIGHT] or not (planned or body.steps)
    spans = [StepSpan(WHOLE_FLIGHT, *during)] if whole else _spans(body, during[1])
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
            results[-1] = with_figures(results[-1], cycles, span, upsets, watched)
    return FlightSteps(outcome, reason, results)


def _part(body: Body, start: float, stop: float) -> Body:
    def within(notes: list[tuple[float, Any]]) -> list[tuple[float, Any]]:
        return [note for note in notes if start <= note[0] < stop]

    return replace(
        body, steps=within(body.steps), modes=within(body.modes), events=within(body.events)
    )


def _spans(body: Body, end: float) -> list[StepSpan]:
    stops = [*(time for time, _ in body.steps[1:]), end]
    return [
        StepSpan(label, start, stop)
        for (start, label), stop in zip(body.steps, stops, strict=False)
        if label
    ]


def _failures(body: Body, spans: list[StepSpan]) -> Iterator[_Failure]:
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
    for failure in [f for fall in FALLS for f in grave if f.outcome == fall] + grave:
        return failure.outcome, failure.reason
    return "landed", failures[0].reason if failures else ""


def _blamed(labels: list[str], spans: list[StepSpan], failure: _Failure) -> int:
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


def _watched_until(span: StepSpan, spans: list[StepSpan]) -> float:
    """A step may settle in the holds that follow it."""
    moves = (s.start for s in spans if s.start >= span.stop and kind_of(s.label) not in _WAITS)
    return next(moves, spans[-1].stop)
