"""Draws the vehicles, their references, their paths and their fences, for RViz."""

import itertools
import json
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import Point
from rclpy.qos import QoSProfile
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import Vec3, stack
from multicopter_attitude.control.trajectory import Trajectory
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.startup import run_node

TOPIC = "/multicopter_attitude/markers"
PERIOD, SLOW_EVERY, TRAIL_POINTS = 0.05, 10, 200
# Two arms, a nose and a mast, at twice a Crazyflie's size so that it can be seen.
_BODY = [
    Vec3(*point)
    for point in (
        *((0.07, 0.07, 0.0), (-0.07, -0.07, 0.0), (0.07, -0.07, 0.0), (-0.07, 0.07, 0.0)),
        *((0.0, 0.0, 0.0), (0.15, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.05)),
    )
]
_STYLES = {
    "vehicle": (Marker.LINE_LIST, 0.015, (0.2, 0.6, 1.0, 1.0)),
    "reference": (Marker.LINE_LIST, 0.008, (1.0, 0.6, 0.1, 0.8)),
    "path": (Marker.LINE_STRIP, 0.005, (1.0, 0.6, 0.1, 0.8)),
    "trail": (Marker.LINE_STRIP, 0.005, (0.2, 0.6, 1.0, 0.8)),
    "fence": (Marker.LINE_LIST, 0.01, (1.0, 0.2, 0.2, 0.6)),
}


class _Drawing:
    def __init__(self, node: BaseNode, config: Config) -> None:
        self._config = config
        self._latest: dict[str, Any] = {}
        self._trail: deque[Vec3] = deque(maxlen=TRAIL_POINTS)
        topics = topics_of(config)
        for kind in ("state", "reference", "path"):
            node.subscribe(topics[kind], partial(self._latest.__setitem__, kind))

    def markers(self, with_lines: bool) -> Iterable[Marker]:
        for name, kind in (("vehicle", "state"), ("reference", "reference")):
            if pose := self._latest.get(kind):
                yield self._marker(name, [pose.position + pose.attitude.rotate(p) for p in _BODY])
        if state := self._latest.get("state"):
            self._trail.append(state.position)
        if with_lines:
            fence = self._config.geofence
            corners = itertools.product(*zip(fence.min, fence.max, strict=True))
            pairs = itertools.combinations(corners, 2)
            edges = [
                (a, b) for a, b in pairs if sum(p != q for p, q in zip(a, b, strict=True)) == 1
            ]
            yield self._marker("fence", itertools.chain(*edges))
            if len(self._trail) > 1:
                yield self._marker("trail", self._trail)
            if text := self._latest.get("path"):
                points = stack(Trajectory(json.loads(text)).sample(0.05, 300)[1].position)
                # A landing's path goes on below the floor.
                points[:, 2] = points[:, 2].clip(min=self._config.flight.floor_height)
                yield self._marker("path", [points[0], *points])

    def _marker(self, name: str, points: Iterable[Any]) -> Marker:
        kind, width, (r, g, b, a) = _STYLES[name]
        marker = Marker(
            ns=f"{self._config.name}/{name}", type=kind, color=ColorRGBA(r=r, g=g, b=b, a=a)
        )
        marker.header.frame_id = self._config.mocap.frame
        marker.pose.orientation.w, marker.scale.x = 1.0, width
        marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
        return marker


class MarkerNode(BaseNode):
    def __init__(self, configs: Sequence[Config], name: str) -> None:
        super().__init__(name, configs[0].namespace)
        self._drawings = [_Drawing(self, config) for config in configs]
        self._publisher = self.create_publisher(MarkerArray, TOPIC, QoSProfile(depth=10))
        self._count = itertools.count()
        self.every(PERIOD, self._draw)

    def _draw(self) -> None:
        with_lines = next(self._count) % SLOW_EVERY == 0
        markers = [marker for drawing in self._drawings for marker in drawing.markers(with_lines)]
        self._publisher.publish(MarkerArray(markers=markers))


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("markers", lambda startup: MarkerNode(startup.configs, startup.name), argv)


if __name__ == "__main__":
    sys.exit(main())
