"""The node of a user's script. It is a guest in their process, with its own context and thread."""

import contextlib
import threading
from functools import partial
from queue import SimpleQueue
from typing import Any

import rclpy
from std_srvs.srv import Trigger

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.topics import JOURNALED, own_name, topics_of
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.fleet import obey_fleet
from multicopter_attitude.nodes.operator_node import VehicleClient

PARAMETERS = tuple(f"{role}_parameters" for role in JOURNALED)


class ScriptClient(VehicleClient):
    """What it hears waits in `inbox` for the script's thread, which alone gives orders."""

    def __init__(self, shell: BaseNode, config: Config) -> None:
        super().__init__(shell, config)
        self.inbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.latest: dict[str, Any] = {}
        self._topics = topics = topics_of(config)
        self._clients["follow"] = shell.create_client(Trigger, own_name(config, "control/follow"))
        self._senders = {kind: shell.sender(topics[kind]) for kind in ("lease", "input_reference")}
        for kind in ("grant", "cancel", "cancelled_at", "bag", *PARAMETERS):
            shell.subscribe(topics[kind], partial(self._hear, kind))
        shell.subscribe(topics["state"], partial(self._hear, "state"), backlog=1)
        obey_fleet(shell, config.namespace, "land", partial(self._hear, "cancel", None))

    def under_fly(self) -> bool:
        """`fly` has a node of its own, for some seconds before its vehicles have any."""
        return any(
            name.partition("_")[0] == "operator" and place == self._node.get_namespace()
            for name, place in self._node.get_node_names_and_namespaces()
        )

    def lacking(self) -> list[str]:
        """The topics and services on which the flight has not been reached yet."""
        node, topics = self._node, self._topics
        needed = ["status", "state", "controller", "cancelled_at", *PARAMETERS]
        if self.under_fly() or node.publishers_on(topics["recorder_heartbeat"].name):
            needed.append("bag")
        names = [topics[kind].name for kind in needed if kind not in self.latest]
        names += [c.srv_name for c in self._clients.values() if not c.service_is_ready()]
        return names + [topics["task"].name] * (not self._tasks.get_subscription_count())

    def send(self, order: str, content: Any) -> None:
        if order in self._senders:
            self._senders[order](content)
        else:
            super().send("request" if order == "follow" else order, content)

    def _hear(self, kind: str, value: Any) -> None:
        self.latest[kind] = value
        # Only the newest state counts, so one only has to wake the script.
        if kind != "state" or self.inbox.empty():
            self.inbox.put((kind, value))


class ScriptNode(BaseNode):
    """It takes no signals, and leaves the user's own `rclpy.init` and logging alone."""

    def __init__(self, name: str, config: Config) -> None:
        context = rclpy.Context()
        context.init([], initialize_logging=False)
        super().__init__(name, config.namespace, context=context)
        self.client = ScriptClient(self, config)
        self._leaving = False
        self._thread = threading.Thread(target=self._listen, name=name, daemon=True)
        self._thread.start()

    def vehicles(self) -> list[str]:
        """Those in this domain that have any of our nodes, as in `cf1` or `lab/cf7`."""
        ends = ("/control/heartbeat", "/control/parameters/position")
        return sorted(
            {
                topic[1:].removesuffix(end)
                for topic, _ in self.get_topic_names_and_types()
                for end in ends
                if topic.endswith(end) and self.count_publishers(topic)
            }
        )

    def close(self) -> None:
        self._leaving = True
        self._own_executor.wake()
        self._thread.join()
        super().close()
        with contextlib.suppress(RuntimeError):  # rclpy's handler of Ctrl-C may have been first.
            self.context.try_shutdown()

    def _listen(self) -> None:
        try:
            while not self._leaving:
                self._own_executor.spin_once(timeout_sec=0.1)
        except Exception:
            if self.context.ok():
                raise
