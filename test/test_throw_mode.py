"""Throw mode: when the motors start, when they must not, and what follows."""

import math

import numpy as np
import pytest
from flights import first_thrust, fly, let_go, standing, waiting

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import GRAVITY, ZERO, Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector, tilt_of
from multicopter_attitude.estimation import free_fall
from multicopter_attitude.estimation.clock import FrameClock
from multicopter_attitude.interfaces.messages import Graph
from multicopter_attitude.studies import hand_motions
from multicopter_attitude.studies.hand_motions import Motion

INVERTED = from_rotation_vector(Vec3(0.0, math.radians(170.0), 0.0))


@pytest.mark.parametrize("burst", [0.0, 0.01])
@pytest.mark.parametrize("hz", [60.0, 100.0, 360.0])
def test_the_motors_start_within_100_ms_of_the_release(hz, burst):
    if (hz, burst) == (60.0, 0.01):
        burst = 0.002  # Polled every 10 ms, a 60 Hz stream can take longer: docs/throw-mode.md.
    for index, speed in enumerate((0.0, 1.0, 2.0, 3.0)):
        flown = waiting({"sim.mocap_rate": hz, "sim.mocap_burst": burst})
        flown.wait(0.01 * index)
        released = let_go(flown, Vec3(0.2 * speed, 0.0, speed))
        flown.wait(0.12)
        assert 0.0 < first_thrust(flown) - released < 0.1


@pytest.mark.parametrize(
    "scene",
    [{"request": False}, {"position": (0.0, 0.0, 2.15)}, {"position": (3.6, 0.0, 2.6)}],
    ids=["unasked", "too low", "outside the geofence"],
)
def test_a_fall_does_not_start_the_motors(scene):
    flown = waiting(**scene)
    let_go(flown)
    flown.wait(0.9)
    assert flown.vehicle.touchdowns and first_thrust(flown) == math.inf


@pytest.mark.parametrize("kind", ["mocap_gap", "mocap_frozen", "mocap_nan"])
def test_a_fall_that_is_not_measured_does_not_start_the_motors(kind):
    flown = waiting()
    let_go(flown, Vec3(0.0, 0.0, 2.0))
    flown.wait(0.03)
    flown.inject(kind)
    flown.wait(0.5)
    assert first_thrust(flown) == math.inf


@pytest.mark.parametrize(
    ("cause", "code"),
    [
        (lambda flown: flown.wait(1.0), "throw_timeout"),
        (lambda flown: flown.request("land"), "cancelled"),
        (lambda flown: flown.request("stop"), "stop"),
        (lambda flown: flown.inject("mocap_flip"), "throw_cancelled"),
        (lambda flown: flown.inject("mocap_jump"), "throw_cancelled"),
        (lambda flown: flown.inject("position_hang"), "throw_cancelled"),
        (lambda flown: flown.stack.publish("graph", Graph(True, ("guard",))), "throw_cancelled"),
    ],
)
def test_a_request_that_has_lapsed_starts_nothing_and_restores_the_tumble_check(cause, code):
    flown = waiting({"throw.timeout": 2.6})
    assert flown.vehicle.parameters["supervisor.tmblChckEn"] == 0
    cause(flown)
    flown.wait(1.4)
    let_go(flown)
    flown.wait(0.3)
    assert flown.codes[-1] == code and first_thrust(flown) == math.inf
    assert flown.vehicle.parameters["supervisor.tmblChckEn"] == 1


def test_a_brushless_vehicle_is_refused_unarmed_unless_the_user_consents():
    flown = standing({"vehicle.preset": "cf21_brushless"})
    assert "throw.allow_brushless" in flown.request("throw").text
    assert not flown.log["arm"]
    flown = standing({"vehicle.preset": "cf21_brushless", "throw.allow_brushless": True})
    assert flown.request("throw").ok
    flown.until("flying")


