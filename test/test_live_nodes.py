"""How single nodes meet the middleware: who matches, what queues, and when orders arrive."""

import sys

import pytest
from live import PoseStamped, QoSProfile, SetParameters, Trigger, Twist, Watcher, rclpy
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.interfaces.messages import Pose
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.launching.children import Child
from multicopter_attitude.launching.processes import Process
from multicopter_attitude.nodes.bridge_node import BridgeNode
from multicopter_attitude.nodes.common.base import BaseNode, qos_of, start_ros
from multicopter_attitude.nodes.common.poses import PoseSubscription
from multicopter_attitude.nodes.operator_node import OperatorNode
from multicopter_attitude.nodes.position_node import PositionNode

pytestmark = pytest.mark.live


@pytest.mark.parametrize("reliability", ["RELIABLE", "BEST_EFFORT"])
def test_poses_arrive_from_either_kind_of_publisher(reliability):
    topic = topics_of(Config())["pose"]
    with Watcher() as watcher:
        poses = watcher.watch(PoseStamped, topic.name, qos_of(topic))
        qos = QoSProfile(depth=5, reliability=ReliabilityPolicy[reliability])
        publisher, pose = watcher.node.create_publisher(PoseStamped, topic.name, qos), PoseStamped()
        pose.pose.position.z = 1.5
        watcher.until(lambda: publisher.publish(pose) or poses)
    assert poses[0].pose.position.z == 1.5


@pytest.fixture
def make():
    """Makes one of our nodes in this process."""
    start_ros()
    nodes = []
    yield lambda kind, config: nodes.append(kind(config)) or nodes[-1]
    for node in nodes:
        node.close()
    rclpy.shutdown()


def until(node, condition):
    while not condition():
        assert node.now() < 60, "timed out"
        node.spin(0.02)


@pytest.mark.parametrize("executor", ["events", "single_threaded"])
def test_a_node_that_has_fallen_behind_skips_to_the_latest_states(make, monkeypatch, executor):
    monkeypatch.setenv("MULTICOPTER_ATTITUDE_EXECUTOR", executor)
    node, answers = make(PositionNode, Config()), []
    node.senders["acceleration"] = lambda answer: answers.append(answer.stamp)
    send = node.sender(node.topics["state"])
    until(node, lambda: answers or send(State(1)))
    for stamp in range(2, 21):
        send(State(stamp))
    until(node, lambda: 20 in answers)
    assert answers == [1, 18, 19, 20]


@pytest.mark.parametrize("executor", ["events", "single_threaded"])
def test_a_busy_node_takes_all_waiting_poses_before_other_work(make, monkeypatch, executor):
    monkeypatch.setenv("MULTICOPTER_ATTITUDE_EXECUTOR", executor)
    node, order = make(BaseNode, "busy"), []
    topic = topics_of(Config())["pose"]
    poses = PoseSubscription(node, Config(), lambda pose: order.append(pose.stamp))
    send = node.sender(topic)

    def pose(stamp):
        return Pose(stamp, Vec3(0.0, 0.0, 0.0), Quat(1.0, 0.0, 0.0, 0.0))

    until(node, lambda: order or poses.update() or send(pose(1)))
    node.every(1e-4, lambda: order.append("other work"))
    for stamp in range(2, 20):
        send(pose(stamp))
    until(node, lambda: 19 in order)
    assert order[order.index(2) :][:18] == list(range(2, 20))


def test_a_simulation_falls_silent_before_a_server_is_matched(make):
    simulated = changed(Config(), {"sim.enabled": True})
    bridge = make(lambda config: BridgeNode(config, recorded=False), simulated)
    until(bridge, lambda: "command" in bridge.senders)
    assert bridge._only_safe_listeners()
    # This never matches, so the moment between discovery and the match lasts.
    unmatched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    with Watcher(name="crazyflie_server") as server:
        server.watch(Twist, "/cf1/cmd_vel_legacy", unmatched)
        server.until(lambda: bridge.count_subscribers("/cf1/cmd_vel_legacy"))
        assert not bridge._only_safe_listeners()


