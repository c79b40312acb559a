"""From position error to torque, and back to a rate command."""

import numpy as np
import paper_statement as paper
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paper_statement import E3, quaternion, random_rotations, rotation
from scipy.spatial.transform import Rotation

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, law_of
from multicopter_attitude.control.algebra import GRAVITY, ZERO, Quat, Vec3, stack, unstack
from multicopter_attitude.control.cascade import MIN_LIFT, SIDEWAYS_SHARE, Reference, State
from multicopter_attitude.control.laws import LAWS
from multicopter_attitude.control.rotations import attitude_for, from_yaw, yaw_of

CONFIG = Config()
CASCADE, GAINS = cascade_of(CONFIG), CONFIG.gains
INERTIA = np.array(CONFIG.vehicle.inertia)
each_law = pytest.mark.parametrize("name", LAWS)

numbers = st.sampled_from([0.0, -GRAVITY, 1e-200]) | st.floats(-1e6, 1e6) | st.floats(-10, 10)
vectors = st.builds(Vec3, numbers, numbers, numbers)
corners = st.tuples(*[st.sampled_from([0.0, 1.0, -1.0, 1e-13])] * 4)
attitudes = corners.filter(lambda q: max(map(abs, q)) == 1).map(lambda q: Quat(*q).normalized())


def vec(array):
    return Vec3(*unstack(np.asarray(array, dtype=float)))


def quat(turn):
    return Quat(*unstack(quaternion(turn)))


@each_law
def test_the_error_obeys_the_law_on_a_turning_reference(name):
    """Turns a rigid body with the torque, and differences the rate error that results."""
    random, count = np.random.default_rng(1), 200
    attitude = random_rotations(2, count)
    rate, rate_world, alpha_world = random.normal(0, 3, (3, count, 3))
    acceleration, yaw = random.uniform(-2, 2, (count, 3)), random.uniform(-3, 3, count)
    desired = rotation(stack(attitude_for(vec(acceleration + GRAVITY * E3), yaw)))
    reference = Reference(
        attitude=from_yaw(yaw),
        rate_world=vec(rate_world),
        angular_acceleration_world=vec(alpha_world),
    )
    state = State(attitude=quat(attitude), rate_body=vec(rate))
    torque = stack(CASCADE.wrench(law_of(CONFIG, name), state, reference, vec(acceleration)).torque)
    alpha = (torque - np.cross(rate, INERTIA * rate)) / INERTIA

    def error(t):
        goal = Rotation.from_rotvec(t * rate_world + t * t / 2 * alpha_world) * desired
        return goal.inv() * attitude * Rotation.from_rotvec(t * rate + t * t / 2 * alpha)

    h = 1e-4
    before = (error(-h).inv() * error(0)).as_rotvec() / h
    after = (error(0).inv() * error(h)).as_rotvec() / h
    wanted = -(before + after) / 2 * GAINS.k_rate
    wanted -= paper.attitude_term(name, error(0), GAINS.k_tilt, GAINS.k_yaw)
    np.testing.assert_allclose((after - before) / h, wanted, atol=2e-3)


def test_the_desired_attitude_is_the_smallest_rotation():
    random = np.random.default_rng(3)
    thrust, yaw = random.normal(size=(500, 3)), random.uniform(-3.1, 3.1, 500)
    direction = thrust / np.linalg.norm(thrust, axis=1, keepdims=True)
    result = attitude_for(vec(thrust), yaw)
    desired, heading = rotation(stack(result)), Rotation.from_rotvec(np.outer(yaw, E3))
    np.testing.assert_allclose(desired.apply(E3), direction, atol=1e-9)
    # No rotation that moves z there can turn by less than the angle between the two.
    turned = (desired * heading.inv()).magnitude()
    np.testing.assert_allclose(turned, np.arccos(direction[:, 2]), atol=1e-9)
    np.testing.assert_allclose(yaw_of(result), yaw, atol=1e-9)


@pytest.mark.parametrize(
    ("thrust", "up"), [((0, 0, 0), 1), ((0, 0, -5), -1), ((1e-14, 0, -5), -1), ((0, 1e-8, -5), -1)]
)
def test_no_thrust_and_downward_thrust_have_an_attitude(thrust, up):
    desired = rotation(stack(attitude_for(vec(thrust), 0.4)))
    assert desired.apply(E3) == pytest.approx(up * E3, abs=1e-7)


