"""A user's own law: finding it, checking it on the ground, and surviving it in the air."""

import json
from pathlib import Path

import numpy as np
import pytest
from flights import Flown, fly, hovering

from multicopter_attitude import create_controller
from multicopter_attitude.cli import main
from multicopter_attitude.config import load
from multicopter_attitude.config.derived import check_laws
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.messages import Task

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/saturated_tilt"


def flawed(flaw):
    return load(settings=["controller=own_laws:Flawed", f"controller_params.flaw={flaw}"])[0]


@pytest.fixture
def installed_example(tmp_path, monkeypatch):
    """The example, with the entry point that its pyproject.toml declares."""
    declared = (EXAMPLE / "pyproject.toml").read_text().split("[project.entry-points.")[1]
    group, line = declared.replace('"', "").splitlines()[:2]
    (info := tmp_path / "saturated_tilt-0.1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: saturated-tilt\nVersion: 0.1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}\n{line}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLE)


def test_the_example_flies_by_its_entry_point_with_its_own_parameter(
    installed_example, tmp_path, capsys
):
    law = create_controller("saturated_tilt", k_tilt=1e4, max_rate=10)
    assert law.angular_acceleration(np.array([0.0, 1, 0, 0]), np.zeros(3))[0] == pytest.approx(-330)
    options = [f"--params={EXAMPLE / 'params.yaml'}", f"--out={tmp_path / 'bag'}", "--json"]
    assert main(["simulate", "--mission=throw", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["outcome"], result["reason"]) == ("landed", "")


def test_a_misspelt_parameter_of_the_law_is_refused(installed_example):
    with pytest.raises(InputError, match="Did you mean 'max_rate'"):
        load([EXAMPLE / "params.yaml"], ["controller_params.max_rte=3"])


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ("shape", "shape"),
        ("bias", "zero error"),
        ("sign", "does not turn back"),
        ("double_cover", "q and -q"),
        ("rate_sign", "rate term"),
        ("half_turn", "not finite"),
        ("batch", "batch"),
        ("slow", "half a control cycle"),
    ],
)
def test_the_ground_check_names_the_flaw(flaw, words):
    with pytest.raises(InputError, match=words):
        flawed(flaw)


@pytest.mark.parametrize("name", ["no_such_module:Law", "own_laws:Missing", "json:JSONDecoder"])
def test_a_name_that_is_no_law_is_refused(name):
    with pytest.raises(InputError, match=name):
        load(settings=[f"controller={name}"])


def test_other_damping_than_the_bridges_draws_a_warning():
    assert check_laws(flawed("none")) == []
    assert "crosses the radio" in check_laws(flawed("more_damping"))[0]


def step_yaw(flown):
    flown.stack.publish("task", Task("go_to", position=Vec3(0.0, 0.0, 0.0), yaw=-2.5, smooth=False))


@pytest.mark.parametrize("flaw", ["raises_in_flight", "nan_in_flight"])
def test_the_default_law_takes_over_in_the_same_cycle(flaw):
    quiet = {"sim.attitude_noise": 1e-6, "sim.gyro_noise": 0, "sim.position_noise": 1e-7}
    flown = hovering({"controller": "own_laws:Flawed", "controller_params.flaw": flaw, **quiet})
    assert "controller_failed" not in flown.codes
    step_yaw(flown)
    flown.wait(6)
    assert flown.codes.count("controller_failed") == 1
    assert flown.values("controller") == ["own_laws:Flawed", "proportional_tilt"]
    assert [s.stamp for s in flown.values("state")] == [w.stamp for w in flown.values("wrench")]
    assert np.isfinite([wrench.torque for wrench in flown.values("wrench")]).all()
    last = [item for item in flown.values("diagnostic") if item.name == "cf1/attitude"][-1]
    assert (last.level, "own_laws:Flawed" in last.text) == ("error", True)
    assert flown.values("status")[-1].yaw == pytest.approx(-2.5, abs=0.1)


def test_only_a_law_that_was_loaded_on_the_ground_can_be_chosen_in_flight():
    swap = {"controller": "own_laws:Flawed"}
    refusal = hovering().stack.call("attitude", "parameters", swap)
    assert (refusal.ok, "spare_controllers" in refusal.text) == (False, True)
    assert (
        hovering({"spare_controllers": ["own_laws:Flawed"]})
        .stack.call("attitude", "parameters", swap)
        .ok
    )
    assert Flown().stack.call("attitude", "parameters", swap).ok


REAL = {"sim.enabled": False}
SKEW = {"controller": "skew_symmetric"}


def test_skew_symmetric_needs_consent_for_a_large_error_on_a_real_vehicle():
    refused = fly("yaw_takeoff", REAL | SKEW)
    assert refused.outcome == "refused"
    assert "safety.allow_skew_symmetric" in refused.stack.pilot.reason
    assert not any(command.linear_z for command in refused.values("command"))
    consented = fly("yaw_takeoff", REAL | SKEW | {"safety.allow_skew_symmetric": True})
    assert consented.values("controller") == ["skew_symmetric"]
    assert "flying" in consented.values("mode")


def test_without_consent_it_neither_meets_nor_joins_a_large_error_in_flight():
    flown = hovering(REAL | SKEW)
    step_yaw(flown)
    flown.wait(0.1)
    assert flown.values("controller") == ["skew_symmetric", "proportional_tilt"]
    assert not flown.stack.call("attitude", "parameters", SKEW).ok
    flown.wait(4)
    assert flown.stack.call("attitude", "parameters", SKEW).ok
