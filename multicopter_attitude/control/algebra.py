"""Vectors and quaternions whose components are floats, or equally shaped arrays for a batch.

A formula written with these serves one vehicle at the speed of plain floats and thousands at the
speed of NumPy. Small arrays would cost a microsecond an operation, too much for the live loop.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Real = Any
"""A float, or an array with one entry for each vehicle of a batch."""

GRAVITY = 9.81
TINY = 1e-30

make: Any = tuple.__new__
"""`make(Vec3, (x, y, z))` is `Vec3(x, y, z)` in two thirds of the time, but needs every field.

Making a named tuple costs as much as twenty multiplications. So what runs in every cycle makes few.
"""


def sqrt(x: Real) -> Real:
    return math.sqrt(x) if type(x) is float else np.sqrt(x)


def sin(x: Real) -> Real:
    return math.sin(x) if type(x) is float else np.sin(x)


def cos(x: Real) -> Real:
    return math.cos(x) if type(x) is float else np.cos(x)


def atan2(y: Real, x: Real) -> Real:
    return math.atan2(y, x) if type(y) is type(x) is float else np.arctan2(y, x)


def sign(x: Real) -> Real:
    """1 or -1, never 0."""
    return math.copysign(1.0, x) if type(x) is float else np.copysign(1.0, x)


def maximum(a: Real, b: Real) -> Real:
    return (b if b > a else a) if type(a) is type(b) is float else np.maximum(a, b)


def minimum(a: Real, b: Real) -> Real:
    return (b if b < a else a) if type(a) is type(b) is float else np.minimum(a, b)


def clip(x: Real, low: float, high: float) -> Real:
    if type(x) is float:
        return low if x < low else high if x > high else x
    return np.minimum(np.maximum(x, low), high)


def where(condition: Real, a: Real, b: Real) -> Real:
    return (a if condition else b) if type(condition) is bool else np.where(condition, a, b)


def anywhere(condition: Real) -> bool:
    return condition if type(condition) is bool else bool(condition.any())


def wrap(angle: Real, half_turn: float = math.pi) -> Real:
    """The same angle within half a turn of zero."""
    return (angle + half_turn) % (2.0 * half_turn) - half_turn


class Vec3(NamedTuple):
    """A vector. `*` scales it; `times` and `over` work axis by axis, as diagonal matrices do."""

    x: Real
    y: Real
    z: Real

    def __add__(self, b: Vec3) -> Vec3:  # type: ignore[override]
        return make(Vec3, (self[0] + b[0], self[1] + b[1], self[2] + b[2]))

    def __sub__(self, b: Vec3) -> Vec3:
        return make(Vec3, (self[0] - b[0], self[1] - b[1], self[2] - b[2]))

    def __neg__(self) -> Vec3:
        return make(Vec3, (-self[0], -self[1], -self[2]))

    def __mul__(self, k: Real) -> Vec3:  # type: ignore[override]
        return make(Vec3, (self[0] * k, self[1] * k, self[2] * k))

    def __rmul__(self, k: Real) -> Vec3:  # type: ignore[override]
        return make(Vec3, (self[0] * k, self[1] * k, self[2] * k))

    def plus(self, b: Vec3, k: Real) -> Vec3:
        """`self + b * k`."""
        return make(Vec3, (self[0] + b[0] * k, self[1] + b[1] * k, self[2] + b[2] * k))

    def towards(self, b: Vec3, share: Real) -> Vec3:
        """`self + (b - self) * share`."""
        x, y, z = self
        return make(Vec3, (x + (b[0] - x) * share, y + (b[1] - y) * share, z + (b[2] - z) * share))

    def times(self, b: Sequence[Real]) -> Vec3:
        return make(Vec3, (self[0] * b[0], self[1] * b[1], self[2] * b[2]))

    def over(self, b: Sequence[Real]) -> Vec3:
        return make(Vec3, (self[0] / b[0], self[1] / b[1], self[2] / b[2]))

    def dot(self, b: Vec3) -> Real:
        return self[0] * b[0] + self[1] * b[1] + self[2] * b[2]

    def cross(self, b: Vec3) -> Vec3:
        x, y, z = self[0], self[1], self[2]
        return make(Vec3, (y * b[2] - z * b[1], z * b[0] - x * b[2], x * b[1] - y * b[0]))

    def norm(self) -> Real:
        x, y, z = self
        return sqrt(x * x + y * y + z * z)


# Without this, `array * vector` would broadcast over the three components.
Vec3.__array_ufunc__ = None  # type: ignore[attr-defined]


class Quat(NamedTuple):
    """A unit quaternion. An attitude takes body coordinates to world coordinates."""

    w: Real
    x: Real
    y: Real
    z: Real

    def __matmul__(self, other: Quat) -> Quat:
        return make(Quat, product(self, other))

    def turn_to(self, other: Quat) -> Quat:
        """`self.inverse() @ other`: the turn, in the body frame, from this attitude to that."""
        w, x, y, z = self
        return make(Quat, product((w, -x, -y, -z), other))

    @property
    def vector(self) -> Vec3:
        return make(Vec3, self[1:])

    def inverse(self) -> Quat:
        return make(Quat, (self[0], -self[1], -self[2], -self[3]))

    def normalized(self) -> Quat:
        w, x, y, z = self
        k = 1.0 / sqrt(w * w + x * x + y * y + z * z)
        return make(Quat, (k * w, k * x, k * y, k * z))

    def rotate(self, v: Vec3) -> Vec3:
        """R v: from the body frame to the world frame, for an attitude."""
        w, x, y, z = self
        return make(Vec3, rotated(w, x, y, z, v))

    def unrotate(self, v: Vec3) -> Vec3:
        """R^T v: from the world frame to the body frame, for an attitude."""
        w, x, y, z = self
        return make(Vec3, rotated(-w, x, y, z, v))


def product(first: Sequence[Real], second: Sequence[Real]) -> tuple[Real, Real, Real, Real]:
    """`first @ second`, as a plain tuple."""
    a, b, c, d = first
    w, x, y, z = second
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def rotated(w: Real, x: Real, y: Real, z: Real, v: Sequence[Real]) -> tuple[Real, Real, Real]:
    """`Quat(w, x, y, z).rotate(v)`, as a plain tuple. With `-w` it turns the other way."""
    a, b, c = v
    p, q, r = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p


def choose(condition: Real, a: Vec3, b: Vec3) -> Vec3:
    """`where`, for vectors."""
    if type(condition) is bool:
        return a if condition else b
    return Vec3(*(np.where(condition, x, y) for x, y in zip(a, b, strict=True)))


ZERO = Vec3(0.0, 0.0, 0.0)
UP = Vec3(0.0, 0.0, 1.0)
IDENTITY = Quat(1.0, 0.0, 0.0, 0.0)


def stack(value: Sequence[Real]) -> NDArray[np.float64]:
    """A vector or quaternion as an array whose last axis holds the components."""
    return np.stack(np.broadcast_arrays(*value), axis=-1)


def unstack(array: NDArray[np.float64]) -> list[Real]:
    """The components along the last axis: floats for one vehicle, arrays for a batch."""
    return array.tolist() if array.ndim == 1 else list(np.moveaxis(array, -1, 0))


def is_finite(*values: float) -> bool:
    return math.isfinite(sum(values))
