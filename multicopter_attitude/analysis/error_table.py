"""The errors of each law that flew, over a whole flight or a stretch of it."""

import math
from typing import Any

import numpy as np

from multicopter_attitude.analysis.comparison import Stretch
from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.analysis.step_figures import rms_and_peak
from multicopter_attitude.bag.series import Array, text_at

_MEASURES = ("position_m", "tilt_deg", "yaw_deg", "torque_mNm")


def error_samples(cycles: Cycles) -> tuple[list[str], Array]:
    """The laws in the order in which they flew, and a row for each cycle that one did.

    A row has the time, the cycle's length, the law's index and the measures.
    """
    times = cycles.times[cycles.flying]
    laws = text_at(cycles.body.laws, times)
    laws[laws == ""] = cycles.config.controller
    numbers = {law: number for number, law in enumerate(dict.fromkeys(laws))}
    measures = (
        cycles.position_error.norm(),
        np.degrees(cycles.tilt_error),
        np.degrees(cycles.yaw_error),
        1e3 * cycles.torque.norm(),
    )
    which = np.array([numbers[law] for law in laws], float)
    columns = [times, np.full(len(times), cycles.states.period), which]
    return list(numbers), np.column_stack([*columns, *(m[cycles.flying] for m in measures)])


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
            for name, values in zip(_MEASURES, measures, strict=True):
                row[f"rms_{name}"], row[f"max_{name}"] = rms_and_peak(values[rows])
            table.append(row)
    return table
