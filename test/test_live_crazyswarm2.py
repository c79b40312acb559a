"""Flights through the real Crazyswarm2 server and cflib, into a simulated vehicle."""

import contextlib
import os
import signal
import sys

import pytest
import yaml
from live import COMMAND, ROOT, LiveFlight, PoseStamped, Watcher
from udp_vehicle import RunningVehicle

from multicopter_attitude.config import Config, changed
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.lab.server_file import ServerFile
from multicopter_attitude.launching.lab import Programs, require_programs
from multicopter_attitude.nodes.common.transport import UDP_ONLY, without_shared_memory
from multicopter_attitude.sim.waving import WavingHand

SHIPPED = ROOT / "config" / "crazyflies.yaml"
try:
    require_programs(Programs(SHIPPED), changed(Config(), {"crazyswarm2.backend": "cflib"}))
except InputError as error:
    pytest.skip(str(error), allow_module_level=True)

pytestmark = pytest.mark.live
RESTORED = "firmware changes: stabilizer.controller = 2, stabilizer.estimator = 2."
TWO_FLIGHTS = "[takeoff: 0.5, hold: 1, land, takeoff: 0.5, land]"
LONG_HOVER = "[takeoff: 0.5, hold: 600]"


def rehearsal(folder, steps, *more):
    (folder / "mission.yaml").write_text(f"steps: {steps}")
    return LiveFlight(folder, "--crazyswarm2", "--mission=mission.yaml", *more)


def until_said(flight, text):
    flight.until(lambda: text in flight.log)
    flight.processes()


@pytest.mark.parametrize("preset", ["cf21_plus", "cf21_brushless"])
def test_two_flights_and_the_parameters_are_put_back(tmp_path, preset):
    with rehearsal(tmp_path, TWO_FLIGHTS, f"--set=vehicle.preset={preset}") as flight:
        until_said(flight, "Airborne")
        status, result = flight.result()
        assert (status, result["outcome"]) == (0, "landed"), flight.log
        assert flight.log.count("Airborne") == flight.log.count("Landed") == 2
        assert RESTORED in flight.log and "locked" not in flight.log


def test_the_tumble_check_is_switched_in_flight_for_a_kick(tmp_path):
    with rehearsal(tmp_path, "[takeoff: 0.6, kick: [3, 0, 0]]") as flight:
        until_said(flight, "Airborne")
        assert flight.result()[1]["outcome"] == "landed", flight.log
        assert "Handed over" in flight.log and RESTORED in flight.log


def test_a_wrong_back_end_is_named(tmp_path):
    command = [*COMMAND, "check", "--sim", "--crazyswarm2", "--json"]
    with LiveFlight(tmp_path, "--set=crazyswarm2.backend=cpp", command=command) as check:
        status, result = check.result()
    # A rehearsal picks a domain of its own, even from a shell that is already private.
    assert f"ROS_DOMAIN_ID={check.domain} " not in check.log
    assert status == 1
    assert [f["code"] for f in result["findings"] if f["level"] == "error"] == ["wrong_backend"]


def test_ctrl_c_lands_and_puts_the_parameters_back(tmp_path):
    with rehearsal(tmp_path, LONG_HOVER) as flight:
        until_said(flight, "Airborne")
        os.killpg(flight.process.pid, signal.SIGINT)
        assert flight.result()[1]["outcome"] == "interrupted"
        assert "Landed" in flight.log and RESTORED in flight.log


def test_the_server_outlasts_the_landing_if_fly_is_killed(tmp_path):
    with lab(tmp_path, "fly", "--crazyswarm2", "--mission=hover") as (flight, running):
        flight.until_above(0.4)
        flight.process.kill()
        flight.until_all_ended()
        assert_down_and_restored(running)


def test_the_guard_stops_the_vehicle_sooner_than_its_watchdog(tmp_path):
    with lab(tmp_path, "fly", "--crazyswarm2", "--mission=hover") as (flight, running):
        flight.until_above(0.4)
        os.kill(flight.pid("bridge"), signal.SIGKILL)
        firmware = running.vehicle.supervisor
        flight.until(lambda: firmware.state == "locked")
        assert firmware.emergency
        assert firmware._entered_at - firmware.packet_at < 2.0
        assert flight.result()[1]["outcome"] == "stopped"
        assert "Reboot cf1" in flight.log and "Deprecation" not in flight.log


