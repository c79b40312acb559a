"""Our launch files under the `ros2 launch` command, with the signals that it passes on."""

import os
import shutil
import signal
import subprocess

import pytest
from live import COMMAND, ROOT, LiveFlight, WrenchStamped

pytestmark = [
    pytest.mark.live,
    pytest.mark.skipif(not shutil.which("ros2"), reason="ros2cli is not installed"),
]


def launch(folder, file, *arguments):
    return LiveFlight(folder, *arguments, command=["ros2", "launch", ROOT / "launch" / file])


@pytest.mark.parametrize("send", [os.kill, os.killpg])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_lands_first_however_long_that_takes(tmp_path, number, send):
    # The landing outlasts the 10 s after which launch would by default have killed everything.
    slow = "set:=flight.landing_speed=0.1" if number == signal.SIGINT else "set:=sim.seed=1"
    with launch(tmp_path, "sim.launch.py", "mission:=hover", "out:=bag", slow) as flight:
        truth = flight.watch_motion()
        flight.until_above(0.98)
        send(flight.process.pid, number)
        flight.until_all_ended()
    assert flight.modes()[-2:] == ["landing", "idle"]
    assert truth[-1].pose.pose.position.z == 0
    assert min(message.twist.twist.linear.z for message in truth) > -1
    assert (flight.bag / "metadata.yaml").is_file()


def test_a_second_ctrl_c_stops_the_motors(tmp_path):
    with launch(tmp_path, "sim.launch.py", "mission:=hover") as flight:
        flight.until_above(0.98)
        os.killpg(flight.process.pid, signal.SIGINT)
        flight.until(lambda: flight.status()["position"][2] < 0.5)
        assert flight.modes()[-1] == "landing"
        os.killpg(flight.process.pid, signal.SIGINT)
        flight.until_all_ended()
    assert flight.modes()[-1] == "stopped"


@pytest.mark.parametrize(
    ("argument", "words"),
    [("controller:=skew_symetric", "skew_symmetric"), ("misson:=hover", "Did you mean 'mission'")],
)
def test_a_mistake_stops_the_launch(tmp_path, argument, words):
    with launch(tmp_path, "sim.launch.py", argument) as flight:
        flight.until_all_ended()
    assert flight.process.returncode != 0
    assert words in flight.log


def test_replay_launch_plays_a_bag_into_live_nodes(tmp_path):
    subprocess.run([*COMMAND, "simulate", "--mission=hover", "--out", tmp_path / "bag"], check=True)
    with launch(tmp_path, "replay.launch.py", "bag:=bag", "speed:=2") as flight:
        wrenches = flight.watch(WrenchStamped, "/cf1/control/wrench", 1000)
        flight.until(lambda: "flying" in flight.modes())
        assert flight.node.count_publishers("/cf1/cmd_vel_legacy") == 0
        flight.until_all_ended()
    assert flight.process.returncode == 0
    assert len(wrenches) > 1000
