"""Reads trajectory files: polynomial pieces, or waypoints. docs/missions.md has the formats.

- Crazyswarm's polynomials: `duration`, then `x^0` to `x^7`, and the same for y, z and yaw. With a
  header, other degrees work too.
- Planar polynomials: `duration`, `cx0` to `cx8`, and `cy0` to `cy8`.
- Waypoints: `x`, `y`, `z`, and optionally `t`, `yaw` and `id`, in any order.
"""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.control.trajectory import Piece, Trajectory
from multicopter_attitude.errors import InputError
from multicopter_attitude.missions.planning import MAX_SECONDS
from multicopter_attitude.missions.waypoints import MAX_PIECES, through
from multicopter_attitude.tables import Table, read_table

MAX_BYTES = 5_000_000
MAX_VALUE = 1e12
MAX_POWER = 15
LONGEST_ROOM = 10.0
"""Metres. A first column that rises by more is a time."""

_AXES = ("x", "y", "z", "yaw")
_COEFFICIENT = re.compile(r"(c?)_?(x|y|z|yaw)[\^_]?(\d+)")
_POLYNOMIAL_LAYOUTS = {
    33: ["duration", *(f"{axis}^{power}" for axis in _AXES for power in range(8))],
    19: ["duration", *(f"c{axis}{power}" for axis in "xy" for power in range(9))],
}
_SYNONYMS = {"time": "t", "timestamp": "t", "psi": "yaw", "heading": "yaw"}
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_UNITS = {
    **dict.fromkeys("xyz", _LENGTHS),
    "yaw": {"rad": 1.0, **dict.fromkeys(("deg", "degrees", "°"), math.pi / 180.0)},
    "t": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001},
    "id": {},
}
_log = logging.getLogger(__name__)


