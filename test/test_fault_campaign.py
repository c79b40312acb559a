"""A part of the campaign of faulted flights, and proof that its judge can fail."""

import json

import pytest

from multicopter_attitude.cli import main
from multicopter_attitude.config import Config
from multicopter_attitude.crazyflie.wire import Wire
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight import descent
from multicopter_attitude.flight.bridge import Bridge
from multicopter_attitude.flight.machine import ModeMachine
from multicopter_attitude.sim.faults import KINDS, parse_fault
from multicopter_attitude.studies.faults import Trial, draw, fly


def judged(fault):
    return fly(Config(), Trial(0, "hover", fault, {}))


def test_the_draw_is_seeded_and_covers_every_kind():
    trials = [draw(Config(), seed) for seed in range(200)]
    assert trials == [draw(Config(), seed) for seed in range(200)]
    assert {parse_fault(trial.fault).kind for trial in trials} == set(KINDS)
    assert {trial.mission for trial in trials} == {"hover", "cruise", "throw"}


def test_the_command_flies_a_part_of_the_campaign_without_a_violation(capsys):
    assert main(["faults", "--first", "32", "--count", "4", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert len(result["flights"]) == 4 and not any(result["violations"].values())
    assert any(flight["failsafe"] for flight in result["flights"])


def test_poses_lost_a_second_into_a_throw_make_no_fly_away():
    scene = {"sim.seed": 1017253989, "sim.mocap_rate": 240.0, "sim.centre_of_mass": (5.7e-4, 0, 0)}
    assert fly(Config(), Trial(0, "throw", "mocap_frozen@1.009", scene)).violations == ()


@pytest.mark.parametrize("count", ["0", "2.5", "many", "1e9"])
def test_a_bad_count_is_refused(count, capsys):
    assert main(["faults", "--count", count]) == 2
    assert "--count" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["mocap_gap", "mocap_gap@", "mocap_gap@-1", "mocap_gab@1+1"])
def test_a_bad_fault_is_refused(text):
    with pytest.raises(InputError, match="mocap_gap"):
        parse_fault(text)


def test_the_judge_catches_a_descent_that_climbs(monkeypatch):
    monkeypatch.setattr(descent, "SEEING_SPEED", -2.0)
    assert judged("position_hang@1").violations == ("fly_away",)


def test_the_judge_catches_motors_that_start_when_a_stopped_vehicle_is_lifted(monkeypatch):
    update = ModeMachine.update

    def unlatched(machine, seen):
        if machine.mode == "idle" and seen.state.position.z > 1.0:
            machine.mode = "emergency_landing"
        update(machine, seen)

    monkeypatch.setattr(ModeMachine, "update", unlatched)
    assert "unwanted_start" in judged("position_hang@1").violations


def test_the_judge_catches_a_node_that_raises(monkeypatch):
    monkeypatch.setattr(Bridge, "_on_tick", lambda self, now, _: 1 / (self.thrust_at < 0))
    verdict = judged("mocap_gap@0.5")
    assert verdict.violations == ("node_died",) and "ZeroDivision" in verdict.error


def test_the_judge_catches_a_thrust_over_the_cap(monkeypatch):
    command = Wire.command

    def uncapped(wire, stamp, rate, thrust):
        return command(wire, stamp, rate, thrust)._replace(linear_z=66000.0 * (thrust > 0))

    monkeypatch.setattr(Wire, "command", uncapped)
    assert "bad_command" in judged("position_hang@0.1").violations
