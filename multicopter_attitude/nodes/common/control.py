"""Joins a node's logic, from `flight`, to its topics, its journal and its ROS parameters."""

from array import array
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from std_srvs.srv import Trigger

from multicopter_attitude.config import Config, changed, flatten
from multicopter_attitude.control.cascade import State
from multicopter_attitude.interfaces.logic import NodeLogic
from multicopter_attitude.interfaces.messages import Event
from multicopter_attitude.interfaces.topics import JOURNALED, topics_of
from multicopter_attitude.nodes.common.flight import FlightNode
from multicopter_attitude.nodes.common.graph import real_server_present
from multicopter_attitude.nodes.common.throttle import EventThrottle

LATEST_CYCLES = 3
"""A backlog for a busy node. Worked off in order, older cycles would be too late to be flown."""
REWIND = 500_000_000
"""Nanoseconds by which a state must be older than the latest for a bag to have started again."""


class ControlNode(FlightNode):
    """It runs in its vehicle's namespace. `interfaces.topics` has each kind's name and type."""

    def __init__(self, name: str, config: Config, use_sim_time: bool = False) -> None:
        super().__init__(name, f"{config.namespace}/{config.name}", [config], use_sim_time)
        self.config, self.topics = config, topics_of(config)
        self.senders: dict[str, Callable[[Any], None]] = {}
        """For each kind of output."""
        self._use_sim_time = use_sim_time
        self._journal: Any = None
        self._unlogged: list[Event] = []
        self._throttle = EventThrottle()

    def attach(self, logic: NodeLogic, outputs: Iterable[str]) -> None:
        """Publishes the logic's events, and its outputs of these kinds."""
        self.logic = logic
        self.senders |= {kind: self.sender(self.topics[kind]) for kind in outputs}
        self._publish_event = self.sender(self.topics["event"])
        self.senders["event"] = self._offer_event
        if logic.NAME in JOURNALED:
            parameters = flatten(replace(self.config, bag=""))
            self.sender(self.topics[f"{logic.NAME}_parameters"])(parameters)
            self._journal = logic.start_journal(parameters)
            self._send_page = self.sender(self.topics[f"{logic.NAME}_journal"])
        self.add_on_set_parameters_callback(self._on_parameters)
        self._send_outputs()

    def listen(self, kind: str, backlog: int = 0) -> None:
        """Subscribes to the topic of this kind, for the logic."""
        take = partial(self.feed, kind)
        rewinds = kind == "state" and self._use_sim_time
        self.subscribe(self.topics[kind], self._on_played_state if rewinds else take, backlog)

    def serve(self, service: str, kind: str, value: Any = None) -> None:
        """Offers a Trigger, which the logic answers."""

        def answer(_: Any, response: Any) -> Any:
            response.success, response.message = self.feed(kind, value)
            return response

        self.create_service(Trigger, service, answer)

    def feed(self, kind: str, value: Any = None) -> Any:
        """Hands the logic one input, and publishes what it makes of that."""
        now = self.now()
        reply = self.logic.handle(kind, now, value)
        # Right after an answer has left, the next cycle is furthest away.
        if self._send_outputs() and kind != "pose" and self._journal and self._journal.due(now):
            self._send_page(self._journal.page())
        return reply

    def notice_simulator(self) -> None:
        """Once our simulator has played the server, a real one must never hear this node."""
        simulator = self.topics["simulator"].name
        if (
            not self.config.sim.enabled
            and self.publishers_on(simulator)
            and not real_server_present(self)
        ):
            self.config = changed(self.config, {"sim.enabled": True})

    def housekeeping(self) -> None:
        self._log_events()
        if self._journal and self._journal.due(self.now() - 0.05):
            self._send_page(self._journal.page())

    def close(self) -> None:
        if self._journal and self._journal.events:
            self._send_page(self._journal.page())
        self._log_events(ending=True)
        super().close()

    def _offer_event(self, event: Event) -> None:
        if self._throttle.admits(self.now(), event):
            self._send_event(event)

    def _send_event(self, event: Event) -> None:
        self._publish_event(event)
        self._unlogged.append(event)  # Logging is slow, so it waits until after the cycle.

    def _log_events(self, ending: bool = False) -> None:
        for event in self._throttle.due(self.now(), ending):
            self._send_event(event)
        while self._unlogged:
            event = self._unlogged.pop(0)
            self.log(event.level, event.text)

    def _send_outputs(self) -> bool:
        outputs = self.logic.take_outputs()
        for kind, value in outputs:
            self.senders[kind](value)
        return bool(outputs)

    def _on_played_state(self, state: State) -> None:
        if state.stamp < self.logic.stamp - REWIND:
            self.feed("rewind")
        self.feed("state", state)

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        if "parameters" not in self.logic.INPUTS:
            return SetParametersResult(successful=False, reason="It is fixed at the start.")
        reply = self.feed("parameters", {p.name: _plain(p.value) for p in parameters})
        return SetParametersResult(successful=reply.ok, reason=reply.text)


def _plain(value: Any) -> Any:
    """A ROS parameter's value in the types of JSON, so that the journal can hold it."""
    if isinstance(value, list | array):
        return [_plain(item) for item in value]
    return value.hex() if isinstance(value, bytes) else value
