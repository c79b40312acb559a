"""The simulator node: VRPN and Crazyswarm2 for all vehicles, behind their own names.

In a rehearsal the server is real, and the vehicles listen on UDP ports for it.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters
from std_srvs.srv import Empty

from multicopter_attitude.config import Config
from multicopter_attitude.crazyflie.telemetry import LOG_TOPIC
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common import server_types
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.server_link import LAST_WRITES, READ_SERVICES, plain_value
from multicopter_attitude.nodes.common.server_types import SERVER_NODE
from multicopter_attitude.sim.crtp import UdpCrazyflie
from multicopter_attitude.sim.vehicle import SimVehicle
from multicopter_attitude.sim.waving import WavingHand


class SimNode(BaseNode):
    """It keeps to the wall clock, so the other nodes' real latency is part of the loop."""

    def __init__(self, configs: Sequence[Config], by_hand: bool = False) -> None:
        """`by_hand` has the vehicles moved about as the frame check asks."""
        super().__init__("sim")
        self.needed_by = self.watched = [topics_of(config)["mode"] for config in configs]
        self._vehicles: dict[str, SimVehicle] = {}
        self._senders: dict[str, dict[str, Callable[[Any], None]]] = {}
        self._links: dict[str, UdpCrazyflie] = {}
        for config in configs:
            self._add_vehicle(config, by_hand)
            if not config.sim.udp_port:
                self._play_server_for(config)
        if not self._links:
            self._play_server_parameters()
        period = 1.0 / max(100.0, *(config.sim.mocap_rate for config in configs))
        # Each tick should fall just after a frame, or the pose would wait for the next.
        time.sleep(period - self.now() % period)
        self.node.create_timer(period, self._tick)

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
        vehicle = self._vehicles[config.name] = SimVehicle(config, self.epoch)
        if by_hand:
            vehicle.hand = WavingHand(vehicle.state)
        if config.sim.udp_port:  # Before the truth's publisher, which lets the server start.
            self._links[config.name] = UdpCrazyflie(vehicle, config.sim.udp_port)
        # Reliable, unlike vrpn_mocap's default, so that any subscriber matches.
        pose = self.sender(topics["pose"]._replace(reliable=True))
        self._senders[config.name] = {"pose": pose, "truth": self.sender(topics["truth"])}
        self.subscribe(topics["mode"], vehicle.hear_mode)

    def _play_server_for(self, config: Config) -> None:
        node, name, vehicle = self.node, config.name, self._vehicles[config.name]
        logs = node.create_publisher(server_types.LogMessage, f"/{name}/{LOG_TOPIC}", 10)
        statuses = node.create_publisher(server_types.StatusMessage, f"/{name}/status", 10)
        self._senders[name] |= {
            "rate_log": lambda log: logs.publish(server_types.write_log(log)),
            "vehicle_status": lambda status: statuses.publish(server_types.write_status(status)),
        }
        self.subscribe(
            topics_of(config)["command"], lambda twist: vehicle.command(self.now(), twist)
        )

        def arm(request: Any, response: Any) -> Any:
            vehicle.arm(server_types.read_arm(request))
            return response

        def emergency(_: Any, response: Any) -> Any:
            vehicle.emergency()
            return response

        node.create_service(server_types.Arm, f"/{name}/arm", arm)
        node.create_service(Empty, f"/{name}/emergency", emergency)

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

        serve = self.node.create_service
        serve(SetParameters, f"/{SERVER_NODE}/set_parameters", set_values)
        for name, kind in READ_SERVICES.items():
            serve(kind, f"/{SERVER_NODE}/{name}", lambda _, response: response)

    def _tick(self) -> None:
        now = self.now()
        # All step before any publishes, so that no vehicle's cycle competes with the physics.
        stepped = [(n, self._links.get(n, v).advance(now)) for n, v in self._vehicles.items()]
        for name, outputs in stepped:
            senders = self._senders[name]
            for kind, value in outputs:
                senders[kind](value)
