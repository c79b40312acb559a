"""The `simulate` command, the position loop, and several vehicles."""

import json

import numpy as np
import pytest
from flights import fly, hovering

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.cli import main
from multicopter_attitude.config import load
from multicopter_attitude.control.algebra import IDENTITY, Vec3
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.interfaces.messages import Pose
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.launching.console import status_line
from multicopter_attitude.sim.offline import OfflineFlight


@pytest.fixture
def simulate(tmp_path, capsys):
    (tmp_path / "hop.yaml").write_text("steps: [takeoff: 0.3]")

    def run(out, *arguments):
        mission = f"--mission={tmp_path / 'hop.yaml'}"
        status = main(["simulate", mission, f"--out={tmp_path / out}", "--json", *arguments])
        return status, json.loads(capsys.readouterr().out)

    return run


def test_the_same_seed_gives_the_same_commands(simulate, tmp_path):
    def commands(name, seed):
        assert simulate(name, f"--set=sim.seed={seed}")[1]["outcome"] == "landed"
        bag = open_bag(tmp_path / name)
        sent = topics_of(bag.configs["cf1"])["sent"]
        return [sent.codec.decode(data)[1:] for _, _, data in bag.messages([sent.name])]

    assert commands("a", 1) == commands("b", 1) != commands("c", 2)


def test_a_bag_is_never_overwritten(simulate, tmp_path):
    assert simulate("bag")[0] == 0
    before = {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()}
    status, result = simulate("bag")
    assert (status, "never overwritten" in result["error"]) == (2, True)
    assert {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()} == before


@pytest.mark.parametrize("bad", ["--set=gains.k_tlit=1", "--fault=mocap_gp@1", "--fault=mocap_gap"])
def test_bad_input_exits_with_2_and_leaves_nothing(simulate, tmp_path, bad):
    assert simulate("bag", bad)[0] == 2
    assert not (tmp_path / "bag").exists()


def test_a_failed_flight_exits_with_1(simulate):
    status, result = simulate("bag", "--fault=mocap_gap@1")
    assert (status, result["outcome"]) == (1, "failsafe")


@pytest.mark.parametrize("preset", PRESETS)
def test_hover_reaches_1_m_within_4_s_and_holds_for_10(preset):
    flown = fly("hover", {"vehicle.preset": preset, "sim.start_position": [1, -1, 0]})
    times, positions = flown.track()
    there = np.linalg.norm(positions - [1, -1, 1], axis=1) < 0.05
    assert there[(times > 4) & (times < 12)].all()
    assert np.ptp(times[there]) > 10
    assert (flown.outcome, positions[-1, 2]) == ("landed", 0)


def test_the_integral_term_removes_the_sag_of_a_wrong_mass():
    heights = []
    for gain in (0, 2):
        values = {"sim.mass_scale": 1.1, "flight.learn_thrust": False}
        flown = hovering(values | {"gains.k_integral": gain})
        flown.wait(8)
        heights.append(flown.vehicle.state.position.z)
    assert heights == pytest.approx([1 - 0.1 * 9.81 / 4, 1], abs=0.015)


def test_a_goal_gets_a_smooth_reference_even_when_it_replaces_another():
    flown = hovering()
    for goal in (Vec3(2.0, 0.0, 1.0), Vec3(-1.0, 1.0, 1.5)):
        flown.stack.publish("goal", Pose(0, goal, IDENTITY))
        flown.wait(2)
    flown.wait(6)
    references = flown.values("reference")[-1000:]
    assert np.abs(np.diff([r.position for r in references], axis=0)).max() < 0.015
    assert np.abs(np.diff([r.velocity for r in references], axis=0)).max() < 0.025
    assert flown.vehicle.state.position == pytest.approx(goal, abs=0.01)


def test_a_stream_of_goals_is_followed():
    flown = hovering()
    for step in range(200):
        goal = Vec3(0.01 * step, 0.0, 1.0)
        flown.stack.publish("goal", Pose(0, goal, IDENTITY))
        flown.wait(0.05)
    assert flown.vehicle.state.position == pytest.approx(goal, abs=0.25)
    flown.wait(3)
    assert flown.vehicle.state.position == pytest.approx(goal, abs=0.01)
    assert flown.track()[1][:, 0].max() < goal.x + 0.05


