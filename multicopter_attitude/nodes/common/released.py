"""The nodes' classes as release 0.1.0 had them. Only `aliases` leads here.

Those held an rclpy node, and had a method `handle`, which is a name that rclpy's Node needs.
"""

from abc import ABCMeta
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.logic import NodeLogic
from multicopter_attitude.nodes import bridge_node, guard_node
from multicopter_attitude.nodes.attitude_node import AttitudeNode
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.control import LATEST_CYCLES, ControlNode
from multicopter_attitude.nodes.position_node import SCRIPT_OUTPUTS, UPSET_OUTPUTS, PositionNode

BACKLOGS = {("position", "state"): LATEST_CYCLES, ("bridge", "wrench"): LATEST_CYCLES}
_NEWER_OUTPUTS = {
    "position": ("following", "takeoff_refused", *UPSET_OUTPUTS, *SCRIPT_OUTPUTS),
    "bridge": ("upset_refused",),
    "attitude": ("memory",),
}

_OVERRIDDEN = {"housekeeping": "tend", "wind_down": "wind_down", "close": "close", "feed": "handle"}


class HeldNode(metaclass=ABCMeta):  # So that today's nodes count as its kind too.
    """What it does not define is read from the node."""

    node: Any
    executor: Any
    epoch: int
    exit_status: int
    needed_by: list[Any]
    watched: list[Any]

    def __init__(self, name: str, namespace: str = "", parameter_services: bool = False) -> None:
        self._hold(BaseNode(name, namespace, parameter_services))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.node, name)

    def __setattr__(self, name: str, value: Any) -> None:
        shared = name in ("needed_by", "watched", "exit_status", "epoch", "senders", "config")
        object.__setattr__(self.node if shared else self, name, value)

    def tend(self) -> None:
        type(self.node).housekeeping(self.node)

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        type(self.node).wind_down(self.node, urgent, orphaned, waited)

    def close(self) -> None:
        type(self.node).close(self.node)

    def _hold(self, node: BaseNode) -> None:
        self.node = node
        for name in ("_start", "_serve", "_send_command"):
            if hasattr(type(self), name) and isinstance(node, bridge_node.BridgeNode):
                raise TypeError(
                    f"{name} would not be called. Subclass nodes.bridge_node.BridgeNode."
                )
        for new, old in _OVERRIDDEN.items():
            if hasattr(type(self), old):
                vars(node)[new] = getattr(self, old)


HeldNode.register(BaseNode)
for _name in (
    "now",
    "publisher",
    "sender",
    "subscribe",
    "subscribe_raw",
    "log",
    "spin",
    "run",
    "finish",
):
    # As methods, so that a subclass reaches them through `super()`.
    setattr(HeldNode, _name, property(attrgetter(f"node.{_name}")))


class HeldControlNode(HeldNode):
    config: Config
    topics: dict[str, Any]
    senders: dict[str, Any]

    def __init__(self, name: str, config: Config) -> None:
        self._hold(ControlNode(name, config))

    @property
    def core(self) -> Any:
        return self.node.logic

    def attach(self, core: NodeLogic, outputs: Iterable[str]) -> None:
        self.node.attach(core, {*outputs, *_NEWER_OUTPUTS.get(core.NAME, ())})
        for kind in core.INPUTS.keys() & self.topics.keys():
            self.node.listen(kind, BACKLOGS.get((core.NAME, kind), 0))

    def handle(self, kind: str, value: Any = None) -> Any:
        return type(self.node).feed(self.node, kind, value)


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
