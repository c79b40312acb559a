"""The defaults on unbalanced, heavy and fading vehicles. benchmarks/trims.py flies many more."""

import math
from pathlib import Path

import numpy as np
import pytest
from flights import fly, hovering, in_hover
from unbalanced import blind_drift, figure8, hover, recorded_gains
from verbs import run

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.config import Config, changed, load
from multicopter_attitude.config.following import held_gains
from multicopter_attitude.config.margins import (
    mass_limit,
    standing_heading_error,
    thrust_margin,
    trim_warnings,
)
from multicopter_attitude.config.schema import Gains
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.studies import batch, campaign, releases

CONFIG = Path(__file__).parents[1] / "config"
RELEASED = {"gains.k_tilt": 167, "gains.k_yaw": 2, "gains.k_rate": [33, 33, 2]}
"""What the files of release 0.1.0 say."""
LOPSIDED = {"sim.motor_gains": (0.82, 1.14, 0.86, 1.35)}
"""The worst yaw trim on record, mirrored."""


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    path = tmp_path_factory.mktemp("mission") / "short.yaml"
    path.write_text("steps: [takeoff: 1, hold: 6, land]")
    return path


def meets_the_targets(vehicle, mission):
    light = vehicle | {"vehicle.mass": 0.034}
    first, heavy = (hover(v, (), mission) for v in (light, light | {"vehicle.mass": 0.038}))
    assert first.outcome == heavy.outcome == "landed"
    assert first.heading_deg < 3 and first.lurch < 0.2 and heavy.lurch < 0.3
    assert figure8(light)[1] < 0.02
    assert blind_drift(light) < 0.3


def test_a_lopsided_vehicle_flies_well_with_no_tuning(short):
    meets_the_targets(LOPSIDED, short)


def test_so_does_the_recorded_one_with_the_weakest_motor(data, short):
    gains = min(recorded_gains(data / "nanobench/trims.csv"), key=min)
    meets_the_targets({"sim.motor_gains": gains}, short)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("lag", "delay"), [(0.035, 0.01), (0.13, 0.05)])
def test_it_stays_calm_with_any_motors_and_a_noisy_gyro(preset, lag, delay, short):
    values = {"vehicle.preset": preset, "sim.motor_lag": lag, "sim.delay": delay}
    flown = hover(LOPSIDED | values | {"sim.gyro_noise": 0.07}, (), short)
    assert flown.outcome == "landed"
    assert flown.tilt_deg < 2 and flown.heading_deg < 3 and flown.height < 0.01


@pytest.mark.parametrize(
    ("scale", "faults"), [(0.8, []), (1.2, []), (1.0, ["thrust_fade@5"])], ids=str
)
def test_the_height_holds_with_a_wrong_mass_or_fading_thrust(scale, faults, short):
    assert hover({"sim.mass_scale": scale}, faults, short).height < 0.03


def test_thrust_that_was_learnt_while_the_vehicle_was_held_down_is_soon_unlearnt():
    flown = in_hover()
    airframe = flown.vehicle.plant.airframe
    held = airframe.state
    for _ in range(200):
        airframe.state = held._replace(position=held.position - Vec3(0.0, 0.0, 0.04))
        flown.wait(0.01)
    flown.wait(3.0)
    heights = flown.track()[1][:, 2]
    assert flown.mode == "flying" and heights.max() < 1.25
    assert heights[-1] == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize("mass", [0.038, 0.042])
def test_a_heavy_vehicles_take_off_and_climb_stay_within_its_thrust(mass):
    flown = hovering({"vehicle.mass": mass, "flight.speed": 3.0})
    flown.wait(2.0)
    flown.stack.publish("task", Task("go_to", position=Vec3(2.0, 0.0, 1.5)))
    flown.wait(6.0)
    needed = max((r.acceleration + Vec3(0, 0, GRAVITY)).norm() for r in flown.values("reference"))
    most = 0.48 * 60000 / 65535 / mass
    assert GRAVITY < needed < GRAVITY + 0.6 * (most - GRAVITY)
    assert flown.vehicle.state.position == pytest.approx((2.0, 0.0, 2.5), abs=0.03)


@pytest.mark.parametrize(("mass", "thin"), [(0.034, False), (0.041, True)])
def test_check_gives_the_thrust_margin_and_warns_when_it_is_thin(mass, thin):
    status, result = run(
        "check", CONFIG / "crazyflies.yaml", "--file-only", f"--set=vehicle.mass={mass}"
    )
    margin = 0.48 * 60000 / 65535 / (mass * GRAVITY) - 1
    (finding,) = [f for f in result["findings"] if f["code"] == "thrust_margin"]
    assert (status, finding["level"]) == (0, "warning" if thin else "info")
    assert f"{100 * margin:.0f} %" in finding["text"]
    assert result["thrust_margin"] == {"cf1": pytest.approx(margin)}


@pytest.mark.parametrize("preset", PRESETS)
def test_the_manual_gives_each_presets_mass_limit(preset):
    config = changed(Config(), {"vehicle.preset": preset})
    limit = mass_limit(config)
    assert thrust_margin(changed(config, {"vehicle.mass": limit})) == pytest.approx(0.15)
    page = (CONFIG.parent / "docs" / "real-vehicles.md").read_text("utf-8")
    (row,) = [line for line in page.splitlines() if line.startswith(f"| `{preset}`")]
    assert f"**{1e3 * limit:.0f} g**" in row


