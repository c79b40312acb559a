"""The nodes' classes as release 0.1.0 had them. Only `aliases` leads here.

Those held an rclpy node, and had a method `handle`, which is a name that rclpy's Node needs.
"""

from collections.abc import Iterable
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.logic import NodeLogic
from multicopter_attitude.nodes import bridge_node, guard_node
from multicopter_attitude.nodes.attitude_node import AttitudeNode
from multicopter_attitude.nodes.common.control import LATEST_CYCLES, ControlNode
from multicopter_attitude.nodes.position_node import PositionNode

BACKLOGS = {("position", "state"): LATEST_CYCLES, ("bridge", "wrench"): LATEST_CYCLES}


class HeldControlNode:
    """All that it does not define is the node's."""

    node: Any
    config: Config
    topics: dict[str, Any]
    senders: dict[str, Any]
    needed_by: list[Any]
    watched: list[Any]

    def __init__(self, name: str, config: Config) -> None:
        self._hold(ControlNode(name, config))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.node, name)

    def __setattr__(self, name: str, value: Any) -> None:
        own = name.startswith("_") or not hasattr(self.node, name)
        object.__setattr__(self if own else self.node, name, value)

    @property
    def core(self) -> NodeLogic:
        return self.node.logic  # type: ignore[no-any-return]

    def attach(self, core: NodeLogic, outputs: Iterable[str]) -> None:
        self.node.attach(core, outputs)
        for kind in core.INPUTS.keys() & self.topics.keys():
            self.node.listen(kind, BACKLOGS.get((core.NAME, kind), 0))

    def handle(self, kind: str, value: Any = None) -> Any:
        return self.node.feed(kind, value)

    def tend(self) -> None:
        type(self.node).housekeeping(self.node)

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        type(self.node).wind_down(self.node, urgent, orphaned, waited)

    def close(self) -> None:
        type(self.node).close(self.node)

    def _hold(self, node: ControlNode) -> None:
        vars(self)["node"] = node
        vars(node).update(housekeeping=self.tend, wind_down=self.wind_down, close=self.close)


class HeldBridgeNode(HeldControlNode):
    def __init__(self, config: Config, recorded: bool) -> None:
        self._hold(bridge_node.BridgeNode(config, recorded))


class HeldMotorsOffBridgeNode(HeldBridgeNode):
    def __init__(self, config: Config, recorded: bool) -> None:
        self._hold(bridge_node.MotorsOffBridgeNode(config, recorded))


class HeldGuardNode(HeldControlNode):
    def __init__(self, config: Config) -> None:
        self._hold(guard_node.GuardNode(config))


def position_node(config: Config) -> HeldControlNode:
    return _held(PositionNode(config))


def attitude_node(config: Config) -> HeldControlNode:
    return _held(AttitudeNode(config))


def _held(node: ControlNode) -> HeldControlNode:
    holder = object.__new__(HeldControlNode)
    holder._hold(node)
    return holder
