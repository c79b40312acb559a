"""Joins one of the objects in `flight` to its topics, its journal and its ROS parameters."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult

from multicopter_attitude.config import Config, flatten
from multicopter_attitude.config.reference import limits_of
from multicopter_attitude.config.values import SPECS
from multicopter_attitude.flight.attitude import AttitudeLoop
from multicopter_attitude.flight.position import PositionLoop
from multicopter_attitude.interfaces.logic import NodeLogic
from multicopter_attitude.interfaces.messages import Event
from multicopter_attitude.interfaces.topics import JOURNALED, topics_of
from multicopter_attitude.nodes.common.base import BaseNode

BACKLOGS = {("position", "state"): 3, ("bridge", "wrench"): 3}
"""A busy node skips old cycles here. Worked off in order, each would be too late to be flown."""


class ControlNode(BaseNode):
    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name, config.name, parameter_services=name in JOURNALED)
        self.config, self.topics = config, topics_of(config)
        self.watched = [self.topics["mode"]]
        self.senders: dict[str, Callable[[Any], None]] = {}
        """For each kind of output."""
        self._journal: Any = None

    def attach(self, core: NodeLogic, outputs: Iterable[str]) -> None:
        self.core = core
        self.senders |= {kind: self.sender(self.topics[kind]) for kind in outputs}
        publish_event = self.sender(self.topics["event"])
        self._unlogged: list[Event] = []

        def send_event(event: Event) -> None:
            publish_event(event)
            self._unlogged.append(event)  # Logging is slow, so it waits until after the cycle.

        self.senders["event"] = send_event
        if core.NAME in JOURNALED:
            self._journal = core.start_journal()
            self._send_page = self.sender(self.topics[f"{core.NAME}_journal"])
            self._declare_parameters()
        for kind in core.INPUTS.keys() & self.topics.keys():
            self.subscribe(
                self.topics[kind], partial(self.handle, kind), BACKLOGS.get((core.NAME, kind), 0)
            )
        self._send_outputs()

    def handle(self, kind: str, value: Any = None) -> Any:
        now = self.now()
        reply = self.core.handle(kind, now, value)
        # Right after an answer has left, the next cycle is furthest away.
        if self._send_outputs() and kind != "pose" and self._journal and self._journal.due(now):
            self._send_page(self._journal.page())
        return reply

    def tend(self) -> None:
        while hasattr(self, "core") and self._unlogged:
            event = self._unlogged.pop(0)
            self.log(event.level, event.text)
        if self._journal and self._journal.due(self.now() - 0.05):
            self._send_page(self._journal.page())

    def close(self) -> None:
        if self._journal and self._journal.events:
            self._send_page(self._journal.page())
        ControlNode.tend(self)
        super().close()

    def _send_outputs(self) -> bool:
        outputs = self.core.take_outputs()
        for kind, value in outputs:
            self.senders[kind](value)
        return bool(outputs)

    def _declare_parameters(self) -> None:
        declarations: list[Any] = []
        for key, value in flatten(self.config).items():
            spec = SPECS.get(key)
            if value == () or (spec and spec.live not in ("", self.core.NAME)):
                continue
            descriptor = ParameterDescriptor(
                description=spec.meaning if spec else "A parameter of your own law.",
                additional_constraints=f"{limits_of(spec)} {spec.unit}".strip() if spec else "",
                read_only=not (spec and spec.live),
                dynamic_typing=True,  # So that 2 is as good as 2.0.
            )
            plain = isinstance(value, tuple | str | bool | int | float)
            value = list(value) if isinstance(value, tuple) else value if plain else str(value)
            declarations.append((key, value, descriptor))
        self.node.declare_parameters("", declarations)
        self.node.add_on_set_parameters_callback(self._on_parameters)

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        if "parameters" not in self.core.INPUTS:
            return SetParametersResult(successful=False, reason="It is fixed at the start.")
        values = {
            p.name: p.value if isinstance(p.value, str | int | float) else repr(p.value)
            for p in parameters
        }
        reply = self.handle("parameters", values)
        return SetParametersResult(successful=reply.ok, reason=reply.text)


def position_node(config: Config) -> BaseNode:
    shell = ControlNode("position", config)
    shell.attach(
        PositionLoop(config),
        ("reference", "acceleration", "progress", "claim", "path", "following", "takeoff_refused"),
    )
    return shell


def attitude_node(config: Config) -> BaseNode:
    shell = ControlNode("attitude", config)
    shell.attach(AttitudeLoop(config), ("wrench", "controller", "diagnostic"))
    return shell
