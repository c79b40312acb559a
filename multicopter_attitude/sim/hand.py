"""A hand that picks the vehicle up, turns it over, and throws it."""

import math
from typing import Protocol

from multicopter_attitude.control.algebra import GRAVITY, UP, ZERO, Vec3
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.control.trajectory import Setpoint, Trajectory, join, line
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.sim.airframe import STEP
from multicopter_attitude.sim.noise import Noise

REACH, LIFTING, HOLDING, SWING = 0.5, 2.0, 0.8, 0.22
"""Seconds for each phase."""


class Carrier(Protocol):
    def carry(self, state: State) -> tuple[State, Vec3] | None: ...


class Hand:
    """The throw peaks 0.7 m above `trigger_height`. Its axes and its spin are seeded."""

    def __init__(self, start: State, trigger_height: float, noise: Noise) -> None:
        low = Setpoint(start.position)
        height = max(trigger_height - 0.9, low.position.z + 0.1)
        held = Setpoint(Vec3(low.position.x, low.position.y, height))
        # The speed at which the swing and the rise after it add up to 1.6 m.
        half = 0.5 * SWING * GRAVITY
        speed = math.sqrt(half * half + 2.0 * GRAVITY * 1.6) - half
        aside = noise.vector(0.3)
        push = (Vec3(aside.x, aside.y, 0.0) + UP * speed) * (0.5 / SWING)
        swing = [[p, 0.0, a] for p, a in zip(held.position, push, strict=True)] + [[0.0] * 3]
        pieces = [line(low, REACH), join(low, held, LIFTING), line(held, HOLDING), (SWING, swing)]
        self._path = Trajectory(pieces)
        axis = noise.vector(1.0).times((1.0, 1.0, 0.2))
        self._turn = axis * (math.radians(170.0) / axis.norm())
        self._spin = noise.vector(3.0)
        self._time = 0.0

    def carry(self, state: State) -> tuple[State, Vec3] | None:
        """The state one STEP on, and what the accelerometer feels; None once it has let go."""
        self._time += STEP
        if self._time >= self._path.duration:
            return None
        point, lifted = self._path.at(self._time), (self._time - REACH) / LIFTING
        rate = ZERO
        if 0.0 < lifted < 1.0:
            rate = self._turn * ((1.0 - math.cos(2.0 * math.pi * lifted)) / LIFTING)
        elif (left := self._path.duration - self._time) < SWING:
            rate = self._spin * (1.0 - left / SWING)
        attitude = coast(state._replace(rate_body=rate), STEP).attitude
        carried = State(0, point.position, attitude, point.velocity, rate)
        return carried, attitude.unrotate(point.acceleration + LIFT)
