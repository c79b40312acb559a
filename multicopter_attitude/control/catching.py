"""The rate and the thrust with which `predictive_tilt` catches an upset vehicle.

The constants come from a search, which `predictive` describes.
"""

import math

from multicopter_attitude.control.algebra import (
    GRAVITY,
    TINY,
    Real,
    Vec3,
    atan2,
    clip,
    cos,
    maximum,
    minimum,
    sin,
    sqrt,
)
from multicopter_attitude.control.cascade import Lags
from multicopter_attitude.control.cycle import ControlCycle
from multicopter_attitude.control.rotations import from_rotation_vector
from multicopter_attitude.control.turning import Turning, dead_time

LEAD, LEAD_DEAD_TIMES = 0.028, 0.15
"""The acceleration under way goes on for these seconds and these dead times."""

LEAN_POSITION, LEAN_VELOCITY = 3.3, 2.7
"""The sideways PD law, in 1/s^2 and 1/s."""
LEAN, LEAN_CLIMB, LEAST_LEAN = 0.73, 0.5, 0.08
"""The tangent of its most tilt, the change for each m/s of climb, and the least: height first."""

HORIZON, HORIZON_DEAD_TIMES, HORIZON_MOTOR_LAGS, HORIZON_LOOP_LAGS = 0.027, 0.23, 0.6, 0.17
"""The seconds by which it looks ahead: a fixed part, and a share of each lag."""
INVERTED_HORIZONS = 0.85
"""So many more when upside down: the turn to come is faster, and takes longer to stop."""
YAW_HORIZONS, MOST_YAW_AHEAD = 1.55, 0.5 * math.pi
"""A yaw rate turns the axis of a command while it acts. More rad than these would mislead."""

GAIN, GAIN_SOFTER = 1.1, 0.35
"""The rate command is this many times the angle to come, over the horizon."""
CARRY, CARRY_SOFTER = 0.65, 0.58
"""The share of the present rate that is added, since the horizon alone would damp too much."""
SEARCHED_SOFTNESS = -0.7, 0.4
"""By what share the on-board loop is slower than the default. The *_SOFTER are for each 1."""
URGENCY = 1.0
"""The gain is more by this share when upright and sinking at 1 m/s: tilt then costs lift."""
YAW_BRAKING = 0.1
"""The share of the yaw rate that it opposes. Yaw torque would take much of the motors' range."""
FAST_YAW, FAST_YAW_BRAKING = 7.0, 0.7
"""Beyond these rad/s the spin hinders the turn more than that, and it opposes this share more."""
MOST_RATE = 30.0
"""rad/s. The wire would clip more axis by axis, and so turn the command."""

LIFT_POSITION, LIFT_VELOCITY, LIFT_TILT = 14.0, 18.0, 35.0
"""The vertical PD law, in 1/s^2 and 1/s, and m/s^2 for the loss that a tilt will bring."""
LEAST_LIFT = 0.55 * GRAVITY
"""Slower rotors would answer late when the climb ends."""
PUSH_MOTOR_LAGS, PUSH_LEADS = 1.1, 2.0
"""The thrust looks ahead by the dead time and these motor lags, and counts on this many leads."""
PUSH_FROM, PUSH_SPAN = -0.08, 0.22
"""Over these cosines of the tilt to come, the thrust goes from that for torque to that for lift."""
TORQUE_THRUST, TORQUE_FROM, MOST_TORQUE_THRUST = 0.75, 0.45, 0.63
"""Of full thrust: so much for each full acceleration that is asked beyond so much, and the most."""
LEAST_THRUST = 0.08
"""Of full thrust. With almost none, the firmware switches its rate loop off."""

_USUAL_LOOP_LAG = Lags().rate_loop


def catch(cycle: ControlCycle, turn: Turning, up_body: Vec3, velocity: Vec3) -> tuple[Vec3, Real]:
    """The rate command less the rate, and the thrust for each kg.

    `velocity` is the world velocity less the reference's.
    """
    lead = LEAD + LEAD_DEAD_TIMES * dead_time(cycle)
    pending = lead * turn.acceleration_x, lead * turn.acceleration_y
    offset = cycle.state.position - cycle.reference.position
    axis_world = _thrust_axis(offset, velocity, cycle.cascade.max_tilt)
    change = _rate_change(cycle, axis_world, pending, turn.slowness, up_body.z, velocity.z)
    lift = GRAVITY - LIFT_POSITION * offset.z - LIFT_VELOCITY * velocity.z
    return change, _thrust(cycle, lift + LIFT_TILT * (1.0 - up_body.z), up_body, pending, change)


