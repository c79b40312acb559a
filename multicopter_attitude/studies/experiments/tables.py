"""The tables of an experiment, as cells of plain text, and its runs as CSV."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from multicopter_attitude.analysis.export import text_cell
from multicopter_attitude.analysis.step_figures import kind_of
from multicopter_attitude.analysis.steps import COMPLETED, NOT_REACHED
from multicopter_attitude.studies.experiments.results import Results
from multicopter_attitude.studies.experiments.summary import (
    CONFIDENCE,
    MEASURES,
    Estimate,
    LawSummary,
    Measure,
    Summary,
)

_FIGURES = (
    "seconds",
    "rms_seconds",
    *(f"{k}_{name}" for name in ("position_m", "tilt_deg", "yaw_deg") for k in ("rms", "max")),
    "height_lost_m",
    "sideways_m",
    "time_to_settle_s",
    "rms_torque_mNm",
    "max_torque_mNm",
    "rms_thrust_N",
    "max_thrust_N",
    "battery_V",
)
_KEY = (
    "Position, tilt and yaw are RMS errors, and torque is the RMS of the law's demand, all over "
    "the time that the quickest flight took for the step."
)
_CAUGHT = (
    "In a recovery the reference moves to where the vehicle stops, so height lost and sideways "
    "show how far it strayed."
)
_FAILED = (
    "† includes flights that failed in this step, measured up to their failure; one that fell has "
    "lost all its height."
)
_FEWER = "(n) says how many are counted, where the others never reached the step or never settled."
_NOTHING = "\N{EN DASH}"
Formatter = Callable[[float], str]


class ResultTable(NamedTuple):
    caption: str
    titles: list[str]
    units: list[str]
    groups: dict[str, list[list[str]]]
    """The rows of each step. Each begins with its law."""


def runs_csv(results: Results) -> str:
    drawn = list(dict.fromkeys(key for flight in results.flights for key in flight.draws))
    names = ["controller", "repeat", "step", "outcome", "step_outcome", "bag"]
    rows: list[list[Any]] = [[*names, *_FIGURES, *drawn, "reason"]]
    for flight in results.flights:
        outcome, reason, steps = flight.result
        rows += [
            [
                *(flight.law, flight.repeat, step.label, outcome, step.outcome, flight.bag),
                *(step.figures.get(name) for name in _FIGURES),
                *(flight.draws.get(key) for key in drawn),
                reason,
            ]
            for step in steps
        ]
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def _csv_cell(value: Any) -> str:
    if isinstance(value, int | float):
        return str(value) if math.isfinite(value) else ""
    return (
        "" if value is None else text_cell(value if isinstance(value, str) else json.dumps(value))
    )


def measures_in(summary: Summary) -> list[Measure]:
    present = {key for laws in summary.values() for law in laws.values() for key in law.means}
    return [measure for measure in MEASURES if measure.column in present]


def tables_of(results: Results, summary: Summary) -> list[ResultTable]:
    """The means, and with several laws their differences from the first."""
    measures, first = measures_in(summary), results.laws[0]
    titles, units = [m.title for m in measures], [m.unit for m in measures]
    means: dict[str, list[list[str]]] = {step: [] for step in summary}
    differences: dict[str, list[list[str]]] = {step: [] for step in summary}
    for step, laws in summary.items():
        shown = {m.column: _formatter(m, laws.values()) for m in measures}
        for law, own in laws.items():
            cells = [_cell(own.means.get(key), _spread, show) for key, show in shown.items()]
            means[step].append([law, _outcomes(own), *cells])
            cells = [_cell(own.differences.get(k), _interval, show) for k, show in shown.items()]
            differences[step] += [[law, *cells]] * (law != first)

    caption = [results.title, *results.notes, "Cells are the mean ± the standard deviation.", _KEY]
    caption += [_CAUGHT] * any(kind_of(step) in ("flip", "kick", "throw") for step in summary)
    caption += _failures_not_shown(results, summary)
    tables = [_table(caption, ["Law", "Completed", *titles], ["", "", *units], means)]
    if len(results.laws) > 1:
        method = "paired by repeat" if results.paired else "not paired"
        interval = "Student's" if results.paired else "Welch's"
        caption = [
            f"Each law minus {first}, {method}: the mean difference and {interval} "
            f"{100 * CONFIDENCE:g} % confidence interval. Below zero, the law has the smaller "
            "figure. The intervals are not corrected for their number."
        ]
        tables.append(_table(caption, ["Law", *titles], ["", *units], differences))
    return tables


def _table(
    caption: list[str], titles: list[str], units: list[str], groups: dict[str, list[list[str]]]
) -> ResultTable:
    cells = [cell for rows in groups.values() for row in rows for cell in row[1:]]
    caption += [_FAILED] * any("†" in cell for cell in cells)
    caption += [_FEWER] * any(cell.endswith(")") for cell in cells)
    return ResultTable(" ".join(caption), titles, units, groups)


def _failures_not_shown(results: Results, summary: Summary) -> list[str]:
    counts = Counter(
        f"{flight.law} in step {step.label} ({step.outcome.replace('_', ' ')})"
        for flight in results.flights
        for step in flight.result.steps
        if step.label not in summary and step.outcome not in (COMPLETED, NOT_REACHED)
    )
    listed = ", ".join(f"{count} of {what}" for what, count in counts.items())
    return [f"These flights failed in steps that are not shown: {listed}."] if counts else []


def _outcomes(own: LawSummary) -> str:
    others = [f"{n} {o.replace('_', ' ')}" for o, n in own.outcomes.items() if o != COMPLETED]
    return ", ".join([f"{own.outcomes.get(COMPLETED, 0)}/{len(own.flown)}", *sorted(others)])


def _formatter(measure: Measure, laws: Iterable[LawSummary]) -> Formatter:
    """All laws in a step get the same decimals, which give the least mean three figures."""
    means = [own.means[measure.column].mean for own in laws if measure.column in own.means]
    least = measure.scale * min((mean for mean in means if math.isfinite(mean)), default=0.0)
    digits = min(sum(least < limit for limit in (100.0, 10.0, 1.0)), 2 + (measure.unit != "cm"))

    def show(value: float) -> str:
        rounded = round(measure.scale * value, digits) + 0.0  # The sum drops the sign of a zero.
        return f"{rounded:.{digits}f}".replace("-", "\N{MINUS SIGN}")

    return show


def _cell(
    estimate: Estimate | None, rest: Callable[[Estimate, Formatter], str], show: Formatter
) -> str:
    if estimate is None or not estimate.of:
        return _NOTHING
    text = show(estimate.mean) if estimate.counted else _NOTHING
    text += rest(estimate, show) if math.isfinite(estimate.low) else ""
    fewer = f" ({estimate.counted})" * (estimate.counted < estimate.of)
    return text + "†" * bool(estimate.failed) + fewer


def _spread(estimate: Estimate, show: Formatter) -> str:
    return f" ± {show(estimate.deviation)}"


def _interval(estimate: Estimate, show: Formatter) -> str:
    return f" [{show(estimate.low)}, {show(estimate.high)}]"