def read_trajectory(path: Path, path_id: float | None = None) -> Trajectory:
    """`path_id` chooses among the paths of a file with an `id` column; by default the first."""
    table = read_table(path, max_bytes=MAX_BYTES, known=_is_known)
    if table.unread:
        _log.warning(f"warning: {path}: these columns are not used: {', '.join(table.unread)}.")
    try:
        _require(table, (np.abs(table.values) < MAX_VALUE).all(axis=1), "a number is too large")
        names = table.header or _POLYNOMIAL_LAYOUTS.get(table.values.shape[1], [])
        if any(_COEFFICIENT.fullmatch(name) for name in names):
            if path_id is not None:
                raise InputError("it has no 'id' column.")
            trajectory = Trajectory(_polynomials(table, names))
        else:
            trajectory = _waypoints(path, table, path_id)
        if trajectory.duration > MAX_SECONDS:
            raise InputError(f"it lasts longer than the limit of {MAX_SECONDS:g} s.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return trajectory


def _meaning(title: str) -> tuple[str, str]:
    """The quantity and the unit that a waypoint column's title names."""
    words = [w for w in re.findall(r"[^\W_]+|°", title) if w not in ("pos", "position", "in")]
    name, unit, *_ = (*words, "", "")
    return _SYNONYMS.get(name, name), unit


def _is_known(title: str) -> bool:
    """Any title like a coefficient's counts, so that a slip in one is refused, not passed over."""
    return _meaning(title)[0] in (*_UNITS, "duration") or bool(
        re.fullmatch(r"\w{1,4}\^?\d+", title)
    )


def _require(table: Table, good_rows: Any, problem: str) -> None:
    if not good_rows.all():
        raise InputError(f"line {table.lines[int(good_rows.argmin())]}: {problem}.")


def _polynomials(table: Table, names: list[str]) -> list[Piece]:
    if len(table.values) > MAX_PIECES:
        raise InputError(f"it has {len(table.values)} pieces, and the limit is {MAX_PIECES}.")
    spans = [i for i, name in enumerate(names) if name.startswith("duration")]
    if len(spans) != 1:
        raise InputError("polynomial pieces need one column called 'duration'.")
    durations = table.values[:, spans[0]]
    _require(table, durations >= 1e-3, "a duration must be at least 0.001 s")
    columns: dict[tuple[int, int], int] = {}
    for index, name in enumerate(names):
        match = _COEFFICIENT.fullmatch(name)
        place = (_AXES.index(match[2]), int(match[3])) if match else None
        if place and place not in columns and place[1] <= MAX_POWER:
            columns[place] = index
        elif index != spans[0]:
            raise InputError(
                f"column {index + 1}, '{name}', stands twice or is none of x^0 to yaw^{MAX_POWER}."
            )
    powers = np.arange(1 + max(power for _, power in columns))
    coefficients = np.zeros((len(durations), len(_AXES), len(powers)))
    for (axis, power), index in columns.items():
        if power and (axis, power - 1) not in columns:
            raise InputError(f"the column before '{names[index]}' is missing.")
        coefficients[:, axis, power] = table.values[:, index]
    if any(name.startswith("c") for name in names):
        # This layout runs each piece from 0 to 1, unless the pieces only meet in seconds.
        scale = durations[:, None, None] ** powers
        if _gaps(coefficients, 1.0) <= _gaps(coefficients, scale):
            coefficients = coefficients / scale
    return list(zip(durations.tolist(), coefficients.tolist(), strict=True))


def _gaps(coefficients: NDArray[np.float64], scale: NDArray[np.float64] | float) -> float:
    ends = (coefficients * scale).sum(axis=2)
    return float(np.abs(ends[:-1] - coefficients[1:, :, 0]).sum())


def _waypoints(path: Path, table: Table, path_id: float | None) -> Trajectory:
    columns = _columns(path, table)
    rows = np.ones(len(table.values), dtype=bool)
    if "id" in columns:
        ids = list(dict.fromkeys(columns["id"].tolist()))
        listed = ", ".join(f"{each:g}" for each in ids[:20])
        # An id that never repeats only numbers the rows.
        if path_id is None and 1 < len(ids) < len(rows):
            path_id = ids[0]
            _log.warning(
                f"warning: {path} holds paths with the ids {listed}. Taking {path_id:g}; "
                "a mission's trajectory step chooses another with 'id'."
            )
        if path_id is not None:
            rows = columns["id"] == path_id
        if not rows.any():
            raise InputError(f"it has no id {path_id:g}, only {listed}.")
    elif path_id is not None:
        raise InputError("it has no 'id' column.")
    own = table._replace(lines=np.array(table.lines)[rows].tolist())
    points = np.column_stack([columns.get(axis, np.zeros(len(rows))) for axis in _AXES])[rows]
    turns = np.abs(np.diff(points[:, 3], prepend=0.0))
    _require(own, turns <= 6.3, "yaw is in radians; for degrees, call its column 'yaw[deg]'")
    # Half a turn, rounded up to 3.15, still goes the way that it is written.
    points[:, 3] = np.unwrap(points[:, 3], discont=3.2)
    if len(points) < 2:
        raise InputError("a path needs at least two waypoints. For one, use a go_to step.")
    if "t" not in columns:
        return through(points)
    times = columns["t"][rows]
    _require(own, np.diff(times, prepend=-np.inf) >= 1e-4, "the time must rise from row to row")
    return through(points, times - times[0])


def _columns(path: Path, table: Table) -> dict[str, NDArray[np.float64]]:
    """The known columns, in SI units."""
    names = table.header or _unnamed(table.values)
    if not table.header and len(names) > 3:
        _log.warning(f"warning: {path} has no header, and is read as {','.join(names)}.")
    columns = {}
    for title, values in zip(names, table.values.T, strict=True):
        name, unit = _meaning(title)
        if name not in _UNITS:
            raise InputError(f"column '{title}' is none of {', '.join(_UNITS)}.")
        if name in columns:
            raise InputError(f"it has two columns for '{name}'.")
        if unit and unit not in _UNITS[name]:
            units = ", ".join(_UNITS[name]) or "none"
            raise InputError(f"column '{title}' has an unknown unit. Choose from: {units}.")
        columns[name] = values * _UNITS[name].get(unit, 1.0)
    if missing := [axis for axis in "xyz" if axis not in columns]:
        raise InputError(
            f"its header has no column '{missing[0]}'. Waypoints need x, y and z, and may have "
            "t, yaw and id; polynomials need duration, x^0, x^1 and so on."
        )
    return columns


def _unnamed(values: NDArray[np.float64]) -> list[str]:
    """The columns of a file without a header, where their values leave little doubt.

    A rising first column does not make a time: x rises too, along a line. And any z will do in
    either reading, since a path starts where the vehicle is.
    """
    width, last = values.shape[1], values[:, -1]
    first_rises, last_rises = (bool((np.diff(values[:, i]) > 0.0).all()) for i in (0, -1))
    if width == 3:
        return ["x", "y", "z"]
    if width == 4 and not first_rises and not last_rises:
        return [*_AXES]
    if width == 4 and first_rises and not last_rises and np.ptp(values[:, 0]) > LONGEST_ROOM:
        return ["t", "x", "y", "z"]
    counts = ((last >= 1.0) & (last % 1.0 == 0.0)).all()  # As an id or a duration would.
    if width == 5 and first_rises and not last_rises and not counts:
        return ["t", *_AXES]
    example = "t,x,y,z or x,y,z,yaw" if width == 4 else "t,x,y,z,yaw"
    hint = " Polynomial pieces have 33 or 19 columns." * (width > 5)
    raise InputError(
        f"it is ambiguous: it has no header, and its {width} columns could mean several things. "
        f"Name them in a first row, as in {example}.{hint}"
    )
