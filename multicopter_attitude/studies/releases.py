"""The states in which throws leave the hand: drawn at random, or read from a file."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.errors import InputError
from multicopter_attitude.tables import bare_name, read_table

Releases = NDArray[np.float64]
"""A row for each throw, in the order of COLUMNS. Rates are in the body frame."""

COLUMNS = ("x", "y", "z", "vx", "vy", "vz", "qx", "qy", "qz", "qw", "wx", "wy", "wz")
HEIGHT = 2.0
MAX_THROWS = 100_000
MAX_DISTANCE, MAX_SPEED = 100.0, 30.0
MAX_RATE = 35.0
"""The gyro's range, in rad/s."""
_SCALAR_PART = re.compile(r".*(w|q_?0)")
_NOT_SI = re.compile(r"[\s(\[_](mm|cm|km|ft|deg|°|rpm)")


def draw(count: int, seed: int | tuple[int, ...], floor: float = 0.0) -> Releases:
    """Any attitude, up to 10 rad/s about any axis and up to 2 m/s upward, at 2 m."""
    random = np.random.default_rng(seed)
    releases = np.zeros((count, len(COLUMNS)))
    releases[:, 2] = floor + HEIGHT
    releases[:, 5] = random.uniform(0.0, 2.0, count)
    releases[:, 6:10] = _unit(random.normal(size=(count, 4)))
    releases[:, 10:] = _unit(random.normal(size=(count, 3))) * random.uniform(0.0, 10.0, (count, 1))
    return releases


def read(path: Path, floor: float = 0.0) -> Releases:
    """The columns with our names if the header has them all, and otherwise the first 13."""
    releases, lines, header, _ = read_table(path, len(COLUMNS), names=COLUMNS)
    names = zip(map(bare_name, header), COLUMNS, strict=False)
    scalar_first = header and _SCALAR_PART.fullmatch(bare_name(header[COLUMNS.index("qx")]))
    if scalar_first or any(name in COLUMNS and name != due for name, due in names):
        raise InputError(f"{path}: the first 13 columns must be {', '.join(COLUMNS)}.")
    for title in filter(_NOT_SI.search, header):
        raise InputError(f"{path}: the column '{title}' must be in m, m/s or rad/s.")
    if len(releases) > MAX_THROWS:
        raise InputError(f"{path} holds more than the limit of {MAX_THROWS} throws.")

    position, speed, attitude, rate = np.split(np.abs(releases), (3, 6, 10), axis=1)
    off_unit = np.abs(np.hypot.reduce(attitude, axis=1) - 1.0)
    for faulty, reason in (
        (off_unit > 0.05, "qx, qy, qz, qw are not a unit quaternion"),
        (releases[:, 2] <= floor, f"z must be above flight.floor_height, {floor:g} m"),
        (position.max(axis=1) > MAX_DISTANCE, f"x, y, z must be within {MAX_DISTANCE:g} m"),
        (speed.max(axis=1) > MAX_SPEED, f"vx, vy, vz must be within {MAX_SPEED:g} m/s"),
        (rate.max(axis=1) > MAX_RATE, f"wx, wy, wz must be in rad/s, and within {MAX_RATE:g}"),
    ):
        if faulty.any():
            raise InputError(f"{path}, line {lines[faulty.argmax()]}: {reason}.")
    releases[:, 6:10] = _unit(releases[:, 6:10])
    return releases


def state_of(releases: NDArray[np.floating]) -> State:
    x, y, z, vx, vy, vz, qx, qy, qz, qw, wx, wy, wz = np.ascontiguousarray(releases.T)
    return State(0, Vec3(x, y, z), Quat(qw, qx, qy, qz), Vec3(vx, vy, vz), Vec3(wx, wy, wz))


def row_of(state: State) -> list[float]:
    w, x, y, z = state.attitude
    return [*state.position, *state.velocity_world, x, y, z, w, *state.rate_body]


def _unit(rows: Releases) -> Releases:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