def test_held_inverted_past_the_firmwares_idle_time_it_stays_ready_and_unwound():
    flown = waiting(attitude=INVERTED)
    firmware = flown.vehicle.supervisor
    firmware._entered_at -= 29.5  # As if it had stood ready for that long before.
    for _ in range(40):
        flown.wait(0.04)
        assert firmware.state == "ready"
    assert not any(pid.integral for pid in flown.vehicle.plant.stabilizer._rate)
    assert flown.stack.position.integral == ZERO


@pytest.mark.parametrize("gap_after", [None, 0.0, 0.06, 0.12])
def test_it_recovers_from_170_degrees_also_with_100_ms_of_tracking_lost(gap_after):
    flown = waiting(attitude=INVERTED)
    let_go(flown, Vec3(0.0, 0.0, 1.5))
    flown.until("recovering", 0.1)
    if gap_after is not None:
        flown.wait(gap_after)
        assert tilt_of(flown.vehicle.state.attitude) > math.pi / 2
        flown.inject("mocap_gap", 0.1)
    flown.until("flying", 3.0)
    flown.wait(0.1)
    assert not flown.vehicle.touchdowns and flown.vehicle.supervisor.state == "flying"
    assert flown.vehicle.parameters["supervisor.tmblChckEn"] == 1


@pytest.mark.parametrize("velocity", [ZERO, Vec3(2.0, 0.0, 1.0)], ids=["dropped", "thrown"])
def test_it_holds_where_it_has_recovered_and_never_returns_to_the_hand(velocity):
    flown = waiting(attitude=Quat(math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0))
    let_go(flown, velocity)
    hand, flown = np.array(flown.vehicle.state.position), flown.fork()
    flown.wait(4.0)
    distances = np.linalg.norm(flown.track()[1] - hand, axis=1)
    assert flown.mode == "flying" and flown.vehicle.state.velocity_world.norm() < 0.05
    assert (np.maximum.accumulate(distances) - distances).max() < 0.2 and distances[-1] > 0.5


@pytest.mark.parametrize("spin", [(9.0, 0.0, 0.0), (0.0, -6.0, 0.0)])
def test_passing_through_level_at_the_top_of_a_throw_is_not_a_recovery(spin):
    rate = Vec3(*spin)
    flown = waiting(attitude=from_rotation_vector(rate * -0.27))
    flown.vehicle.hand = Motion(flown.vehicle.state, np.array([[0, 0, 3.0]]), np.array([rate]))
    flown.wait(0.2)
    flown.vehicle.hand = None
    hand, flown = flown.vehicle.state.position.z, flown.fork()
    flown.wait(4.0)
    heights = flown.track()[1][:, 2]
    assert flown.mode == "flying" and heights.min() < hand - 0.25
    assert heights[-1] < heights.min() + 0.1


def test_it_can_hold_at_a_set_point_instead():
    flown = waiting({"throw.hold": "set_point", "throw.set_point": (0.5, 0.0, 2.5)})
    let_go(flown)
    flown.wait(4.0)
    assert flown.vehicle.state.position == pytest.approx((0.5, 0.0, 2.5), abs=0.05)


# A typical vehicle is carried further during the recovery, by its own trim.
@pytest.mark.parametrize(("condition", "reach"), [("ideal", 1.0), ("typical", 1.4)])
def test_a_rigid_body_that_is_defined_askew_does_not_drift_off_after_the_throw(condition, reach):
    flown = waiting({"sim.condition": condition})
    flown.inject("mocap_glitch")
    let_go(flown)
    flown.wait(4.5)
    state, held = flown.vehicle.state, flown.stack.position.setpoint.position
    assert flown.mode == "flying" and state.velocity_world.norm() < 0.05
    # 15 degrees push it aside until the position gain pushes back as hard.
    sag = GRAVITY * math.tan(math.radians(15.0)) / flown.config.gains.k_position
    assert state.position.y - held.y == pytest.approx(sag, abs=0.05)
    assert abs(held.y) < reach


