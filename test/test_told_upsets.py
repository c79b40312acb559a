"""The report's result of each throw and upset, against the simulator's truth."""

import math

import numpy as np
import pytest
from flights import Flown
from known_throws import drawn, errors, ready, swing, thrown
from other_code import RELEASE_0_1_0, run_with, unpacked
from verbs import export, report, run, stacked

from multicopter_attitude.analysis.release import release_before
from multicopter_attitude.bag.series import Series
from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.config import load
from multicopter_attitude.control.algebra import GRAVITY, IDENTITY, Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.studies import batch

TOLERANCES = {"time": 0.01, "position": 0.02, "velocity": 0.1, "tilt": 3.0, "rate_body": 1.0}
TOLERANCES |= {"height_lost": 0.02, "sideways": 0.02, "time_to_level": 0.02}
INVERTED = Quat(0.1, 0.99, 0.0, 0.0).normalized()
DROP = State(0, Vec3(0.0, 0.0, 2.6), INVERTED)


def assert_true(told, time, release, truth):
    found = errors(told, time, release, truth)
    assert {key: error for key, error in found.items() if not error < TOLERANCES[key]} == {}


@pytest.mark.parametrize(
    ("release", "values"),
    [
        (drawn(3), {"sim.seed": 3, "sim.mocap_burst": 0.023, "controller": "predictive_tilt"}),
        # It must rise for a while before the motors may start.
        (State(0, Vec3(0, 0, 1.6), INVERTED, Vec3(0.5, 0, 4.5), Vec3(3, -4, 2)), {"sim.seed": 1}),
    ],
)
def test_a_throw_is_told_from_its_release(tmp_path, release, values):
    time, truth = thrown(tmp_path / "bag", release, values)
    (told,) = report(tmp_path, tmp_path / "bag")["upsets"]
    law = values.get("controller", "proportional_tilt")
    assert (told["kind"], told["controller"], told["outcome"]) == ("throw", law, "recovered")
    assert told["motors_after"] == pytest.approx(truth.detection, abs=0.03)
    assert told["motors_after"] > 0.05
    assert_true(told, time, release, truth)


def test_a_throw_that_is_flown_again_counts_from_where_its_bag_begins(tmp_path):
    time, _ = thrown(tmp_path / "bag", DROP._replace(velocity_world=Vec3(0.0, 0.0, 1.0)))
    words = "--from", time, "--set=controller=predictive_tilt", "--out", tmp_path / "again"
    assert run("replay", tmp_path / "bag", *words)[0] == 0
    (told,) = report(tmp_path, tmp_path / "again")["upsets"]
    columns = export(tmp_path, tmp_path / "again")
    heights = columns["z"][columns["mode"] == "recovering"]
    assert (told["kind"], told["controller"]) == ("recovery", "predictive_tilt")
    assert told["height_lost"] == pytest.approx(heights[0] - heights.min(), abs=0.02)


def test_a_throw_that_fails_has_its_release_and_no_height_lost(tmp_path):
    time, truth = thrown(tmp_path / "bag", DROP, faults=["motor_failure@0+9"])
    (told,) = report(tmp_path, tmp_path / "bag")["upsets"]
    assert told["outcome"] in ("crash", "recovery_failed")
    assert (told["height_lost"], told["sideways"]) == (None, None)
    assert_true(told, time, DROP, truth)


def test_a_toss_too_low_and_then_a_throw_that_the_bag_cuts_short(tmp_path):
    flown, low = ready(tmp_path / "bag"), State(0, Vec3(0, 0, 0.3), IDENTITY, Vec3(0, 0, 1.5))
    first = swing(flown, low)
    flown.wait(first - flown.flight.now + 1.5)
    assert flown.request("stop").ok
    flown.wait(0.5)
    assert flown.request("reset").ok
    flown.wait(1.5)
    second = swing(flown, DROP)
    flown.wait(second - flown.flight.now + 0.3)
    flown.flight.bag.close()
    told = report(tmp_path, tmp_path / "bag")["upsets"]
    assert [upset["outcome"] for upset in told] == ["not_started", "unfinished"]
    assert [upset["time"] for upset in told] == pytest.approx([first, second], abs=0.01)
    assert told[0]["velocity"] == pytest.approx([0, 0, 1.5], abs=0.1)


def test_a_hand_that_hides_the_markers_until_after_the_release(tmp_path):
    flown = ready(tmp_path / "bag")
    time = swing(flown, State(0, Vec3(0, 0, 2.6), IDENTITY, Vec3(0, 0, 0.8)))
    flown.vehicle.faults.first_thrust = 0.0
    flown.vehicle.faults.add("mocap_gap", time - 0.4, 0.445)
    flown.until("flying")
    flown.flight.bag.close()
    (told,) = report(tmp_path, tmp_path / "bag")["upsets"]
    assert not told["release_seen"]
    assert told["time"] == pytest.approx(time + 0.05, abs=0.011)


def test_a_hand_that_lets_go_gently_of_markers_that_spin_about_the_centre():
    fine = np.arange(-1.0, 0.3, 1e-4)
    grip = 2.0 * GRAVITY * np.clip(0.5 - fine / 0.04, 0.0, 1.0)  # It fades over 40 ms.
    climb = np.cumsum(np.where(fine > -0.3, grip - GRAVITY, 0.0)) * 1e-4
    times = fine[::100]
    turn, none = 10.0 * times, np.zeros(len(times))
    places = np.column_stack([0.01 * np.sin(turn), none, 0.01 * np.cos(turn)])
    places[:, 2] += 1.0 + 1e-4 * np.cumsum(climb)[::100]
    places += np.random.default_rng(0).normal(0.0, 3e-4, places.shape)
    values = np.column_stack([places, np.cos(0.5 * turn), none, np.sin(0.5 * turn), none])
    found = release_before(Series(times, none, values), 0.25, 0.055)
    assert found.seen
    assert found.time == pytest.approx(0.0, abs=0.015)
    assert found.state.velocity_world.z == pytest.approx(climb.max(), abs=0.15)
    assert found.state.rate_body == pytest.approx((0.0, 10.0, 0.0), abs=0.01)


