"""Signals, dying processes and other publishers, on real rclpy nodes."""

import os
import signal
import time

import pytest
from live import FLY, LiveFlight, Twist, Watcher

from multicopter_attitude.bag.reader import open_bag

pytestmark = pytest.mark.live


def long_hover(folder, *more, height=0.5, **options):
    (folder / "hover.yaml").write_text(f"steps: [takeoff: {height}, hold: 600]")
    return LiveFlight(folder, "--mission=hover.yaml", *more, **options)


def fastest_sink(truth):
    return -min(message.twist.twist.linear.z for message in truth)


def assert_landed_gently(flight, truth):
    assert truth[-1].pose.pose.position.z == 0
    assert fastest_sink(truth) < 1.0
    thrusts = [message.linear.z for message in flight.seen["/cf1/cmd_vel_legacy"]]
    assert max(thrusts) > 0
    assert not any(thrusts[-100:])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_lands_first_even_if_it_comes_twice(tmp_path, number):
    with long_hover(tmp_path) as flight:
        truth = flight.watch_motion()
        flight.until_above(0.45)
        os.killpg(flight.process.pid, number)
        flight.until(lambda: "landing" in flight.modes())
        os.killpg(flight.process.pid, number)
        assert flight.result()[1]["outcome"] == "interrupted"
        assert_landed_gently(flight, truth)
    assert (flight.bag / "metadata.yaml").exists()


def test_a_later_ctrl_c_stops_the_motors(tmp_path):
    with long_hover(tmp_path, "--set=flight.landing_speed=0.1") as flight:
        flight.until_above(0.45)
        first = time.monotonic()
        while "stopped" not in flight.modes():
            os.killpg(flight.process.pid, signal.SIGINT)
            count = len(flight.seen["/cf1/control/status"])
            flight.until(lambda count=count: len(flight.seen["/cf1/control/status"]) > count)
        assert time.monotonic() - first >= 1.0
        assert flight.modes()[-2:] == ["landing", "stopped"]
        assert flight.result()[1]["outcome"] == "stopped"


def test_the_nodes_land_and_end_when_their_starter_and_recorder_are_killed(tmp_path):
    with long_hover(tmp_path) as flight:
        truth = flight.watch_motion()
        flight.until_above(0.45)
        recorder, seen = flight.pid("recorder"), truth[-1].header.stamp
        flight.process.kill()
        os.kill(recorder, signal.SIGKILL)
        flight.until_all_ended()
        assert_landed_gently(flight, truth)
    *_, (_, last, _) = open_bag(flight.bag).messages(["/cf1/sim/truth"])
    assert seen.sec + 1e-9 * (seen.nanosec - last) < 1.0


@pytest.mark.parametrize(
    ("role", "number"), [("position", signal.SIGKILL), ("attitude", signal.SIGSTOP)]
)
def test_the_bridge_lands_by_itself_without_a_control_node(tmp_path, role, number):
    with long_hover(tmp_path) as flight:
        truth = flight.watch_motion()
        flight.until_above(0.45)
        os.kill(flight.pid(role), number)
        status, result = flight.result()
        assert (status, result["outcome"]) == (1, "failsafe")
        assert "emergency_landing" in flight.modes()
        assert_landed_gently(flight, truth)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_guard_stops_the_vehicle_without_its_bridge(tmp_path, number):
    with long_hover(tmp_path) as flight:
        truth = flight.watch_motion()
        flight.until_above(0.48)
        os.kill(flight.pid("bridge"), number)
        status, result = flight.result()
        assert (status, result["outcome"]) == (1, "stopped")
        assert "bridge_lost" in flight.codes()
    # Left to the firmware it would hang in the air for 2 s, which is 200 of these samples.
    airborne = [message for message in truth if message.pose.pose.position.z > 0.48]
    assert len(airborne) < 170
    assert truth[-1].pose.pose.position.z == 0


@pytest.mark.alone
def test_one_vehicles_failure_leaves_the_others_and_one_call_stops_all(tmp_path):
    names = ("cf1", "cf2", "cf3")
    options = ("--set=vehicles=[cf1,cf2,cf3]", "--set=cf2/controller=rotation_vector")
    options += ("--set=crazyswarm2.command_rate=50",)  # For a slow computer.
    with long_hover(tmp_path, *options, vehicles=names) as flight:
        for name in names:
            flight.until_above(0.45, name)
        flight.send_goal((0.0, 1.4, 0.5), vehicle="cf1")
        flight.until(lambda: "goal_refused" in flight.codes("cf1"))
        os.kill(flight.pid("attitude", "cf3"), signal.SIGKILL)
        flight.until(lambda: flight.modes("cf3")[-1] == "idle")
        assert flight.modes("cf1")[-1] == flight.modes("cf2")[-1] == "flying"
        assert flight.status("cf2")["position"] == pytest.approx([0, 1.5, 0.5], abs=0.05)
        assert flight.trigger("stop", "all").success
        outcomes = {name: v["outcome"] for name, v in flight.result()[1]["vehicles"].items()}
    assert outcomes == {"cf1": "stopped", "cf2": "stopped", "cf3": "failsafe"}
    laws = {name: config.controller for name, config in open_bag(flight.bag).configs.items()}
    assert laws == {
        "cf1": "proportional_tilt",
        "cf2": "rotation_vector",
        "cf3": "proportional_tilt",
    }


def test_it_refuses_to_start_beside_another_publisher_of_the_command(tmp_path):
    with long_hover(tmp_path, command=FLY) as flight:
        flight.node.create_publisher(Twist, "/cf1/cmd_vel_legacy", 1)
        commands = flight.watch(Twist, "/cf1/cmd_vel_legacy")
        status, result = flight.result()
    assert (status, result["outcome"]) == (1, "refused")
    assert "/watcher" in flight.log
    assert commands == []


def test_a_server_that_appears_during_a_simulation_ends_it(tmp_path):
    with long_hover(tmp_path) as flight:
        flight.until_above(0.2)
        with Watcher(flight.domain, "crazyflie_server") as server:
            commands = server.watch(Twist, "/cf1/cmd_vel_legacy")
            server.until(lambda: flight.process.poll() is not None)
        assert flight.result()[0] == 1
    assert "real Crazyswarm2 server" in flight.log
    assert len(commands) <= 1  # One may fall between the bridge's look and its send.


def test_a_simulation_leaves_the_domain_of_a_shell_with_peers_alone(tmp_path):
    lab = ["env", "ROS_STATIC_PEERS=127.0.0.1"]
    with LiveFlight(tmp_path, command=[*lab, *FLY]) as flight:
        commands = flight.watch(Twist, "/cf1/cmd_vel_legacy")
        flight.until(lambda: "cf1 is ready" in flight.log)
        for pid in flight.processes():
            with open(f"/proc/{pid}/environ") as file:
                environment = dict(line.split("=", 1) for line in file.read().split("\0") if line)
            assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
            assert environment["ROS_DOMAIN_ID"] != flight.environment["ROS_DOMAIN_ID"]
            assert "ROS_STATIC_PEERS" not in environment
        assert len(flight.processes()) == 6
        flight.process.terminate()
        flight.result()
    assert commands == []
