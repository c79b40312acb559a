"""The bridge node."""

from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from multicopter_attitude.config import Config
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.flight.bridge import Bridge
from multicopter_attitude.flight.sequencer import SERVICES
from multicopter_attitude.interfaces.messages import Graph
from multicopter_attitude.nodes.common import graph
from multicopter_attitude.nodes.common.control import ControlNode
from multicopter_attitude.nodes.common.server_link import ServerLink
from multicopter_attitude.nodes.common.server_types import foreign_server

GRAPH_PERIOD = 0.5
QUIET_START = 1.0
"""Seconds to listen first. That is enough as `fly` has just listened for longer."""


class BridgeNode(ControlNode):
    def __init__(self, config: Config, recorded: bool) -> None:
        super().__init__("bridge", config)
        self._recorded = recorded
        self._bridge = Bridge(config, self.epoch)
        self._started = self._stopped = False
        self._vetted_listeners = 0
        self._graph_at = 0.0

    def tend(self) -> None:
        super().tend()
        if not self._started:
            if self.now() > QUIET_START:
                self._start()
        elif self._bridge.sequencer.finished:
            for _, text in self._bridge.handshake.problems:
                self.log("warning", text)
            self.finish()
        elif self.now() - self._graph_at > GRAPH_PERIOD:
            self._graph_at = self.now()
            if (seen := self._look_around()) != self._bridge.graph:
                self.handle("graph", seen)

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        if not self._started:
            self.finish()
        elif not self._bridge.sequencer.closing:
            self.handle("shutdown")
        if self._started and urgent and not self._stopped:
            self._stopped = True
            self.handle("halt")

    def _start(self) -> None:
        """Nothing is published before this, so a second bridge cannot disturb a flight."""
        if problem := graph.obstacle(self.node, self.config):
            self.log("error", problem)
            self.finish(1)
            return
        self._started = True
        link = self._link = ServerLink(self.node, self.config, self.handle)
        self._commands = self.publisher(self.topics["command"])
        self._send_copy = self.sender(self.topics["sent"])
        self.senders |= {
            "command": self._send_command,
            "read_parameters": link.read,
            "write_parameters": lambda values: link.write(
                values, last=self._bridge.handshake.phase == "restoring"
            ),
            "arm": link.arm,
        }
        self.attach(self._bridge, ("state", "mode", "status", "diagnostic", "heartbeat"))
        for name in SERVICES:
            self.node.create_service(Trigger, f"control/{name}", partial(self._serve, name))
        self.node.create_timer(1.0 / self.config.crazyswarm2.command_rate, self._tick)

    def _tick(self) -> None:
        if self._bridge.pacer.timer_due(self.now()):
            self.handle("tick")

    def _serve(self, name: str, _: Any, response: Any) -> Any:
        response.success, response.message = self.handle("request", name)
        return response

    def _send_command(self, command: Command) -> None:
        if not self.config.sim.enabled or self._only_safe_listeners():
            self._commands.publish(self.topics["command"].codec.encode(command))
        self._send_copy(command)

    def _only_safe_listeners(self) -> bool:
        """In a simulation, each new subscriber is identified before it gets a command."""
        topic = self.topics["command"].name
        # The graph knows a subscriber before data flows to it; the publisher's count lags.
        count = self.node.count_subscribers(topic)
        if count != self._vetted_listeners:
            infos = self.node.get_subscriptions_info_by_topic(topic)
            names = [info.node_name for info in infos]
            if (
                len(names) < count
                or graph.UNKNOWN_NODE in names
                or foreign_server(self.config, names)
            ):
                return False
            self._vetted_listeners = count
        return True

    def _look_around(self) -> Graph:
        node, topics = self.node, self.topics
        if foreign_server(self.config, node.get_node_names()):
            self.log("error", "A real Crazyswarm2 server has appeared, so the simulation ends.")
            self.finish(1)
            return Graph()
        listeners = {"guard": "heartbeat"} | (
            {"recorder": "bridge_journal"} if self._recorded else {}
        )
        rivals = [
            rival
            for kind in ("command", "pose", "state", "acceleration", "wrench")
            for rival in graph.publishers_of(node, topics[kind].name, allowed=1)
        ]
        pose_topics = []
        if self.now() - self._bridge.navigator.seen_at > 0.2:
            pose_topics = [
                name
                for name, types in node.get_topic_names_and_types()
                if topics["pose"].codec.type in types and node.count_publishers(name)
            ]
        return Graph(
            server=self._link.ready() and self._commands.get_subscription_count() > 0,
            missing=tuple(
                n for n, k in listeners.items() if not node.count_subscribers(topics[k].name)
            ),
            rivals=tuple(rivals),
            pose_topics=tuple(sorted(pose_topics)),
        )
