"""What our subscriptions take: poses from either kind of publisher, and no stale cycles."""

import pytest
from live import PoseStamped, QoSProfile, Watcher, rclpy
from rclpy.qos import ReliabilityPolicy

from multicopter_attitude.bag.topics import topics_of
from multicopter_attitude.config import Config
from multicopter_attitude.control.cascade import State
from multicopter_attitude.nodes.core_shell import position_node
from multicopter_attitude.nodes.shell import qos_of, start_ros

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


@pytest.mark.parametrize("executor", ["events", "single_threaded"])
def test_a_node_that_has_fallen_behind_skips_to_the_latest_states(monkeypatch, executor):
    monkeypatch.setenv("MULTICOPTER_ATTITUDE_EXECUTOR", executor)
    start_ros()
    shell, answers = position_node(Config()), []
    try:
        shell.senders["acceleration"] = lambda answer: answers.append(answer.stamp)
        send = shell.sender(shell.topics["state"])

        def answered(stamp):
            assert shell.now() < 60, answers
            shell.spin(0.02)
            return stamp in answers

        while not answered(1):
            send(State(1))
        for stamp in range(2, 21):
            send(State(stamp))
        while not answered(20):
            pass
    finally:
        shell.close()
        rclpy.shutdown()
    assert answers == [1, 18, 19, 20]
