"""Finds where a throw left the hand, from the recorded poses alone.

The motors start 80 ms or more after the release, and later if the vehicle must first rise to
`throw.min_height`. So the search goes back from there until the poses show a force besides gravity,
and fits the moment at which that force ends.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multicopter_attitude.bag.series import Array, Series, runs
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector, rotation_vector

WINDOW, MIN_POSES = 0.1, 5
"""Seconds, and poses, from which one acceleration is taken."""
HELD, SURELY_FREE = 0.4 * GRAVITY, 0.25 * GRAVITY
"""m/s^2 of force besides gravity. Drag, and markers that spin about the centre, give some."""
SHORTEST_FALL = 0.2
"""Seconds. A shaking hand can fall freely for less."""
BEFORE, AFTER = 0.03, 0.2
"""Seconds of poses that place the release, from the start of the last window in the hand."""
SIGNIFICANT = 25.0
"""Variances of the noise by which the hand's force must improve the fit."""
TURN_SPAN = 0.05
"""Seconds of attitudes that give a rate."""
_STEP = 0.001
_FALL = np.array([0.0, 0.0, -GRAVITY])


class SeenRelease(NamedTuple):
    time: float
    state: State
    seen: bool = True
    """If not, the hand hid the markers, and this is the first pose of the fall."""


def release_before(poses: Series, falling_at: float, gap: float) -> SeenRelease | None:
    """The start of the free fall that is known to last until `falling_at`.

    The poses need the times of their frames. More than `gap` seconds between two is a loss.
    """
    fall = poses.rows(poses.times <= falling_at + 0.5 * poses.period)
    if len(fall.times) < MIN_POSES:
        return None
    held = np.flatnonzero(_forces(fall) > HELD)
    first = held[-1] if len(held) else 0
    start = fall.times[first]
    losses = np.flatnonzero(np.diff(fall.times[: first + _size(fall)]) > gap) + 1
    found = fall.times[losses[-1] if len(losses) else 0]
    near = fall.rows(fall.times >= max(start - BEFORE, found))
    near = near.rows(near.times <= max(start, found) + AFTER)
    if len(near.times) < MIN_POSES - 1:
        return None
    time, position, velocity, seen = _let_go(near)
    turning = motion_at(near, time, time, time + TURN_SPAN)
    if turning is None:
        return None
    state = turning._replace(position=Vec3(*position), velocity_world=Vec3(*velocity))
    return SeenRelease(time, state, seen)


def free_falls(poses: Series) -> list[tuple[float, float]]:
    """A time near the start of each long free fall, and one near its end."""
    if len(poses.times) < MIN_POSES:
        return []
    size, times = _size(poses), poses.times.tolist()
    forces = _forces(poses)
    spans = [
        (times[first], times[after + size - 2])
        for first, after in runs(forces < HELD)
        if np.median(forces[first:after]) < SURELY_FREE
    ]
    # The last window may reach a little into the impact.
    return [(start, stop - 0.3 * WINDOW) for start, stop in spans if stop - start >= SHORTEST_FALL]


def motion_at(poses: Series, time: float, start: float, stop: float) -> State | None:
    """The state at `time`, by straight lines through the poses from `start` to `stop`."""
    margin = 0.5 * poses.period
    near = poses.rows((poses.times >= start - margin) & (poses.times <= stop + margin))
    if len(near.times) < 2:
        return None
    middle = near.rows(len(near.times) // 2).attitude
    turns = np.column_stack(rotation_vector(middle.inverse() @ near.attitude))
    slopes, values = np.polyfit(near.times - time, np.hstack([near.values[:, :3], turns]), 1)
    position, turn, velocity, rate = (Vec3(*v) for v in np.reshape([values, slopes], (4, 3)))
    return State(0, position, middle @ from_rotation_vector(turn), velocity, rate)


def _size(poses: Series) -> int:
    return min(max(round(WINDOW / poses.period) + 1, MIN_POSES), len(poses.times))


def _forces(poses: Series) -> Array:
    """For each window of poses, the size of its acceleration without gravity."""
    size = _size(poses)
    times = sliding_window_view(poses.times, size)
    basis = (times - times.mean(axis=1, keepdims=True))[..., None] ** np.arange(3)
    places = sliding_window_view(poses.values[:, :3], size, axis=0).transpose(0, 2, 1)
    return np.linalg.norm(2.0 * (np.linalg.pinv(basis) @ places)[:, 2] - _FALL, axis=1)


def _let_go(poses: Series) -> tuple[float, Array, Array, bool]:
    """Time, position and velocity at which a steady force ends, and whether there was one."""
    moments = np.arange(poses.times[0], poses.times[-3], _STEP)
    since = poses.times - moments[:, None]
    basis = np.stack([np.ones_like(since), since, 0.5 * np.minimum(since, 0.0) ** 2], axis=-1)
    places = poses.values[:, :3] - 0.5 * since[..., None] ** 2 * _FALL
    fits = np.linalg.pinv(basis) @ places
    misfits = ((places - basis @ fits) ** 2).sum(axis=(1, 2))
    best = int(misfits.argmin())
    # The first moment stands for a fall without any hand.
    variance = misfits[best] / (3 * len(poses.times) - 10)
    seen = bool(misfits[0] - misfits[best] > SIGNIFICANT * variance)
    best = best if seen else 0
    return float(moments[best]), fits[best, 0], fits[best, 1], seen
