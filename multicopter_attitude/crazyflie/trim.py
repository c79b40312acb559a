"""How unbalanced real Crazyflies are.

A trim is the standing roll, pitch and yaw command of a hover, as shares of the mean motor command.
The figures are from 77 flights of NanoBench (Syed Izzat Ullah and Jose Baca, BSD-3), all of one
Crazyflie 2.1 with markers.
"""

from multicopter_attitude.control.algebra import Real, Vec3

MEDIAN_TRIM = Vec3(0.036, -0.052, 0.016)
"""The larger of roll and pitch is the median of its kind, and so is yaw."""
WORST_TRIM = Vec3(0.08, 0.08, 0.2)
"""The largest size on each axis, rounded up."""


def motor_shares(trim: Vec3) -> tuple[Real, Real, Real, Real]:
    """Over their mean: M1 front right, M2 rear right, M3 rear left and M4 front left."""
    x, y, z = trim
    return 1.0 - x - y - z, 1.0 - x + y + z, 1.0 + x + y - z, 1.0 + x - y + z