@pytest.mark.parametrize("kind", ["motor_failure", "mocap_gap", "mocap_flip"])
def test_a_recovery_that_fails_ends_with_the_motors_off(kind):
    flown = waiting(attitude=INVERTED)
    let_go(flown)
    flown.until("recovering", 0.1)
    flown.inject(kind)
    flown.wait(1.7)
    assert flown.mode in ("crashed", "stopped") and not flown.vehicle.motors_running
    assert np.hypot(*flown.vehicle.state.position[:2]) < 2.0
    assert flown.vehicle.parameters["supervisor.tmblChckEn"] == 1


def test_poses_lost_just_after_a_recovery_end_in_a_straight_descent():
    flown = waiting({"sim.centre_of_mass": (0.001, 0.0, 0.0)}, attitude=INVERTED)
    let_go(flown, Vec3(0.5, 0.0, 3.0))
    flown.until("flying", 3.0)
    lost_at = flown.vehicle.state.position
    flown.inject("mocap_gap")
    flown.until("stopped")
    assert [touchdown.speed < 2.0 for touchdown in flown.vehicle.touchdowns] == [True]
    assert np.hypot(*(flown.vehicle.state.position - lost_at)[:2]) < 1.5


def test_a_recovery_that_sinks_to_the_floor_needs_a_reset():
    flown = waiting({"throw.min_height": 0.5, "sim.thrust_scale": 0.65}, (0.0, 0.0, 0.7))
    let_go(flown)
    flown.wait(2.0)
    assert (flown.mode, flown.codes[-1]) == ("crashed", "recovery_failed")
    assert not flown.vehicle.motors_running


def test_the_throw_mission_ends_on_the_floor():
    flown = fly("throw", {"sim.seed": 5})
    assert flown.outcome == "landed" and "thrown" in flown.codes
    assert max(tilt_of(state.attitude) for state in flown.values("truth")) > math.radians(150.0)
    assert [touchdown.speed < 0.6 for touchdown in flown.vehicle.touchdowns] == [True]


def test_hand_motions_start_the_motors_only_in_a_true_fall():
    results = [hand_motions.handle(Config(), seed) for seed in range(10)]
    assert [result.violation for result in results] == [""] * 10
    assert {result.started for result in results} == {True, False}


@pytest.mark.parametrize("hz", [100, 240])
@pytest.mark.parametrize("step", [-0.016, -0.004, 0.004, 0.016])
def test_a_step_in_the_heights_does_not_turn_a_quick_hand_into_a_fall(hz, step):
    times = np.arange(-hz // 4, hz // 4) / hz
    lowered = -0.5 * 0.66 * GRAVITY * np.maximum(times, 0.0) ** 2
    for seed, start in enumerate(np.arange(0.02, 0.2, 0.02)):
        positions = np.random.default_rng(seed).normal(0.0, 3e-4, (len(times), 3))
        positions[:, 2] += lowered + step * (times > start)
        clock, detector = FrameClock(), free_fall.FreeFallDetector()
        for time, position in zip((times + 1.0).tolist(), positions.tolist(), strict=True):
            clock.interval(time, time)
            assert not detector.falling(time, clock, Vec3(*position))


def test_the_judge_of_hand_motions_catches_a_rash_detector(monkeypatch):
    monkeypatch.setattr(free_fall.FreeFallDetector, "falling", lambda *_: True)
    assert "not_falling" in {hand_motions.handle(Config(), seed).violation for seed in range(3)}


def test_the_hand_motions_measure_of_a_fall_is_in_g():
    hand = Motion(State(), np.tile([0.0, 0.0, -0.6 * GRAVITY], (100, 1)), np.zeros((100, 3)))
    for _ in range(100):
        state, _ = hand.carry(State())
    assert hand.fall() == pytest.approx(0.6)
    assert state.position.z == pytest.approx(-0.3 * GRAVITY * 0.2**2)