@pytest.mark.parametrize("looks_meanwhile", [False, True])
def test_a_server_that_takes_the_simulators_place_gets_no_command(make, looks_meanwhile):
    simulated = changed(Config(), {"sim.enabled": True})
    bridge = make(lambda config: BridgeNode(config, recorded=False), simulated)
    until(bridge, lambda: "command" in bridge.senders)
    topic = "/cf1/cmd_vel_legacy"

    def listeners():
        return sorted(info.node_name for info in bridge.get_subscriptions_info_by_topic(topic))

    with Watcher(name="crazyflie_server") as server:
        with Watcher(name="sim") as simulator:
            simulator.watch(Twist, topic)
            server.until(lambda: listeners() == ["sim"])
            assert bridge._only_safe_listeners()
            server.watch(Twist, topic)
            server.until(lambda: listeners() == ["crazyflie_server", "sim"])
            assert not (looks_meanwhile and bridge._only_safe_listeners())
        server.until(lambda: listeners() == ["crazyflie_server"])
        assert not bridge._only_safe_listeners()


@pytest.mark.parametrize("last", ["task", "land"])
def test_a_mission_waits_until_its_orders_would_arrive(make, last):
    operator, topics = make(OperatorNode, [Config()]), topics_of(Config())
    operator.connect()
    vehicle, serve = operator.vehicles["cf1"], operator.create_service
    vehicle.status = "The bridge has been heard."
    for name in ("takeoff", "throw"):
        serve(Trigger, f"/cf1/control/{name}", print)
    for name in ("position", "attitude"):
        serve(SetParameters, f"/cf1/{name}/set_parameters", print)
    others = {
        "task": lambda: operator.subscribe(topics["task"], print),
        "land": lambda: serve(Trigger, "/cf1/control/land", print),
    }
    for name in sorted(others, key=last.__eq__):
        assert not vehicle.linked()
        others[name]()
    until(operator, vehicle.linked)


def test_a_node_written_against_the_first_release_still_runs(make):
    from multicopter_attitude.flight.core import Core
    from multicopter_attitude.nodes.core_shell import CoreShell
    from multicopter_attitude.nodes.shell import Shell

    calls = []

    class Echo(Core):
        NAME, INPUTS = "echo", {"mode": str}

        def _on_mode(self, now, mode):
            self._emit("controller", mode)

    class Old(CoreShell):
        def __init__(self, config):
            super().__init__("echo", config)
            self.attach(Echo(config), ["controller"])

        def handle(self, kind, value=None):
            return super().handle(kind, value.lower())

        def tend(self):
            super().tend()
            self.handle("mode", "by hand")

    class Plain(Shell):
        def tend(self):
            super().tend()
            calls.append(self.node.get_name())

    old, plain = make(Old, Config()), make(Plain, "plain")
    old.subscribe(old.topics["controller"], calls.append)
    plain.sender(old.topics["mode"])("BY TOPIC")
    until(old, lambda: plain.spin(0.02) or {"by hand", "by topic", "plain"} <= {*calls})
    assert (old.node.get_namespace(), old.core.NAME) == ("/cf1", "echo")
    plain.clients = ["a name that rclpy's Node has too"]
    assert isinstance(old, Shell) and issubclass(OperatorNode, Shell)


STUCK_IN_THE_MIDDLEWARE = """
import itertools
from multicopter_attitude.nodes.common.base import BaseNode, start_ros

class Stuck(BaseNode):
    def housekeeping(self):
        self.finish()

    def destroy_node(self):
        sum(itertools.repeat(0))  # As in Fast DDS, no thread or handler of Python gets a turn.

start_ros()
Stuck("stuck").run()
"""


def test_a_node_whose_middleware_cannot_close_ends_all_the_same_and_is_no_failure():
    child = Child(Process("guard", [sys.executable, "-c", STUCK_IN_THE_MIDDLEWARE]), print)
    try:
        child.popen.wait(60)
    finally:
        child.popen.kill()
    assert child.status == 0
