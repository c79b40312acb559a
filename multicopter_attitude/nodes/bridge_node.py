"""The bridge node: poses in and states out; wrenches in and Crazyswarm2's commands out."""

import os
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
from multicopter_attitude.interfaces.topics import WATCHED
from multicopter_attitude.nodes.common import graph
from multicopter_attitude.nodes.common.control import LATEST_CYCLES, ControlNode
from multicopter_attitude.nodes.common.fleet import obey_fleet, serve_fleet
from multicopter_attitude.nodes.common.liveness import DESERTED, suspended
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
        self._started = self._stopped = self._fly_suspended = False
        self._lost: list[str] = []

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
        self.attach(bridge, ("state", "mode", "status", "diagnostic", "heartbeat", "upset_refused"))
        poses = PoseSubscription(self, config, partial(self.feed, "pose"))
        self.listen("wrench", LATEST_CYCLES)
        self.listen("takeoff_refused")
        self.listen("upset")
        self.listen("abandoned")
        for name in SERVICES:
            self.serve(f"control/{name}", "request", name)
        obey_fleet(self, config.namespace, "stop", partial(self.feed, "halt"))
        # `fly` does these too, and ends its missions. But it may be suspended or dead.
        obey_fleet(self, config.namespace, "land", partial(self.feed, "request", "land"))
        serve_fleet(self, config.namespace)
        tell = self.sender(self.topics["cancelled_at"])
        tell(0)
        obey_fleet(self, config.namespace, "land", lambda: tell(self._bridge.stamp))
        self.subscribe(self.topics["cancel"], lambda _: tell(self._bridge.stamp))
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
            self.finish((DESERTED if self._supervised else 1) if self._lost else 0)
        elif self._surroundings.due():
            self._look_around()
            self._note_losses()
            if self._supervised:
                self._end_if_deserted()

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
        at_rest = self._bridge.machine.mode in modes.AT_REST
        if (seen := self._surroundings.look(server, without_poses, at_rest)) != self._bridge.graph:
            self.feed("graph", seen)

    def _note_losses(self) -> None:
        """Also during a landing, in which no failsafe tells of them."""
        if self._bridge.machine.mode in modes.POWERED and not self._lost:
            self._lost = [name for name in WATCHED if name in self._bridge.graph.missing]
            for name in self._lost:
                self.log("error", f"No heartbeat from the {name}.")

    def _end_if_deserted(self) -> None:
        bridge = self._bridge
        # Seen twice, so that a profiler's glance at `fly` does not end the flight.
        before, self._fly_suspended = self._fly_suspended, suspended(os.getppid())
        if bridge.sequencer.closing:
            return
        if before and self._fly_suspended:
            self.log("error", "`fly` is suspended and takes no keys, so the flight ends.")
            self._lost.append("fly")
            self.feed("shutdown")
        elif self._lost and bridge.machine.mode in modes.AT_REST:  # The failsafe has landed it.
            self.feed("shutdown")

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
