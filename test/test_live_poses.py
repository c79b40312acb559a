"""The subscription to poses, against publishers of both kinds."""

import pytest
from live import PoseStamped, QoSProfile, Watcher
from rclpy.qos import ReliabilityPolicy

from multicopter_attitude.bag.topics import topics_of
from multicopter_attitude.config import Config
from multicopter_attitude.nodes.shell import qos_of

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
