"""What keeps a simulation or a played bag from a real vehicle. No ROS process starts here."""

import json
import shlex
import socket
from xml.etree import ElementTree

import pytest
from flights import fly

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.cli import main
from multicopter_attitude.nodes.common import isolation

LOCAL = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@pytest.mark.parametrize(
    "shell",
    [
        {},
        {"ROS_DOMAIN_ID": "71"},
        {
            "ROS_DOMAIN_ID": "7",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "ROS_LOCALHOST_ONLY": "0",
        },
        {"ROS_DOMAIN_ID": "7", **LOCAL, "ROS_STATIC_PEERS": "lab", "CYCLONEDDS_URI": "lab.xml"},
        {"ROS_DOMAIN_ID": "7", **LOCAL, "ROS_DISCOVERY_SERVER": "lab"},
        LOCAL,
    ],
)
def test_a_lab_shell_is_left_for_a_private_domain_on_loopback(shell):
    environment = dict(shell)
    hint = isolation.isolate(environment)
    assert isolation.in_own_domain(environment)
    isolation._held.pop().close()
    assert environment["ROS_DOMAIN_ID"] != shell.get("ROS_DOMAIN_ID", "0")
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert environment.get("ROS_LOCALHOST_ONLY") != "0"
    assert not any(value.startswith("lab") for value in environment.values())
    assert f"ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}" in hint


def test_humble_gets_its_own_setting(monkeypatch):
    monkeypatch.setattr(isolation, "knows_discovery_range", lambda: False)
    environment = {"ROS_DOMAIN_ID": "7", "ROS_LOCALHOST_ONLY": "1"}
    assert "ROS_LOCALHOST_ONLY=1" in isolation.isolate(environment)
    assert (environment["ROS_DOMAIN_ID"], environment["ROS_LOCALHOST_ONLY"]) == ("7", "1")
    assert not isolation.in_own_domain(environment)


def test_humble_does_not_trust_a_range_that_it_would_ignore(monkeypatch):
    monkeypatch.setattr(isolation, "knows_discovery_range", lambda: False)
    environment = {"ROS_DOMAIN_ID": "7", **LOCAL}
    isolation.isolate(environment)
    isolation._held.pop().close()
    assert environment["ROS_DOMAIN_ID"] != "7"


@pytest.mark.parametrize("own", ["", "file:///lab/cyclone.xml"])
def test_cyclone_gets_room_for_the_largest_fleet_and_nothing_else(own):
    environment = {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp", "CYCLONEDDS_URI": own}
    joining = dict(word.split("=", 1) for word in shlex.split(isolation.isolate(environment))[1:])
    isolation._held.pop().close()
    assert joining["CYCLONEDDS_URI"] == environment["CYCLONEDDS_URI"]
    discovery, limit = ElementTree.fromstring(joining["CYCLONEDDS_URI"]).iter()
    assert (discovery.tag, limit.tag) == ("Discovery", "MaxAutoParticipantIndex")
    # A domain has 250 ports, and a participant takes 10 + 2 * index and the next.
    assert 16 * 4 + 10 < int(limit.text) <= (249 - 11) / 2
    isolation.isolate(joining)
    assert joining["ROS_DOMAIN_ID"] == environment["ROS_DOMAIN_ID"]


def test_a_domain_that_is_reserved_or_in_use_is_passed_over():
    first = isolation.free_domain()
    assert isolation.free_domain() != first
    isolation._held.pop().close()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as participant:
        participant.bind(("127.0.0.1", 7410 + 250 * first))
        isolation._held.pop().close()
        assert isolation.free_domain() != first
    isolation._held.pop().close()


def test_no_bag_holds_a_topic_that_gives_orders(tmp_path):
    fly("yaw_takeoff", bag=tmp_path / "bag")
    topics = open_bag(tmp_path / "bag").topics
    assert "/cf1/control/sent" in topics
    ours = ("/cf1/control/", "/cf1/sim/", "/vrpn_mocap/", "/diagnostics", "/multicopter_attitude/")
    for name in topics:
        assert name.startswith(ours)
        assert not name.endswith(("goal", "task", "heartbeat"))


def test_a_real_flight_refuses_the_stand_in_types(tmp_path, capsys):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from multicopter_attitude.nodes.common import server_types

    if server_types.REAL:
        pytest.skip("Crazyswarm2 is installed, so this would start a real flight")
    assert main(["fly", "--mission=hover", f"--out={tmp_path / 'bag'}", "--json"]) == 2
    assert "crazyflie_interfaces" in json.loads(capsys.readouterr().out)["error"]
    assert not (tmp_path / "bag").exists()
