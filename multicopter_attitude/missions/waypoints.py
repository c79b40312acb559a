"""A smooth path through waypoints, each a row of x, y, z and yaw."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from multicopter_attitude.control.trajectory import Piece, Trajectory
from multicopter_attitude.errors import InputError
from multicopter_attitude.missions.planning import MAX_ACCELERATION, MAX_SECONDS, MAX_YAW_RATE

MAX_PIECES = 1000
SPEED = 1.0
"""The top speed in m/s, for waypoints without times."""
MAX_JERK = 10.0
CORNER = math.radians(75.0)
"""The vehicle stops where the path turns by more."""
KNOT_SECONDS = 0.25
"""Closer knots would turn the rounding of the numbers into shaking."""
TOLERANCE = 0.01
"""How far the path may pass from a waypoint, in metres."""

Array = NDArray[np.float64]
# A radian of yaw counts as much as the distance that takes equally long.
_WEIGHTS = np.array([1.0, 1.0, 1.0, SPEED / MAX_YAW_RATE])


def through(points: Array, times: Array | None = None) -> Trajectory:
    """From rest to rest. Without `times`, which start at 0, it takes as long as is gentle."""
    if times is not None and len(times) > 7 and np.median(np.diff(times)) < KNOT_SECONDS:
        # Samples of a motion say themselves how it starts and ends.
        return Trajectory(_spline(points, times, resting=False))
    if times is None:
        points = points[np.r_[True, _lengths(points) > 1e-6]]
        if len(points) < 2:
            raise InputError("all its waypoints are the same.")
    stops = _stops(points)
    _limit(len(stops) - 1)
    pieces: list[Piece] = []
    for first, last in itertools.pairwise(stops):
        rows = slice(first, last + 1)
        pieces += _leg(points[rows], None if times is None else times[rows] - times[first])
        _limit(len(pieces))
    return Trajectory(pieces)


def _limit(pieces: int) -> None:
    if pieces > MAX_PIECES:
        raise InputError(f"its path needs more than the limit of {MAX_PIECES} pieces.")


def _lengths(points: Array) -> Array:
    return np.linalg.norm(np.diff(points, axis=0) * _WEIGHTS, axis=1)


def _stops(points: Array) -> list[int]:
    """The ends, the corners, and the waypoints that repeat."""
    steps, lengths = np.diff(points, axis=0) * _WEIGHTS, _lengths(points)
    sharp = (steps[:-1] * steps[1:]).sum(axis=1) <= math.cos(CORNER) * lengths[:-1] * lengths[1:]
    return [0, *(np.flatnonzero(sharp) + 1).tolist(), len(points) - 1]


def _leg(points: Array, times: Array | None) -> list[Piece]:
    """From one stop to the next. Where a spline would swing wide, it stops once more."""
    own_times = _gentle_times(points) if times is None else times
    pieces = _spline(points, own_times, resting=True)
    path = Trajectory(pieces)
    moments, batch = path.sample(0.02, 20_000)
    index = np.clip(np.searchsorted(own_times, moments) - 1, 0, len(points) - 2)
    offset = (np.column_stack([*batch.position, batch.yaw]) - points[index]) * _WEIGHTS
    step = (points[index + 1] - points[index]) * _WEIGHTS
    along = np.clip((offset * step).sum(axis=1) / ((step * step).sum(axis=1) + 1e-30), 0.0, 1.0)
    stray = np.linalg.norm(offset - along[:, None] * step, axis=1)
    excess = stray - np.minimum(2.0 * TOLERANCE + 0.2 * _lengths(points)[index], 0.25)
    if len(points) > 2 and excess.max() > 0.0:
        stop = max(int(index[excess.argmax()]), 1)
        early, late = (None, None) if times is None else (times[: stop + 1], times[stop:])
        return _leg(points[: stop + 1], early) + _leg(
            points[stop:], None if late is None else late - late[0]
        )
    if times is not None:
        return pieces
    slower = max(
        1.0,
        batch.velocity.norm().max() / SPEED,
        np.abs(batch.yaw_rate).max() / MAX_YAW_RATE,
        (batch.acceleration.norm().max() / MAX_ACCELERATION) ** (1 / 2),
        (batch.jerk.norm().max() / MAX_JERK) ** (1 / 3),
    )
    return [
        (duration * slower, (np.array(axes) / slower ** np.arange(len(axes[0]))).tolist())
        for duration, axes in pieces
    ]


def _gentle_times(points: Array) -> Array:
    """When a vehicle that speeds up, cruises and slows down smoothly would pass each point."""
    distance = np.r_[0.0, np.cumsum(_lengths(points))]
    ramp = 1.5
    speed = min(SPEED, distance[-1] / ramp)
    duration = distance[-1] / speed + ramp
    share = np.linspace(0.0, 1.0, 1001)
    covered = speed * ramp * (share**3 - 0.5 * share**4)
    places = np.r_[covered, distance[-1] - covered[::-1]]
    moments = np.r_[ramp * share, duration - ramp * share[::-1]]
    return np.asarray(np.interp(distance, places, moments))


def _spline(points: Array, times: Array, resting: bool) -> list[Piece]:
    """Through as few of the points as it takes to pass all of them within TOLERANCE."""
    if times[-1] > MAX_SECONDS:
        raise InputError(f"it lasts longer than the limit of {MAX_SECONDS:g} s.")
    spacing = max(min(KNOT_SECONDS, times[-1] / 8), 2.0 * times[-1] / MAX_PIECES)
    marks = np.linspace(0.0, times[-1], round(times[-1] / spacing) + 1)
    knots = np.unique(np.interp(marks, times, np.arange(len(times))).round().astype(int))
    degree = 7 if len(points) == 2 else 5
    rest = [(order, np.zeros(4)) for order in range(1, (degree + 1) // 2)]
    while True:
        _limit(len(knots) - 1)
        ends = (rest, rest) if resting or len(knots) <= degree else None
        spline = make_interp_spline(times[knots], points[knots], degree, bc_type=ends)
        miss = np.linalg.norm((spline(times) - points) * _WEIGHTS, axis=1)
        worst = [a + int(miss[a:b].argmax()) for a, b in itertools.pairwise(knots)]
        more = np.setdiff1d([row for row in worst if miss[row] > TOLERANCE], knots)
        if not len(more):
            break
        knots = np.union1d(knots, more)
    starts = times[knots[:-1]]
    terms = [spline(starts, order) / math.factorial(order) for order in range(degree + 1)]
    return list(zip(np.diff(times[knots]).tolist(), np.stack(terms, -1).tolist(), strict=True))
