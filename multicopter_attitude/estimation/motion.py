"""Whether the vehicle stands still on the ground, and whether it is calm or tumbles in the air."""

import math

from multicopter_attitude.control.algebra import ZERO
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.snapshot import Stateful

CALM_TILT, CALM_RATE = math.radians(60.0), 5.0
SPIN_SECONDS = 0.05
"""A shorter spin is taken for noise."""
SMOOTHING = 0.1
SETTLING = 0.5
"""Seconds after a tumble in which the motors do not follow the commands well enough to learn."""


class MotionMonitor(Stateful):
    def __init__(self) -> None:
        self.drift = self.turn = ZERO
        """Velocity and body rate with the motors off, smoothed so that noise is no motion."""
        self.spun_for = 0.0
        self.calm = True
        """Whether the latest pose was upright and not spinning, so that prediction can work."""
        self.upset_at = -math.inf
        """When it last tumbled, or was started in the air."""

    def update(self, now: float, measured: State, interval: float, powered: bool) -> None:
        if not powered:
            share = min(interval / SMOOTHING, 1.0)
            self.drift = self.drift + (measured.velocity_world - self.drift) * share
            self.turn = self.turn + (measured.rate_body - self.turn) * share
        p, q, _ = measured.rate_body
        self.spun_for = self.spun_for + interval if math.hypot(p, q) > CALM_RATE else 0.0
        self.calm = self.spun_for < SPIN_SECONDS and tilt_of(measured.attitude) < CALM_TILT
        if not self.calm:
            self.upset(now)

    def upset(self, now: float) -> None:
        self.upset_at = now

    def settled(self, now: float) -> bool:
        return now - self.upset_at > SETTLING
