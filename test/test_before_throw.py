"""What the user is told before a throw: how to throw, the share caught, and a cure."""

import re
from pathlib import Path

import numpy as np
import pytest
from verbs import run

from multicopter_attitude.cli import before_throw
from multicopter_attitude.config import Config, changed, load
from multicopter_attitude.control.cascade import State
from multicopter_attitude.missions.files import Mission, Step, load_mission
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.studies import batch, throw_forecast
from multicopter_attitude.studies.releases import row_of
from multicopter_attitude.studies.throw_forecast import forecast, weak_release

SERVER_FILE = Path(__file__).resolve().parents[1] / "config/crazyflies.yaml"
FENCE = ["geofence.min=[-1.5,-1.5,-0.2]", "geofence.max=[1.5,1.5,2.5]"]
ROOM = [*FENCE, "throw.start=rising", "controller=predictive_tilt"]
HEAVY = ["vehicle.mass=0.038", "throw.min_height=1.4"]


def sets(settings):
    return [f"--set={setting}" for setting in settings]


def check(*settings, mission="none"):
    status, result = run("check", SERVER_FILE, "--file-only", "--mission", mission, *sets(settings))
    return status, result, {each["code"]: each["level"] for each in result["findings"]}


def test_simulate_tells_how_to_throw_and_the_share_before_it_flies(tmp_path, capsys):
    status, result = run("simulate", "--mission=throw", *sets(ROOM), "--out", tmp_path / "bag")
    told, said = result["throw"]["cf1"], capsys.readouterr().err
    assert status == 0 and told["caught"] > 0.98 and not told["warning"] and "warning" not in said
    assert told["advice"]["height"] == pytest.approx([1.3, 1.5])
    assert said.index("the simulator catches") < said.index("Ready")


def test_a_heavy_vehicle_from_low_down_draws_a_warning_with_the_share_of_a_campaign():
    status, result, levels = check(*HEAVY, "geofence.max=[3,3,4]", "geofence.min=[-3,-3,-0.2]")
    told = result["throw"]["cf1"]
    assert (status, levels["throw_risk"]) == (0, "warning") and "lighten" in told["warning"]
    config = changed(load(settings=HEAVY)[0], {"sim.condition": "random"})
    noise = Noise(5)
    rows = np.array([row_of(weak_release(config, State(), noise)) for _ in range(400)])
    flown = batch.fly(batch.Batch(config, rows, 0.08, throw_mode=True, room=True))
    assert 0.6 < told["weak"]["caught"] < 0.9
    assert told["weak"]["caught"] == pytest.approx(np.isfinite(flown.height_lost).mean(), abs=0.09)


def test_it_warns_under_rising_too_and_the_cure_ends_the_warning():
    (config,) = load(settings=[*ROOM, *HEAVY])
    grams = re.search(r"lighten the vehicle to (\d+) g", forecast(config).warning)[1]
    assert not forecast(changed(config, {"vehicle.mass": 1e-3 * int(grams)})).warning


def test_a_real_vehicle_is_modelled_as_described_and_a_set_throw_as_set(monkeypatch):
    monkeypatch.setattr(throw_forecast, "COUNT", 40)
    told = forecast(
        load(settings=[*ROOM, "vehicle.thrust_scale=0.75", "sim.throw_velocity=0,0,1"])[0]
    )
    assert told.advised.lost["not_started"] == 1.0 and "throw as advised" in told.warning
    assert told.weak.lost["floor"] > 0.1


def test_check_says_that_a_throw_would_be_refused_and_keeps_quiet_without_one():
    status, result, levels = check(mission="throw")
    assert (status, levels["low_ceiling"]) == (1, "error") and "throw" not in result
    assert check("throw.timeout=20")[2]["low_ceiling"] == "warning"
    for status, result, levels in (check(), check(*ROOM, mission="hover")):
        assert status == 0 and "throw" not in result and "low_ceiling" not in levels


def test_it_is_for_the_law_that_will_catch_and_alike_vehicles_share_it(monkeypatch):
    asked = []
    monkeypatch.setattr(before_throw, "briefing", lambda c: asked.append(c.controller) or "told")
    swap = Mission("swap", [Step("set", {"controller": "rotation_vector"}), Step("throw")], {})
    missions = [load_mission("throw"), load_mission("throw"), swap, load_mission("hover")]
    told = before_throw.briefings(load(settings=["vehicles=a,b,c,d"]), missions)
    assert list(told) == ["a", "b", "c"] and asked == [Config().controller, "rotation_vector"]


def test_a_law_that_fails_in_the_batch_is_named_and_bars_no_flight():
    status, result, levels = check(*ROOM, "controller=own_throw_laws:Dizzy")
    assert (status, levels["throw_risk"], result["throw"]["cf1"]["caught"]) == (0, "warning", None)
    assert "Dizzy" in result["throw"]["cf1"]["warning"]


def test_check_tells_of_steps_that_cannot_be_flown(tmp_path):
    assert check("geofence.max=[0.5,0.5,1.4]", mission="flip")[2]["mission_refused"] == "warning"
    (tmp_path / "m.yaml").write_text("[takeoff: 1, push: [1, 0, 0]]")
    status, _, levels = check(mission=tmp_path / "m.yaml")
    assert (status, levels["mission_refused"]) == (1, "error")
