"""Take-offs that must fly, and those that must not."""

import numpy as np
import pytest
from flights import Flown, standing

from multicopter_attitude.control.algebra import IDENTITY, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.interfaces.messages import Pose, Task


def taking_off(flown, task=None):
    if task:
        flown.stack.publish("task", task)
    assert flown.request("takeoff").ok
    flown.until("takeoff")
    return flown


@pytest.mark.parametrize(
    ("values", "highest"),
    [({}, 1.9), ({"flight.speed": 0.1}, 1.9), ({"sim.thrust_scale": 1.2}, 4.1)],
)
def test_with_the_poses_of_another_vehicle_the_climb_is_cut_short(values, highest):
    flown = Flown(None, values)
    measure, other = flown.vehicle.plant.measure, State(0, Vec3(1.0, 0.0, 0.0))
    flown.vehicle.plant.measure = lambda _: measure(other)
    flown.wait(1.1)
    taking_off(flown).until("idle")
    flown.wait(1.0)
    assert 0.5 < flown.track()[1][:, 2].max() < highest
    assert flown.codes[-1] == "no_liftoff" and "mocap.topic" in flown.stack.events[-1].text


@pytest.mark.parametrize("smooth", [True, False])
def test_a_shallow_take_off_is_not_taken_for_wrong_frames(smooth):
    goal = Vec3(2.0, 0.0, 0.5)
    flown = taking_off(standing(), Task("takeoff", 1, goal, relative=False, smooth=smooth))
    flown.wait(6.0)
    assert flown.mode == "flying"
    assert flown.vehicle.state.position == pytest.approx(goal, abs=0.05)


@pytest.mark.parametrize(
    "values", [{"flight.speed": 0.05}, {"flight.speed": 0.7, "sim.thrust_scale": 0.8}]
)
def test_a_slow_or_heavy_take_off_is_given_its_time(values):
    taking_off(standing(values)).until("flying", 5.0)


def test_a_goal_that_is_repeated_from_the_first_thrust_on_is_reached():
    flown, goal = taking_off(standing()), Vec3(2.0, 0.0, 0.6)
    for _ in range(60):
        flown.stack.publish("goal", Pose(flown.flight.stamp, goal, IDENTITY))
        flown.wait(0.1)
    assert flown.vehicle.state.position == pytest.approx(goal, abs=0.05)


def test_a_refused_take_off_stays_down_with_a_soft_gain_and_strong_motors():
    values = {"geofence.max": (3, 3, 0.9), "gains.k_position": 1.0, "sim.thrust_scale": 1.2}
    flown = taking_off(standing(values))
    flown.until("idle")
    assert "goal_refused" in flown.codes and np.all(flown.track()[1][:, 2] == 0.0)
    assert not any(command.linear_z for command in flown.values("command"))
    assert "outside the geofence" in flown.stack.bridge.machine.reason
    assert min(reference.position.z for reference in flown.values("reference")) > -0.01


def test_a_take_off_task_is_flown_though_the_position_node_missed_its_mode():
    flown, goal = standing(), Vec3(0.3, 0.0, 0.8)
    position, start = flown.stack.position, flown.stack.position.state.position
    position.handle("task", 0.0, Task("takeoff", 1, goal, relative=False))
    position.handle("mode", 0.0, "flying")
    position.handle("state", 0.0, State(position.stamp + 10**10, start))
    assert position.setpoint.position == pytest.approx(goal)
    assert position.take_outputs()[-1][1].state == "done"


def test_a_reset_does_not_start_a_mission_that_was_stopped_on_the_ground(tmp_path):
    (tmp_path / "late.yaml").write_text("steps: [hold: 2, takeoff]")
    flown = Flown(tmp_path / "late.yaml")
    flown.wait(1.5)
    assert flown.request("stop").ok and flown.request("reset").ok
    flown.finish()
    assert flown.outcome == "stopped"
    assert not any(command.linear_z for command in flown.values("command"))
