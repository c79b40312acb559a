"""Take-off refusals, the firmware handshake, and one flight after another."""

import dataclasses
import functools
import math

import numpy as np
import pytest
from flights import Flown, in_hover, standing

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import wire_of
from multicopter_attitude.config.schema import Mocap
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.crazyflie.telemetry import FLYING, VehicleStatus
from multicopter_attitude.estimation.frames import MocapFrames
from multicopter_attitude.interfaces.messages import Graph
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.sim.stabilizer import boot_parameters
from multicopter_attitude.studies.hand_motions import Motion

BRUSHLESS = {"vehicle.preset": "cf21_brushless"}
ready = functools.cache(standing)


def hold(flown, roll=0.0, speed=0.0):
    attitude = from_rotation_vector(Vec3(roll, 0.0, 0.0))
    start = State(0, flown.vehicle.state.position, attitude, Vec3(0.0, 0.0, speed))
    flown.vehicle.hand = Motion(start, np.zeros((1, 3)), np.zeros((1, 3)))


def fault(flown, kind):
    flown.vehicle.faults.first_thrust = 0.0
    flown.inject(kind)


def refusal(flown):
    reply = flown.request("takeoff")
    flown.wait(0.3)
    assert not reply.ok and flown.mode == "idle"
    assert not any(command.linear_z for command in flown.values("command"))
    return reply.text


def takes_off(flown):
    reply = flown.request("takeoff")
    assert reply.ok, reply.text
    flown.until("flying", 6.0)


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (lambda f: fault(f, "mocap_gap"), "have stopped"),
        (lambda f: fault(f, "mocap_frozen"), "repeat without change"),
        (lambda f: fault(f, "mocap_nan"), "not finite"),
        (lambda f: hold(f, roll=0.4), "tilted by 2"),
        (lambda f: hold(f, speed=0.4), "moving"),
        (lambda f: hold(f, roll=3.0), "tumbled"),
        (lambda f: fault(f, "battery_low"), "battery is at 3."),
        (lambda f: f.vehicle.emergency(), "locked"),
        (lambda f: fault(f, "radio_gap"), "Nothing comes on /cf1/rate_log"),
        (lambda f: fault(f, "attitude_hang"), "do not answer"),
        (lambda f: f.stack.publish("graph", Graph()), "No Crazyswarm2 server"),
        (lambda f: f.stack.publish("graph", Graph(True, ("guard",))), "Not running: guard"),
        (lambda f: f.stack.publish("graph", Graph(True, (), ("/teleop",))), "/teleop"),
    ],
)
def test_take_off_is_refused_with_the_reason(cause, words):
    flown = ready().fork()
    cause(flown)
    flown.wait(1.3)
    assert words in refusal(flown)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"sim.mocap_rate": 30.0}, "30 Hz, under 50"),
        ({"sim.start_position": (3.6, 0.0, 0.0)}, "outside the geofence"),
    ],
)
def test_take_off_is_refused_in_a_lab_with(values, words):
    assert words in refusal(standing(values))


def test_a_misspelt_rigid_body_is_refused_with_the_topics_that_exist():
    flown = Flown()
    fault(flown, "mocap_gap")
    flown.stack.publish("graph", Graph(True, pose_topics=("/vrpn_mocap/cf_1/pose",)))
    flown.wait(1.1)
    assert "/vrpn_mocap/cf1/pose do not come. Pose topics: /vrpn_mocap/cf_1/pose" in refusal(flown)


@pytest.mark.parametrize("noise", [1e-5, 3e-4])
def test_millimetres_are_named(noise):
    flown = Flown(None, {"sim.start_position": (0.3, 0.1, 0.0), "sim.position_noise": noise})
    flown.vehicle.cameras._frames = MocapFrames(Mocap(scale=0.001))
    flown.wait(1.1)
    assert "mocap.scale" in refusal(flown)


def test_noisy_cameras_are_not_taken_for_motion():
    flown = standing({"sim.position_noise": 0.001, "sim.attitude_noise": 0.015}).fork()
    flown.wait(3.0)
    assert not any(status.refusals for status in flown.values("status"))


