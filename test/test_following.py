"""A user's own node in the loop, judged by the simulator's truth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import Flown, hovering, in_hover, standing
from streams import circle, circle_error, follow, reckless_flight, stream
from verbs import export, report, run

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.config import load
from multicopter_attitude.config.derived import wire_of
from multicopter_attitude.control.algebra import IDENTITY, UP, ZERO, Quat, Vec3
from multicopter_attitude.control.cascade import Reference
from multicopter_attitude.control.laws import LAWS
from multicopter_attitude.control.rotations import from_yaw, yaw_of
from multicopter_attitude.interfaces.messages import Acceleration, Pose, Rates
from multicopter_attitude.sim.offline import OfflineFlight

WEIGHT = 0.032 * 9.81
STILL = {
    "reference": Reference(0, UP),
    "acceleration": Acceleration(0, ZERO),
    "rates": Rates(0, ZERO, WEIGHT),
}


def following(name, values=None):
    flown = in_hover(values)
    assert follow(flown).ok
    stream(flown, name, lambda _: STILL[name], 0.1)
    assert flown.values("following") == ["waiting", name]
    return flown


def assert_taken_back(flown, code):
    """It hovers, has said why, and no longer obeys."""
    flown.wait(4.0)
    assert (flown.mode, flown.codes[-1], flown.values("following")[-1]) == ("flying", code, "none")
    here = flown.vehicle.state.position
    stream(flown, "acceleration", lambda _: Acceleration(0, Vec3(2.0, 0.0, 0.0)), 0.5)
    assert (flown.vehicle.state.position - here).norm() < 0.03


@pytest.mark.parametrize(("condition", "rate"), [("typical", 100.0), ("random", 20.0)])
def test_a_streamed_circle_is_tracked_within_3_cm(condition, rate):
    assert circle_error(hovering({"sim.condition": condition, "sim.seed": 11}), rate) < 0.03


def test_a_streamed_yaw_is_flown():
    flown = following("reference")
    stream(flown, "reference", lambda t: Reference(0, UP, from_yaw(t), rate_world=UP), 3.0)
    assert yaw_of(flown.vehicle.state.attitude) == pytest.approx(3.0, abs=0.1)


def test_a_streamed_acceleration_is_flown_at_the_hovers_heading():
    flown = following("acceleration", {"sim.start_yaw": 1.0, "sim.drag_scale": 0.0})
    push = Vec3(0.6, -0.4, 0.2)
    _, states = stream(flown, "acceleration", lambda _: Acceleration(0, push), 1.5)
    gained = (states[-1].velocity_world - states[-51].velocity_world) * 2.0
    assert gained == pytest.approx(push, abs=0.12)
    assert yaw_of(states[-1].attitude) == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize("law", LAWS)
def test_streamed_rates_and_thrust_reach_the_wire_whatever_the_law(law):
    flown = following("rates", {"controller": law, "flight.learn_thrust": False})
    wanted = Rates(0, Vec3(0.3, -0.5, 1.2), 1.1 * WEIGHT)
    stream(flown, "rates", lambda _: wanted, 0.3)
    for command in flown.values("command")[-25:]:
        rate, thrust = wire_of(flown.config).meaning(command)
        assert (*rate, thrust) == pytest.approx((*wanted.rate_body, wanted.thrust), abs=1e-6)


def test_rates_stop_at_the_tilt_limit():
    room = {"geofence.min": (-50, -50, -1), "geofence.max": (50, 50, 50)}
    flown = following("rates", room)
    _, states = stream(flown, "rates", lambda _: Rates(0, Vec3(50.0, 0, 0), 1.25 * WEIGHT), 1.5)
    tilts = [math.acos(state.attitude.rotate(UP).z) for state in states]
    assert flown.values("following")[-1] == "rates"
    assert 0.55 < max(tilts) < 0.7


@pytest.mark.parametrize("name", STILL)
def test_silence_ends_it_after_a_fifth_of_a_second_and_a_new_follow_goes_on(name):
    flown = following(name)
    flown.wait(0.17)
    assert flown.values("following")[-1] == name
    flown.wait(0.05)
    assert flown.values("following")[-1] == "none"
    assert_taken_back(flown, "follow_silent")
    assert follow(flown) == (True, "acceleration")


@pytest.mark.parametrize("bad", [math.nan, -math.inf, 1e300])
@pytest.mark.parametrize(
    ("name", "field"),
    [(name, field) for name, value in STILL.items() for field in value._fields[1:]],
)
def test_one_value_that_is_not_finite_ends_it_at_once(name, field, bad):
    flown, good = following(name), getattr(STILL[name], field)
    value = type(good)(*good[:-1], bad) if isinstance(good, tuple) else bad
    flown.stack.publish(f"input_{name}", STILL[name]._replace(**{field: value}))
    assert (flown.codes[-1], flown.values("following")[-1]) == ("follow_invalid", "none")
    flown.wait(0.3)
    assert flown.mode == "flying" and flown.vehicle.state.position == pytest.approx(UP, abs=0.03)


def test_a_reference_without_a_rotation_ends_it():
    flown = following("reference")
    flown.stack.publish("input_reference", Reference(0, UP, Quat(0.0, 0.0, 0.0, 0.0)))
    assert_taken_back(flown, "follow_invalid")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("reference", Reference(0, Vec3(30.0, 0.0, 1.0))),
        ("acceleration", Acceleration(0, Vec3(-0.3, -0.3, 0.0))),
        ("acceleration", Acceleration(0, UP * 100.0)),
        ("rates", Rates(0, ZERO, 0.0)),
        ("rates", Rates(0, Vec3(0.0, 30.0, 0.0), 10.0)),
    ],
)
def test_a_stream_that_heads_out_is_stopped_inside_the_fence(name, value):
    flown = following(name, {"geofence.min": (-1.5, -1.5, -0.2), "geofence.max": (1.5, 1.5, 2.0)})
    stream(flown, name, lambda _: value, 5.0)
    assert_taken_back(flown, "follow_fence")
    assert (np.abs(flown.track()[1] - (0, 0, 1)) < [1.5, 1.5, 1.0]).all()


@pytest.mark.parametrize("seed", [1208, *range(9000, 9005)])  # The first dives as it nears a wall.
def test_a_reckless_stream_ends_in_a_hover_inside_the_fence(seed):
    flight = reckless_flight(seed)
    assert flight.mode == "flying" and flight.clearance > 0.0


def test_it_is_refused_unless_the_vehicle_hovers_and_one_input_streams():
    assert "idle" in follow(standing()).text
    flown = in_hover()
    for name in ("rates", "reference"):
        flown.stack.publish(f"input_{name}", STILL[name])
    assert follow(flown) == (False, "More than one input is streaming: rates, reference.")
    flown.stack.publish("goal", Pose(0, Vec3(3.4, 0.0, 1.0), IDENTITY))
    flown.wait(0.3)
    assert "on its way" in follow(flown).text
    flown.wait(8.0)
    assert "within 0.15 m of the geofence" in follow(flown).text


def test_a_follow_that_no_stream_answers_lapses():
    flown = in_hover()
    assert follow(flown).ok
    assert_taken_back(flown, "follow_silent")


@pytest.mark.parametrize(
    ("fault", "mode"), [("mocap_gap", "blind_descent"), ("attitude_hang", "emergency_landing")]
)
def test_a_failsafe_wins_over_the_stream(fault, mode):
    flown = following("acceleration")
    flown.inject(fault)
    stream(flown, "acceleration", lambda _: Acceleration(0, UP * 0.2), 5.0)
    assert mode in flown.values("mode") and flown.values("following")[-1] == "none"
    assert flown.vehicle.state.position.z == 0.0


def test_land_and_a_goal_win_over_the_stream():
    flown = following("reference")
    landing = flown.fork()
    assert landing.request("land").ok
    flown.stack.publish("goal", Pose(0, Vec3(0.5, 0.0, 1.0), IDENTITY))
    for each, end in ((flown, (0.5, 0.0, 1.0)), (landing, (0.0, 0.0, 0.0))):
        stream(each, "reference", lambda _: STILL["reference"], 4.0)
        assert "follow_ended" in each.codes
        assert each.vehicle.state.position == pytest.approx(end, abs=0.05)


def test_the_goal_from_before_calls_it_back_too():
    flown, home = in_hover(), Pose(0, Vec3(0.1, 0.0, 1.0), IDENTITY)
    flown.stack.publish("goal", home)
    flown.wait(1.5)
    assert follow(flown).ok
    stream(flown, "reference", lambda _: STILL["reference"], 0.2)
    flown.stack.publish("goal", home)
    assert flown.codes[-1] == "follow_ended"


@pytest.mark.parametrize("listed", [True, False])
def test_two_followed_vehicles_are_kept_apart(listed):
    configs = load([], ["vehicles=[a,b]"], {"sim.enabled": True})
    configs = configs if listed else [replace(c, vehicles=(c.name,)) for c in configs]
    flight = OfflineFlight(configs, [None, None])
    for each in () if listed else flight.stacks:
        each.call("position", "other_vehicle")
    for node, kind, value, seconds in (
        ("bridge", "request", "takeoff", 1.5),
        ("position", "follow", None, 4.0),
    ):
        flight.run_until(lambda: False, seconds)
        assert all(each.call(node, kind, value).ok for each in flight.stacks)
    gaps = []
    for _ in range(500):
        for each, push in zip(flight.stacks, (1.5, -1.5), strict=True):
            each.publish("input_acceleration", Acceleration(0, Vec3(0.0, push, 0.0)))
        flight.run_until(lambda: False, 0.01)
        gaps.append(math.dist(*(each.vehicle.state.position for each in flight.stacks)))
    assert [each.events[-1].code for each in flight.stacks] == ["follow_separation"] * 2
    assert 0.4 < min(gaps) < 1.2


def test_it_replays_exactly_reports_and_flies_again_but_the_bag_has_no_input(tmp_path):
    flown = Flown(bag=tmp_path / "bag")
    flown.wait(1.5)
    flown.request("takeoff")
    streams = {name: lambda _, value=value: value for name, value in STILL.items()}
    streams["reference"] = lambda time: circle(Vec3(-0.5, 0.0, 1.0), time)
    for name, value_at in streams.items():
        assert flown.flight.run_until(lambda: follow(flown).ok, 5.0)
        stream(flown, name, value_at, 2.5 if name == "reference" else 1.0)
        flown.stack.publish(
            f"input_{name}", value_at(0.0)._replace(**{value_at(0.0)._fields[1]: UP * math.nan})
        )
    flown.finish()
    status, result = run("replay", tmp_path / "bag")
    assert (status, result["max_difference"], result["holes"]) == (0, 0.0, [])
    assert not [topic for topic in open_bag(tmp_path / "bag").topics if "input" in topic]
    codes = [finding["code"] for finding in report(tmp_path, tmp_path / "bag")["findings"]]
    assert codes == ["follow_invalid"] * 3
    assert {*export(tmp_path, tmp_path / "bag")["following"]} >= {*STILL, "none"}
    assert run("replay", tmp_path / "bag", "--from", 5.0)[1]["separation"] < 0.1
