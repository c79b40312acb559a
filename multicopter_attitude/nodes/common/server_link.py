"""The bridge's side of Crazyswarm2's parameters, arming and logs."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters, GetParameterTypes, ListParameters, SetParameters
from rclpy.parameter import Parameter

from multicopter_attitude.config import Config
from multicopter_attitude.crazyflie.settings import Settings
from multicopter_attitude.crazyflie.telemetry import LOG_TOPIC
from multicopter_attitude.interfaces.topics import server_name, server_namespace
from multicopter_attitude.lab.radios import crowding
from multicopter_attitude.lab.server_file import ServerFile
from multicopter_attitude.nodes.common import server_types
from multicopter_attitude.nodes.common.server_types import SERVER_NODE, foreign_server
from multicopter_attitude.sim.udp import uri_of

LAST_WRITES = 1.0
"""Seconds for a server to pass on the parameters that the bridge has just put back."""
READ_SERVICES = {
    "list_parameters": ListParameters,
    "get_parameter_types": GetParameterTypes,
    "get_parameters": GetParameters,
}
_NO_FILE = (
    "The C++ server does not tell what its crazyflies.yaml set, so the vehicle will be left with "
    "the factory's parameters. Name the file in crazyswarm2.config_file, or restart Crazyswarm2 "
    "before you fly in any other way."
)
_FIELDS = {
    ParameterType.PARAMETER_BOOL: "bool_value",
    ParameterType.PARAMETER_INTEGER: "integer_value",
    ParameterType.PARAMETER_DOUBLE: "double_value",
    ParameterType.PARAMETER_STRING: "string_value",
}


def plain_value(value: Any) -> Any:
    """The flag, number or text in a ParameterValue, or None."""
    return getattr(value, _FIELDS[value.type]) if value.type in _FIELDS else None


def set_request(values: dict[str, Any]) -> Any:
    parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
    return SetParameters.Request(parameters=parameters)


class ServerLink:
    """No call blocks. Logs and replies go to `handle(kind, value)`."""

    def __init__(self, node: Any, config: Config, handle: Callable[[str, Any], Any]) -> None:
        self._node, self._config, self._handle = node, config, handle
        vehicle = self._vehicle = config.name
        server = f"{server_namespace(config)}/{SERVER_NODE}"
        self._list, self._types, self._get = (
            node.create_client(kind, f"{server}/{name}") for name, kind in READ_SERVICES.items()
        )
        # Not the atomic service: the Python server applies only the first of an atomic set.
        self._set = node.create_client(SetParameters, f"{server}/set_parameters")
        self._arm = node.create_client(server_types.Arm, server_name(config, "arm"))
        self._release = node.create_client(
            server_types.NotifySetpointsStop, server_name(config, "notify_setpoints_stop")
        )
        node.create_subscription(
            server_types.LogMessage, server_name(config, LOG_TOPIC), self._on_log, 10
        )
        node.create_subscription(
            server_types.StatusMessage, server_name(config, "status"), self._on_status, 10
        )
        self._vetted = not (config.sim.enabled and config.sim.udp_port)
        file = config.crazyswarm2.config_file
        self._from_file = ServerFile(Path(file)).firmware_parameters(vehicle) if file else None

    def use(self, config: Config) -> None:
        """For when the flight turns out to be simulated."""
        self._config = config

    def ready(self) -> bool:
        clients = (self._list, self._types, self._get, self._set, self._arm)
        if not all(client.service_is_ready() for client in clients):
            return False
        if not self._vetted:
            self._fetch([f"robots.{self._vehicle}.uri"], self._vet)
        return self._vetted

    def arm(self, on: bool) -> None:
        if self._may_command():
            self._arm.call_async(server_types.write_arm(on))

    def write(self, settings: Settings, last: bool = False) -> None:
        """After the `last` write, the vehicle is handed back to its on-board planner.

        One streamed set-point makes it ignore Crazyswarm2's own `takeoff` until then. In the air
        that would drop it, but the last write comes only when the motors have long been off.
        """

        def done(future: Any) -> None:
            if last:
                self._release.call_async(server_types.NotifySetpointsStop.Request())
            results = zip(settings, future.result().results, strict=False)
            self._handle("parameters_written", [key for key, r in results if not r.successful])

        named = {f"{self._vehicle}.params.{key}": value for key, value in settings.items()}
        if self._may_command():
            self._set.call_async(set_request(named)).add_done_callback(done)

    def read(self, keys: list[str]) -> None:
        """Finds what the server knows of these firmware parameters, and what it set at the start.

        Only the Python server declares the values of its yaml file, and it ignores those of a
        robot's type. For the C++ server they come from `crazyswarm2.config_file`.
        """
        own = f"robots.{self._vehicle}"
        scopes = (f"{self._vehicle}.params", "all.firmware_params", f"{own}.firmware_params")
        wanted = {f"{scope}.{key}" for scope in scopes for key in keys}

        def listed(future: Any) -> None:
            names = future.result().result.names
            hidden = f"{own}.uri" in names and f"{own}.type" not in names
            if self._from_file is None:
                if hidden:
                    self._node.get_logger().warning(_NO_FILE)
                robots = [n for n in names if re.fullmatch(r"robots\.[^.]+\.(uri|enabled)", n)]
                self._fetch(robots, self._warn_of_crowding)
            values = (self._from_file or {}) if hidden else {}
            from_file = {f"{scopes[2]}.{key}": values[key] for key in keys if key in values}
            self._fetch(
                sorted(wanted.intersection(names)),
                lambda found: self._handle("parameters_read", found | from_file),
            )

        self._list.call_async(ListParameters.Request()).add_done_callback(listed)

    def _fetch(self, names: list[str], then: Callable[[dict[str, Any]], Any]) -> None:
        # Types first: the C++ server fails a whole request for one parameter without a value.
        def typed(future: Any) -> None:
            kinds = zip(names, future.result().types, strict=False)
            valued = [name for name, kind in kinds if kind in _FIELDS]

            def got(future: Any) -> None:
                then(dict(zip(valued, map(plain_value, future.result().values), strict=False)))

            self._get.call_async(GetParameters.Request(names=valued)).add_done_callback(got)

        self._types.call_async(GetParameterTypes.Request(names=names)).add_done_callback(typed)

    def _warn_of_crowding(self, found: dict[str, Any]) -> None:
        """For want of the file. The C++ server lists only the robots that are enabled."""
        uris = {
            name.split(".")[1]: str(uri)
            for name, uri in found.items()
            if name.endswith(".uri") and found.get(name.removesuffix("uri") + "enabled", True)
        }
        for text in crowding(uris, [self._vehicle]):
            self._node.get_logger().warning(text)

    def _vet(self, found: dict[str, Any]) -> None:
        """In a rehearsal, the server is ours only if it has our simulated vehicle's address."""
        self._vetted = list(found.values()) == [uri_of(self._config.sim.udp_port)]

    def _may_command(self) -> bool:
        return self._vetted and not foreign_server(self._config, self._node.get_node_names())

    def _on_log(self, message: Any) -> None:
        if log := server_types.read_log(message):
            self._handle("rate_log", log)

    def _on_status(self, message: Any) -> None:
        self._handle("vehicle_status", server_types.read_status(message))
