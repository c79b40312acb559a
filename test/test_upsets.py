"""The mission steps flip, kick, push and payload. What they do is judged by the simulated truth."""

import argparse
import json
import math

import numpy as np
import pytest
from flights import Flown, fly, in_an_upset, in_hover
from scipy.spatial.transform import Rotation
from verbs import found, report, run

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.cli.flights import add_flight_arguments, plan_flight
from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import IDENTITY, ZERO, Vec3
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.messages import Claim, Pose, Task
from multicopter_attitude.interfaces.topics import JOURNALED, topics_of
from multicopter_attitude.missions import airspace
from multicopter_attitude.missions.feasibility import check_mission
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.replay.journal import JournalPlayer, Setup

CHECK = "supervisor.tmblChckEn"
SMALL_ROOM = {"geofence.min": (-1.5, -1.5, 0.0), "geofence.max": (1.5, 1.5, 2.5)}
IN_THE_TURN = 0.55
"""Seconds from a flip's start."""


def truths(flown, field):
    return np.array([getattr(state, field) for state in flown.values("truth")])


def refusal(flown, task):
    flown.stack.publish("task", task)
    assert flown.flight.run_until(lambda: "goal_refused" in flown.codes, 10.0)
    assert "upsetting" not in flown.values("mode")
    flown.wait(0.05)
    assert flown.vehicle.parameters[CHECK] == 1
    return next(event.text for event in flown.stack.events if event.code == "goal_refused")


@pytest.fixture
def checked(tmp_path):
    def check(steps, values=None):
        (tmp_path / "m.yaml").write_text(f"[{steps}]")
        config = changed(Config(), SMALL_ROOM | (values or {}))
        return check_mission(load_mission(str(tmp_path / "m.yaml")).steps, config, Setpoint(ZERO))

    return check


