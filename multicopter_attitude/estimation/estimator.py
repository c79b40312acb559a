"""Velocity and body rate from poses alone."""

import math

from multicopter_attitude.control.algebra import Quat, Vec3, make
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector, rotation_vector

VELOCITY_LAG = 0.0144
"""Seconds. Short, because the position loop is damped through the velocity."""
RATE_LAG = 0.025
"""Seconds. It may be longer: the rate cancels from the command."""


def update(state: State, position: Vec3, attitude: Quat, interval: float) -> State:
    """Takes in a pose measured `interval` after `state`: smoothed differences, no lag in pose."""
    velocity, rate = _slopes(state, position, attitude, interval)
    velocity = velocity.towards(state.velocity_world, math.exp(-interval / VELOCITY_LAG))
    rate = rate.towards(state.rate_body, math.exp(-interval / RATE_LAG))
    return make(State, (state.stamp, position, attitude, velocity, rate))


def differences(state: State, position: Vec3, attitude: Quat, interval: float) -> State:
    """The same without smoothing."""
    return State(state.stamp, position, attitude, *_slopes(state, position, attitude, interval))


def coast(state: State, interval: float) -> State:
    """The state after `interval` at constant velocity and rate."""
    stamp, position, attitude, velocity, rate = state
    p, q, r = rate
    attitude = attitude @ from_rotation_vector((p * interval, q * interval, r * interval))
    return make(State, (stamp, position.plus(velocity, interval), attitude, velocity, rate))


def _slopes(state: State, position: Vec3, attitude: Quat, interval: float) -> tuple[Vec3, Vec3]:
    (x, y, z), (x0, y0, z0), k = position, state.position, 1.0 / interval
    velocity = make(Vec3, ((x - x0) * k, (y - y0) * k, (z - z0) * k))
    return velocity, rotation_vector(state.attitude.turn_to(attitude)) * k