def test_the_papers_gains_lose_a_typical_vehicles_heading_by_as_much_as_predicted():
    (paper,) = load([CONFIG / "gains" / "paper.yaml"])
    values = RELEASED | {"gains.rate_integral": paper.gains.rate_integral}
    flown = hovering(values)
    flown.wait(4.0)
    # 0.016 of the weight on a lever of 7 mm, against k_yaw times the inertia.
    due = 0.016 * 0.032 * GRAVITY * 0.007 / (2 * 29.26e-6)
    assert -yaw_of(flown.vehicle.state.attitude) == pytest.approx(due, rel=0.05)
    assert standing_heading_error(paper, 0.016) == pytest.approx(due, rel=0.01)


def test_a_file_with_the_released_gains_flies_a_typical_vehicle_and_draws_a_warning(short, capsys):
    flown = hover(RELEASED, (), short)
    assert flown.outcome == "landed" and flown.lurch < 0.2 and flown.heading_deg < 5
    settings = [f"--set={key}={value}" for key, value in RELEASED.items()]
    assert run("check", CONFIG / "crazyflies.yaml", "--file-only", *settings)[0] == 0
    assert "yaw gains cannot hold" in capsys.readouterr().err


def test_the_warning_comes_for_gains_that_do_spin_and_not_for_the_defaults(short):
    assert "would spin" in trim_warnings(changed(Config(), RELEASED))[0]
    spun = fly(short, RELEASED | LOPSIDED).values("truth")
    assert np.abs([state.rate_body.z for state in spun]).max() > 3
    for preset in PRESETS:
        assert trim_warnings(changed(Config(), {"vehicle.preset": preset})) == []


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (["gains.k_rate=33,33,2"], {"k_yaw": 2, "k_tilt": 180, "rate_proportional": 2.4}),
        (["gains.k_rate=33,33,2", "gains.k_yaw=5.5"], {"k_yaw": 5.5}),
        (["gains.k_tilt=4"], {"k_yaw": 4}),
        (["gains.k_rate=19,19,2"], {"k_tilt": 167}),
        (["crazyswarm2.rate_loop=stock"], {"k_tilt": 167}),
        (["crazyswarm2.rate_loop=stock", "gains.k_tilt=180"], {"k_tilt": 180}),
        (["gains.k_rate=66,66,6"], {"rate_proportional": 1.2, "rate_derivative": 1}),
        (["gains.k_rate=66,66,6", "gains.rate_proportional=2.4"], {"rate_derivative": 3.2}),
        (["gains.rate_proportional=1"], {"rate_derivative": 1}),
    ],
    ids=str,
)
def test_gains_follow_others_until_they_are_given(settings, expected):
    gains = vars(load([], settings)[0].gains)
    assert {name: gains[name] for name in expected} == expected


def test_a_replay_changes_only_the_gain_that_is_named(tmp_path, short):
    assert run("simulate", "--mission", short, "--out", tmp_path / "a")[0] == 0
    again = ["--from", 0, "--set=gains.k_rate=50,50,2", "--out", tmp_path / "b"]
    assert run("replay", tmp_path / "a", *again)[0] == 0
    assert open_bag(tmp_path / "b").configs["cf1"].gains == Gains(k_rate=(50, 50, 2))


@pytest.mark.parametrize(
    ("values", "recovered", "height"),
    [
        ({"crazyswarm2.rate_loop": "stock", "sim.motor_lag": 0.13}, 0.634, math.inf),
        (RELEASED, 1.0, 0.96),
        (RELEASED | {"gains.k_rate": (48.9, 48.9, 2), "gains.k_position": 2.88}, 0.996, 1.178),
    ],
    ids=["stock", "defaults", "tuned"],
)
def test_files_for_release_0_1_recover_as_they_did_there(values, recovered, height):
    """The figures are that release's own on these throws, and the slack is a few throws' worth."""
    config = changed(Config(), values | {"sim.condition": "ideal"})
    figures = campaign.summary(batch.fly(batch.Batch(config, releases.draw(1000, 3))))
    assert figures["recovered"] >= recovered - 0.005
    assert figures["height_lost_p95"] <= height + 0.04


def test_a_rate_loop_that_is_too_slow_draws_a_warning_whose_advice_is_the_defaults(short):
    slow = {"gains.rate_proportional": 0.5, "gains.rate_integral": (6, 6, 1.8)}
    (warning,) = trim_warnings(changed(Config(), slow))
    assert "too slow" in warning and "gains.rate_proportional 2.4" in warning
    assert hover(slow, (), short).tilt_deg > 10


@pytest.mark.parametrize("preset", PRESETS)
def test_the_shipped_gains_hold_a_lopsided_vehicle(preset, short):
    (config,) = load([CONFIG / "gains" / f"{preset}.yaml"])
    assert trim_warnings(config) == []
    flown = hover(held_gains(config) | LOPSIDED | {"vehicle.preset": preset}, (), short)
    assert flown.outcome == "landed" and flown.heading_deg < 3 and flown.lurch < 0.2
