"""What an experiment has measured, flight by flight."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.analysis.step_figures import StepResult
from multicopter_attitude.analysis.steps import COMPLETED, NOT_REACHED, FlightSteps
from multicopter_attitude.bag.bodies import one_body
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.errors import InputError


class FlightResult(NamedTuple):
    law: str
    repeat: int
    bag: str
    draws: dict[str, Any]
    result: FlightSteps
    code_hash: str = ""
    damaged: bool = False


class Results(NamedTuple):
    title: str
    laws: list[str]
    """The others are compared with the first."""
    steps: list[str]
    flights: list[FlightResult]
    paired: bool
    """Whether the flights of one repeat had more in common than others."""
    notes: list[str]
    """Sentences on what was flown and varied."""


def cycles_of(bag: Bag, vehicle: str | None = None) -> Cycles:
    body = one_body(bag, vehicle, None, "--vehicle", truth=False) if bag.configs else None
    if not (body and body.config):
        raise InputError(f"{bag.path} is not one of our flights, and has no reference to go by.")
    with np.errstate(all="ignore"):
        return Cycles(body, body.config)


def without_figures(steps: Sequence[str], outcome: str, reason: str) -> FlightSteps:
    """For a flight whose bag holds nothing to measure."""
    rest = [StepResult(label, NOT_REACHED, {}) for label in steps[1:]]
    return FlightSteps(outcome, reason, [StepResult(steps[0], outcome, {}), *rest])


def over_shared_times(flights: Sequence[FlightResult]) -> list[FlightResult]:
    """A slow recovery makes its step longer, and the calm at its end would flatter its RMS.

    So each step is cut to the time of the quickest flight that completed it. A failure stays whole.
    """
    shortest: dict[str, float] = {}
    for step in (step for flight in flights for step in flight.result.steps):
        if step.outcome == COMPLETED and (seconds := step.figures.get("rms_seconds")):
            shortest[step.label] = min(shortest.get(step.label, seconds), seconds)

    def cut(step: StepResult) -> StepResult:
        return (
            step.over(shortest[step.label]) if step.outcome == COMPLETED and step.growth else step
        )

    return [
        flight._replace(result=flight.result._replace(steps=list(map(cut, flight.result.steps))))
        for flight in flights
    ]


def warnings_of(flights: Sequence[FlightResult]) -> list[str]:
    notes = []
    if len(hashes := {flight.code_hash for flight in flights} - {""}) > 1:
        notes.append(f"The flights were made with {len(hashes)} different versions of the package.")
    if damaged := [Path(flight.bag).name for flight in flights if flight.damaged]:
        notes.append(f"These bags are damaged, and count with what survives: {', '.join(damaged)}.")
    return notes
