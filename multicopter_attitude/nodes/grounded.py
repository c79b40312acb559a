"""The bridge of the `check` command, which cannot arm a vehicle or start its motors."""

from typing import Any

from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.nodes.bridge_node import BridgeNode


class GroundedBridgeNode(BridgeNode):
    """It takes no request. Even if its logic left idle, neither arming nor thrust could get out."""

    def _start(self) -> None:
        super()._start()
        self.senders["arm"] = lambda _: None

    def _serve(self, name: str, _: Any, response: Any) -> Any:
        response.success, response.message = False, "This is `check`: the motors stay off."
        return response

    def _send_command(self, command: Command) -> None:
        if self._bridge.handshake.phase == "probing":
            super()._send_command(command._replace(linear_z=0.0))
