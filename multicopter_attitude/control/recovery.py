"""Where a thrown or upset vehicle makes for. Flights and campaigns share this."""

import math
from typing import NamedTuple

from multicopter_attitude.control.algebra import Real, Vec3, where
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import tilt_of

STOPPED_SPEED, STOPPED_TILT = 0.3, 0.6
"""m/s of climb or descent, and rad, below which it has stopped."""
DROPPING = 0.7
"""m/s. A stop before such a descent was only the top of the throw."""
BRAKING = 0.5
"""Seconds for which it only brakes sideways. For longer, a steady push would carry it off."""
LEVEL = math.radians(10.0)
"""The tilt under which campaigns and reports call a vehicle level."""
RECOVERED_TILT, RECOVERED_SPEED, RECOVERY_TIMEOUT = math.radians(20.0), 0.4, 6.0


class Catch(NamedTuple):
    """It stays where it stops, since the hand may be at its start."""

    place: Vec3
    """At first, where the motors started."""
    caught_for: Real = 0.0
    """Seconds since it stopped rising or falling, upright."""

    def after(self, state: State, step: float) -> "Catch":
        (x, y, z), climb, held = state.position, state.velocity_world.z, self.place
        stopped = (abs(climb) < STOPPED_SPEED) & (tilt_of(state.attitude) < STOPPED_TILT)
        caught_for = self.caught_for * (climb >= -DROPPING)
        z = where(stopped & (caught_for == 0.0), z, held.z)
        caught_for = where(stopped | (caught_for > 0.0), caught_for + step, caught_for)
        holding = caught_for > BRAKING
        return Catch(Vec3(where(holding, held.x, x), where(holding, held.y, y), z), caught_for)


def is_steady(state: State) -> Real:
    """Whether a recovery is over, if this lasts."""
    level = tilt_of(state.attitude) < RECOVERED_TILT
    return level & (state.velocity_world.norm() < RECOVERED_SPEED)
