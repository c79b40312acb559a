"""The vehicles in one of our own bags."""

import re
import struct
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from multicopter_attitude.bag.law_memory import MemoryReader
from multicopter_attitude.bag.progress import watched
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.bag.series import Body, Series, in_world, recorded
from multicopter_attitude.bag.storage import Record
from multicopter_attitude.config import Config
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.interfaces.messages import Event
from multicopter_attitude.interfaces.topics import topics_of

Source = Callable[[Iterable[str]], Iterator[Record]]
"""Gives the messages of some topics."""

_POSE = (0, 1, 2, 6, 3, 4, 5)
_ODOMETRY = (85, (*_POSE, *range(43, 49)))
# How many doubles end each kind of message, and which of them become the columns of its Series.
_TAILS: dict[str, tuple[int, tuple[int, ...]]] = {
    "pose": (7, _POSE),
    "state": _ODOMETRY,
    "truth": _ODOMETRY,
    "reference": (22, (*_POSE, 8, 9, 10)),
    "acceleration": (6, (0, 1, 2)),
    "wrench": (6, (2, 3, 4, 5)),
    "sent": (6, (0, 1, 2, 5)),
}
_BATCH = 4096
_EPOCH = re.compile(rb'"epoch":(\d+)')
_NUMBER = rb"([-+.\w]+)"
_TRIPLE = rb"\[%b,%b,%b\]" % ((_NUMBER,) * 3)
# The bridge's inputs that are wanted from its journal: each one's time, and then its values.
_INPUTS = {
    "pose": re.compile(rb'"pose",%b,' % _NUMBER),
    "rate_log": re.compile(rb'"rate_log",%b,\[%b,%b' % (_NUMBER, _TRIPLE, _TRIPLE)),
    "vehicle_status": re.compile(rb'"vehicle_status",%b,\[\d+,%b' % (_NUMBER, _NUMBER)),
}
_NOT_READY = rb"\0%b/bridge\0(?:.{4,7}not ready: ([^\0]*))?"
_TO_BODY_RATES = np.radians([1.0, -1.0, 1.0, 1.0, 1.0, 1.0])
"""The firmware mirrors the pitch of its demand."""


class _Column:
    """Decodes a topic in batches: an hour has too many messages to take one by one."""

    def __init__(self, kind: str, codec: cdr.Codec) -> None:
        self._codec, (self._doubles, self._columns) = codec, _TAILS[kind]
        self._size = -1
        self._times = array("Q")
        self._waiting: list[bytes] = []
        self._stamps = [np.zeros(0, np.int64)]
        self._values = [np.zeros((0, len(self._columns)))]

    def take(self, time: int, data: bytes) -> None:
        if len(data) != self._size or data[1] != 1:
            # Another publisher may pad it, or name other frames. Our encoding has one layout.
            data = self._codec.encode(self._codec.decode(data))
            self._size = len(data)
        self._times.append(time)
        self._waiting.append(data)
        if len(self._waiting) == _BATCH:
            self._decode()

    def series(self, start: int) -> Series:
        if self._waiting:
            self._decode()
        stamps, values = np.concatenate(self._stamps), np.concatenate(self._values)
        self._values.clear()
        return recorded(self._times, stamps, values, start)

    def _decode(self) -> None:
        rows = np.frombuffer(b"".join(self._waiting), np.uint8).reshape(-1, self._size)
        seconds, nanoseconds = rows[:, 4:12].copy().view("<i4").astype(np.int64).T
        self._stamps.append(seconds * 10**9 + nanoseconds)
        self._values.append(rows[:, -8 * self._doubles :].copy().view("<f8")[:, self._columns])
        self._waiting = []


