"""Seeded noise for one vehicle or a batch."""

import random
from collections.abc import Sequence
from math import cos, log, sin, sqrt, tau
from typing import Any

import numpy as np

from multicopter_attitude.control.algebra import ZERO, Real, Vec3, make

_STOCK = 2**20


class Noise:
    """Draws floats, or with `count` arrays of that length."""

    def __init__(self, seed: int | str, count: int | None = None, dtype: Any = np.float64) -> None:
        self._count = count
        self._single = random.Random(seed)
        self._spare: float | None = None
        self._batch = np.random.default_rng(self._single.getrandbits(64))
        # Fresh normals would be a fifth of a batch's work. A window at a random place in a large
        # stock gives each vehicle white noise all the same.
        self._stock = self._batch.standard_normal(_STOCK + count if count else 0).astype(dtype)

    def vector(self, deviation: float) -> Vec3:
        return make(Vec3, self.components(deviation))

    def components(self, deviation: float) -> Sequence[Real]:
        """Those of `vector`."""
        if deviation == 0.0:
            return ZERO
        if self._count is not None:
            places = (self._single.randrange(_STOCK) for _ in range(3))
            return [deviation * self._stock[i : i + self._count] for i in places]
        x, (y, z) = self._spare, self._normal_pair()
        if x is None:
            x, y, (z, self._spare) = y, z, self._normal_pair()
        else:
            self._spare = None
        return x * deviation, y * deviation, z * deviation

    def _normal_pair(self) -> tuple[float, float]:
        """What two calls of `random.gauss` give, in half the time."""
        uniform = self._single.random
        angle, radius = uniform() * tau, sqrt(-2.0 * log(1.0 - uniform()))
        return cos(angle) * radius, sin(angle) * radius

    def within(self, bound: float) -> float:
        """Uniform between -`bound` and `bound`; one for a whole batch."""
        return self._single.uniform(-bound, bound) if bound else 0.0

    def each_within(self, bound: float) -> Real:
        """The same, but one for each vehicle of a batch."""
        return self._batch.uniform(-bound, bound, self._count) if bound else 0.0

    def chance(self, probability: float) -> Real:
        if self._count is None:
            return self._single.random() < probability
        return self._batch.random(self._count) < probability
