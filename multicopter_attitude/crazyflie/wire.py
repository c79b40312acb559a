"""From body rates and thrust in SI units to the fields of Crazyswarm2's `cmd_vel_legacy`.

The C++ server's signs are from reading it and crazyflie_cpp's `main`, since the revision that
Crazyswarm2 pins was not available.
"""

import math
from typing import NamedTuple

from multicopter_attitude.control.algebra import Real, Vec3, clip, make

FULL_SCALE = 65535.0
MAX_THRUST = 60000.0
"""The C++ server narrows thrust to 16 bits before it caps it, so more could wrap to nothing."""
YAW_FEED_FORWARD = 10.0
"""The firmware wraps the yaw field at 180, so we send a tenth and it multiplies by ten."""
MAX_RATE = math.radians(1750.0)
"""Inside both the gyro's range and the wrap of the yaw field."""

DEGREES = 180.0 / math.pi


class Command(NamedTuple):
    """The four fields of the Twist that Crazyswarm2 reads."""

    stamp: int
    linear_x: Real = 0.0
    linear_y: Real = 0.0
    linear_z: Real = 0.0
    angular_z: Real = 0.0


def within_range(rate_body: Vec3) -> Vec3:
    """The rate as a command can carry it."""
    (x, y, z), low, high = rate_body, -MAX_RATE, MAX_RATE
    return make(Vec3, (clip(x, low, high), clip(y, low, high), clip(z, low, high)))


class Wire(NamedTuple):
    """The conversion for one vehicle. `full_thrust` is the total force in N at 65535 counts."""

    backend: str
    full_thrust: float

    @property
    def max_thrust(self) -> float:
        return self.full_thrust * MAX_THRUST / FULL_SCALE

    @property
    def _pitch_sign(self) -> float:
        # The firmware's pitch is mirrored. Both servers mirror it too, and cflib does so again.
        return 1.0 if self.backend == "cpp" else -1.0

    def command(self, stamp: int, rate_body: Vec3, thrust: Real) -> Command:
        roll, pitch, yaw = within_range(rate_body)
        linear_x, linear_y = self._pitch_sign * DEGREES * pitch, DEGREES * roll
        linear_z = clip(thrust * (FULL_SCALE / self.full_thrust), 0.0, MAX_THRUST)
        angular_z = DEGREES / YAW_FEED_FORWARD * yaw
        return make(Command, (stamp, linear_x, linear_y, linear_z, angular_z))

    def meaning(self, command: Command) -> tuple[Vec3, Real]:
        """The body rate in rad/s and the thrust in N that a command asks for."""
        _, linear_x, linear_y, linear_z, angular_z = command
        degrees = make(Vec3, (linear_y, self._pitch_sign * linear_x, YAW_FEED_FORWARD * angular_z))
        return degrees * (1.0 / DEGREES), linear_z * (self.full_thrust / FULL_SCALE)
