"""How a vehicle will go on turning in roll and pitch, given the commands that are under way.

The constants come from a search, which `predictive` describes.
"""

from typing import NamedTuple

from multicopter_attitude.control.algebra import Real, clip
from multicopter_attitude.control.cycle import ControlCycle

SPIN_UP = 0.5
"""Motor lags in which rotors that start from rest come to make torque."""
SEEN_AFTER = 0.42
"""Motor lags beyond the dead time until an acceleration shows in the rate estimated from poses."""
SEEN_SHARE = 0.6
"""What shows there of an expected acceleration, if the vehicle is as quick as configured."""
LEARNING = 0.17
"""Slowness for each rad/s by which a full acceleration falls short."""
QUICKEST, SLOWEST = -0.13, 0.4


class Turning(NamedTuple):
    """In the body frame. All are zero before an upset."""

    rotors: Real = 0.0
    """From 0 at rest to 1 when they can make their whole torque."""
    acceleration_x: Real = 0.0
    acceleration_y: Real = 0.0
    """What the commands so far will make, in rad/s^2."""
    due_x: Real = 0.0
    due_y: Real = 0.0
    """The same, as late as the poses show it."""
    rate_x: Real = 0.0
    rate_y: Real = 0.0
    """As measured in the cycle before."""
    slowness: Real = 0.0
    """The share by which this vehicle has proved to need more time than `Lags` says."""

    def after(self, cycle: ControlCycle, ongoing: Real) -> "Turning":
        """One cycle on. `ongoing` is false in the first cycle of an upset."""
        rotors, x, y, due_x, due_y, last_p, last_q, slowness = self
        dt, lags, (command, thrust) = cycle.dt, cycle.cascade.lags, cycle.last
        p, q, _ = cycle.state.rate_body
        # Rotors that turn when an upset begins are taken to be at speed.
        running, spin_up = thrust > 0.0, SPIN_UP * lags.motors
        rotors = running + (rotors - running) * ongoing * (spin_up / (spin_up + dt))

        # The on-board loop makes an acceleration from the rate that is still missing.
        most, dead = lags.max_acceleration, dead_time(cycle)
        step = dt / (dead + dt)
        x = x + step * (rotors * clip((command.x - p) / lags.rate_loop, -most, most) - x)
        y = y + step * (rotors * clip((command.y - q) / lags.rate_loop, -most, most) - y)

        step = dt / (dead + SEEN_AFTER * lags.motors + dt)
        due_x, due_y = due_x + step * (x - due_x), due_y + step * (y - due_y)
        short_x = SEEN_SHARE * dt * due_x - (p - last_p)
        short_y = SEEN_SHARE * dt * due_y - (q - last_q)
        slowness = slowness + (short_x * due_x + short_y * due_y) * ongoing * (LEARNING / most)
        return Turning(rotors, x, y, due_x, due_y, p, q, clip(slowness, QUICKEST, SLOWEST))


def dead_time(cycle: ControlCycle) -> float:
    """A command is late by the delay, and on average by half the cycle for which it is held."""
    return cycle.cascade.lags.delay + 0.5 * cycle.dt