def _thrust_axis(offset: Vec3, velocity: Vec3, max_tilt: float) -> Vec3:
    """Where the thrust should point, in the world frame. Its length does not matter."""
    x = -(LEAN_POSITION * offset.x + LEAN_VELOCITY * velocity.x) / GRAVITY
    y = -(LEAN_POSITION * offset.y + LEAN_VELOCITY * velocity.y) / GRAVITY
    most = clip(LEAN + LEAN_CLIMB * velocity.z, LEAST_LEAN, math.tan(max_tilt))
    share = minimum(most / (sqrt(x * x + y * y) + TINY), 1.0)
    return Vec3(share * x, share * y, 1.0)


def _rate_change(
    cycle: ControlCycle,
    axis_world: Vec3,
    pending: tuple[Real, Real],
    slowness: Real,
    upright: Real,
    climb: Real,
) -> Vec3:
    """Turns by the shortest way to the axis, as that will look from the attitude to come."""
    lags, (p, q, r) = cycle.cascade.lags, cycle.state.rate_body
    horizon = (1.0 + slowness) * (
        HORIZON
        + HORIZON_DEAD_TIMES * dead_time(cycle)
        + HORIZON_MOTOR_LAGS * lags.motors
        + HORIZON_LOOP_LAGS * lags.rate_loop
    )
    ahead = horizon * (1.0 + INVERTED_HORIZONS * 0.5 * (1.0 - upright))
    yaw = clip(YAW_HORIZONS * horizon * r, -MOST_YAW_AHEAD, MOST_YAW_AHEAD)
    turn = Vec3(ahead * (p + pending[0]), ahead * (q + pending[1]), yaw)
    x, y, z = (cycle.state.attitude @ from_rotation_vector(turn)).unrotate(axis_world)

    # A quick on-board loop does more with the same command, and bears less of the late rate.
    softer = clip(lags.rate_loop / _USUAL_LOOP_LAG - 1.0, *SEARCHED_SOFTNESS)
    urgent = 1.0 + URGENCY * clip(-climb, 0.0, 1.0) * maximum(upright, 0.0)
    x = x + 1e-9  # Exactly upside down, any axis will do.
    aside = sqrt(x * x + y * y)
    gain = (GAIN + GAIN_SOFTER * softer) * urgent * atan2(aside, z) / (horizon * aside + TINY)
    carry = CARRY + CARRY_SOFTER * softer
    roll, pitch = carry * p - gain * y, carry * q + gain * x
    share = minimum(MOST_RATE / (sqrt(roll * roll + pitch * pitch) + TINY), 1.0)
    braking = YAW_BRAKING * r + FAST_YAW_BRAKING * (r - clip(r, -FAST_YAW, FAST_YAW))
    return Vec3(share * roll - p, share * pitch - q, -braking)


def _thrust(
    cycle: ControlCycle, lift: Real, up_body: Vec3, pending: tuple[Real, Real], change: Vec3
) -> Real:
    """`lift` if it will point upward when the rotors answer, or else just enough to make torque."""
    lags, full, (p, q, _) = cycle.cascade.lags, cycle.cascade.max_lift, cycle.state.rate_body
    ahead = dead_time(cycle) + PUSH_MOTOR_LAGS * lags.motors
    p, q = p + PUSH_LEADS * pending[0], q + PUSH_LEADS * pending[1]
    spin, (x, y, z) = sqrt(p * p + q * q), up_body
    upright = z * cos(ahead * spin) + (q * x - p * y) * sin(ahead * spin) / (spin + TINY)
    # The mixer cannot take a motor below zero, so torque needs thrust to take it from.
    saturating = lags.rate_loop * lags.max_acceleration
    asked = sqrt(change.x * change.x + change.y * change.y) / saturating
    low = full * clip(TORQUE_THRUST * (asked - TORQUE_FROM), LEAST_THRUST, MOST_TORQUE_THRUST)
    high = clip(lift, LEAST_LIFT, full)
    return low + (high - low) * clip((upright - PUSH_FROM) / PUSH_SPAN, 0.0, 1.0)
