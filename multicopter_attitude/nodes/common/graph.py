"""Questions about who else is on the ROS graph."""

import os
from collections.abc import Sequence
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.isolation import in_own_domain
from multicopter_attitude.nodes.common.server_types import SERVER_NODE

DISCOVERY_SECONDS = 3.5
"""A new node may hear of an older one only at its next announcement: every 3 s in Fast DDS."""
UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"


def publishers_of(node: Any, topic: str, allowed: int = 0) -> list[str]:
    """The publishers of a topic in words, if there are more than `allowed`."""
    if node.count_publishers(resolved := node.resolve_topic_name(topic)) <= allowed:
        return []
    infos = node.get_publishers_info_by_topic(topic)
    names = sorted(f"{info.node_namespace.rstrip('/')}/{info.node_name}" for info in infos)
    return [f"{resolved} (from {' and '.join(names)})"]


def real_server_present(node: Any) -> bool:
    return SERVER_NODE in node.get_node_names()


def is_stand_in(config: Config) -> bool:
    """Whether our simulator plays Crazyswarm2, so that a real server must not hear us."""
    return config.sim.enabled and not config.sim.udp_port


def obstacle(node: Any, config: Config) -> str:
    """Why this vehicle's nodes must not start, if so. Ask before they publish anything."""
    topics = topics_of(config)
    taken = [
        *publishers_of(node, topics["command"].name),
        *publishers_of(node, topics["state"].name),
    ]
    if taken:
        return f"Another publisher already has {' and '.join(taken)}. End it first."
    if is_stand_in(config) and real_server_present(node):
        return (
            "A real Crazyswarm2 server is in this ROS domain, and could obey the simulation. "
            "Unset ROS_DOMAIN_ID to let the simulation pick a domain of its own."
        )
    return ""


def first_obstacle(shell: BaseNode, configs: Sequence[Config]) -> str:
    """Listens until all other nodes must be known, and then asks `obstacle` for each vehicle."""
    until = shell.now() + (0.0 if in_own_domain(os.environ) else DISCOVERY_SECONDS)
    while shell.now() < until:
        shell.spin(0.1)
    return next(filter(None, (obstacle(shell, config) for config in configs)), "")


def sharers_of(node: Any, topic: str) -> list[str]:
    """The namespaces of other nodes with this one's name that subscribe to the topic."""
    infos = node.get_subscriptions_info_by_topic(topic)
    places = {info.node_namespace for info in infos if info.node_name == node.get_name()}
    return sorted(places - {node.get_namespace()})