def test_small_errors_get_the_plain_pd_law():
    state = State(position=Vec3(0.1, -0.2, 1.0), velocity_world=Vec3(0.3, 0.0, -0.1))
    reference = Reference(position=Vec3(0.0, 0.0, 1.1), acceleration=Vec3(0.0, 0.5, 0.0))
    expected = [-0.4 - 0.3 * 2.83, 0.8 + 0.5, 0.4 + 0.1 * 2.83]
    assert CASCADE.acceleration(state, reference) == pytest.approx(expected)


@given(wanted=vectors)
def test_limits_hold_and_height_comes_first(wanted):
    x, y, z = CASCADE.limit(wanted)
    lift, sideways = z + GRAVITY, np.hypot(x, y)
    steering = min(np.hypot(*wanted[:2]), SIDEWAYS_SHARE * CASCADE.max_lift)
    most = np.sqrt(CASCADE.max_lift**2 - steering**2)
    assert lift == pytest.approx(np.clip(wanted.z + GRAVITY, MIN_LIFT, most))
    assert CASCADE.limit(Vec3(x, y, z)) == pytest.approx((x, y, z), abs=1e-6)
    tilt, thrust = np.arctan2(sideways, lift), np.hypot(sideways, lift)
    assert tilt <= CASCADE.max_tilt + 1e-9
    assert thrust <= CASCADE.max_lift + 1e-9
    assert np.arctan2(y, x) == pytest.approx(np.arctan2(wanted.y, wanted.x)) or sideways < 1e-9
    # Nothing is held back: the demand is met, or a limit is reached.
    slack = np.hypot(*wanted[:2]) - sideways, CASCADE.max_tilt - tilt, CASCADE.max_lift - thrust
    assert min(slack) == pytest.approx(0, abs=1e-6)


def test_a_climb_at_full_thrust_still_steers_but_a_fall_does_not():
    def demand(climb):
        state = State(velocity_world=Vec3(0.0, 0.0, climb))
        return CASCADE.acceleration(state, Reference(position=Vec3(0.3, 0.0, 5.0)))

    assert demand(0.0).x == pytest.approx(0.3 * CASCADE.k_position)
    assert demand(-2.0) == pytest.approx((0.0, 0.0, CASCADE.max_lift - GRAVITY))


@each_law
@given(position=vectors, attitude=attitudes, rate=vectors, demand=vectors)
def test_every_output_is_finite(name, position, attitude, rate, demand):
    state, reference = State(0, position, attitude, ZERO, rate), Reference(acceleration=demand)
    acceleration = CASCADE.acceleration(state, reference)
    wrench = CASCADE.wrench(law_of(CONFIG, name), state, reference, acceleration)
    assert np.isfinite([*wrench.torque, *CASCADE.rate_command(wrench.torque, rate)]).all()
    assert 0.999 * MIN_LIFT < wrench.thrust / CASCADE.mass < 1.001 * CASCADE.max_lift


@each_law
def test_a_downward_demand_of_one_g_keeps_the_vehicle_level(name):
    fall = Vec3(0.0, 0.0, -GRAVITY)
    limited = CASCADE.acceleration(State(), Reference(acceleration=fall))
    for acceleration, lift in ((fall, 0.0), (limited, MIN_LIFT)):
        wrench = CASCADE.wrench(law_of(CONFIG, name), State(), Reference(), acceleration)
        assert wrench.thrust == pytest.approx(CASCADE.mass * lift)
        assert wrench.torque == ZERO


@each_law
def test_rate_noise_cancels_from_the_rate_command(name):
    attitude = random_rotations(4, 100)
    expected = -paper.attitude_term(name, attitude, GAINS.k_tilt, GAINS.k_yaw) / GAINS.k_rate
    rate = vec(np.random.default_rng(5).normal(0, 20, (100, 3)))
    state = State(attitude=quat(attitude), rate_body=rate)
    torque = CASCADE.wrench(law_of(CONFIG, name), state, Reference(), ZERO).torque
    np.testing.assert_allclose(stack(CASCADE.rate_command(torque, rate)), expected, atol=1e-9)


@each_law
def test_a_batch_equals_its_members(name):
    def control(row):
        position, velocity, rate = (vec(row[..., i : i + 3]) for i in (4, 7, 10))
        state = State(0, position, Quat(*unstack(row[..., :4])).normalized(), velocity, rate)
        acceleration = CASCADE.acceleration(state, Reference())
        wrench = CASCADE.wrench(law_of(CONFIG, name), state, Reference(), acceleration)
        return stack([wrench.thrust, *wrench.torque])

    rows = np.random.default_rng(6).normal(size=(30, 13))
    np.testing.assert_allclose(control(rows), [control(row) for row in rows], rtol=1e-9)
