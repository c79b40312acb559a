"""How far a vehicle would get if our own cascade took it over now, and held its place."""

import math

from multicopter_attitude.control.algebra import GRAVITY, UP, Vec3
from multicopter_attitude.control.cascade import MIN_LIFT, Cascade, State

TILT_DELAY, THRUST_DELAY = 0.3, 0.15
"""Seconds for which the present acceleration goes on."""
TILT_AHEAD = 0.1
"""Seconds for which the present body rate goes on."""
BRAKING_SHARE = 0.6
"""Of the braking that the limits allow. The true vehicle may be weaker than the configured one."""


def stopping_point(cascade: Cascade, state: State, lift: float) -> Vec3:
    """`lift` is the present thrust for each kg, in m/s^2."""
    axis = state.attitude.rotate(UP + state.rate_body.cross(UP) * TILT_AHEAD)
    push, velocity = axis * (lift / axis.norm()), state.velocity_world
    climb = push.z - GRAVITY
    rise = velocity.z + climb * THRUST_DELAY
    braking = GRAVITY - MIN_LIFT if rise > 0.0 else max(cascade.max_lift - GRAVITY, 0.01)
    up = _distance(cascade, velocity.z, climb, THRUST_DELAY, braking, wait=0.0)
    spare = math.sqrt(max(cascade.max_lift**2 - GRAVITY**2, 0.01))
    sideways = _distance(
        cascade,
        complex(velocity.x, velocity.y),
        complex(push.x, push.y),
        TILT_DELAY,
        min(GRAVITY * math.tan(cascade.max_tilt), spare),
        wait=abs(rise) / braking,  # The limits serve the height first.
    )
    return state.position + Vec3(sideways.real, sideways.imag, up.real)


def _distance(
    cascade: Cascade, velocity: complex, push: complex, delay: float, braking: float, wait: float
) -> complex:
    coasted, velocity = (velocity + 0.5 * push * delay) * delay, velocity + push * delay
    # The PD law alone stops within the first, and the limits add the second.
    seconds = 1.0 / (cascade.k_velocity + math.sqrt(cascade.k_position))
    seconds += abs(velocity) / (2.0 * BRAKING_SHARE * braking) + wait
    return coasted + velocity * seconds
