"""A node that a flight needs: it shows its parameters, and never leaves a vehicle in the air."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from std_srvs.srv import Trigger

from multicopter_attitude.config import Config, flatten
from multicopter_attitude.config.reference import limits_of
from multicopter_attitude.config.values import OWN_PREFIX, SPECS, live_node, ros_value
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.messages import Status
from multicopter_attitude.interfaces.topics import own_name, topics_of
from multicopter_attitude.nodes.common.base import MAX_LINGER, BaseNode

SAME_SIGNAL = 1.5
"""Seconds in which a bridge that was sent the same signal will have said that it is closing."""


class FlightNode(BaseNode):
    def __init__(
        self, name: str, namespace: str, configs: Sequence[Config], use_sim_time: bool = False
    ) -> None:
        # A law's argument that was left at its default can be set too. The node's logic vets it.
        undeclared = name == live_node(OWN_PREFIX)
        super().__init__(name, namespace, True, use_sim_time, allow_undeclared=undeclared)
        self._configs = configs
        # No bag has a heartbeat, so only a live bridge keeps the node.
        self.needed_by = [topics_of(config)["heartbeat"] for config in configs]
        self._statuses: dict[str, Status] = {}
        self._landings: dict[str, Any] = {}
        # Now, since the discovery that all nodes would start on Ctrl-C can stall the landing.
        for config in configs:
            hear = partial(self._statuses.__setitem__, config.name)
            self.subscribe(topics_of(config)["status"], hear, backlog=1)
        self._declare(name, configs[0])

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        if urgent or waited > MAX_LINGER or not self._still_needed(waited):
            self.finish()

    def _still_needed(self, waited: float) -> bool:
        """If only this node was asked to end, it has its vehicles land first."""
        pairs = zip(self._configs, self.needed_by, strict=False)
        live = {config.name for config, topic in pairs if self.publishers_on(topic.name)}
        for name, status in self._statuses.items() if waited > SAME_SIGNAL else ():
            if status.mode in modes.AT_REST and not status.closing:
                live.discard(name)
            elif not (status.closing or status.mode in (modes.LANDING, *modes.RESCUE)):
                self._ask_to_land(name)
        return bool(live)

    def _ask_to_land(self, name: str) -> None:
        if name not in self._landings:
            config = next(config for config in self._configs if config.name == name)
            self._landings[name] = self.create_client(Trigger, own_name(config, "control/land"))
        self._landings[name].call_async(Trigger.Request())

    def _declare(self, role: str, config: Config) -> None:
        declarations: list[Any] = []
        for key, value in flatten(config).items():
            spec = SPECS.get(key)
            if spec and (value == () or spec.live not in ("", role)):
                continue
            descriptor = ParameterDescriptor(
                description=spec.meaning if spec else "A parameter of your own law.",
                additional_constraints=f"{limits_of(spec)} {spec.unit}".strip() if spec else "",
                read_only=live_node(key) != role,
                dynamic_typing=True,  # So that 2 is as good as 2.0.
            )
            held = ros_value(value)
            declarations.append((key, str(value) if held is None else held, descriptor))
        self.declare_parameters("", declarations)
