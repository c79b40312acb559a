"""A law's memory by name, across the laws that flew."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from multicopter_attitude.analysis.plots import Curve, thinned
from multicopter_attitude.bag.series import Array, Body

MAX_PANELS, MAX_LINES = 8, 6
"""The last panel takes all that is left. One with more numbers draws only their bounds."""
_PANEL = "Law's memory: "
_INDEX = re.compile(r"_(\d+|[xyz])$")


def memory_columns(body: Body) -> dict[str, Array]:
    """For each control cycle, what the law kept from it. NaN where it kept no such number."""
    columns: dict[str, Array] = {}
    for names, series in body.memories.items():
        for name, values in zip(names, series.joined(body.logs["state"]).values.T, strict=True):
            columns[name] = np.fmax(columns[name], values) if name in columns else values
    return columns


def memory_curves(body: Body, gap: float, most: int) -> Iterator[Curve]:
    """A panel for each array, named by its title. All have as many points as MAX_LINES curves."""
    lines = [line for title, names in _panels(body).items() for line in _lines(title, names)]
    for title, label, names, bound in lines:
        times, values = _joined(body, names, bound)
        curve = Curve(_PANEL + title, label, times, values)
        yield thinned(curve, gap, most * MAX_LINES // max(len(lines), MAX_LINES))


def _panels(body: Body) -> dict[str, list[str]]:
    arrays = defaultdict(list)
    for name in dict.fromkeys(name for names in body.memories for name in names):
        arrays[_INDEX.sub("", name)].append(name)
    if len(arrays) > MAX_PANELS:
        rest = [arrays.pop(key) for key in list(arrays)[MAX_PANELS - 1 :]]
        arrays["the rest"] = [name for names in rest for name in names]
    return arrays


def _lines(title: str, names: list[str]) -> list[tuple[str, str, list[str], np.ufunc]]:
    if len(names) <= MAX_LINES:
        return [(title, "" if names == [title] else name, [name], np.fmax) for name in names]
    return [
        (title, f"{word} of {len(names)}", names, bound)
        for word, bound in (("greatest", np.fmax), ("least", np.fmin))
    ]


def _joined(body: Body, wanted: list[str], bound: np.ufunc) -> tuple[Array, Array]:
    """The times at which any law had some of these numbers, and the bound of them at each."""
    times, values, chosen = [], [], set(wanted)
    for names, series in body.memories.items():
        if (mask := np.array([name in chosen for name in names])).any():
            times.append(series.times)
            values.append(bound.reduce(series.values, axis=1, where=mask, initial=np.nan))
    order = np.argsort(np.concatenate(times), kind="stable")
    return np.concatenate(times)[order], np.concatenate(values)[order]
