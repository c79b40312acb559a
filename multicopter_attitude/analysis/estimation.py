"""Runs the bridge's own tracker over recorded poses."""

from array import array
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from multicopter_attitude.bag.progress import progress
from multicopter_attitude.bag.series import Array, Series, runs
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.rotations import angle_of
from multicopter_attitude.estimation import tracker
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.estimation.tracker import Tracker

VERDICTS = ("ok", "invalid", "frozen", "flip", "jump")
OK, INVALID, FROZEN, FLIP, JUMP = range(len(VERDICTS))
_WARM_UP, _BATCH = 100, 4096
_LONG_LOSS = 0.2


def estimate(poses: Series) -> tuple[Series, Array]:
    """The causal state at each pose from the first valid one on, and whether that pose was used.

    Its columns are position, attitude, world velocity and body rate.
    """
    follower, values, used, seen_at = Tracker(), array("d"), [], 0.0
    with progress("Estimating", len(poses.times), " poses") as bar:
        for time, verdict in _feed(follower, poses, 0):
            bar.update()
            if (state := follower.state) is None:
                continue
            if verdict == OK:
                seen_at = time
            else:
                state = coast(state, min(time - seen_at, tracker.MAX_COAST))
            values.extend((*state[1], *state[2], *state[3], *state[4]))
            used.append(verdict == OK)
    kept = poses.rows(slice(len(poses.times) - len(used), None))
    return kept._replace(values=np.array(values).reshape(-1, 13)), np.array(used, bool)


def valid(poses: Series) -> Array:
    """The tracker's `is_valid`, for each pose."""
    size, length = poses.vector().norm(), np.linalg.norm(poses.values[:, 3:], axis=1)
    return np.asarray((size > 0.0) & (size < 1e6) & (length > 0.5) & (length < 2.0))


def judge(poses: Series) -> Array:
    """The tracker's verdict on each pose, as an index into VERDICTS.

    While every step is under half of the tracker's margin it can reject none, so it is run only
    around the larger ones. That saves most of the time on a long flight.
    """
    verdicts = np.full(len(poses.times), INVALID)
    rows = np.flatnonzero(valid(poses))
    verdicts[rows] = FROZEN
    rows = rows[(np.diff(poses.values[rows], axis=0, prepend=np.nan) != 0.0).any(axis=1)]
    verdicts[rows] = OK
    fresh, least = poses.rows(rows), 0.5 * poses.period
    angle, distance = steps(fresh)
    large = (2.0 * angle > tracker.ANGLE_MARGIN + tracker.ANGLE_SILENT * least) | (
        2.0 * distance > tracker.DISTANCE_MARGIN + tracker.DISTANCE_SILENT * least
    )
    near = np.zeros(len(rows), bool)
    for first, after in runs(large):
        near[max(first - _WARM_UP, 0) : after + _WARM_UP] = True
    row, follower = 0, Tracker()
    with progress("Checking poses", len(rows), " poses") as bar:
        for first, after in runs(near):
            if after <= row:
                continue
            follower, before = Tracker(), follower
            follower.shift, follower.turn = before.shift, before.turn  # It may yet be undone.
            for row, (_, verdict) in enumerate(_feed(follower, fresh, first), first):
                verdicts[rows[row]] = verdict
                bar.update(row - bar.n)
                if verdict == OK and not near[row]:
                    break
    return verdicts


def by_frames(poses: Series) -> Series:
    """The poses that the tracker believes, each at the time of its camera frame.

    A millisecond of jitter in the arrival would look like a force on a fast vehicle.
    """
    follower = Tracker()
    clock = [follower.time if verdict == OK else np.nan for _, verdict in _feed(follower, poses, 0)]
    believed = np.isfinite(clock)
    poses, intervals = poses.rows(believed), np.diff(np.array(clock)[believed])
    poses.values[:, 3:] /= np.linalg.norm(poses.values[:, 3:], axis=1, keepdims=True)
    if len(intervals) < 2:
        return poses
    frames = np.r_[0.0, np.cumsum(np.maximum(np.round(intervals / follower.clock.period), 1.0))]
    times, second = frames * follower.clock.period, round(1.0 / follower.clock.period) + 1
    # The promptest poses set the clock, and only slowly. A long loss may have been miscounted.
    lags = [
        uniform_filter1d(minimum_filter1d(lag, second // 4 + 1), second, mode="nearest")
        for lag in np.split(poses.times - times, np.flatnonzero(intervals > _LONG_LOSS) + 1)
    ]
    return poses._replace(times=np.maximum.accumulate(times + np.concatenate(lags)))


def steps(poses: Series, span: int = 1) -> tuple[Array, Array]:
    """The angle and the distance from each pose to the one `span` later."""
    before, after = poses.rows(slice(None, -span)), poses.rows(slice(span, None))
    angle = angle_of(before.attitude.inverse() @ after.attitude)
    return angle, (after.vector() - before.vector()).norm()


def _feed(follower: Tracker, poses: Series, first: int) -> Iterator[tuple[float, int]]:
    for start in range(first, len(poses.times), _BATCH):
        times, stamps, values = (part.tolist() for part in poses.rows(slice(start, start + _BATCH)))
        for time, stamp, row in zip(times, stamps, values, strict=True):
            verdict = follower.update(1e-9 * stamp, time, Vec3(*row[:3]), Quat(*row[3:]))
            yield time, VERDICTS.index(verdict)
