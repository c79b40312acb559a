"""Lays the turns that the cameras saw over those that the vehicle's gyro felt.

Both measure one motion, whatever the controller did. So a shift in time is the poses' own delay,
and a turn about z is that between the rigid body's axes and the vehicle's. The delay is
measured against the log's, so a slow way down from the vehicle hides as much of it.
"""

from typing import NamedTuple

import numpy as np

from multicopter_attitude.bag.series import Array, Series
from multicopter_attitude.control.rotations import rotation_vector

LAGS = np.arange(-0.1, 0.6, 0.005)
PROMPT = 0.04
"""Seconds by which sound poses may come before or after the log."""
SURE = 25.0
"""The gain in log-likelihood from which one account is taken over another."""
MAX_WINDOWS, MIN_WINDOWS = 1500, 8
MAX_RATE, MAX_STEP, MAX_SILENCE = 10.0, 0.7, 0.12
"""Beyond this rate, a log at 20 Hz misses too much. The others are a pose's, in rad and s."""
MIN_NOISE, MODEL_ERROR = 0.03, 0.1
"""Of a rate: in rad/s, and as a share of it."""


class GyroMatch(NamedTuple):
    lag: float
    """Seconds by which the poses come later than the log."""
    yaw: float
    """How far the vehicle's nose lies left of the x axis of the poses."""
    late: bool
    turned: bool
    """With `late`: whether the flight proves that this is needed to explain it."""
    aligned: bool
    """Whether it proves that the axes are right to within 30 degrees."""


def match_gyro(poses: Series, gyro: Series) -> GyroMatch | None:
    """None if the vehicle turned too little, or not at all as the poses did."""
    starts, stops, felt = _felt(gyro)
    if len(starts) < MIN_WINDOWS or len(poses.times) < MIN_WINDOWS:
        return None
    seen = _seen(poses, starts + LAGS[:, None], stops + LAGS[:, None])
    # Roll and pitch as one complex number, so that a turn about z is a product.
    felt_tilt, seen_tilt = felt[:, 0] + 1j * felt[:, 1], seen[..., 0] + 1j * seen[..., 1]
    yaw_misfit = (seen[..., 2] - felt[:, 2]) ** 2
    motion = (felt**2).sum(axis=1)

    def misfit(turns: Array) -> Array:
        squares = np.abs(seen_tilt - turns[:, None] * felt_tilt) ** 2 + yaw_misfit
        # A window without poses counts as one in which they showed nothing.
        return np.where(np.isfinite(squares), squares, motion + 3.0 * noise**2)

    def cost(squares: Array) -> Array:
        """Student's t, so that a crash or a flip weighs little."""
        return 3.0 * np.log1p(squares / (3.0 * spread)).sum(axis=-1)

    noise = _noise(poses, float(np.median(stops - starts)))
    spread = noise**2 + MODEL_ERROR**2 * motion
    straight = turns = np.ones(len(LAGS), complex)
    weights = 1.0 / (3.0 * spread + motion)
    for _ in range(3):
        turns = np.exp(1j * np.angle(np.nansum(weights * seen_tilt * felt_tilt.conj(), axis=1)))
        weights = 1.0 / (3.0 * spread + misfit(turns))
    free, fixed = cost(misfit(turns)), cost(misfit(straight))
    turned = bool(fixed.min() - free.min() > SURE)
    costs = free if turned else fixed
    best = int(costs.argmin())
    unrelated = np.nan_to_num((seen[best] ** 2).sum(axis=1), nan=3.0 * noise**2) + motion
    if cost(unrelated) - costs[best] < 2.0 * SURE:
        return None
    late = LAGS[best] > PROMPT and costs[np.abs(LAGS) < 0.5 * PROMPT].min() - costs[best] > SURE
    askew = min(cost(misfit(straight * np.exp(1j * yaw)))[best] for yaw in (-0.5, 0.5))
    aligned = askew - fixed[best] > 0.2 * SURE
    yaw = float(np.angle(turns[best]))
    return GyroMatch(float(LAGS[best]), yaw, bool(late), turned, bool(aligned))


def _felt(gyro: Series) -> tuple[Array, Array, Array]:
    """Start, end and mean rate of the windows of three logs that have the most motion."""
    times, rates = gyro.times, gyro.values
    means = (rates[:-2] + 4.0 * rates[1:-1] + rates[2:]) / 6.0
    sizes = np.linalg.norm(rates, axis=1)
    peaks = np.maximum(np.maximum(sizes[:-2], sizes[1:-1]), sizes[2:])
    even = np.abs((times[2:] - times[:-2]) / (2.0 * gyro.period) - 1.0) < 0.3
    rows = np.flatnonzero(even & (peaks < MAX_RATE))
    rows = np.sort(rows[np.argsort(-np.linalg.norm(means[rows], axis=1))[:MAX_WINDOWS]])
    return times[rows], times[rows + 2], means[rows]


def _turns(poses: Series) -> Array:
    before, after = poses.rows(slice(None, -1)), poses.rows(slice(1, None))
    return np.column_stack(rotation_vector(before.attitude.inverse() @ after.attitude))


def _seen(poses: Series, starts: Array, stops: Array) -> Array:
    """The mean body rate in each window, or NaN if it has a flip or a gap."""
    turns = _turns(poses)
    broken = (np.linalg.norm(turns, axis=1) > MAX_STEP) | (np.diff(poses.times) > MAX_SILENCE)
    totals = np.cumsum(np.column_stack([turns, broken]), axis=0)
    gains = [
        np.interp(stops, poses.times, total, np.nan, np.nan)
        - np.interp(starts, poses.times, total, np.nan, np.nan)
        for total in np.vstack([np.zeros(4), totals]).T
    ]
    rates = np.stack(gains[:3], axis=-1) / (stops - starts)[..., None]
    return np.where(gains[3][..., None] == 0.0, rates, np.nan)


def _noise(poses: Series, seconds: float) -> float:
    """Of a rate over `seconds`. Second differences leave the motion out."""
    rough = np.abs(np.diff(_turns(poses.rows(slice(20_000))), axis=0))
    return max(float(np.median(rough)) / 0.6745 / np.sqrt(3.0) / seconds, MIN_NOISE)
