"""The four laws against an independent statement of them, and by their properties."""

import functools

import numpy as np
import paper_statement as paper
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paper_statement import quaternion, random_rotations, rotation
from scipy.spatial.transform import Rotation

from multicopter_attitude import create_controller
from multicopter_attitude.control.laws import LAWS
from multicopter_attitude.errors import InputError

K_TILT, K_YAW, K_RATE = 4.0, 1.0, np.array([2.8, 2.6, 1.4])
STILL = np.zeros(3)
HALF_TURN = {"rotation_vector": np.pi, "quaternion_tilt": 2.0, "proportional_tilt": np.pi}
each_law = pytest.mark.parametrize("name", LAWS)

component = st.sampled_from([0.0, 1.0, -1.0, 1e-9, -1e-13, 1e-17]) | st.floats(-1, 1, width=32)
quaternions = st.tuples(*[component] * 4).filter(lambda q: np.linalg.norm(q) > 0.1).map(np.array)


def alpha(name, error, rate=STILL, k_yaw=K_YAW):
    law = create_controller(name, k_tilt=K_TILT, k_yaw=k_yaw, k_rate=K_RATE)
    return law.angular_acceleration(error, rate)


@each_law
def test_agrees_with_the_matrix_form(name):
    errors, rates = random_rotations(1, 2000), np.random.default_rng(2).normal(0, 5, (2000, 3))
    expected = -K_RATE * rates - paper.attitude_term(name, errors, K_TILT, K_YAW)
    np.testing.assert_allclose(alpha(name, quaternion(errors), rates), expected, atol=1e-9)


@each_law
@pytest.mark.parametrize("angle", [0.0, 1e-12, 1e-6])
def test_is_linear_near_zero_to_full_precision(name, angle):
    vector = angle * np.array([0.6, -0.48, 0.64])
    result = alpha(name, quaternion(Rotation.from_rotvec(vector)))
    np.testing.assert_allclose(result, -vector * [K_TILT, K_TILT, K_YAW], rtol=1e-5, atol=0)


@each_law
@pytest.mark.parametrize("heading", np.radians([0, 30, 90, 135, 180, 270]))
def test_an_inverted_vehicle_is_told_to_turn_over(name, heading):
    axis = np.array([np.cos(heading), np.sin(heading), 0.0])
    result = alpha(name, np.r_[0.0, axis])
    assert abs(result @ axis) == pytest.approx(K_TILT * HALF_TURN.get(name, 0.0))
    assert np.cross(result, axis) == pytest.approx(STILL)


@each_law
def test_half_a_turn_of_yaw_asks_for_yaw_alone(name):
    expected = [0, 0, K_YAW * HALF_TURN.get(name, 0.0)]
    assert np.abs(alpha(name, [0.0, 0.0, 0.0, 1.0])) == pytest.approx(expected)


@each_law
@given(error=quaternions)
def test_either_sign_gives_one_bounded_answer(name, error):
    result = alpha(name, error)
    assert np.linalg.norm(result) <= K_TILT * np.pi + 1e-9
    assert alpha(name, -error) == pytest.approx(result, abs=1e-12)


@each_law
def test_a_batch_of_any_shape_equals_its_rows(name):
    random = np.random.default_rng(3)
    errors = np.r_[np.eye(4), -np.eye(4), random.normal(size=(16, 4))]
    rates = random.normal(size=(24, 3))
    singles = [alpha(name, error, rate) for error, rate in zip(errors, rates, strict=True)]
    batch = alpha(name, errors.reshape(2, 3, 4, 4), rates.reshape(2, 3, 4, 3))
    np.testing.assert_allclose(batch, np.reshape(singles, (2, 3, 4, 3)), atol=1e-12)


def test_equal_gains_make_the_proposed_law_the_rotation_vector():
    errors = random_rotations(4, 100)
    result = alpha("proportional_tilt", quaternion(errors), k_yaw=K_TILT)
    np.testing.assert_allclose(result, -K_TILT * errors.as_rotvec(), atol=1e-12)


@functools.cache
def motion(name):
    """Errors and rates over 30 s from 100 random states, by the midpoint rule."""
    step, error = 0.02, random_rotations(5, 100)
    rate = np.random.default_rng(6).normal(0, 2, (100, 3))
    history = []
    for _ in range(1500):
        history.append((quaternion(error), rate))
        half = rate + 0.5 * step * alpha(name, quaternion(error), rate)
        between = error * Rotation.from_rotvec(0.5 * step * rate)
        error = error * Rotation.from_rotvec(step * half)
        rate = rate + step * alpha(name, quaternion(between), half)
    return history


@each_law
def test_converges_from_random_attitudes(name):
    error, rate = motion(name)[-1]
    assert rotation(error).magnitude().max() < 1e-3
    assert np.abs(rate).max() < 1e-3


@pytest.mark.parametrize("name", ["skew_symmetric", "rotation_vector", "proportional_tilt"])
def test_the_lyapunov_function_never_rises(name):
    def value(error, rate):
        return paper.lyapunov(name, error, rate, K_TILT, K_YAW)

    errors, rates = (np.concatenate(part) for part in zip(*motion(name)[:200:4], strict=True))
    acceleration, h = alpha(name, errors, rates), 1e-7
    before, after = (
        value(rotation(errors) * Rotation.from_rotvec(t * rates), rates + t * acceleration)
        for t in (-h, h)
    )
    # It falls at just the rate that the paper derives.
    weight = K_RATE if name == "proportional_tilt" else K_RATE / [K_TILT, K_TILT, K_YAW]
    np.testing.assert_allclose((after - before) / (2 * h), -(weight * rates**2).sum(-1), atol=1e-5)
    assert (np.diff(value(rotation(errors), rates).reshape(-1, 100), axis=0) < 1e-3).all()


@pytest.mark.parametrize(
    ("error", "rate"),
    [([0, 0, 0, 0], STILL), ([np.nan, 0, 0, 1], STILL), ([1, 0, 0], STILL), ([1, 0, 0, 0], [1])],
)
def test_what_is_no_state_is_refused(error, rate):
    with pytest.raises(InputError):
        alpha("proportional_tilt", error, rate)
