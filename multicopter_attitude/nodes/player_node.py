"""Feeds live position and attitude nodes what they were fed in a recorded flight."""

import heapq
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rcl_interfaces.srv import SetParameters
from std_srvs.srv import Trigger

from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.config import Config
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.position import PositionLoop
from multicopter_attitude.interfaces.topics import own_name, topics_of
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.server_link import set_request
from multicopter_attitude.replay.journal import UNFIT
from multicopter_attitude.replay.journal_pages import inputs_on, read_page

_TOPICS = (
    "state",
    "mode",
    "goal",
    "task",
    "input_reference",
    "input_acceleration",
    "input_rates",
    "upset_refused",
)
_BETWEEN_STATES = 4_000_000
"""Nanoseconds. Topics keep no order among each other, so orders go midway between two states."""


class Input(NamedTuple):
    stamp: int
    send: Callable[[Any], Any]
    value: Any


class PlayerNode(BaseNode):
    """It reads the journals, as a bag holds no topic that gives orders."""

    def __init__(self, bag: Bag, configs: Sequence[Config], fixed: Mapping[str, Any]) -> None:
        """`fixed` has, for each vehicle, the parameters that recorded changes must leave alone."""
        super().__init__("player", configs[0].namespace)
        self._bag, self._fixed = bag, fixed
        self._services_used: list[Any] = []
        self._configs = configs
        self._states = [topics_of(config)["state"].name for config in configs]
        self._streams: list[Iterator[Input]] = []

    def connect(self) -> None:
        nodes = ("position", "attitude")
        self._streams = [self._prepare(config, node) for config in self._configs for node in nodes]

    def connected(self) -> bool:
        heard = all(self.subscribers_on(topic) >= 2 for topic in self._states)
        return heard and all(client.service_is_ready() for client in self._services_used)

    def play(self, speed: float, cancelled: Callable[[], bool]) -> None:
        offset = None
        for item in heapq.merge(*self._streams, key=lambda item: item.stamp):
            if item.stamp:
                due = 1e-9 * item.stamp / speed
                offset = self.now() - due if offset is None else offset
                while (wait := due + offset - self.now()) > 0.0 and not cancelled():
                    self.spin(min(wait, 0.1))
            if cancelled():
                return
            item.send(item.value)

    def _prepare(self, config: Config, node: str) -> Iterator[Input]:
        topics = topics_of(config)
        senders: dict[str, Any] = {
            kind: self.sender(topics[kind]) for kind in _TOPICS if node == "position"
        }
        client = self.create_client(SetParameters, own_name(config, f"{node}/set_parameters"))
        self._services_used.append(client)

        def set_parameters(values: dict[str, Any]) -> None:
            values = {k: v for k, v in values.items() if k not in self._fixed[config.name]}
            # A law that only the bag names is never loaded.
            if values.get("controller") not in (*BUILT_IN_LAWS, *config.spare_controllers):
                values.pop("controller", None)
            client.call_async(set_request(values))

        if node == "position":
            follow = self.create_client(Trigger, own_name(config, "control/follow"))
            self._services_used.append(follow)
            senders["follow"] = lambda _: follow.call_async(Trigger.Request())
        # The bag has its topics in the namespace in which it was flown.
        journal = topics_of(self._bag.configs[config.name])[f"{node}_journal"]
        return self._inputs(journal, senders | {"parameters": set_parameters})

    def _inputs(self, journal: Any, senders: dict[str, Any]) -> Iterator[Input]:
        stamp = 0
        try:
            for _, _, data in self._bag.messages([journal.name]):
                page = read_page(journal.codec.decode(data))
                for kind, _, value in inputs_on(page, PositionLoop.INPUTS):
                    stamp = value.stamp if kind == "state" else stamp
                    if kind in senders:
                        late = _BETWEEN_STATES * bool(stamp and kind != "state")
                        yield Input(stamp + late, senders[kind], value)
        except (ValueError, LookupError, TypeError, AttributeError, struct.error) as error:
            raise InputError(f"Cannot play {journal.name}: {UNFIT} ({error!r:.100}).") from None
