"""Whether the vehicle stands still on the ground, and whether it is calm or tumbles in the air."""

import math

from multicopter_attitude.control.algebra import ZERO, Real, Vec3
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
            self.drift = self.drift.towards(measured.velocity_world, share)
            self.turn = self.turn.towards(measured.rate_body, share)
        if not self.judge(measured, interval):
            self.upset(now)

    def judge(self, measured: State, interval: float) -> Real:
        """Whether it is calm. This part also serves a batch."""
        p, q, _ = measured.rate_body
        self.spun_for = (self.spun_for + interval) * (p * p + q * q > CALM_RATE**2)
        self.calm = (self.spun_for < SPIN_SECONDS) & (tilt_of(measured.attitude) < CALM_TILT)
        return self.calm

    def upset(self, now: float) -> None:
        self.upset_at = now

    def expect(self, now: float, rate_body: Vec3) -> None:
        """An upset is commanded. If the poses stop now, the latest says little of what follows."""
        self.upset(now)
        self.calm &= math.hypot(rate_body.x, rate_body.y) <= CALM_RATE

    def settled(self, now: float) -> bool:
        return now - self.upset_at > SETTLING
