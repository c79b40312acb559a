"""Tells a thrown vehicle from a carried one, by measured positions alone."""

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.estimation.clock import FrameClock
from multicopter_attitude.snapshot import Stateful

WINDOWS = (0.078, 0.13)
"""Seconds of positions in one fit. The longer decides when the poses are too poor for the other."""
MIN_SAMPLES = 5
MAX_INTERVAL = 0.03
VERTICAL_TOLERANCE, SIDEWAYS = 1.2, 3.0
"""m/s^2 by which the fit may differ from gravity."""
HAND = 0.7 * GRAVITY
"""A fall that is no harder than this must never pass for a throw."""
SIGMAS = 4.3
MISCOUNT_ODDS, CLOCK_DOUBT = 7.0, 1.05
"""For irregular frames: -2 ln of the chance of a miscount, and the error of the learnt period."""
STEP_ODDS = 17.0
"""The same for a step of any size in the heights, as a hidden marker makes."""
MISFIT_RATIO, MISFIT_FLOOR = 6.0, 3e-4**2
"""A fit that leaves more than this many times the noise's variance, plus m^2, is no parabola."""
NOISE_MEMORY = 0.5


class FreeFallDetector(Stateful):
    """Fits a parabola to the latest positions. A gap in them starts the fit again."""

    def __init__(self) -> None:
        self.samples: list[list[float]] = []
        self.time = 0.0
        self.variance = 0.0
        """Of the cameras' noise in height. One fit has too few poses to tell."""
        self.learnt = 0.0

    def clear(self) -> None:
        self.samples, self.variance, self.learnt = [], 0.0, 0.0

    def falling(self, time: float, clock: FrameClock, position: Vec3) -> bool:
        """`time` is that of the position on `clock`."""
        samples = self.samples
        interval, self.time = time - self.time, time
        if interval > max(MAX_INTERVAL, 2.5 * clock.period):
            samples.clear()
        # Whole frames: the clock's small corrections would pass for acceleration.
        frame = samples[-1][0] + max(round(interval / clock.period), 1) if samples else 0
        samples.append([frame, *position])
        while len(samples) > MIN_SAMPLES and (frame - samples[1][0]) * clock.period >= WINDOWS[-1]:
            del samples[0]
        table = np.array(samples) - samples[-1]
        table[:, 0] *= clock.period
        for window in WINDOWS:
            first = min(int(np.sum(table[:, 0] <= -window)) - 1, len(table) - MIN_SAMPLES)
            if first < 0:
                break
            fit = _Parabola(table[first:])
            if window == WINDOWS[0]:
                self._learn(fit.variance, clock.period)
            x, y, z = 2.0 * fit.coefficients[0]
            if z > -0.5 * GRAVITY:
                break
            like_gravity = abs(z + GRAVITY) < VERTICAL_TOLERANCE and np.hypot(x, y) < SIDEWAYS
            smooth = fit.variance < MISFIT_RATIO * self.variance + MISFIT_FLOOR
            noise = max(self.variance, 0.4 * fit.variance, 1e-10)
            if like_gravity and smooth and fit.case_against_hand(noise, clock) > SIGMAS**2:
                return True
        return False

    def _learn(self, variance: float, period: float) -> None:
        self.learnt = min(self.learnt + period, NOISE_MEMORY)
        if self.learnt > 0.2 * NOISE_MEMORY:  # One bad pose must not deafen us for long.
            variance = min(variance, 3.0 * self.variance + 1e-8)
        self.variance += (variance - self.variance) * min(period / self.learnt, 1.0)


class _Parabola:
    """Least squares through rows of time, x, y and z."""

    def __init__(self, table: NDArray[np.float64]) -> None:
        self._basis = basis = np.vander(table[:, 0], 3)
        self._solver = np.linalg.solve(basis.T @ basis, basis.T)
        self.coefficients = self._solver @ table[:, 1:]
        self._left = table[:, 3] - basis @ self.coefficients[:, 2]
        self.variance = float(self._left @ self._left) / (len(table) - 3)

    def case_against_hand(self, noise: float, clock: FrameClock) -> float:
        """How unlikely it is that the fall is a hand's, in squared standard deviations."""
        return min(self._against_hand(noise, clock), self._against_hand_with_step(noise))

    def _against_hand_with_step(self, noise: float) -> float:
        """Fits a step between each two poses as well, and lets a hand have the best."""
        steps = np.tril(np.ones((len(self._left), len(self._left) - 1)), -1)
        bends = self._solver @ steps
        rest = steps - self._basis @ bends
        weights = np.sum(rest**2, axis=0)
        sizes = self._left @ rest / weights
        halves = self.coefficients[0, 2] - bends[0] * sizes
        doubts = 4.0 * (self._solver[0] @ self._solver[0] + bends[0] ** 2 / weights)
        margins = np.maximum(-2.0 * halves - HAND, 0.0)
        return float(np.min(margins**2 / doubts - sizes**2 * weights) / noise + STEP_ODDS)

    def _against_hand(self, noise: float, clock: FrameClock) -> float:
        basis, solver, left = self._basis, self._solver, self._left
        half, speed, _ = self.coefficients[:, 2]
        spread = 2.0 * np.sqrt(noise * (solver[0] @ solver[0]))
        if clock.regular and np.diff(basis[:, 1]).max() < 1.5 * clock.period:
            return float(max(-2.0 * half - HAND, 0.0) / spread) ** 2
        # In bursts, a frame may be miscounted anywhere. That puts a step into the heights, which
        # bends the fit. Try each such account and the plain one, and let a hand have the best.
        heights = clock.period * (2.0 * half * basis[:, 1] + speed)
        steps = np.tril(np.ones((len(left), len(left))), -1) * heights[:, None]
        steps = np.hstack([steps, -steps])
        bends = solver @ steps
        misfit = np.sum((left[:, None] - steps + basis @ bends) ** 2, axis=0) - left @ left
        margin = np.maximum(2.0 * (bends[0] - half) - CLOCK_DOUBT * HAND, 0.0) / spread
        return float(np.min(margin**2 + misfit / noise + MISCOUNT_ODDS * steps.any(axis=0)))