@pytest.fixture(scope="module")
def all_four(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upsets")
    (folder / "m.yaml").write_text(
        "[takeoff: {height: 1.2, yaw: 1}, payload: 0.003, flip, kick: [6, 6, 3], push: [1, 0, 0], "
        "go_to: {position: [0, 0, -0.8], relative: true}]"
    )
    values = SMALL_ROOM | {"sim.condition": "random", "sim.seed": 31, "flight.landing_speed": 0.7}
    return folder / "bag", fly(folder / "m.yaml", values, bag=folder / "bag")


def test_a_mission_goes_on_from_the_hover_that_each_upset_left(all_four):
    flown = all_four[1]
    assert flown.outcome == "landed"
    upset = ["handed_over", "recovered"]
    assert flown.codes[3:] == ["payload", "flip", *upset, "kick", *upset, "push", "land", "landed"]
    at = {event.code: time for time, event in flown.log["event"]}
    for code, height in (("flip", 1.2), ("kick", 1.2), ("push", 1.2), ("land", 0.4)):
        state = [state for time, state in flown.log["truth"] if time <= at[code]][-1]
        assert math.dist(state.position, (0, 0, height)) < 0.1
        turn = Rotation.from_quat(np.roll(state.attitude, -1)).as_rotvec()
        assert turn[2] == pytest.approx(1.0, abs=0.15)


def test_a_payload_takes_its_weight_in_thrust_and_a_push_adds_its_velocity(all_four):
    flown = all_four[1]
    at = {event.code: time for time, event in flown.log["event"]}
    after = next(state for time, state in flown.log["truth"] if time > at["push"])
    assert after.velocity_world == pytest.approx((1, 0, 0), abs=0.1)
    flown = in_hover()
    flown.stack.publish("task", Task("payload", mass=0.005))
    flown.wait(2.0)
    assert flown.vehicle.plant.airframe.thrust == pytest.approx(0.037 * 9.81, rel=0.03)


def test_the_bag_replays_exactly_and_holds_no_order(all_four):
    bag, flown = all_four
    assert run("replay", bag)[1]["max_difference"] == 0.0
    topics = topics_of(flown.config)
    assert not list(open_bag(bag).messages([topics[k].name for k in ("upset", "disturbance")]))


@pytest.mark.parametrize("node", JOURNALED[:2])
def test_snapshots_within_an_upset_hold_the_whole_state(all_four, node):
    bag, flown = all_four
    encode = topics_of(flown.config)[f"{node}_journal"].codec.encode
    pages = [encode(text) for text in flown.values(f"{node}_journal")][:70]
    setup = Setup(open_bag(bag).configs["cf1"])
    whole = JournalPlayer(setup, node)
    outputs = [repr([step.outputs for step in whole.feed(page)]) for page in pages]
    for first in range(20, 70, 10):
        late = JournalPlayer(setup, node)
        resumed = [repr([s.outputs for s in late.feed(page)]) for page in pages[first:][:10]]
        assert resumed == outputs[first:][:10]


def test_flying_again_from_within_a_flip_keeps_the_payload_and_all_later_steps(all_four, tmp_path):
    bag, flown = all_four
    start = next(time for time, event in flown.log["event"] if event.code == "flip") + 0.2
    _, result = run("replay", bag, "--from", start, "--out", tmp_path / "again")
    assert result["separation"] < 0.2
    assert result["again"]["troubles"] == []
    events = open_bag(tmp_path / "again").messages([topics_of(flown.config)["event"].name])
    codes = [json.loads(data[8:].rstrip(b"\0"))["code"] for _, _, data in events]
    assert codes == flown.codes[flown.codes.index("handed_over") :]


def test_the_report_finds_nothing_wrong(all_four, tmp_path):
    assert found(report(tmp_path, all_four[0])) == []


@pytest.mark.parametrize("law", ["proportional_tilt", "predictive_tilt"])
def test_a_flip_is_one_whole_turn_within_a_metre(law):
    flown = in_hover()
    assert flown.stack.call("attitude", "parameters", {"controller": law}).ok
    in_an_upset(flown)
    scale = flown.stack.bridge.navigator.forces.thrust_scale
    flown.until("recovering")
    assert flown.vehicle.parameters[CHECK] == 0
    assert flown.stack.bridge.navigator.forces.thrust_scale == scale
    flown.until("flying")
    flown.wait(0.02)
    assert flown.vehicle.parameters[CHECK] == 1
    assert 0.01 * truths(flown, "rate_body").sum(axis=0) == pytest.approx((0, math.tau, 0), abs=0.3)
    assert np.ptp(truths(flown, "position")[:, 2]) < 0.8


@pytest.mark.parametrize("rate", [(10, 0, 0), (0, -4, 0), (6, 6, 3), (0, 0, -12)])
def test_a_kick_hands_over_a_level_vehicle_at_its_rate(rate):
    flown = in_an_upset(in_hover(), "kick", rate)
    flown.until("recovering")
    state = flown.vehicle.state
    assert math.dist(state.rate_body, rate) < 0.15 * math.hypot(*rate)
    assert Rotation.from_quat(np.roll(state.attitude, -1)).as_matrix()[2, 2] > math.cos(0.35)


@pytest.mark.parametrize(("kind", "rate"), [("flip", ZERO), ("kick", (6, 6, 3))])
def test_the_entry_is_the_same_for_every_law_and_the_catch_is_not(kind, rate):
    start, entries, catches = in_an_upset(in_hover(), kind, rate), set(), set()
    for law in ("proportional_tilt", "skew_symmetric", "predictive_tilt"):
        flown = start.fork()
        assert flown.stack.call("attitude", "parameters", {"controller": law}).ok
        flown.until("recovering")
        entries.add(tuple(flown.values("command")[:-1]))
        flown.wait(0.1)
        catches.add(flown.values("command")[-1])
    assert (len(entries), len(catches)) == (1, 3)
    assert len(entries.pop()) > 30


def test_the_position_integral_outlasts_an_upset():
    flown = in_hover()
    assert flown.stack.call("position", "parameters", {"gains.k_integral": 1.0}).ok
    flown.stack.position.integral = Vec3(0.1, 0.0, 0.0)
    before = in_an_upset(flown).stack.position.integral
    flown.until("recovering")
    flown.wait(0.5)
    assert flown.stack.position.integral == before != ZERO


def test_a_goal_waits_for_the_way_back_and_follow_is_refused():
    flown = in_an_upset(in_hover(), "kick", (4, 0, 0))
    flown.stack.publish("goal", Pose(0, Vec3(0.3, 0.0, 1.0), IDENTITY))
    flown.until("flying")
    assert not flown.stack.call("position", "follow").ok
    flown.wait(3.0)
    assert math.dist(flown.vehicle.state.position, (0.3, 0, 1)) < 0.05


@pytest.mark.parametrize(
    ("after", "trouble", "codes"),
    [
        (0.2, "land", "called_off goal_refused land landed"),
        (IN_THE_TURN, "land", "handed_over recovered land landed"),
        (IN_THE_TURN, "shutdown", "handed_over recovered land landed"),
        (IN_THE_TURN, "attitude_hang", "handed_over control_lost landed"),
        (0.2, "mocap_gap", "called_off goal_refused tracking_lost descent_over"),
        (IN_THE_TURN, "mocap_gap", "handed_over tracking_lost"),
        (IN_THE_TURN, "stop", "stop"),
    ],
)
def test_trouble_in_a_flip(after, trouble, codes):
    flown = in_an_upset(in_hover())
    flown.wait(after)
    if trouble in ("land", "stop"):
        assert flown.request(trouble).ok
    elif trouble == "shutdown":
        flown.stack.call("bridge", "shutdown")
    else:
        flown.inject(trouble)
    flown.flight.run_until(lambda: flown.codes[-1] == codes.split()[-1], 10.0)
    flown.wait(0.1)
    assert flown.codes[flown.codes.index("flip") + 1 :] == codes.split()
    assert flown.values("command")[-1].linear_z == 0.0
    assert flown.vehicle.parameters[CHECK] == 1


@pytest.mark.parametrize("after", [0.43, 0.6])
def test_a_flip_is_caught_though_the_markers_are_hidden_for_part_of_the_turn(after):
    flown = in_an_upset(in_hover())
    flown.wait(after)
    flown.inject("mocap_gap", 0.2)
    flown.until("flying", 4.0)
    assert flown.codes[-1] == "recovered"


def test_the_bridge_stands_in_for_a_law_that_stalls_in_the_catch():
    flown = in_an_upset(in_hover())
    flown.wait(0.65)
    flown.inject("attitude_hang", 0.18)
    flown.until("flying", 4.0)
    stamps = [command.stamp for command in flown.values("command")]
    assert 1e6 < np.diff(stamps).min() <= np.diff(stamps).max() < 6e7
    assert flown.codes[-1] == "recovered"


def test_a_climb_that_is_too_weak_is_called_off_within_its_room():
    flown = in_an_upset(in_hover())
    flown.vehicle.plant.airframe.add_mass(0.01)
    flown.until("flying")
    flown.wait(0.5)
    assert "did not climb" in flown.stack.events[-1].text
    assert truths(flown, "position")[:, 2].max() < 1.55


def test_no_entry_unless_the_vehicle_shows_that_the_tumble_check_is_off():
    flown = in_hover()
    flown.vehicle.write_parameters = lambda _: []  # The server says yes, and sends nothing.
    assert "tumble check" in refusal(flown, Task("flip"))


def test_the_bridge_checks_battery_thrust_and_room_by_what_it_sees():
    flown = in_hover()
    flown.vehicle._resting_volts = 3.72
    flown.wait(1.0)
    assert "battery is at 3.2" in refusal(flown, Task("flip"))
    flown = in_hover()
    flown.vehicle.plant.airframe.add_mass(0.008)
    flown.wait(2.5)
    assert "1.15 times the weight" in refusal(flown, Task("flip"))
    assert "below the hover" in refusal(in_hover(), Task("kick", rate_body=Vec3(15.0, 0.0, 0.0)))


def test_no_entry_without_a_calm_hover():
    flown = in_hover()
    flown.stack.publish("task", Task("flip"))
    for push in (1.0, -1.0) * 3:
        flown.vehicle.disturb(Task("push", velocity_world=Vec3(0.0, push, 0.0)))
        flown.wait(0.4)
    assert "flip" not in flown.codes
    flown.until("upsetting", 3.0)


def test_the_position_node_refuses_while_following_or_beside_another_vehicle():
    flown = in_hover()
    assert flown.stack.call("position", "follow").ok
    assert "following" in refusal(flown, Task("flip"))
    flown = in_hover()
    flown.stack.call("position", "other_vehicle")
    flown.stack.call("position", "claim", Claim("cf2", False, ([1.2, 0.0],)))
    assert "of cf2" in refusal(flown, Task("flip"))
    assert "not 40" in refusal(in_hover(), Task("kick", rate_body=Vec3(40.0, 0.0, 0.0)))
    assert "finite" in refusal(in_hover(), Task("push", velocity_world=Vec3(math.nan, 0.0, 0.0)))


def test_a_request_that_the_bridge_never_hears_is_given_up():
    flown = in_hover()
    flown.stack._takers["upset"] = []
    assert "does not answer" in refusal(flown, Task("flip"))


def test_the_usual_upsets_fit_a_small_room_and_claim_their_ground(checked):
    for height in (1.2, 1.5):
        track = checked(f"takeoff: {height}, flip, kick: [10, 0, 0], kick: [6, 6, 3]")
    checked("takeoff: 1.2, flip", {"geofence.max": (1.5, 1.5, 2.0)})
    for place, clear in (([0.6, 0.1], False), ([1.0, -0.8], False), ([2.0, 0.0], True)):
        assert (not airspace.conflict(track, [Claim("cf2", False, (place,))], 0.4)) == clear


@pytest.mark.parametrize(
    ("steps", "values", "message"),
    [
        ("flip", {}, "still on the ground"),
        ("takeoff, flip: 2", {}, "takes no value"),
        ("takeoff, kick", {}, "needs 'rate'"),
        ("takeoff, kick: 10", {}, "three numbers"),
        ("takeoff, kick: [.nan, 0, 0]", {}, "finite"),
        ("takeoff, kick: [360, 0, 0]", {}, "not 360 rad/s"),
        ("takeoff, kick: [0, 0, -31]", {}, "not 31 rad/s"),
        ("takeoff, push: [9, 0, 0]", {}, "not 9 m/s"),
        ("takeoff, payload: 5", {}, "in kg"),
        ("takeoff, payload: -0.01, payload: -0.01", {"sim.enabled": True}, "Step 3.*than half"),
        ("takeoff, push: [1, 0, 0]", {}, "only the simulator"),
        ("takeoff: 0.4, flip", {}, r"has 0.40 and 2.10 m. Hover at a z between 0.5\d and 1.9\d"),
        ("takeoff: 2.2, flip", {}, "has 2.20 and 0.30 m"),
        ("takeoff: 0.5, flip", {"geofence.max": (2, 2, 1)}, "Raise geofence.max to 1.1"),
        ("takeoff: {position: [1, 0, 1.2]}, flip", {}, "0.50 m from the geofence. Hover nearer"),
        ("takeoff: 1.2, flip", {"crazyswarm2.rate_loop": "stock"}, "Widen it"),
        ("takeoff: 1.2, set: {gains.k_tilt: 120}, flip", {}, "default gains.*need less room"),
        ("takeoff: 1.2, flip", {"vehicle.mass": 0.04}, "has 1.10. Lighten it"),
        ("takeoff: 1.2, payload: 0.008, flip", {"sim.enabled": True}, "Lighten it"),
        ("takeoff: 1.2, kick: [14, 0, 0]", {"vehicle.motor_lag": 0.13}, "may have 12.9 rad/s"),
        ("takeoff: 1.2, set: {controller: skew_symmetric}, flip", {}, "allow_skew_symmetric"),
    ],
)
def test_refusals_on_the_ground(checked, steps, values, message):
    with pytest.raises(InputError, match=message):
        checked(steps, values)


def test_a_real_vehicle_never_takes_off_for_a_push(tmp_path):
    (tmp_path / "m.yaml").write_text("[takeoff, payload: 0.002]")
    add_flight_arguments(parser := argparse.ArgumentParser())
    with pytest.raises(InputError, match=r"Step 2 .payload.*only the simulator"):
        plan_flight(parser.parse_args(["--mission", str(tmp_path / "m.yaml")]), simulated=False)
    flown = Flown(tmp_path / "m.yaml", {"sim.enabled": False}).finish()
    assert flown.outcome == "refused"
    assert not any(command.linear_z for command in flown.values("command"))


def test_short_gaps_in_the_radio_put_a_flip_off():
    flown = in_hover()
    for gap in range(16):
        flown.vehicle.faults.add("radio_gap", flown.flight.now + 0.01 + 0.5 * gap, 0.15)
    assert "log has gaps" in refusal(flown, Task("flip"))


def test_the_step_after_a_push_waits_until_the_vehicle_has_settled(tmp_path):
    (tmp_path / "m.yaml").write_text("[takeoff: 0.5, push: [0.5, 0, 0], set: {gains.k_yaw: 5}]")
    flown = fly(tmp_path / "m.yaml", {"flight.landing_speed": 1})
    at = {event.code: time for time, event in flown.log["event"]}
    speeds = [
        state.velocity_world.norm() for t, state in flown.log["truth"] if t < at["parameters"]
    ]
    assert at["parameters"] > at["push"] + 1 and speeds[-1] < 0.05
