"""The node of the `fly` command itself: it flies the missions, and stops all vehicles at once."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rcl_interfaces.srv import SetParameters
from std_srvs.srv import Trigger

from multicopter_attitude.config import Config
from multicopter_attitude.config.values import ros_value
from multicopter_attitude.interfaces.messages import Reply, Status
from multicopter_attitude.interfaces.topics import own_name, topics_of
from multicopter_attitude.missions.pilot import Pilot
from multicopter_attitude.nodes.common import graph
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.fleet import obey_fleet, serve_fleet
from multicopter_attitude.nodes.common.server_link import set_request


class VehicleClient:
    """The operator's view of one vehicle, and its pilot if it has a mission."""

    def __init__(self, shell: BaseNode, config: Config) -> None:
        self.config, self._node = config, shell
        self.pilot: Pilot | None = None
        self.status: Status | None = None
        self.status_at = 0.0
        self.controller = config.controller
        self.errors: dict[str, str] = {}
        """The first text of each code. A status forgets its failsafe at the next take-off."""
        topics, node = topics_of(config), shell
        self._tasks, self._encode_task = (
            shell.publisher(topics["task"]),
            topics["task"].codec.encode,
        )
        self._send_step = shell.sender(topics["step"])
        self._send_cancel = shell.sender(topics["cancel"])
        self._clients = {
            name: node.create_client(Trigger, own_name(config, f"control/{name}"))
            for name in ("takeoff", "land", "throw")
        } | {
            name: node.create_client(SetParameters, own_name(config, f"{name}/set_parameters"))
            for name in ("position", "attitude")
        }
        for kind in ("status", "progress", "event", "controller"):
            shell.subscribe(topics[kind], partial(self._hear, kind))

    def linked(self) -> bool:
        """Whether orders would arrive. One that is sent before discovery has ended is lost."""
        served = all(client.service_is_ready() for client in self._clients.values())
        return bool(self.status and served and self._tasks.get_subscription_count())

    def tick(self) -> None:
        self._hear("tick", None)

    def land(self) -> None:
        self._hear("cancel", None)
        self._request("land")
        self._send_cancel(None)  # A script that is still on the ground must stay there.

    def send(self, order: str, content: Any) -> None:
        """Carries out one of a pilot's outputs."""
        if order == "task":
            self._tasks.publish(self._encode_task(content))
        elif order == "step":
            self._send_step(content)
        elif order == "request":
            self._request(content).add_done_callback(self._on_trigger)
        elif order == "set_parameters":
            node, values = content[0], {k: ros_value(v) for k, v in content[1].items()}
            self._clients[node].call_async(set_request(values)).add_done_callback(self._on_set)

    def _request(self, service: str) -> Any:
        return self._clients[service].call_async(Trigger.Request())

    def _hear(self, kind: str, value: Any) -> None:
        if kind == "status":
            self.status, self.status_at = value, self._node.now()
        elif kind == "controller":
            self.controller = value
        elif kind == "event" and value.level == "error":
            self.errors.setdefault(value.code, value.text)
        if not (self.pilot and kind in self.pilot.INPUTS):
            return
        self.pilot.handle(kind, self._node.now(), value)
        for order, content in self.pilot.take_outputs():
            self.send(order, content)

    def _on_trigger(self, future: Any) -> None:
        self._hear("reply", Reply(future.result().success, future.result().message))

    def _on_set(self, future: Any) -> None:
        reasons = [result.reason for result in future.result().results if not result.successful]
        self._hear("reply", Reply(not reasons, " ".join(reasons)))


class OperatorNode(BaseNode):
    def __init__(self, configs: Sequence[Config]) -> None:
        first = configs[0]
        super().__init__(
            "operator" + ("" if len(configs) == len(first.vehicles) else f"_{first.name}"),
            first.namespace,
        )
        self._configs = configs
        self.vehicles: dict[str, VehicleClient] = {}

    def obstacle(self) -> str:
        return graph.first_obstacle(self, self._configs)

    def connect(self) -> None:
        self.vehicles = {config.name: VehicleClient(self, config) for config in self._configs}
        self._send_halt = self.sender(topics_of(self._configs[0])["halt"])
        serve_fleet(self, self._configs[0].namespace)
        obey_fleet(self, self._configs[0].namespace, "land", self.land_all)

    def stop_all(self) -> None:
        """Reaches every bridge, also those on other computers."""
        self._send_halt(None)

    def land_all(self) -> None:
        for client in self.vehicles.values():
            client.land()
