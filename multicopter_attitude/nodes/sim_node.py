"""The simulator node: VRPN and Crazyswarm2 for all vehicles, behind their own names.

In a rehearsal the server is real, and the vehicles listen on UDP ports for it.
"""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters
from std_srvs.srv import Empty

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.files import shared_pose_topics
from multicopter_attitude.crazyflie.telemetry import LOG_TOPIC
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.interfaces.topics import server_name, server_namespace, topics_of
from multicopter_attitude.missions.tasks import task_problem
from multicopter_attitude.nodes.common import server_types
from multicopter_attitude.nodes.common.base import draining
from multicopter_attitude.nodes.common.flight import FlightNode
from multicopter_attitude.nodes.common.graph import DISCOVERY_SECONDS
from multicopter_attitude.nodes.common.server_link import LAST_WRITES, READ_SERVICES, plain_value
from multicopter_attitude.nodes.common.server_types import SERVER_NODE, foreign_server
from multicopter_attitude.nodes.common.startup import Startup, run_node
from multicopter_attitude.sim.crtp import UdpCrazyflie
from multicopter_attitude.sim.faults import parse_fault
from multicopter_attitude.sim.vehicle import SimVehicle, share_cameras
from multicopter_attitude.sim.waving import WavingHand


class SimNode(FlightNode):
    """It keeps to the wall clock, so the other nodes' real latency is part of the loop."""

    def __init__(
        self, configs: Sequence[Config], by_hand: bool = False, supervised: bool = True
    ) -> None:
        """`by_hand` has the vehicles moved about as the frame check asks."""
        super().__init__("sim", configs[0].namespace, configs)
        self._by_hand, self._supervised = by_hand, supervised
        self._vehicles: dict[str, SimVehicle] = {}
        self._senders: dict[str, dict[str, Callable[[Any], None]]] = {}
        self._links: dict[str, UdpCrazyflie] = {}
        if supervised:
            self._start()

    def housekeeping(self) -> None:
        """Without `fly` nothing keeps us from the lab, where our poses could fly a real vehicle."""
        if self._supervised:
            return
        if any(foreign_server(config, self.get_node_names()) for config in self._configs):
            self.log("error", "A real Crazyswarm2 server is in this ROS domain. Choose another.")
            self.finish(1)
        elif not self._vehicles and self.now() > DISCOVERY_SECONDS:
            self._start()
            self.log("info", f"Simulating {', '.join(self._vehicles)}.")

    def _start(self) -> None:
        configs = self._configs
        for config in configs:
            self._add_vehicle(config, self._by_hand)
            if not config.sim.udp_port:
                self._play_server_for(config)
        share_cameras(list(self._vehicles.values()))
        if not self._links:
            self._play_server_parameters()
        period = 1.0 / max(100.0, *(config.sim.mocap_rate for config in configs))
        # Each tick should fall just after a frame, or the pose would wait for the next.
        time.sleep(period - self.now() % period)
        self.every(period, self._tick)

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        if not self._links or waited > LAST_WRITES:
            super().wind_down(urgent, orphaned, waited)

    def close(self) -> None:
        for name, link in self._links.items():
            changes = ", ".join(f"{k} = {v:g}" for k, v in link.parameters.changes().items())
            lock = " It is locked." if link.vehicle.supervisor.state == "locked" else ""
            self.log("info", f"{name} ends with these firmware changes: {changes or 'none'}.{lock}")
            link.close()
        super().close()

    def _add_vehicle(self, config: Config, by_hand: bool) -> None:
        topics = topics_of(config)
        self.publisher(topics["simulator"])
        vehicle = self._vehicles[config.name] = SimVehicle(config, self.epoch)
        if by_hand:
            vehicle.hand = WavingHand(vehicle.state)
        if config.sim.udp_port:  # Before the truth's publisher, which lets the server start.
            self._links[config.name] = UdpCrazyflie(vehicle, config.sim.udp_port)
        # Reliable, unlike vrpn_mocap's default, so that any subscriber matches.
        pose = self.sender(topics["pose"]._replace(reliable=True))
        self._senders[config.name] = {"pose": pose, "truth": self.sender(topics["truth"])}
        self.subscribe(topics["mode"], vehicle.hear_mode)
        self.subscribe(topics["disturbance"], partial(_disturb, vehicle))

    def _play_server_for(self, config: Config) -> None:
        name, vehicle = config.name, self._vehicles[config.name]
        logs = self.create_publisher(server_types.LogMessage, server_name(config, LOG_TOPIC), 10)
        statuses = self.create_publisher(
            server_types.StatusMessage, server_name(config, "status"), 10
        )
        self._senders[name] |= {
            "rate_log": lambda log: logs.publish(server_types.write_log(log)),
            "vehicle_status": lambda status: statuses.publish(server_types.write_status(status)),
        }
        commands = topics_of(config)["command"]
        draining(self.subscribe(commands, lambda twist: vehicle.command(self.now(), twist)))

        def arm(request: Any, response: Any) -> Any:
            vehicle.arm(server_types.read_arm(request))
            return response

        def emergency(_: Any, response: Any) -> Any:
            vehicle.emergency()
            return response

        self.create_service(server_types.Arm, server_name(config, "arm"), arm)
        self.create_service(Empty, server_name(config, "emergency"), emergency)

    def _play_server_parameters(self) -> None:
        """As with the real servers' defaults, a parameter can be written, but not read."""

        def set_values(request: Any, response: Any) -> Any:
            for parameter in request.parameters:
                name, _, key = parameter.name.partition(".params.")
                vehicle, value = self._vehicles.get(name), plain_value(parameter.value)
                # Under `--only`, another simulator has that vehicle, and we must not answer no.
                taken = vehicle is None or not vehicle.write_parameters({key: value})
                response.results.append(SetParametersResult(successful=taken))
            return response

        serve, server = self.create_service, f"{server_namespace(self._configs[0])}/{SERVER_NODE}"
        serve(SetParameters, f"{server}/set_parameters", set_values)
        for name, kind in READ_SERVICES.items():
            serve(kind, f"{server}/{name}", lambda _, response: response)

    def _tick(self) -> None:
        now = self.now()
        # All step before any publishes, so that no vehicle's cycle competes with the physics.
        stepped = [(n, self._links.get(n, v).advance(now)) for n, v in self._vehicles.items()]
        for name, outputs in stepped:
            senders = self._senders[name]
            for kind, value in outputs:
                senders[kind](value)


def _disturb(vehicle: SimVehicle, task: Task) -> None:
    """Anyone may have written to that topic."""
    if not task_problem(task) and vehicle.plant.airframe.mass + task.mass > 0.0:
        vehicle.disturb(task)


def _make(startup: Startup) -> SimNode:
    configs = [changed(config, {"sim.enabled": True}) for config in startup.configs]
    for topic in shared_pose_topics(configs):
        raise InputError(
            f"The simulator cannot put several vehicles on {topic}: set 'mocap.topic'."
        )
    for fault in (parse_fault(text) for config in configs for text in config.sim.faults):
        if fault.kind.endswith("_hang"):
            raise InputError("A *_hang fault needs `simulate`. Send a live node SIGSTOP instead.")
    return SimNode(configs, startup.flags.by_hand, startup.flags.supervised)


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("sim", _make, argv)


if __name__ == "__main__":
    sys.exit(main())
