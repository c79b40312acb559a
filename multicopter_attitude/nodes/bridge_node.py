"""The bridge node: poses in and states out; wrenches in and Crazyswarm2's commands out."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.flight.bridge import Bridge
from multicopter_attitude.flight.sequencer import SERVICES
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.messages import Reply
from multicopter_attitude.nodes.common import graph
from multicopter_attitude.nodes.common.control import LATEST_CYCLES, ControlNode
from multicopter_attitude.nodes.common.fleet import obey_fleet, serve_fleet
from multicopter_attitude.nodes.common.poses import PoseSubscription
from multicopter_attitude.nodes.common.server_link import ServerLink
from multicopter_attitude.nodes.common.server_types import foreign_server
from multicopter_attitude.nodes.common.startup import Startup, run_node
from multicopter_attitude.nodes.common.surroundings import Surroundings

QUIET_START = 1.0
"""Seconds to listen first under `fly`, which has just listened for longer."""


class BridgeNode(ControlNode):
    def __init__(self, config: Config, recorded: bool, supervised: bool = True) -> None:
        """If `recorded`, a take-off needs the recorder. `supervised` is for a node of `fly`."""
        super().__init__("bridge", config)
        self._recorded, self._supervised = recorded, supervised
        self._bridge = Bridge(config, self.epoch)
        self._started = self._stopped = False

    def _start(self) -> None:
        """Nothing is published before this, so a second bridge cannot disturb a flight."""
        config, bridge = self.config, self._bridge
        link = self._link = ServerLink(self, config, self.feed)
        self._commands = self.publisher(self.topics["command"])
        self._send_copy = self.sender(self.topics["sent"])
        self.senders |= {
            "command": self._send_command,
            "read_parameters": link.read,
            "write_parameters": lambda values: link.write(
                values, last=bridge.handshake.phase == "restoring"
            ),
            "arm": link.arm,
        }
        self.attach(bridge, outputs=("state", "mode", "status", "diagnostic", "heartbeat"))
        poses = PoseSubscription(self, config, partial(self.feed, "pose"))
        self.listen("wrench", LATEST_CYCLES)
        self.listen("takeoff_refused")
        for name in SERVICES:
            self.serve(f"control/{name}", "request", name)
        obey_fleet(self, config.namespace, "stop", partial(self.feed, "halt"))
        if not self._supervised:  # Otherwise `fly` does this, and ends its missions too.
            obey_fleet(self, config.namespace, "land", partial(self.feed, "request", "land"))
            serve_fleet(self, config.namespace)
        self.every(1.0 / config.crazyswarm2.command_rate, self._tick)
        self._surroundings = Surroundings(self, poses, self._recorded)

    def housekeeping(self) -> None:
        super().housekeeping()
        if not self._started:
            if self.now() > (QUIET_START if self._supervised else graph.DISCOVERY_SECONDS):
                self._start_if_alone()
        elif self._bridge.sequencer.finished:
            for _, text in self._bridge.handshake.problems:
                self.log("warning", text)
            self.finish()
        elif self._surroundings.due():
            self._look_around()

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        """The first request lands the vehicle. An urgent one, or a second Ctrl-C, stops it."""
        if not self._started:
            self.finish()
        elif not self._bridge.sequencer.closing:
            self.feed("shutdown")
            if not self._supervised and self._bridge.machine.mode in modes.POWERED:
                self.log("warning", "Asked to end, so landing. Ctrl-C now STOPS THE MOTORS.")
        if self._started and (urgent or self.pressed_twice) and not self._stopped:
            self._stopped = True
            self.feed("halt")

    def _start_if_alone(self) -> None:
        if problem := graph.obstacle(self, self.config):
            self.log("error", problem)
            self.finish(1)
        else:
            self._started = True
            self._start()

    def _look_around(self) -> None:
        self.notice_simulator()
        self._link.use(self.config)
        if foreign_server(self.config, self.get_node_names()):
            self.log("error", "A real Crazyswarm2 server has appeared, so the simulation ends.")
            self.finish(1)
            return
        server = self._link.ready() and self._commands.get_subscription_count() > 0
        without_poses = self.now() - self._bridge.navigator.seen_at > 0.2
        if (seen := self._surroundings.look(server, without_poses)) != self._bridge.graph:
            self.feed("graph", seen)

    def _tick(self) -> None:
        if self._bridge.pacer.timer_due(self.now()):
            self.feed("tick")

    def _send_command(self, command: Command) -> None:
        data = self.topics["command"].codec.encode(command)
        if not self.config.sim.enabled or self._only_safe_listeners():
            self._commands.publish(data)
        self._send_copy(command)

    def _only_safe_listeners(self) -> bool:
        """In a simulation, all subscribers are identified before each command.

        Their count cannot stand in for that: the simulator leaves just as a server joins.
        """
        # The graph knows a subscriber before data flows to it.
        infos = self.get_subscriptions_info_by_topic(self.topics["command"].name)
        names = [info.node_name for info in infos]
        if graph.UNKNOWN_NODE in names or foreign_server(self.config, names):
            return False
        # That look is slow. A last count leaves a newcomer the least time before the send.
        return bool(self.count_subscribers(self._commands.topic_name) == len(names))


class MotorsOffBridgeNode(BridgeNode):
    """For `check`. Even if its logic left idle, neither arming nor thrust could get out."""

    def _start(self) -> None:
        super()._start()
        self.senders["arm"] = lambda _: None

    def feed(self, kind: str, value: Any = None) -> Any:
        if kind == "request":
            return Reply(False, "This is `check`: the motors stay off.")
        return super().feed(kind, value)

    def _send_command(self, command: Command) -> None:
        if self._bridge.handshake.phase == "probing":
            super()._send_command(command._replace(linear_z=0.0))


def _make(startup: Startup) -> BridgeNode:
    config, flags = startup.configs[0], startup.flags
    if flags.motors_off:
        return MotorsOffBridgeNode(config, recorded=False)
    return BridgeNode(config, flags.recorded or bool(config.bag), flags.supervised)


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("bridge", _make, argv)


if __name__ == "__main__":
    sys.exit(main())
