"""One body's estimated state, and whatever else was logged, as arrays and as CSV."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from multicopter_attitude.analysis.estimation import estimate
from multicopter_attitude.analysis.remembered import memory_columns
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.bag.bodies import one_body
from multicopter_attitude.bag.growth import is_growing
from multicopter_attitude.bag.motive_bodies import ToldConfig
from multicopter_attitude.bag.progress import progress
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.bag.series import Array, Body, Series, text_at
from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.files import dotted
from multicopter_attitude.config.values import checked
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.machine import FRESH

FRAME_KEYS = ("mocap.up_axis", "mocap.scale", "mocap.body_yaw")
STATE = ("x", "y", "z", "vx", "vy", "vz", "qx", "qy", "qz", "qw", "wx", "wy", "wz")
_ORDER = [0, 1, 2, 7, 8, 9, 4, 5, 6, 3, 10, 11, 12]
_BATCH = 4096
_REPORTED = {
    "demand": ("demand_wx", "demand_wy", "demand_wz"),
    "gyro": ("gyro_wx", "gyro_wy", "gyro_wz"),
    "battery": ("battery",),
}


def load(
    bag: str | os.PathLike[str], body: str | None = None, set: Mapping[str, Any] | None = None
) -> dict[str, Array]:
    """The columns of `export`, as arrays of one length: `pandas.DataFrame` takes them as they are.

    `body` chooses one of several. `set` gives another lab's frames, as in {"mocap.up_axis": "y"}.
    """
    if not isinstance(bag, str | os.PathLike):
        raise InputError(f"'bag' must be a path, not {bag!r}.")
    if not isinstance(set, Mapping | None):
        raise InputError(f"'set' must be a dict, as in {{'mocap.scale': 0.001}}, not {set!r}.")
    values = {key: checked(key, value) for key, value in dotted(set or {})}
    body = None if body is None else str(body)  # Rigid bodies often have only a number.
    refuse_all_but_frames(values)
    config = ToldConfig(**vars(changed(Config(), values)), told=frozenset(values))
    opened = open_bag(Path(bag).expanduser())
    with np.errstate(all="ignore"):
        found = one_body(opened, body, config, "body=")
        columns = columns_of(found)
    damage = [] if is_growing(opened.path) else opened.damage  # As for a script's live flight.
    for sentence in (*damage, *found.notes):
        warnings.warn(sentence.replace("--body ", "body="), stacklevel=2)
    return columns


def refuse_all_but_frames(keys: Iterable[str]) -> None:
    for key in keys:
        if key not in FRAME_KEYS:
            raise InputError(
                f"Setting {key} would change nothing here. Only {', '.join(FRAME_KEYS)} "
                "apply; `replay` tries other laws and gains."
            )


def columns_of(body: Body) -> dict[str, Array]:
    """For our vehicles a row is a control cycle, as flown. For any other body it is a pose."""
    if body.config and len(body.logs["state"].times):
        states, good = body.logs["state"], Track(body).good
        age = states.times - good._replace(values=good.times[:, None]).held(states.times)[:, 0]
        used, more = age < FRESH, _logged(body, body.config)
    else:
        (states, used), more = estimate(body.poses), {}
        latest = np.flatnonzero(used)[np.cumsum(used) - 1]
        blind = ~body.oriented[len(body.oriented) - len(used) + latest]
        states.values[blind, 3:7] = states.values[blind, 10:] = np.nan
    if not len(states.times):
        raise InputError(f"'{body.name}' has no poses that are valid.")
    return {
        "t": states.times - min([states.times[0], *body.poses.times[:1]]),
        **_named(STATE, states.values[:, _ORDER]),
        "tracked": used,
        "t_bag": states.times,
        **more,
    }


def write_csv(columns: dict[str, Array], file: TextIO) -> None:
    """Text columns come last. A missing value is an empty cell."""
    texts = [name for name, values in columns.items() if values.dtype == object]
    numbers = [name for name in columns if name not in texts]
    pattern = ",".join("%.6f" if name in ("t", "t_bag") else "%.10g" for name in numbers)
    cells = {text: "," + text_cell(text) for name in texts for text in set(columns[name])}
    file.write(",".join(numbers + texts) + "\n")
    count = len(columns["t"])
    with progress("Writing", count, " rows") as bar:
        for start in range(0, count, _BATCH):
            part = slice(start, start + _BATCH)
            table = np.column_stack([columns[name][part] for name in numbers]).tolist()
            for row, *words in zip(table, *(columns[name][part] for name in texts), strict=True):
                line = (pattern % tuple(row)).replace("nan", "")
                file.write(line + "".join(cells[word] for word in words) + "\n")
            bar.update(len(table))


def _logged(body: Body, config: Config) -> dict[str, Array]:
    cycles = Cycles(body, config)
    columns = {
        **_named(("ref_x", "ref_y", "ref_z"), cycles.reference.values),
        "ref_yaw": yaw_of(cycles.reference.attitude),
        **_named(("ax_des", "ay_des", "az_des"), cycles.acceleration.values),
        "tilt_error": cycles.tilt_error,
        "yaw_error": cycles.yaw_error,
        **_named(("thrust", "torque_x", "torque_y", "torque_z"), cycles.wrench.values),
        **_named(
            ("sent_thrust", "sent_wx", "sent_wy", "sent_wz"),
            cycles.sent.joined(cycles.states).values,
        ),
    }
    for kind, names in _REPORTED.items():
        if (series := body.extras.get(kind)) and len(series.times):
            columns |= _named(names, _recent(series, cycles.times))
    truth: Series | None = body.logs.get("truth")
    if truth and len(truth.times):
        names = tuple(f"true_{name}" for name in STATE)
        columns |= _named(names, truth.held(cycles.times)[:, _ORDER])
    columns |= {f"law_{name}": values for name, values in memory_columns(body).items()}
    w, x, y, z = (np.where(cycles.flying, part, np.nan) for part in cycles.desired_attitude)
    return columns | {
        **_named(("ref_vx", "ref_vy", "ref_vz"), cycles.reference.values[:, 7:]),
        **{"qx_des": x, "qy_des": y, "qz_des": z, "qw_des": w},
        "mode": text_at(body.modes, cycles.times),
        "controller": text_at(body.laws, cycles.times),
        **({"following": text_at(body.following, cycles.times)} if len(body.following) > 1 else {}),
        "step": text_at(body.steps, cycles.times),
    }


def _recent(series: Series, times: Array) -> Array:
    """The latest value at each of `times`, unless several that were due since have not come."""
    came = series._replace(values=series.times[:, None]).held(times)
    return np.where(times[:, None] - came < 3.5 * series.period, series.held(times), np.nan)


def _named(names: tuple[str, ...], values: Array) -> dict[str, Array]:
    return dict(zip(names, values.T, strict=False))


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    quoted = any(mark in text for mark in ',;"\t\r\n')
    return '"' + text.replace('"', '""') + '"' if quoted else text