def test_a_vehicle_that_is_picked_up_during_the_handshake_does_not_start():
    flown = ready().fork()
    assert flown.request("takeoff").ok
    hold(flown, speed=1.0)
    flown.wait(1.0)
    assert flown.codes[-1] == "refused" and not flown.vehicle.motors_running


def test_a_vehicle_that_someone_else_flies_is_sent_nothing():
    flown = Flown()
    flown.vehicle.supervisor.update = lambda *_: None
    flown.vehicle.supervisor.state = "flying"
    flown.wait(2.5)
    assert flown.values("vehicle_status")[-1] == VehicleStatus(4 | 8 | FLYING, 4.1)
    assert "other control" in refusal(flown)
    assert not flown.log["command"] and not flown.log["write_parameters"]


def keep(flown, stuck):
    """Makes the vehicle keep these values, while the server says that all is well."""
    write = flown.vehicle.write_parameters
    flown.vehicle.write_parameters = lambda values: write({**values, **stuck})


@pytest.mark.parametrize(
    ("stuck", "code", "words"),
    [
        ({"stabilizer.controller": 2}, "not_pid_controller", "Mellinger"),
        ({"flightmode.stabModeRoll": 1}, "angle_mode", "stabModeRoll"),
        ({"flightmode.stabModePitch": 1}, "angle_mode", "stabModePitch"),
        ({"flightmode.stabModeYaw": 0}, "yaw_setup", "stabModeYaw"),
        ({"pid_attitude.yaw_kff": 0.0}, "yaw_setup", "yaw_kff"),
        ({"pid_attitude.yaw_kp": 6.0}, "yaw_setup", "yaw_kp"),
        ({"pid_attitude.yaw_kff": "old"}, "parameter_refused", "yaw_kff"),
    ],
)
def test_the_handshake_names_a_setting_that_did_not_take(stuck, code, words):
    flown = Flown()
    keep(flown, stuck)
    flown.wait(3.7)
    assert [code for code, _ in flown.stack.bridge.handshake.problems] == [code]
    assert words in refusal(flown)


@pytest.mark.parametrize(("ours", "theirs"), [("cpp", "cflib"), ("cflib", "cpp")])
def test_the_handshake_names_a_wrong_back_end_and_passes_once_it_is_right(ours, theirs):
    flown = Flown(None, {"crazyswarm2.backend": ours})
    flown.vehicle.backend = theirs
    flown.wait(3.7)
    assert refusal(flown) == "Pitch arrives mirrored: crazyswarm2.backend names the other back end."
    flown.vehicle.backend = ours
    flown.wait(2.2)
    takes_off(flown)


def test_a_setting_that_goes_wrong_after_the_first_handshake_still_bars_the_flight():
    flown = ready().fork()
    keep(flown, {"stabilizer.controller": 2})
    assert flown.request("takeoff").ok
    flown.until("idle", 4.0)
    assert "Mellinger" in flown.stack.events[-1].text
    assert flown.vehicle.faults.first_thrust == math.inf


@pytest.mark.parametrize("backend", ["cpp", "cflib"])
@pytest.mark.parametrize("axis", range(3))
def test_a_rate_of_one_radian_a_second_reaches_the_gyro(backend, axis):
    values = {"crazyswarm2.backend": backend, "crazyswarm2.rate_loop": "stock"}
    flown = standing(values | {"sim.condition": "ideal"})
    vehicle, rate = flown.vehicle, Vec3(*np.eye(3)[axis].tolist())
    vehicle.plant.airframe.state = State(0, Vec3(0.0, 0.0, 9.0))
    for _ in range(70):
        vehicle.command(vehicle.time, wire_of(flown.config).command(0, rate, 0.3))
        vehicle.advance(vehicle.time + 0.01)
    assert np.radians(list(vehicle.plant.gyro.reading)) == pytest.approx(rate, abs=0.1)


