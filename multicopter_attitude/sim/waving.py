"""A hand that does what the frame check asks for, over and over."""

import math

from multicopter_attitude.control.algebra import UP, Vec3
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.control.rotations import from_rotation_vector, rotation_vector
from multicopter_attitude.sim.airframe import STEP

ROCKING = Vec3(4.4, 5.7, 3.1)
"""In rad/s, about each axis."""
ANGLE, HEIGHT, LIFTING = 0.4, 0.6, 1.5


class WavingHand:
    def __init__(self, start: State) -> None:
        self._start, self._time = start, 0.0

    def carry(self, state: State) -> tuple[State, Vec3]:
        self._time += STEP
        turn = Vec3(*(ANGLE * math.sin(speed * self._time) for speed in ROCKING))
        attitude = self._start.attitude @ from_rotation_vector(turn)
        position = self._start.position + UP * (HEIGHT * math.sin(0.5 * LIFTING * self._time) ** 2)
        rate = rotation_vector(state.attitude.inverse() @ attitude) * (1.0 / STEP)
        velocity = (position - state.position) * (1.0 / STEP)
        return State(0, position, attitude, velocity, rate), attitude.unrotate(LIFT)
