"""TF for a vehicle and its reference. tf2_msgs has no wheel, so it may be absent."""

from typing import Any

from geometry_msgs.msg import TransformStamped

from multicopter_attitude.config import Config
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.interfaces.topics import own_name

try:
    from tf2_msgs.msg import TFMessage

    AVAILABLE = True
except ImportError:
    AVAILABLE = False

PERIOD = 1.0 / 30.0


class TransformPublisher:
    """Crazyswarm2 and mocap drivers have `cf1`, `cf1_mocap`, `cf1/odom` and `cf1/base_link`."""

    def __init__(self, node: Any, config: Config) -> None:
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        self._world = config.mocap.frame
        self._frames = [own_name(config, name).lstrip("/") for name in ("estimate", "reference")]
        self._sent = [0, 0]

    def publish(self, *poses: State | Reference) -> None:
        """The state and the reference. tf2 warns about a stamp that comes twice."""
        news = zip(self._frames, poses, self._sent, strict=True)
        if self._publisher.get_subscription_count():
            moved = [self._transform(frame, pose) for frame, pose, at in news if pose.stamp != at]
            if moved:
                self._publisher.publish(TFMessage(transforms=moved))
        self._sent = [pose.stamp for pose in poses]

    def _transform(self, frame: str, pose: State | Reference) -> TransformStamped:
        message = TransformStamped(child_frame_id=frame)
        header, place, turn = (
            message.header,
            message.transform.translation,
            message.transform.rotation,
        )
        header.frame_id = self._world
        header.stamp.sec, header.stamp.nanosec = divmod(pose.stamp, 10**9)
        place.x, place.y, place.z = map(float, pose.position)
        turn.w, turn.x, turn.y, turn.z = map(float, pose.attitude)
        return message
