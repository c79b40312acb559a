"""Piecewise polynomial paths in x, y, z and yaw, and the reference that follows from them."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.control.algebra import TINY, ZERO, Real, Vec3, make, maximum, unstack
from multicopter_attitude.control.cascade import LIFT, Reference
from multicopter_attitude.control.rotations import attitude_for

Piece = tuple[float, Sequence[Sequence[float]]]
"""A duration, and equally many ascending coefficients for each of x, y, z and yaw."""

_ORDERS = 5
# Takes the end conditions of a polynomial of degree 7 on [0, 1] to its coefficients.
_FROM_ENDS = np.linalg.inv(
    [
        [math.perm(power, order) * end ** max(power - order, 0) for power in range(8)]
        for end in (0.0, 1.0)
        for order in range(4)
    ]
)


class Setpoint(NamedTuple):
    """A point of a path with its derivatives, in the world frame."""

    position: Vec3
    velocity: Vec3 = ZERO
    acceleration: Vec3 = ZERO
    jerk: Vec3 = ZERO
    snap: Vec3 = ZERO
    yaw: Real = 0.0
    yaw_rate: Real = 0.0
    yaw_acceleration: Real = 0.0


class Trajectory:
    """After its last piece it rests at the end point."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.pieces = [(float(d), np.asarray(c, dtype=float).tolist()) for d, c in pieces]
        self.starts = [0.0, *itertools.accumulate(duration for duration, _ in self.pieces)]
        self.duration = self.starts.pop()
        size = max(len(coefficients[0]) for _, coefficients in self.pieces)
        table = np.zeros((len(pieces), _ORDERS, 4, size))
        for index, (_, coefficients) in enumerate(self.pieces):
            table[index, 0, :, : len(coefficients[0])] = coefficients
        self._powers = np.arange(size)
        for order in range(1, _ORDERS):
            table[:, order, :, :-1] = table[:, order - 1, :, 1:] * self._powers[1:]
        self._table = table.reshape(len(pieces), 4 * _ORDERS, size)
        last = self.within(len(pieces) - 1, self.pieces[-1][0])
        self.end = Setpoint(last.position, yaw=last.yaw)

    def at(self, time: float) -> Setpoint:
        if time >= self.duration:
            return self.end
        index = max(bisect.bisect_right(self.starts, time) - 1, 0)
        return self.within(index, max(time - self.starts[index], 0.0))

    def within(self, index: int, time: float) -> Setpoint:
        """The set-point `time` after the start of one piece."""
        return _setpoint((self._table[index] @ time**self._powers).tolist())

    def sample(self, step: float, most: int) -> tuple[NDArray[np.float64], Setpoint]:
        """Times about `step` apart, but no more than `most`, and a batch of their set-points."""
        times = np.linspace(0.0, self.duration, min(math.ceil(self.duration / step) + 1, most))
        return times, self.batch(times)

    def batch(self, times: NDArray[np.float64]) -> Setpoint:
        """The set-points at these times, which lie between 0 and the duration."""
        index = np.searchsorted(self.starts, times, side="right") - 1
        powers = (times - np.asarray(self.starts)[index])[:, None] ** self._powers
        return _setpoint(unstack(np.einsum("nij,nj->ni", self._table[index], powers)))

    def moved(self, offset: Vec3, turn: float = 0.0) -> Trajectory:
        """The same path shifted by `offset`, with `turn` added to its yaw."""
        shifts = (*offset, turn)
        return Trajectory(
            [
                (duration, [[c[0] + s, *c[1:]] for c, s in zip(axes, shifts, strict=True)])
                for duration, axes in self.pieces
            ]
        )


def _setpoint(v: Sequence[Any]) -> Setpoint:
    vectors = [make(Vec3, v[start : start + 3]) for start in (0, 4, 8, 12, 16)]
    return make(Setpoint, (*vectors, v[3], v[7], v[11]))


def line(start: Setpoint, duration: float) -> Piece:
    """Onward at the set-point's velocity."""
    axes = [[p, v] for p, v in zip(start.position, start.velocity, strict=True)]
    return duration, [*axes, [start.yaw, 0.0]]


def join(start: Setpoint, end: Setpoint, duration: float) -> Piece:
    """The piece of least snap that matches both set-points up to their jerk."""
    ends = [
        [value * duration**order for value in (*vector, yaw)]
        for point in (start, end)
        for order, (vector, yaw) in enumerate(zip(point[:4], (*point[5:], 0.0), strict=True))
    ]
    return duration, ((_FROM_ENDS @ ends).T / duration ** np.arange(8)).tolist()


def reference_at(stamp: int, point: Setpoint, drag: float) -> Reference:
    """The attitude, rate and angular acceleration that fly `point` against `drag` in 1/s."""
    thrust = (point.acceleration + LIFT).plus(point.velocity, drag)
    change = point.jerk.plus(point.acceleration, drag)
    bend = point.snap.plus(point.jerk, drag)
    # The thrust axis n, and its first two derivatives.
    k = 1.0 / (thrust.norm() + TINY)
    n = thrust * k
    growth = n.dot(change)
    dn = change.plus(n, -growth) * k
    ddn = bend.plus(dn, -2.0 * growth).plus(n, -(dn.dot(change) + n.dot(bend))) * k
    swing, swing_change = n.cross(dn), n.cross(ddn)
    # The smallest rotation to n twists about n as n circles the vertical.
    h = 1.0 / maximum(1.0 + n.z, 1e-3)
    twist = point.yaw_rate - h * swing.z
    twist_change = point.yaw_acceleration - h * (swing_change.z - h * swing.z * dn.z)
    return Reference(
        stamp,
        point.position,
        attitude_for(thrust, point.yaw),
        point.velocity,
        swing.plus(n, twist),
        point.acceleration,
        swing_change.plus(dn, twist).plus(n, twist_change),
    )