def test_thrust_is_unlocked_although_the_first_packets_are_lost():
    flown = Flown(None, {"sim.packet_loss": 0.2})
    send = flown.vehicle.send
    flown.vehicle.send = lambda now, packet: now > 1.0 and send(now, packet)
    flown.wait(1.0)
    assert flown.vehicle.plant.stabilizer.thrust_locked
    flown.wait(0.5)
    takes_off(flown)


@pytest.mark.parametrize("values", [{}, BRUSHLESS])
def test_without_a_flight_nothing_is_armed_and_all_parameters_are_put_back(values):
    flown = standing(values)
    boot = boot_parameters(PRESETS[flown.config.vehicle.preset])
    assert flown.vehicle.parameters != boot
    flown.flight.close()
    assert flown.vehicle.parameters == boot and flown.stack.bridge.finished
    assert not flown.log["arm"]


def test_the_labs_own_values_are_put_back_but_not_those_of_a_killed_bridge():
    flown = Flown()
    found = {
        "all.firmware_params.stabilizer.controller": 2,
        "all.firmware_params.pid_rate.yaw_kp": 100.0,
        "robots.cf1.firmware_params.pid_rate.yaw_kp": 110,
        "all.firmware_params.pid_rate.yaw_kd": "1e-3",
        "all.firmware_params.pid_rate.yaw_ki": "fast",
        "cf1.params.pid_rate.roll_kd": 3.0,
        "cf1.params.flightmode.stabModeRoll": 0,
    }
    serve = flown.stack._serve
    flown.stack._serve = lambda kind, value: (
        flown.stack.publish("parameters_read", found)
        if kind == "read_parameters"
        else serve(kind, value)
    )
    flown.wait(1.1)
    flown.flight.close()
    assert flown.vehicle.parameters == boot_parameters(PRESETS["cf21_plus"]) | {
        "stabilizer.controller": 2,
        "pid_rate.yaw_kp": 110.0,
        "pid_rate.yaw_kd": 0.001,
        "pid_rate.roll_kd": 3.0,
    }


@pytest.mark.parametrize(("values", "pause"), [({}, 10.0), ({}, 0.0), (BRUSHLESS, 0.0)])
def test_a_second_flight_needs_no_reboot(values, pause):
    flown = in_hover(values)
    flown.request("land")
    flown.until("idle")
    flown.wait(pause)
    assert flown.flight.run_until(lambda: not flown.values("status")[-1].refusals, 2.0)
    assert flown.request("takeoff").ok
    flown.until("takeoff", 5.0)
    assert flown.vehicle.supervisor.can_fly
    flown.wait(3.0)
    assert flown.mode == "flying" and flown.vehicle.state.position.z > 0.9


def test_a_locked_vehicle_is_named_and_flies_again_after_a_reboot():
    flown = in_hover()
    flown.vehicle.emergency()
    flown.wait(1.2)
    assert flown.mode == "crashed" and flown.request("reset").ok
    assert "Reboot the vehicle" in refusal(flown.fork())
    flown.vehicle.reboot()
    assert flown.vehicle.parameters["flightmode.stabModeRoll"] == 1
    flown.wait(0.6)
    takes_off(flown)
    flown.wait(2.5)
    assert flown.vehicle.state.position.z == pytest.approx(1.0, abs=0.05)


def test_a_stop_reaches_only_its_own_vehicle():
    both = changed(Config(), {"vehicles": ("cf1", "cf2")})
    other = changed(dataclasses.replace(both, name="cf2"), {"sim.start_position": (0.0, 1.5, 0.0)})
    flight = OfflineFlight([both, other], [None, None])
    flight.run_until(lambda: False, 1.1)
    assert all(stack.call("bridge", "request", "takeoff").ok for stack in flight.stacks)
    flight.run_until(lambda: False, 1.2)
    flight.stacks[0].call("bridge", "request", "stop")
    flight.run_until(lambda: False, 0.6)
    assert [stack.vehicle.motors_running for stack in flight.stacks] == [False, True]
