"""Rotations: rotation vectors, the split into tilt and yaw, and the desired attitude."""

from collections.abc import Sequence

from multicopter_attitude.control.algebra import (
    TINY,
    Quat,
    Real,
    Vec3,
    atan2,
    cos,
    make,
    sign,
    sin,
    sqrt,
    where,
    wrap,
)


def shortest(q: Quat) -> Quat:
    """Of q and -q, the one that turns by at most half a turn."""
    return make(Quat, _shortest(q))


def _shortest(q: Quat) -> tuple[Real, Real, Real, Real]:
    w, x, y, z = q
    # The small terms break the tie at exactly 180 degrees, so that q and -q always agree.
    k = sign(w + 1e-60 * z + 1e-120 * x + 1e-180 * y)
    return k * w, k * x, k * y, k * z


def rotation_vector(q: Quat) -> Vec3:
    """Angle times axis, with the angle in [0, pi]."""
    w, x, y, z = _shortest(q)
    half_sine = sqrt(x * x + y * y + z * z)
    k = 2.0 * atan2(half_sine, w) / (half_sine + TINY)
    return make(Vec3, (x * k, y * k, z * k))


def from_rotation_vector(v: Sequence[Real]) -> Quat:
    x, y, z = v
    angle = sqrt(x * x + y * y + z * z)
    k = sin(0.5 * angle) / (angle + TINY)
    return make(Quat, (cos(0.5 * angle), k * x, k * y, k * z))


def angle_of(q: Quat) -> Real:
    """How far q turns, in [0, pi]."""
    w, x, y, z = q
    return 2.0 * atan2(sqrt(x * x + y * y + z * z), abs(w))


def tilt_of(q: Quat) -> Real:
    """The angle between the z axis and its image under q, in [0, pi]."""
    w, x, y, z = q
    return 2.0 * atan2(sqrt(x * x + y * y), sqrt(w * w + z * z))


def yaw_of(q: Quat) -> Real:
    """The turn about z that is left when the tilt is undone. It is not the Euler angle."""
    return wrap(2.0 * atan2(q.z, q.w))


def from_yaw(yaw: Real) -> Quat:
    return make(Quat, (cos(0.5 * yaw), 0.0, 0.0, sin(0.5 * yaw)))


def split_tilt_and_yaw(q: Quat) -> tuple[Quat, Quat]:
    """The paper's R_r and R_y in R_e = R_y R_r, each with w >= 0.

    At 180 degrees of tilt the split is not unique. All of q then counts as tilt, so that an
    inverted vehicle is told to turn over.
    """
    w, x, y, z = _shortest(q)
    upright = sqrt(w * w + z * z)
    inverted = upright < 1e-12
    c = where(inverted, 1.0, w / (upright + TINY))
    s = where(inverted, 0.0, z / (upright + TINY))
    return make(Quat, (upright, c * x + s * y, c * y - s * x, 0.0)), make(Quat, (c, 0.0, 0.0, s))


def attitude_for(thrust_world: Vec3, yaw: Real) -> Quat:
    """Turn to `yaw`, then take the smallest rotation that points body z along the thrust.

    A zero thrust gives a level attitude, and one straight down a half turn about x.
    """
    x, y, z = thrust_world
    w = thrust_world.norm() + z
    degenerate = w * w + x * x + y * y < 1e-20
    down = degenerate & (z < 0.0)
    tilt = where(down, 0.0, where(degenerate, 1.0, w)), where(down, 1.0, -y), x, 0.0
    return make(Quat, tilt).normalized() @ from_yaw(yaw)


def about(axis: Sequence[float], angle: float) -> Quat:
    """One turn about an axis of any length. It is too slow for a control cycle."""
    from transforms3d.quaternions import axangle2quat  # Late, so that a failure gets its cure.

    return Quat(*axangle2quat(axis, angle).tolist())