def test_a_rehearsal_ends_when_a_second_server_appears(tmp_path):
    with rehearsal(tmp_path, LONG_HOVER) as flight:
        until_said(flight, "Airborne")
        with Watcher(flight.domain, "crazyflie_server"):
            assert flight.result()[0] == 1
        assert "server has appeared" in flight.log


def cameras_for(flight):
    """Off shared memory, where the test's own service calls would hold up the poses."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "environ", os.environ.copy() | UDP_ONLY)
        with without_shared_memory("rmw_fastrtps_cpp"):
            return Watcher(flight.domain, "cameras")


@contextlib.contextmanager
def lab(folder, *arguments, scene=None, command=None, topic="/vrpn_mocap/cf1/pose", prefix=""):
    """A real flight's set-up, with a vehicle on loopback UDP and our own pose publisher."""
    with RunningVehicle(scene) as running:
        tree = ServerFile(SHIPPED).for_rehearsal({"cf1": running.link.uri})
        (folder / "crazyflies.yaml").write_text(yaml.safe_dump(tree))
        own = {"crazyswarm2": {"backend": "cflib", "config_file": "crazyflies.yaml"}}
        (folder / "lab.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": own}}))
        command = command or [*COMMAND, *arguments, "--params=lab.yaml", "--json"]
        prefixes = os.pathsep.join(filter(None, (str(prefix), os.environ["AMENT_PREFIX_PATH"])))
        environment = {"ROS_HOME": str(folder), "AMENT_PREFIX_PATH": prefixes}
        with (
            LiveFlight(folder, command=command, environment=environment) as flight,
            cameras_for(flight) as cameras,
        ):
            publish, encode = (
                cameras.node.create_publisher(PoseStamped, topic, 10).publish,
                cdr.pose("world").encode,
            )
            running.on_output = lambda kind, value: kind == "pose" and publish(encode(value))
            try:
                yield flight, running
            finally:
                running.on_output = lambda *_: None


def assert_down_and_restored(running):
    vehicle = running.vehicle
    assert vehicle.touchdowns and max(touchdown.speed for touchdown in vehicle.touchdowns) < 1.0
    assert vehicle.supervisor.state != "locked" and not running.link.streamed_to
    assert running.link.parameters.changes() == {
        "stabilizer.controller": 2,
        "stabilizer.estimator": 2,
    }


def test_the_flight_launch_file_starts_the_lab_and_lands_on_ctrl_c(tmp_path):
    prefix = tmp_path / "install"
    marker = prefix / "share/ament_index/resource_index/packages/vrpn_mocap"
    client = prefix / "lib/vrpn_mocap/client_node"
    for file in (marker, client):
        file.parent.mkdir(parents=True)
        file.write_text(f"#!{sys.executable}\n{(ROOT / 'test/vrpn_stand_in.py').read_text()}")
    client.chmod(0o755)
    arguments = ("params:=lab.yaml", "crazyswarm2:=true", "vrpn:=127.0.0.1:3884")
    command = ["ros2", "launch", ROOT / "launch/flight.launch.py", *arguments]
    with lab(tmp_path, command=command, topic="/cameras", prefix=prefix) as (flight, running):
        flight.until_ready()
        assert running.vehicle.parameters["stabilizer.controller"] == 1
        assert flight.trigger("takeoff").success
        flight.until_above(0.9)
        os.killpg(flight.process.pid, signal.SIGINT)
        flight.until_all_ended()
        assert_down_and_restored(running)
        assert "would poll ['127.0.0.1', 3884, 500.0, 1.0]" in flight.log


def test_check_names_wrong_frames_and_leaves_a_brushless_vehicle_unarmed(tmp_path):
    preset = "vehicle.preset"
    scene = {
        "mocap.up_axis": "y",
        "mocap.scale": 0.001,
        "mocap.body_yaw": 3.1416,
        preset: "cf21_brushless",
    }
    arguments = (
        "check",
        "--crazyswarm2",
        "--frames",
        "--seconds=6",
        f"--set={preset}={scene[preset]}",
    )
    with lab(tmp_path, *arguments, scene=scene) as (check, running):
        requests = []
        running.vehicle.arm = requests.append
        running.vehicle.hand = WavingHand(running.vehicle.state)
        status, result = check.result()
    assert (status, requests) == (1, [])
    printed = yaml.safe_load(result["parameters_yaml"])["/**"]["ros__parameters"]
    assert printed == {"mocap": {"up_axis": "y", "scale": 0.001, "body_yaw": 3.1416}}
