"""`check` on live nodes, and the bridge's link to a server that behaves like the C++ one."""

import math
import os
import signal
from pathlib import Path

import pytest
from live import COMMAND, ROOT, Bool, LiveFlight, Watcher, runs

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import preset_of, settings_of
from multicopter_attitude.crazyflie.handshake import Handshake

pytestmark = pytest.mark.live
CHECK = [*COMMAND, "check", "--sim", "--json"]


def errors(result):
    return {finding["code"] for finding in result["findings"] if finding["level"] == "error"}


def test_a_refusal_becomes_a_finding(tmp_path):
    with LiveFlight(tmp_path, "--set=sim.battery=3.5", command=CHECK) as check:
        status, result = check.result()
    assert (status, errors(result)) == (1, {"low_battery"})


def test_nobody_can_take_off_during_a_check(tmp_path):
    # The frame check lasts, and in the simulated hand the vehicle may be thrown.
    frames = ("mocap.up_axis=y", "mocap.scale=0.001", "mocap.body_yaw=-1.5708")
    settings = [f"--set={setting}" for setting in (*frames, "throw.min_height=0.5")]
    with LiveFlight(tmp_path, "--frames", "--seconds=5", *settings, command=CHECK) as check:
        # The vehicle comes only once the bridge knows us, or we could miss its few commands.
        check.until(lambda: any(runs(words, "sim") for words in check.processes().values()))
        os.kill(check.pid("sim"), signal.SIGSTOP)
        check.watch_motion()
        heartbeats = check.watch(Bool, "/cf1/control/heartbeat")
        check.until(lambda: heartbeats and check.node.count_publishers("/cf1/cmd_vel_legacy"))
        os.kill(check.pid("sim"), signal.SIGCONT)
        check.until(lambda: check.status().get("handshake") == "passed")
        # Through shared memory, any program that joins could stall a node for 333 ms.
        maps = Path(f"/proc/{check.pid('bridge')}/maps").read_text()
        assert "/dev/shm/fast" not in maps and "SHM" not in check.log
        for service in ("takeoff", "throw"):
            reply = check.trigger(service)
            assert not reply.success and "motors stay off" in reply.message
        status, result = check.result()
        assert check.modes() == ["idle"]
        assert {message.linear.z for message in check.seen["/cf1/cmd_vel_legacy"]} == {0.0}
    assert (status, errors(result)) == (0, set())
    assert result["frames"]["cf1"] == {
        "mocap.up_axis": "y",
        "mocap.scale": 0.001,
        "mocap.body_yaw": pytest.approx(-math.pi / 2, abs=1e-3),
    }


def like_the_cpp_server(node, uri):
    """It declares a robot's address, and typed parameters without values. The yaml stays hidden."""
    from rclpy.parameter import Parameter

    from multicopter_attitude.nodes.common.server_types import Arm, NotifySetpointsStop

    node.declare_parameter("robots.cf1.uri", uri)
    for key, value in settings_of(Config()).items():
        kind = Parameter.Type.INTEGER if isinstance(value, int) else Parameter.Type.DOUBLE
        node.declare_parameter(f"cf1.params.{key}", kind)
    node.set_parameters([Parameter("cf1.params.pid_rate.yaw_kp", value=99.0)])
    node.create_service(Arm, "/cf1/arm", lambda _, response: response)
    notices = []
    node.create_service(
        NotifySetpointsStop,
        "/cf1/notify_setpoints_stop",
        lambda request, response: notices.append(request) or response,
    )
    return notices


def linked(server, settings):
    from multicopter_attitude.nodes.common.server_link import ServerLink

    config, replies = changed(Config(), settings), []
    link = ServerLink(server.node, config, lambda _, value: replies.append(value))
    server.until(lambda: all(client.service_is_ready() for client in server.node.clients))
    return config, link, replies


def read(server, link, replies, keys):
    link.read(keys)
    server.until(lambda: replies)
    return replies.pop()


@pytest.mark.parametrize(("file", "controller"), [("", 1), (ROOT / "config/crazyflies.yaml", 2)])
def test_for_the_cpp_server_the_file_says_what_to_put_back(capfd, file, controller):
    with Watcher(int(os.environ["ROS_DOMAIN_ID"]), "crazyflie_server") as server:
        notices = like_the_cpp_server(server.node, "udp://127.0.0.1:1")
        config, link, replies = linked(server, {"crazyswarm2.config_file": str(file)})
        assert link.ready()
        handshake = Handshake("cf1", preset_of(config), settings_of(config), lambda *_: None)
        handshake.start(0.0)
        handshake.read(0.0, read(server, link, replies, list(settings_of(config))))
        assert handshake.originals["stabilizer.controller"] == controller
        assert handshake.originals["pid_rate.yaw_kp"] == 99.0
        for values in (settings_of(config), handshake.originals):
            link.write(values, last=values is handshake.originals)
            server.until(lambda: replies)
            assert replies.pop() == []  # None was refused for its type.
        read(server, link, replies, [])
        assert len(notices) == 1
    assert ("factory's parameters" in capfd.readouterr().err) == (not file)


@pytest.mark.parametrize("third_enabled", [True, False])
def test_without_the_file_the_server_tells_of_a_crowded_radio(capfd, third_enabled):
    with Watcher(int(os.environ["ROS_DOMAIN_ID"]), "crazyflie_server") as server:
        like_the_cpp_server(server.node, "radio://0/80/2M/01")
        server.node.declare_parameter("robots.cf2.uri", "radio://0/80/2M/02")
        server.node.declare_parameter("robots.cf3.uri", "radio://0/80/2M/03")
        server.node.declare_parameter("robots.cf3.enabled", third_enabled)
        _, link, replies = linked(server, {})
        for _ in range(2):  # The second answer comes after all of the first.
            read(server, link, replies, [])
    assert ("3 robots share radio://0" in capfd.readouterr().err) == third_enabled


@pytest.mark.parametrize(("port", "ours"), [(20001, True), (20002, False)])
def test_a_rehearsal_takes_only_the_server_that_has_its_address(port, ours):
    with Watcher(int(os.environ["ROS_DOMAIN_ID"]), "crazyflie_server") as server:
        like_the_cpp_server(server.node, "udp://127.0.0.1:20001")
        _, link, replies = linked(server, {"sim.enabled": True, "sim.udp_port": port})
        assert not link.ready()
        read(server, link, replies, [])  # This takes more requests than the address did.
        assert link.ready() == ours
