"""The guard node."""

from std_srvs.srv import Empty

from multicopter_attitude.config import Config
from multicopter_attitude.flight.guard import Guard
from multicopter_attitude.nodes.common.control import ControlNode
from multicopter_attitude.nodes.common.server_types import foreign_server

TICK = 0.04


class GuardNode(ControlNode):
    def __init__(self, config: Config) -> None:
        super().__init__("guard", config)
        self.needed_by = self.watched
        self._emergency = self.node.create_client(Empty, "emergency")
        self.senders["emergency"] = self._stop_vehicle
        self._on_duty = False

    def tend(self) -> None:
        super().tend()
        # The bridge takes our subscription as the sign that we could stop the vehicle.
        if not self._on_duty and self._emergency.service_is_ready():
            self._on_duty = True
            self.attach(Guard(self.config), ())
            self.node.create_timer(TICK, lambda: self.handle("tick"))

    def _stop_vehicle(self, _: None) -> None:
        if not foreign_server(self.config, self.node.get_node_names()):
            self._emergency.call_async(Empty.Request())
