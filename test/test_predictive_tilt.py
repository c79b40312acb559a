"""`predictive_tilt` beside the paper's law: the same when calm, and better in an upset."""

import math

import numpy as np
import pytest
from flights import fly
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import cascade_of, running_law_of
from multicopter_attitude.control import predictive
from multicopter_attitude.control.algebra import UP, ZERO, Quat, Vec3
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.cycle import LastCommand
from multicopter_attitude.control.ground_check import check_controller
from multicopter_attitude.control.rotations import about
from multicopter_attitude.control.running import RunningLaw
from multicopter_attitude.flight.attitude import AttitudeLoop
from multicopter_attitude.interfaces.messages import Acceleration
from multicopter_attitude.sim.plant import Plant
from multicopter_attitude.studies import batch, campaign, releases

OURS, PAPERS = {"controller": "predictive_tilt"}, {"controller": "proportional_tilt"}
CONFIG = changed(Config(), OURS)
CASCADE, HOVERING = cascade_of(CONFIG), LastCommand(ZERO, 0.3)
SEED = 4242
"""The constants were not searched on it."""


@pytest.fixture(autouse=True)
def short_flights(monkeypatch):
    monkeypatch.setattr(batch, "DURATION", 3.0)


def summary(values, count, detection=0.0, **options):
    config = changed(Config(), {"sim.condition": "random", "sim.seed": SEED} | values)
    throws = releases.draw(count, SEED)
    return campaign.summary(batch.fly(batch.Batch(config, throws, detection, **options)))


def cycles(law, state, count):
    memory = law.layout.start
    for _ in range(count):
        wrench, memory = law.wrench(0.01, state, Reference(0, UP), ZERO, HOVERING, memory)
    return wrench, memory


def test_in_calm_flight_every_command_is_the_papers(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "[takeoff: 1, go_to: {position: [1.5, 0, 1], yaw: 3, smooth: false}, hold: 2]"
    )
    ours, papers = (
        fly(tmp_path / "m.yaml", law | {"sim.condition": "random"}) for law in (OURS, PAPERS)
    )
    assert ours.outcome == "landed"
    assert ours.values("sent") == papers.values("sent")


@pytest.mark.parametrize(
    ("values", "detection", "recovered", "height", "sideways"),
    [
        ({}, 0.0, 0.998, 0.85, 0.85),
        ({}, 0.08, 0.99, 1.45, 0.95),
        ({"sim.motor_lag": 0.13}, 0.0, 0.985, 1.6, 1.2),
    ],
)
def test_it_recovers_within_the_documented_height(values, detection, recovered, height, sideways):
    result = summary(OURS | values, 2000, detection)
    assert result["recovered"] >= recovered
    assert result["height_lost_p95"] <= height
    assert result["sideways_p95"] <= sideways


@pytest.mark.parametrize(
    "values",
    [
        {"crazyswarm2.rate_loop": "stock", "sim.mocap_rate": 60},
        {
            "vehicle.preset": "cf21_brushless",
            "sim.mocap_rate": 200,
            "crazyswarm2.command_rate": 200,
        },
    ],
)
def test_it_beats_the_papers_law_on_other_loops_and_rates(values):
    ours, papers = (summary(law | values, 300, 0.08, throw_mode=True) for law in (OURS, PAPERS))
    assert ours["recovered"] >= papers["recovered"]
    assert all(ours[key] < papers[key] for key in ("height_lost_median", "height_lost_p95"))


def test_it_does_not_lock_into_a_fast_tumble_with_running_slow_rotors(monkeypatch):
    def running(*arguments):
        plant = Plant(*arguments)
        plant.airframe.rotors = [math.sqrt(CASCADE.mass * 9.81 / 4)] * 4
        return plant

    monkeypatch.setattr(batch, "Plant", running)
    throws, axes = releases.draw(200, SEED, floor=8.0), np.linspace(0, 2 * np.pi, 200)
    throws[:, 10:12] = 25 * np.column_stack([np.cos(axes), np.sin(axes)])
    slow = {"sim.motor_lag": 0.11, "sim.delay": 0.04, "sim.condition": "random"}
    outcomes = batch.fly(batch.Batch(changed(CONFIG, slow), throws, throw_mode=True))
    assert outcomes.final_rate.max() < 2
    assert outcomes.height_lost.max() < 5


