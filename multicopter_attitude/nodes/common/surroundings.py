"""What the bridge can find out about the other processes."""

import math
from typing import Any

from multicopter_attitude.flight.preflight import disagreement
from multicopter_attitude.interfaces.messages import Graph
from multicopter_attitude.nodes.common import graph
from multicopter_attitude.nodes.common.control import ControlNode
from multicopter_attitude.nodes.common.poses import PoseSubscription, pose_topics

GRAPH_PERIOD = 0.5
_SOLE_PUBLISHER = ("command", "pose", "state", "acceleration", "wrench")


class Surroundings:
    def __init__(self, node: ControlNode, poses: PoseSubscription, recorded: bool) -> None:
        self._node, self._poses = node, poses
        self._listeners = {"guard": "heartbeat"} | (
            {"recorder": "bridge_journal"} if recorded else {}
        )
        self._attitude: Any = None
        self._looked_at = -math.inf
        node.subscribe(node.topics["attitude_parameters"], self._on_attitude_parameters)
        poses.update()

    def due(self) -> bool:
        return self._node.now() - self._looked_at > GRAPH_PERIOD

    def look(self, server: bool, without_poses: bool) -> Graph:
        node, topics = self._node, self._node.topics
        self._looked_at = node.now()
        self._poses.update()
        rivals = [
            rival
            for kind in _SOLE_PUBLISHER
            for rival in graph.publishers_of(node, topics[kind].name, allowed=1)
        ]
        if not node.config.sim.enabled:  # The poses would be made up.
            rivals += graph.publishers_of(node, topics["simulator"].name)
        told = node.publishers_on(topics["attitude_parameters"].name)
        listeners = self._listeners.items()
        missing = [name for name, kind in listeners if not node.subscribers_on(topics[kind].name)]
        # Another node's accelerations would fly, but only ours lands when it is told to.
        missing += ["position"] * (not node.publishers_on(topics["position_parameters"].name))
        return Graph(
            server,
            missing=tuple(missing),
            rivals=tuple(rivals),
            pose_topics=pose_topics(node) if without_poses else (),
            pose_topic=self._poses.name,
            pose_problem=self._poses.problem or self._shared_body(),
            disagreement=disagreement(node.config, self._attitude if told else None),
        )

    def _on_attitude_parameters(self, parameters: Any) -> None:
        self._attitude, self._looked_at = parameters, -math.inf

    def _shared_body(self) -> str:
        node, poses = self._node, self._poses
        others = poses.one_body and graph.sharers_of(node, node.topics["pose"].name)
        if not others:
            return ""
        return (
            f"{poses.name} has one body's poses, and {', '.join(others)} flies by them too. "
            "Put {vehicle} in mocap.topic."
        )