def test_a_far_goal_that_trembles_at_50_hz_is_reached():
    flown = hovering()
    for step in range(300):
        flown.stack.publish("goal", Pose(0, Vec3(2.0, 1e-4 * (step % 7), 1.0), IDENTITY))
        flown.wait(0.02)
    assert flown.vehicle.state.position == pytest.approx((2, 0, 1), abs=0.05)


PAIR = "--set=vehicles=[cf1,cf2]"


def test_one_vehicles_fault_leaves_the_other_to_its_mission(simulate):
    status, result = simulate("bag", PAIR, "--set=cf2/sim.faults=[mocap_gap@1]")
    outcomes = {name: vehicle["outcome"] for name, vehicle in result["vehicles"].items()}
    assert (status, outcomes) == (1, {"cf1": "landed", "cf2": "failsafe"})


def test_missions_that_come_too_close_are_refused_before_the_start(simulate):
    status, result = simulate("bag", PAIR, "--mission=yaw_takeoff")
    assert status == 2
    assert all(word in result["error"] for word in ("cf1", "cf2", "safety.separation"))


def test_the_papers_take_off_keeps_its_track_and_skew_symmetric_does_not():
    def stray(law):
        path = fly("yaw_takeoff", {"controller": law, "sim.enabled": True}).track()[1]
        return np.hypot(path[:, 0] - path[:, 0].clip(0, 0.5), path[:, 1]).max()

    assert 3 * stray("proportional_tilt") < min(0.3, stray("skew_symmetric"))


@pytest.fixture
def pair():
    flight = OfflineFlight(load(settings=["vehicles=[cf1,cf2]"]), [None, None])
    flight.run_until(lambda: False, 1.5)
    assert all(stack.call("bridge", "request", "takeoff").ok for stack in flight.stacks)
    flight.run_until(lambda: False, 4)
    return flight


def least_distance(flight, seconds):
    distances = []
    one, two = (stack.vehicle for stack in flight.stacks)
    flight.run_until(
        lambda: distances.append((one.state.position - two.state.position).norm()), seconds
    )
    return min(distances)


@pytest.mark.parametrize("goal", [(0.0, 1.3, 1.0), (0.0, 3.0, 1.0), (0.0, 1.5, 2.5)])
def test_a_goal_near_beyond_or_above_another_vehicle_is_refused(pair, goal):
    pair.stacks[0].publish("goal", Pose(0, Vec3(*goal), IDENTITY))
    assert "cf2" in pair.stacks[0].events[-1].text
    assert least_distance(pair, 2) > 1.45


def test_a_place_is_free_again_once_its_vehicle_has_left(pair):
    one, two = pair.stacks
    two.publish("goal", Pose(0, Vec3(1.0, 1.5, 1.0), IDENTITY))
    pair.run_until(lambda: False, 3)
    one.publish("goal", Pose(0, Vec3(0.0, 1.5, 1.0), IDENTITY))
    pair.run_until(lambda: False, 5)
    assert one.vehicle.state.position == pytest.approx((0, 1.5, 1), abs=0.02)


def test_two_goals_that_cross_in_the_post_stop_both_vehicles(pair):
    for stack in pair.stacks:  # Each is accepted before the other's claim has come.
        stack.position.handle("goal", pair.now, Pose(0, Vec3(1.0, 0.75, 1.0), IDENTITY))
    assert least_distance(pair, 5) > 1.4


def test_the_status_line_says_why_a_vehicle_is_not_ready():
    flown = fly("hover", {"sim.battery": 3.5})
    status = next(s for s in flown.values("status") if s.handshake == "passed" and s.pose_rate)
    line = status_line("cf1", "rotation_vector", status)
    assert all(word in line for word in ("cf1", "idle", "3.50 V", "rotation_vector", "battery"))
