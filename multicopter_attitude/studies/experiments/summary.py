"""Means, spreads, and differences between laws with their confidence intervals."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from multicopter_attitude.analysis.step_figures import StepResult
from multicopter_attitude.analysis.steps import COMPLETED
from multicopter_attitude.studies.experiments.results import Results

CONFIDENCE = 0.95


class Measure(NamedTuple):
    column: str
    title: str
    unit: str
    scale: float = 1.0
    """From the column's unit to this one."""


MEASURES = (
    Measure("rms_position_m", "Position", "cm", 100.0),
    Measure("rms_tilt_deg", "Tilt", "°"),
    Measure("rms_yaw_deg", "Yaw", "°"),
    Measure("height_lost_m", "Height lost", "cm", 100.0),
    Measure("sideways_m", "Sideways", "cm", 100.0),
    Measure("time_to_settle_s", "Settling", "s"),
    Measure("rms_torque_mNm", "Torque", "mN m"),
)


class Estimate(NamedTuple):
    """Of a mean, or of a difference of means. What too few flights cannot give is NaN."""

    mean: float
    deviation: float
    low: float
    high: float
    counted: int
    """Of the flights that have the figure, or of the pairs."""
    of: int
    failed: int
    """How many of those that are counted did not complete the step."""


class LawSummary(NamedTuple):
    """One law in one step. Estimates are by their column, and only where the figure applies."""

    flown: dict[int, StepResult]
    """By repeat."""
    outcomes: dict[str, int]
    means: dict[str, Estimate]
    differences: dict[str, Estimate]


Summary = dict[str, dict[str, LawSummary]]
"""By step, and then by law."""


def summarise(results: Results, steps: Sequence[str]) -> Summary:
    return {step: _step(results, results.steps.index(step)) for step in steps}


def _step(results: Results, index: int) -> dict[str, LawSummary]:
    flown: dict[str, dict[int, StepResult]] = {law: {} for law in results.laws}
    for flight in results.flights:
        flown[flight.law][flight.repeat] = flight.result.steps[index]
    present = {key for own in flown.values() for step in own.values() for key in step.figures}
    columns = [measure.column for measure in MEASURES if measure.column in present]
    first, compare = results.laws[0], _paired if results.paired else _unpaired
    return {
        law: LawSummary(
            own,
            dict(Counter(step.outcome for step in own.values())),
            {column: _mean(own, column) for column in columns},
            {column: compare(own, flown[first], column) for column in columns if law != first},
        )
        for law, own in flown.items()
    }


def values_of(flown: dict[int, StepResult], column: str) -> dict[int, float]:
    values = {repeat: step.figures.get(column, math.nan) for repeat, step in flown.items()}
    return {repeat: value for repeat, value in values.items() if math.isfinite(value)}


def _mean(flown: dict[int, StepResult], column: str) -> Estimate:
    values = values_of(flown, column)
    failed = sum(flown[repeat].outcome != COMPLETED for repeat in values)
    return _of_sample(list(values.values()), len(flown), failed)


def _paired(own: dict[int, StepResult], first: dict[int, StepResult], column: str) -> Estimate:
    ours, theirs = values_of(own, column), values_of(first, column)
    both = [repeat for repeat in ours if repeat in theirs]
    failed = sum({own[repeat].outcome, first[repeat].outcome} != {COMPLETED} for repeat in both)
    return _of_sample([ours[r] - theirs[r] for r in both], len(own.keys() & first.keys()), failed)


def _unpaired(own: dict[int, StepResult], first: dict[int, StepResult], column: str) -> Estimate:
    """Welch's interval, which does not take the two spreads to be equal."""
    a, b = _mean(own, column), _mean(first, column)
    half = math.nan
    if min(a.counted, b.counted) > 1:
        shares = [each.deviation**2 / each.counted for each in (a, b)]
        weight = shares[0] ** 2 / (a.counted - 1) + shares[1] ** 2 / (b.counted - 1)
        half = _half_width(math.sqrt(sum(shares)), sum(shares) ** 2 / weight if weight else 1.0)
    mean = a.mean - b.mean
    counts = a.counted + b.counted, a.of + b.of, a.failed + b.failed
    return Estimate(mean, math.nan, mean - half, mean + half, *counts)


def _of_sample(values: list[float], of: int, failed: int) -> Estimate:
    count = len(values)
    mean = float(np.mean(values)) if count else math.nan
    deviation = half = math.nan
    if count > 1:
        deviation = float(np.std(values, ddof=1))
        half = _half_width(deviation / math.sqrt(count), count - 1)
    return Estimate(mean, deviation, mean - half, mean + half, count, of, failed)


def _half_width(standard_error: float, freedom: float) -> float:
    return float(stats.t.ppf(0.5 + 0.5 * CONFIDENCE, freedom)) * standard_error
