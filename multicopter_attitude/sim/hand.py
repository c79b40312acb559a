"""A hand that picks the vehicle up, turns it over, and throws it."""

import math
from typing import Protocol

from multicopter_attitude.control.algebra import GRAVITY, UP, ZERO, Vec3
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.control.rotations import from_rotation_vector, rotation_vector
from multicopter_attitude.control.trajectory import Setpoint, Trajectory, join, line
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.sim.airframe import STEP
from multicopter_attitude.sim.noise import Noise

REACH, LIFTING, HOLDING, SWING = 0.5, 2.0, 0.8, 0.22
"""Seconds for each phase."""
_SPUN_FOR = 0.5 * (SWING + STEP)
"""Seconds at the full rate that turn it as far as the swing does, in which the rate builds up."""


class Carrier(Protocol):
    def carry(self, state: State) -> tuple[State, Vec3] | None: ...


def swing_start(release: State) -> Vec3:
    """Where the hand holds still before it throws."""
    return release.position - release.velocity_world * (0.5 * SWING)


class Thrower:
    """Lets go in the state `release`. `slowness` stretches all that comes before the swing."""

    def __init__(self, start: State, release: State, slowness: float = 1.0) -> None:
        low, held = Setpoint(start.position), Setpoint(swing_start(release))
        self._reach, self._lifting, holding = (
            STEP * round(slowness * phase / STEP) for phase in (REACH, LIFTING, HOLDING)
        )
        push = release.velocity_world * (0.5 / SWING)
        swing = [[p, 0.0, a] for p, a in zip(held.position, push, strict=True)] + [[0.0] * 3]
        lift = [line(low, self._reach), join(low, held, self._lifting)]
        self._path = Trajectory([*lift, line(held, holding), (SWING, swing)])
        self._spin = release.rate_body
        turned = release.attitude @ from_rotation_vector(self._spin * -_SPUN_FOR)
        self._turn = rotation_vector(start.attitude.inverse() @ turned)
        self._time = 0.0
        self.release = release

    @property
    def time_left(self) -> float:
        """Seconds until it lets go."""
        return self._path.duration - self._time

    def carry(self, state: State) -> tuple[State, Vec3] | None:
        """The state one STEP on, and what the accelerometer feels; None once it has let go."""
        self._time += STEP
        if (left := self.time_left) < -0.5 * STEP:
            return None
        point = self._path.at(min(self._time, self._path.duration - 1e-12))
        lifted, rate = (self._time - self._reach) / self._lifting, ZERO
        if 0.0 < lifted < 1.0:
            rate = self._turn * ((1.0 - math.cos(2.0 * math.pi * lifted)) / self._lifting)
        elif left < SWING:
            rate = self._spin * (1.0 - left / SWING)
        attitude = coast(state._replace(rate_body=rate), STEP).attitude
        carried = State(0, point.position, attitude, point.velocity, rate)
        return carried, attitude.unrotate(point.acceleration + LIFT)


class Hand(Thrower):
    """The throw peaks 0.7 m above `trigger_height`. Its axes and its spin are seeded."""

    def __init__(self, start: State, trigger_height: float, noise: Noise) -> None:
        super().__init__(start, high_throw(start, trigger_height, noise))


def high_throw(start: State, trigger_height: float, noise: Noise) -> State:
    """The release of `Hand`: about upside down, from above where the vehicle stands."""
    x, y, z = start.position
    held = Vec3(x, y, max(trigger_height - 0.9, z + 0.1))
    # The speed at which the swing and the rise after it add up to 1.6 m.
    half = 0.5 * SWING * GRAVITY
    speed = math.sqrt(half * half + 2.0 * GRAVITY * 1.6) - half
    aside = noise.vector(0.3)
    velocity = Vec3(aside.x, aside.y, 0.0) + UP * speed
    axis = noise.vector(1.0).times((1.0, 1.0, 0.2))
    turn, spin = axis * (math.radians(170.0) / axis.norm()), noise.vector(3.0)
    attitude = start.attitude @ from_rotation_vector(turn) @ from_rotation_vector(spin * _SPUN_FOR)
    return State(0, held + velocity * (0.5 * SWING), attitude, velocity, spin)