class _VehicleReader:
    def __init__(self, config: Config, start: int, truth: bool) -> None:
        self._config, self._start = config, start
        self._topics = topics = topics_of(config)
        kinds = [kind for kind in _TAILS if truth or kind != "truth"]
        self._columns = {kind: _Column(kind, topics[kind].codec) for kind in kinds}
        self._notes: dict[str, list[tuple[float, Any]]] = {}
        self._memory = MemoryReader(topics["memory"].codec)
        self._epoch: int | None = None
        self._inputs = {kind: array("d") for kind in _INPUTS}
        self._not_ready = re.compile(_NOT_READY % re.escape(config.name.encode()), re.DOTALL)
        self._hindrances: list[tuple[float, bytes]] = []
        self.takers: dict[str, Callable[[int, bytes], None]] = {
            topics[kind].name: column.take for kind, column in self._columns.items()
        }
        self.takers[topics["converted_pose"].name] = self._columns["pose"].take
        self.takers[topics["bridge_journal"].name] = self._take_page
        self.takers[topics["memory"].name] = self._memory.take
        for kind in ("mode", "controller", "event", "following", "step"):
            self.takers[topics[kind].name] = self._note_taker(kind)

    def body(self) -> Body:
        logs = {kind: column.series(self._start) for kind, column in self._columns.items()}
        for kind in {"state", "truth"} & logs.keys():
            velocity_world = logs[kind].attitude.rotate(logs[kind].vector(7))
            logs[kind].values[:, 7:10] = np.column_stack(velocity_world)
        poses, states = in_world(logs.pop("pose"), self._config), logs["state"]
        notes = {kind: sorted(n, key=lambda note: note[0]) for kind, n in self._notes.items()}
        body = Body(
            self._config.name,
            self._topics["pose"].name,
            poses,
            np.ones(len(poses.times), bool),
            config=self._config,
            logs=logs,
            modes=notes["mode"],
            laws=notes["controller"],
            events=notes["event"],
            following=notes["following"],
            memories=self._memory.memories(self._start),
            epoch=self._epoch,
            steps=notes["step"],
        )
        if self._epoch is not None and len(states.times):
            offset = np.median(states.times - 1e-9 * (states.stamps - self._epoch))
            poses, log, status = (self._input(kind, offset) for kind in _INPUTS)
            body.heard, body.logged = poses.times, log.times
            body.extras["demand"], body.extras["gyro"] = (
                log._replace(values=rates) for rates in np.hsplit(log.values * _TO_BODY_RATES, 2)
            )
            body.extras["battery"] = status
        body.events += self._never_ready(body)
        return body

    def take_diagnostic(self, time: int, data: bytes) -> None:
        if found := self._not_ready.search(data):
            self._hindrances.append((1e-9 * (time - self._start), found[1] or b""))

    def _never_ready(self, body: Body) -> list[tuple[float, Event]]:
        """A mission that waits in vain asks for no take-off, so only the diagnostics tell why."""
        asked = len(body.modes) > 1 or any(event.level != "info" for _, event in body.events)
        # The first are from the nodes' start, and the last from their end.
        late = self._hindrances[len(self._hindrances) // 2 : -1]
        if asked or len(late) < 2 or not all(text for _, text in late):
            return []
        time, text = late[len(late) // 2]
        why = f"The vehicle was not ready for a take-off. {text.decode(errors='replace')}"
        return [(time, Event(0, "warning", "refused", why))]

    def _input(self, kind: str, offset: float) -> Series:
        """Its stamps are the bridge's at the arrival, and so on the clock of the cycles' stamps."""
        table = np.array(self._inputs[kind]).reshape(-1, _INPUTS[kind].groups)
        table = table[np.abs(table[:, 0]) < 1e9]
        # A latched page can be delivered twice, but two poses of a burst can share a time.
        order = np.argsort(table[:, 0], kind="stable")
        table = table[order] if kind == "pose" else np.unique(table, axis=0)
        stamps = (self._epoch or 0) + np.round(1e9 * table[:, 0]).astype(np.int64)
        return Series(table[:, 0] + offset, stamps, table[:, 1:])

    def _note_taker(self, kind: str) -> Callable[[int, bytes], None]:
        notes, decode = self._notes.setdefault(kind, []), self._topics[kind].codec.decode
        return lambda time, data: notes.append((1e-9 * (time - self._start), decode(data)))

    def _take_page(self, time: int, page: bytes) -> None:
        """Little of it is wanted, and parsing all the JSON would take much longer."""
        if self._epoch is None and (epoch := _EPOCH.search(page)):
            self._epoch = int(epoch[1])
        for kind, pattern in _INPUTS.items():
            numbers = [float(text) for match in pattern.finditer(page) for text in match.groups()]
            self._inputs[kind].extend(numbers)


def own_bodies(bag: Bag, source: Source, names: Iterable[str], truth: bool) -> list[Body]:
    vehicles = [_VehicleReader(bag.configs[name], bag.start, truth) for name in names]
    takers = {topic: take for vehicle in vehicles for topic, take in vehicle.takers.items()}

    def take_diagnostic(time: int, data: bytes) -> None:
        for vehicle in vehicles:
            vehicle.take_diagnostic(time, data)

    takers[topics_of(Config())["diagnostic"].name] = take_diagnostic
    for topic, time, data in source(takers):
        try:
            takers[topic](time, data)
        except (ValueError, OverflowError, struct.error, IndexError):
            bag.complain(f"Some messages on {topic} cannot be decoded.")
    return [vehicle.body() for vehicle in vehicles]


def recorded_body(bag: Bag, name: str) -> Body:
    """One vehicle, with its true states if it was simulated."""
    return own_bodies(bag, lambda topics: watched(bag, topics, "Reading"), [name], truth=True)[0]