def test_a_fast_spin_about_the_thrust_axis_does_not_mislead_it():
    throws = releases.draw(200, SEED, floor=8.0)
    throws[:, 12] = np.linspace(12, 22, 200)
    ours, papers = (
        campaign.summary(batch.fly(batch.Batch(changed(Config(), law), throws, throw_mode=True)))
        for law in (OURS, PAPERS)
    )
    assert ours["height_lost_p95"] < 0.8 * papers["height_lost_p95"]


def test_an_upset_that_does_not_end_is_left_to_the_papers_law():
    stuck = State(0, UP, about((1, 0, 0), 2.0), ZERO, Vec3(8.0, 0.0, 0.0))
    ours, papers = running_law_of(CONFIG), running_law_of(Config())
    expected = cycles(papers, stuck, 1)[0]
    assert cycles(ours, stuck, 100)[0].torque != pytest.approx(expected.torque, rel=0.1)
    late = cycles(ours, stuck, 201)[0]
    assert (late.thrust, *late.torque) == pytest.approx((expected.thrust, *expected.torque))


@pytest.mark.parametrize("attitude", [Quat(0.0, 1.0, 0.0, 0.0), Quat(0.0, 0.6, 0.8, 0.0)])
def test_exactly_upside_down_it_turns_over_with_little_thrust(attitude):
    wrench, _ = cycles(running_law_of(CONFIG), State(0, UP, attitude), 1)
    assert CASCADE.rate_command(wrench.torque, ZERO).norm() > 10
    assert 0 < wrench.thrust < CASCADE.mass * 9.81


numbers = st.floats(-20, 20)
vectors = st.builds(Vec3, numbers, numbers, numbers)


class Derived(predictive.PredictiveTilt):
    """A subclass goes through `update` and its arrays, as a user's law does."""


@given(vectors, vectors, vectors, st.floats(-3, 3))
def test_it_minds_neither_the_heading_nor_the_way_it_is_called(turn, velocity, rate, heading):
    def result(law, spun):
        x, y, z, w = (spun * Rotation.from_rotvec(turn)).as_quat().tolist()
        moving = Vec3(*spun.apply(0.2 * np.array(velocity)).tolist())
        goal = Reference(0, UP, about((0, 0, 1), spun.as_rotvec()[2]))
        state, memory = State(0, UP, Quat(w, x, y, z), moving, rate), (1.0, *law.layout.start[1:])
        wrench, memory = law.wrench(0.01, state, goal, ZERO, HOVERING, memory)
        return wrench.thrust, *CASCADE.rate_command(wrench.torque, rate), *memory

    plain = result(running_law_of(CONFIG), Rotation.identity())
    derived = RunningLaw(
        Derived(CONFIG.gains.k_tilt, CONFIG.gains.k_yaw, CONFIG.gains.k_rate), CASCADE
    )
    assert result(derived, Rotation.from_rotvec([0, 0, heading])) == pytest.approx(plain, abs=1e-3)
    assert 0 < plain[0] <= CASCADE.mass * CASCADE.max_lift + 1e-12


def test_a_subclass_passes_the_ground_check():
    assert check_controller("derived", Derived(), (33, 33, 2), 1.0) == []


def test_with_no_reference_it_recovers_where_it_is_and_not_at_the_origin():
    def wrench_at(position):
        node = AttitudeLoop(CONFIG)
        node.handle("reference_offered", 0.0, False)
        node.handle("state", 0.0, State(1, position, about((1, 0, 0), 0.9)))
        node.handle("acceleration", 0.0, Acceleration(1, ZERO))
        return dict(node.take_outputs())["wrench"]

    assert wrench_at(Vec3(3.0, -2.0, 2.5)) == wrench_at(ZERO)
