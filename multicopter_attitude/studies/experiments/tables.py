"""The tables of an experiment, as cells of plain text, and its runs as CSV."""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from multicopter_attitude.analysis.export import text_cell
from multicopter_attitude.analysis.steps import COMPLETED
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
    *(f"{k}_{name}" for name in ("position_m", "tilt_deg", "yaw_deg") for k in ("rms", "max")),
    "height_lost_m",
    "sideways_m",
    "time_to_settle_s",
    "rms_torque_mNm",
    "max_torque_mNm",
    "rms_thrust_N",
    "battery_V",
)
_KEY = "Position, tilt and yaw are RMS errors, and torque is the RMS of the law's demand."
_CAUGHT = (
    "In a recovery the reference moves to where the vehicle stops, so height lost and sideways "
    "show how far it strayed."
)
_FAILED = "† includes flights that failed in this step, measured up to their failure."
_FEWER = "(n) says how many are counted, where the others never reached the step or never settled."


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

    def rows(estimates: Callable[[LawSummary], dict[str, Estimate]], cell: Any) -> Any:
        groups: dict[str, dict[str, list[str]]] = {}
        for step, laws in summary.items():
            groups[step] = {law: [] for law in laws}
            for measure in measures:
                column = {law: estimates(own).get(measure.column) for law, own in laws.items()}
                digits = _digits([e for e in column.values() if e], measure)
                for law, estimate in column.items():
                    groups[step][law].append(_cell(estimate, measure, digits, cell))
        return groups

    means = {
        step: [[law, _outcomes(summary[step][law]), *cells] for law, cells in laws.items()]
        for step, laws in rows(lambda own: own.means, _with_spread).items()
    }
    caption = [results.title, *results.notes, "Cells are the mean ± the standard deviation.", _KEY]
    caption += [_CAUGHT] * any(step.endswith((" flip", " kick", " throw")) for step in summary)
    tables = [_table(caption, ["Law", "Completed", *titles], ["", "", *units], means)]
    if len(results.laws) > 1:
        differences = {
            step: [[law, *cells] for law, cells in laws.items() if law != first]
            for step, laws in rows(lambda own: own.differences, _with_interval).items()
        }
        method = "paired by repeat" if results.paired else "not paired"
        interval = "Student's" if results.paired else "Welch's"
        caption = [
            f"Each law minus {first}, {method}: the mean difference and {interval} "
            f"{100 * CONFIDENCE:g} % confidence interval. Below zero, the law has the smaller "
            "figure. The intervals are not corrected for their number."
        ]
        tables.append(_table(caption, ["Law", *titles], ["", *units], differences))
    return tables


def _table(caption: list[str], titles: list[str], units: list[str], groups: Any) -> ResultTable:
    cells = [cell for rows in groups.values() for row in rows for cell in row[1:]]
    caption += [_FAILED] * any("†" in cell for cell in cells)
    caption += [_FEWER] * any(cell.rstrip(")0123456789").endswith("(") for cell in cells)
    return ResultTable(" ".join(caption), titles, units, groups)


def _outcomes(own: LawSummary) -> str:
    others = [f"{n} {o.replace('_', ' ')}" for o, n in own.outcomes.items() if o != COMPLETED]
    return ", ".join([f"{own.outcomes.get(COMPLETED, 0)}/{len(own.flown)}", *sorted(others)])


def _digits(estimates: list[Estimate], measure: Measure) -> int:
    """The same for all laws in a step, with three figures for the largest."""
    sizes = [abs(measure.scale * e.mean) for e in estimates if math.isfinite(e.mean)]
    largest = max(sizes, default=0.0)
    return (
        min(max(2 - math.floor(math.log10(largest)), 0), 3 if measure.scale == 1 else 2)
        if largest
        else 2
    )


def _cell(estimate: Estimate | None, measure: Measure, digits: int, form: Any) -> str:
    if estimate is None or not estimate.of:
        return "\N{EN DASH}"

    def shown(value: float) -> str:
        return f"{round(measure.scale * value, digits) + 0.0:.{digits}f}".replace(
            "-", "\N{MINUS SIGN}"
        )

    text = form(estimate, shown) if estimate.counted else "\N{EN DASH}"
    return (
        text
        + "†" * bool(estimate.failed)
        + f" ({estimate.counted})" * (estimate.counted < estimate.of)
    )


def _with_spread(estimate: Estimate, shown: Callable[[float], str]) -> str:
    spread = f" ± {shown(estimate.deviation)}" if math.isfinite(estimate.deviation) else ""
    return shown(estimate.mean) + spread


def _with_interval(estimate: Estimate, shown: Callable[[float], str]) -> str:
    known = math.isfinite(estimate.low)
    return shown(estimate.mean) + (
        f" [{shown(estimate.low)}, {shown(estimate.high)}]" if known else ""
    )
