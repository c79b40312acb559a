"""Takes one vehicle's poses from the mocap's topic, whatever the type of that is."""

from collections.abc import Callable
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.interfaces.messages import Pose
from multicopter_attitude.interfaces.mocap import ONE_BODY, SEVERAL_BODIES, sightings
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common.base import BaseNode, draining, message_class, qos_of

_TYPES = (*ONE_BODY, *SEVERAL_BODIES)
UNSEEN = 0.5
"""Seconds after which a body that other bodies' messages lack counts as misnamed or hidden."""


def _short(kind: str) -> str:
    return kind.rpartition("/")[2]


def pose_topics(node: BaseNode) -> tuple[str, ...]:
    """Those that could be a mocap's."""
    return tuple(
        sorted(
            name
            for name, kinds in node.get_topic_names_and_types()
            if any(_short(kind) in _TYPES for kind in kinds)
            and not name.endswith(("/control/state", "/control/goal", "/sim/truth"))
            and node.count_publishers(name)
        )
    )


class PoseSubscription:
    """Call `update` now and then. It subscribes once a publisher has shown the type."""

    def __init__(
        self,
        node: BaseNode,
        config: Config,
        on_pose: Callable[[Pose], Any],
        on_bytes: Callable[[bytes], Any] | None = None,
        depth: int = 20,
    ) -> None:
        """`on_bytes`, if given, gets each PoseStamped as it came, in place of `on_pose`."""
        self._node, self._on_pose, self._on_bytes = node, on_pose, on_bytes
        self._topic = topics_of(config)["pose"]._replace(depth=depth)
        self._body = config.mocap.body.replace("{vehicle}", config.name)
        self.name = node.resolve_topic_name(self._topic.name)
        self._kind = self._wrong_type = self._wrong_body = ""
        self._subscription: Any = None
        self._taken_at = 0.0

    @property
    def problem(self) -> str:
        """Why what is published cannot be used, if so."""
        return self._wrong_type or self._wrong_body

    @property
    def one_body(self) -> bool:
        return _short(self._kind) in ONE_BODY

    def update(self) -> None:
        """Only without poses does it look again, as a driver may have been swapped."""
        node = self._node
        if self._subscription and node.now() - self._taken_at < UNSEEN:
            return
        kinds = {info.topic_type for info in node.get_publishers_info_by_topic(self._topic.name)}
        if self._kind in kinds or not kinds:
            return
        old, self._subscription = self._subscription, None
        self._kind = self._wrong_type = self._wrong_body = ""
        if old:  # A process knows a topic by one type, so this must be gone before the next.
            node.destroy_subscription(old)
            return
        self._kind = kind = min(kinds, key=lambda kind: _short(kind) not in _TYPES)
        if _short(kind) not in _TYPES:
            self._wrong_type = (
                f"{self.name} has the type {kind}, which is not supported. Poses can come as "
                f"{', '.join(_TYPES[:-1])} or {_TYPES[-1]}."
            )
            return
        try:
            self._subscription = draining(self._subscribe(kind))
        except (ImportError, AttributeError):
            self._wrong_type = (
                f"{self.name} has the type {kind}, but {kind.partition('/')[0]} does not import. "
                "Source its workspace."
            )
        except rclpy_implementation.RCLError:
            self._kind = ""
            self._wrong_type = f"{self.name} has changed its type to {kind}. Restart the nodes."

    def _subscribe(self, kind: str) -> Any:
        node, topic = self._node, self._topic
        if kind != topic.codec.type:
            return node.create_subscription(
                message_class(kind), topic.name, self._pick, qos_of(topic)
            )
        if self._on_bytes:
            return node.subscribe_raw(topic, self._noting(self._on_bytes))
        return node.subscribe(topic, self._noting(self._on_pose))

    def _noting(self, callback: Callable[[Any], Any]) -> Callable[[Any], None]:
        def take(value: Any) -> None:
            self._taken_at = self._node.now()
            callback(value)

        return take

    def _pick(self, message: Any) -> None:
        seen = list(sightings(message))
        # mocap4r2's Vicon driver calls a body `subject.segment`.
        ours = [s for s in seen if self.one_body or self._body in (s[0], s[0].partition(".")[0])]
        if len(ours) == 1:
            self._taken_at, self._wrong_body = self._node.now(), ""
            _, stamp, numbers = ours[0]
            self._on_pose(Pose(stamp, Vec3(*numbers[:3]), Quat(*numbers[3:])))
        elif self._node.now() - self._taken_at > UNSEEN:
            names = ", ".join(sorted(name for name, _, _ in seen)) or "none"
            self._wrong_body = (
                f"{self.name} has {len(ours) or 'no'} bodies called '{self._body}'. It has: "
                f"{names:.200}. If yours is in view, name it in mocap.body."
            )
