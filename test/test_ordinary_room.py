"""`throw.start: rising`, and a simulated hand that suits the rule and the fence."""

import math

import numpy as np
import pytest
from flights import first_thrust, fly, let_go, standing, waiting
from transforms3d.euler import euler2quat

from multicopter_attitude.config import Config, changed, flatten, load
from multicopter_attitude.config.files import setting_entry
from multicopter_attitude.config.node_parameters import node_parameters
from multicopter_attitude.config.ros_arguments import split_arguments
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.flight.preflight import throw_refusals
from multicopter_attitude.launching.processes import node
from multicopter_attitude.missions import throw_rule
from multicopter_attitude.replay.journal import Setup
from multicopter_attitude.sim.airframe import STEP
from multicopter_attitude.sim.hand import high_throw
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.throwing import release_for
from multicopter_attitude.studies import hand_motions
from multicopter_attitude.studies.releases import row_of

RISING = {"throw.start": "rising"}
ROOM = {"geofence.min": (-1.5, -1.5, -0.2), "geofence.max": (1.5, 1.5, 2.5)}
ORDERS = [
    (["start=rising"], 1.3),
    (["start=rising", "start=height"], 2.2),
    (["start=rising", "min_height=2.2"], 2.2),
    (["min_height=2.2", "start=rising"], 2.2),
    (["min_height=1.3", "start=rising", "start=height"], 1.3),
    (["start=rising", "timeout=9", "start=rising"], 1.3),
]


@pytest.mark.parametrize(("order", "height"), ORDERS)
def test_the_least_height_follows_the_rule_until_it_is_set(tmp_path, order, height):
    settings, files, stepwise = [f"throw.{each}" for each in order], [], Config()
    for index, (key, value) in enumerate(each.split("=") for each in settings):
        files.append(tmp_path / f"{index}.yaml")
        files[-1].write_text(f"/**: {{ros__parameters: {{{key}: {value}}}}}")
        stepwise = changed(stepwise, {key: value})
    ways = [stepwise, *load(files), *load(settings=settings), *load(files[:1], settings[1:])]
    assert [config.throw.min_height for config in ways] == [height] * 4

    _, ros = split_arguments(node("bridge", [stepwise], tmp_path, "cf1").command)
    assert node_parameters("bridge", ros, vetted=True).configs[0].throw == stepwise.throw


@pytest.mark.parametrize(
    ("flown", "rule", "height"),
    [({}, "rising", 1.3), (RISING, "height", 2.2), ({"throw.min_height": 1.8}, "rising", 1.8)],
)
def test_a_replay_under_the_other_rule_keeps_only_a_height_of_the_users(flown, rule, height):
    recorded = changed(Config(), flatten(changed(Config(), flown)))
    setup = Setup(recorded).with_entries([setting_entry(f"throw.start={rule}")])
    assert setup.config.throw.min_height == height


@pytest.mark.parametrize(
    ("height", "upward", "starts"),
    [(1.2, 2.2, True), (1.5, 1.5, False), (2.4, 0.0, False), (0.8, 2.2, False)],
    ids=["thrown", "too slow", "dropped", "too low"],
)
def test_the_motors_start_only_while_it_rises_above_chest_height(height, upward, starts):
    flown = waiting(RISING, (0.0, 0.0, height))
    let_go(flown, Vec3(0.0, 0.0, upward))
    flown.wait(0.6)
    assert (first_thrust(flown) < math.inf) == starts


def test_a_wide_shake_would_start_the_motors_if_its_downstroke_were_forgotten(monkeypatch):
    config, seed = changed(Config(), RISING), 455
    shaken = hand_motions.handle(config, seed)
    assert (shaken.motion, shaken.started) == ("hard_shake", False)
    monkeypatch.setattr(throw_rule, "DOWNSTROKE_MEMORY", -math.inf)
    assert hand_motions.handle(config, seed).violation == "shaken"


def test_the_first_upstroke_of_a_shake_does_not_start_the_motors(monkeypatch):
    time = np.arange(0.0, 0.6, STEP)
    pace = 2 * math.pi * 1.5
    push = np.outer(0.2 * pace**2 * np.cos(pace * time), [0, 0, 1])
    modes = []
    for seconds in (throw_rule.CONFIRMATION, 0.0):
        monkeypatch.setattr(throw_rule, "CONFIRMATION", seconds)
        flown = waiting(RISING, (0.0, 0.0, 1.3))
        flown.vehicle.hand = hand_motions.Motion(flown.vehicle.state, push, 0 * push)
        flown.wait(0.5)
        modes.append(flown.mode)
    assert modes == ["waiting_for_throw", "recovering"]


def test_a_wind_up_only_delays_the_start_of_the_slowest_throw():
    delays = []
    for dip in (0.0, -1.0):
        flown = waiting(RISING, (0.0, 0.0, 1.2))
        let_go(flown, Vec3(0.0, 0.0, dip))
        released = let_go(flown, Vec3(0.0, 0.0, 2.0 - dip))
        flown.until("flying", 4.0)
        delays.append(first_thrust(flown) - released)
    assert delays[0] < 0.12 < delays[1] < 0.17


def refusals(values, ceiling):
    config = changed(Config(), {**values, "geofence.max": (1.5, 1.5, ceiling)})
    return dict(throw_refusals(config))


