"""The short cuts of the inner loops, against the plain forms that they stand for."""

import random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.sim.noise import Noise


@pytest.mark.parametrize("batch", [(), (50,)])
def test_plus_and_towards_are_their_plain_forms_to_the_bit(batch):
    (a, b), share = np.random.default_rng(0).normal(size=(2, 3, *batch)), 0.3
    assert np.array_equal(Vec3(*a).plus(Vec3(*b), share), a + b * share)
    assert np.array_equal(Vec3(*a).towards(Vec3(*b), share), a + (b - a) * share)


def test_turn_to_leads_from_one_attitude_to_another_in_the_body_frame():
    start, end = map(Rotation.from_quat, np.random.default_rng(1).normal(size=(2, 50, 4)))
    first, second = (Quat(*np.roll(each.as_quat(), 1, axis=1).T) for each in (start, end))
    turn = Rotation.from_quat(np.roll(first.turn_to(second), -1, axis=0).T)
    assert (start * turn).as_matrix() == pytest.approx(end.as_matrix(), abs=1e-12)


def test_noise_is_that_of_pythons_gauss_also_between_other_draws():
    noise, plain = Noise("seed"), random.Random("seed")
    plain.getrandbits(64)  # Which seeds a batch's generator.
    for index in range(1, 20):
        assert noise.vector(0.1 * index) == tuple(plain.gauss(0.0, 0.1 * index) for _ in range(3))
        if index % 3 == 0:
            assert noise.within(2.0) == plain.uniform(-2.0, 2.0)