def test_upsets_on_command_are_told_and_are_no_faults(tmp_path):
    steps = "takeoff: 1.5, flip, kick: [10, 0, 0], push: [2, 0, -1], payload: 0.004, hold: 9"
    (tmp_path / "upsets.yaml").write_text(f"steps: [{steps}]")
    values = {"controller": "predictive_tilt", "sim.condition": "random", "sim.seed": 2}
    Flown(
        tmp_path / "upsets.yaml", values | {"flight.landing_speed": 1}, bag=tmp_path / "b"
    ).finish()
    result, true = report(tmp_path, tmp_path / "b"), export(tmp_path, tmp_path / "b")
    assert result["findings"] == []
    assert result["trims"][0]["pitch"] is not None
    flip, kick, push, payload = result["upsets"]
    assert [upset["kind"] for upset in result["upsets"]] == ["flip", "kick", "push", "payload"]
    places = stacked(true, "true_x true_y true_z")
    tilts = np.arccos(1.0 - 2.0 * (true["true_qx"] ** 2 + true["true_qy"] ** 2))
    for upset in (flip, kick, push, payload):
        first, released, last = (
            np.abs(true["t_bag"] - upset[key]).argmin() for key in ("start", "time", "end")
        )
        moved = places[first:last] - places[first]
        assert upset["outcome"] == "recovered"
        assert upset["height_lost"] == pytest.approx(-moved[:, 2].min(), abs=0.01)
        assert upset["sideways"] == pytest.approx(np.hypot(*moved.T[:2]).max(), abs=0.01)
        assert upset["tilt"] == pytest.approx(tilts[released], abs=0.05)
        if upset is not payload:
            leaning = np.flatnonzero(np.diff(1 * (tilts[released:last] < batch.LEVEL)) > 0) + 1
            assert np.abs(0.01 * leaning - upset["time_to_level"]).min() < 0.025
    assert flip["position"][2] > 1.7  # The hand-over, after the climb.
    assert (flip["rate_body"][1], kick["rate_body"][0]) == pytest.approx((21, 10), abs=2.5)
    assert min(kick["time_to_level"], push["time_to_level"]) > 0.2
    assert push["velocity"] == pytest.approx([2, 0, -1], abs=0.3)


def test_a_push_that_a_landing_cuts_short_is_unsettled(tmp_path):
    flown = Flown(None, bag=tmp_path / "bag")
    flown.wait(1.1)
    assert flown.request("takeoff").ok
    flown.wait(4.0)
    flown.stack.publish("task", Task("push", velocity_world=Vec3(2.0, 0.0, 0.0)))
    flown.wait(0.2)
    assert flown.request("land").ok
    flown.wait(0.2)
    flown.flight.bag.close()
    (told,) = report(tmp_path, tmp_path / "bag")["upsets"]
    assert (told["outcome"], told["height_lost"]) == ("unsettled", None)


def test_a_push_that_a_kick_follows_at_once_has_recovered(tmp_path):
    (tmp_path / "m.yaml").write_text("[takeoff: 1, push: [0.3, 0, 0], kick: [3, 0, 0]]")
    Flown(tmp_path / "m.yaml", {"flight.landing_speed": 1}, bag=tmp_path / "bag").finish()
    push, kick = report(tmp_path, tmp_path / "bag")["upsets"]
    assert kick["start"] - push["start"] < 5
    assert push["outcome"] == kick["outcome"] == "recovered"


def true_release(columns):
    """The time from which the true climb falls at the rate of gravity, to within a cycle."""
    waiting = np.flatnonzero(columns["mode"] == "waiting_for_throw")
    return columns["t_bag"][waiting[columns["true_vz"][waiting].argmax()]]


def test_each_of_two_vehicles_has_its_own(tmp_path):
    values = "sim.enabled=true", "vehicles=[cf1,cf2]", "cf2/controller=predictive_tilt"
    configs = load([], values)
    claim_path(tmp_path / "bag")
    bag = BagWriter(tmp_path / "bag", configs, 0)
    flight = OfflineFlight(configs, [load_mission("throw")] * 2, bag)
    machines = [stack.bridge.machine for stack in flight.stacks]
    assert flight.run_until(lambda: all(machine.mode == "flying" for machine in machines), 40.0)
    bag.close()
    told = report(tmp_path, tmp_path / "bag")["upsets"]
    assert [(upset["body"], upset["controller"]) for upset in told] == [
        ("cf1", "proportional_tilt"),
        ("cf2", "predictive_tilt"),
    ]
    assert math.dist(*(upset["position"] for upset in told)) > 0.5


def test_a_throw_that_the_first_release_flew(tmp_path):
    (tmp_path / "throw.yaml").write_text("steps: [throw]")
    command = ["simulate", "--mission", tmp_path / "throw.yaml", "--out", tmp_path / "bag"]
    command.append("--set=flight.landing_speed=1")
    ((status, _),) = run_with(unpacked(RELEASE_0_1_0, tmp_path), command)
    (told,) = report(tmp_path, tmp_path / "bag")["upsets"]
    columns = export(tmp_path, tmp_path / "bag")
    assert (status, told["outcome"]) == (0, "recovered")
    assert told["time"] == pytest.approx(true_release(columns), abs=0.015)
    assert math.degrees(told["tilt"]) > 120