def test_each_rule_has_its_ceiling_and_a_refusal_points_to_rising():
    assert not refusals({}, 2.5) and not refusals(RISING, 1.8)
    assert "throw.start: rising" in refusals({}, 2.4)["low_ceiling"]
    assert "0.5 m above throw.min_height, 1.3 m" in refusals(RISING, 1.7)["low_ceiling"]
    assert "low_ceiling" in refusals(RISING | {"flight.floor_height": 0.5}, 2.2)
    assert "Unless you set" in refusals(RISING | {"throw.min_height": 2.2}, 2.5)["low_ceiling"]


def test_the_default_set_point_is_refused_in_a_room_that_is_too_low_for_it():
    fixed = RISING | {"throw.hold": "set_point"}
    assert not refusals(fixed, 2.3) and not refusals(RISING, 2.0)
    assert "(0.00, 0.00, 2.20)" in refusals(fixed, 2.2)["bad_set_point"]
    assert not refusals(fixed | {"throw.set_point": (0, 0, 1.2)}, 2.0)
    assert "bad_set_point" in refusals(fixed | {"throw.set_point": (0, 0, 0)}, 2.0)


def releases(values, start=(0.0, 0.0, 0.0), count=400):
    config, noise = changed(Config(), values), Noise(1)
    return [release_for(config, State(0, Vec3(*start)), noise) for _ in range(count)]


def test_under_rising_the_hand_throws_as_a_person_does():
    throws = releases(RISING | ROOM, start=(1.2, -1.0, 0.0))
    rows = np.array([row_of(state) for state in throws])
    for values, low, high in (
        (rows[:, 2], 1.3, 1.5),
        (rows[:, 5], 2.0, 3.0),
        (np.hypot(rows[:, 3], rows[:, 4]), 0.0, 1.0),
        (np.linalg.norm(rows[:, 10:], axis=1), 0.0, 10.0),
        (np.cos([tilt_of(state.attitude) for state in throws]), -1.0, 1.0),
    ):
        evenly = np.linspace(low, high, 5)
        assert np.quantile(values, np.linspace(0, 1, 5)) == pytest.approx(
            evenly, abs=0.08 * (high - low)
        )
    assert np.hypot(rows[:, 0], rows[:, 1]).max() < 0.12


def test_the_default_throw_peaks_0_7_m_above_the_least_height():
    assert row_of(releases({}, count=1)[0]) == pytest.approx(
        row_of(high_throw(State(), 2.2, Noise(1))), abs=1e-3
    )


@pytest.mark.parametrize(
    ("values", "ceiling"),
    [({}, 2.5), (RISING, 1.8), (RISING, 2.0), (RISING | {"throw.min_height": 2.2}, 3.0)],
)
def test_a_throw_passes_the_least_height_and_stays_under_a_low_ceiling(values, ceiling):
    values = {**values, **ROOM, "geofence.max": (1.5, 1.5, ceiling), "sim.seed": 3}
    least = changed(Config(), values).throw.min_height
    peaks = [s.position.z + s.velocity_world.z**2 / (2.0 * GRAVITY) for s in releases(values)]
    assert least + 0.1 < min(peaks) <= max(peaks) < ceiling - 0.1


def test_a_throw_is_caught_in_an_ordinary_room_and_the_bridge_says_how_to_throw():
    flown = fly("throw", RISING | ROOM | {"sim.condition": "random", "sim.seed": 2})
    path = flown.track()[1]
    assert flown.outcome == "landed" and (np.abs(path).max(axis=0) < (1.5, 1.5, 2.5)).all()
    (ready,) = (event.text for event in flown.stack.events if event.text.startswith("Ready"))
    assert "1.3 to 1.5 m above the floor" in ready and "2.0 to 3.0 m/s upward" in ready


def test_with_noisy_poses_it_asks_for_a_faster_throw():
    flown = standing(RISING | {"sim.position_noise": 1e-3})
    flown.request("throw")
    flown.until("waiting_for_throw")
    assert "2.5 to 3.0 m/s upward" in flown.stack.events[-1].text
    assert flown.vehicle.hand.release.velocity_world.z > 2.5


def test_the_throw_can_be_set():
    given = {"height": 2.6, "velocity": (0.5, 0, 1), "attitude": (0.3, 1, -2), "rate": (1, 2, 3)}
    flown = standing({f"sim.throw_{key}": value for key, value in given.items()})
    flown.request("throw")
    flown.until("waiting_for_throw")
    flown.flight.run_until(lambda: flown.vehicle.hand.time_left < 0.011)
    hand, state = flown.vehicle.hand, flown.vehicle.state
    while carried := hand.carry(state):
        state = carried[0]
    assert flown.mode == "waiting_for_throw" and state.position.z == pytest.approx(2.6)
    assert (*state.velocity_world, *state.rate_body) == pytest.approx((0.5, 0, 1, 1, 2, 3))
    assert abs(euler2quat(0.3, 1, -2) @ state.attitude) == pytest.approx(1.0)


def test_from_a_height_that_is_set_it_peaks_where_it_would_have():
    (state,) = releases({"sim.throw_height": 1.4}, count=1)
    assert state.position.z == 1.4
    assert state.velocity_world.z**2 / (2.0 * GRAVITY) == pytest.approx(2.9 - 1.4)
