"""The errors of each law that flew, over a whole flight or a stretch of it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from multicopter_attitude.analysis.comparison import Stretch
from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.bag.series import Array, text_at

ERROR_MEASURES: dict[str, Callable[[Cycles], Array]] = {
    "position_m": lambda cycles: cycles.position_error.norm(),
    "tilt_deg": lambda cycles: np.degrees(cycles.tilt_error),
    "yaw_deg": lambda cycles: np.degrees(cycles.yaw_error),
    "torque_mNm": lambda cycles: 1e3 * cycles.torque.norm(),
}
"""A report and an experiment give the RMS and the peak of each."""


def rms_and_peak(values: Array) -> tuple[float, float]:
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        return math.nan, math.nan
    return float(np.sqrt(np.mean(sizes**2))), float(sizes.max())


def error_samples(cycles: Cycles) -> tuple[list[str], Array]:
    """The laws in the order in which they flew, and a row for each cycle that one did.

    A row has the time, the cycle's length, the law's index and the measures.
    """
    times = cycles.times[cycles.flying]
    laws = text_at(cycles.body.laws, times)
    laws[laws == ""] = cycles.config.controller
    numbers = {law: number for number, law in enumerate(dict.fromkeys(laws))}
    measures = [measure(cycles)[cycles.flying] for measure in ERROR_MEASURES.values()]
    which = np.array([numbers[law] for law in laws], float)
    columns = [times, np.full(len(times), cycles.states.period), which]
    return list(numbers), np.column_stack([*columns, *measures])


def error_rows(
    laws: list[str], samples: Array, stretch: Stretch = (-math.inf, math.inf)
) -> list[dict[str, Any]]:
    """A row for each law that flew in the stretch, which is in the bag's own seconds."""
    times, periods, numbers, *measures = samples.T
    # Two bags' cycles are never quite at the same moment.
    inside = (times > stretch[0] - 0.5 * periods) & (times < stretch[1] + 0.5 * periods)
    table = []
    for number, law in enumerate(laws):
        if (rows := inside & (numbers == number)).any():
            row = {"controller": law, "seconds": float(rows.sum() * periods[0])}
            for name, values in zip(ERROR_MEASURES, measures, strict=True):
                row[f"rms_{name}"], row[f"max_{name}"] = rms_and_peak(values[rows])
            table.append(row)
    return table
