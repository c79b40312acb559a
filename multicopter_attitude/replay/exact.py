"""Recomputes all that the nodes published, and holds it against the recording."""

import math
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from multicopter_attitude.bag.progress import watched
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.flight.pacing import MAX_WRENCH_AGE
from multicopter_attitude.interfaces.topics import JOURNALED, Topic, topics_of
from multicopter_attitude.replay.journal import Hole, JournalPlayer, Setup

TOLERANCE = 1e-9
# For each node, the outputs that are compared, and the topics that hold them.
_OUTPUTS = {
    "bridge": {"state": "state", "command": "sent"},
    "position": {"reference": "reference", "acceleration": "acceleration"},
    "attitude": {"wrench": "wrench"},
}


class Mismatch(NamedTuple):
    stamp: int
    topic: str
    difference: float
    """Infinite for a message that the journal cannot account for."""


@dataclass
class Replay:
    """The counts are by topic."""

    compared: Counter[str] = field(default_factory=Counter)
    unrecorded: Counter[str] = field(default_factory=Counter)
    """Recomputed, but lost on the way to the recorder."""
    unchecked: Counter[str] = field(default_factory=Counter)
    """Recorded during a hole."""
    commands: int = 0
    max_difference: float = 0.0
    mismatches: int = 0
    first_mismatch: Mismatch | None = None
    holes: list[Hole] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    """Of changes to parameters. One that the flight did not have explains a mismatch."""
    broken: bool = False
    unrecorded_state: list[str] = field(default_factory=list)
    unknown_inputs: list[str] = field(default_factory=list)

    @property
    def exact(self) -> bool:
        return self.commands > 0 and not self.mismatches and not self.broken

    def note(self, stamp: int, topic: str, difference: float) -> None:
        self.max_difference = max(self.max_difference, difference)
        if difference > TOLERANCE:
            self.mismatches += 1
            mismatch = Mismatch(stamp, topic, difference)
            self.first_mismatch = min(self.first_mismatch or mismatch, mismatch)


class _Pairs:
    """Joins one topic's recorded and recomputed messages by stamp, whichever comes first."""

    def __init__(self, topic: Topic, result: Replay) -> None:
        self.topic, self._result = topic, result
        self.recorded: dict[int, bytes] = {}
        self.computed: dict[int, bytes] = {}

    def add_recorded(self, time: int, data: bytes) -> None:
        try:
            stamp = self.topic.codec.decode(data).stamp
        except (ValueError, IndexError, struct.error):
            return self._result.note(time, self.topic.name, math.inf)
        if stamp in self.computed:
            self._compare(stamp, data, self.computed.pop(stamp))
        elif self.recorded.setdefault(stamp, data) != data:
            self._result.note(stamp, self.topic.name, math.inf)

    def add_computed(self, value: Any) -> None:
        data = self.topic.codec.encode(value)
        if value.stamp in self.recorded:
            self._compare(value.stamp, self.recorded.pop(value.stamp), data)
        else:
            self.computed[value.stamp] = data

    def _compare(self, stamp: int, recorded: bytes, computed: bytes) -> None:
        self._result.compared[self.topic.name] += 1
        if recorded != computed:
            sides = (_numbers(self.topic.codec.decode(data)[1:]) for data in (recorded, computed))
            gaps = [abs(a - b) for a, b in zip(*sides, strict=True) if repr(a) != repr(b)]
            worst = max((math.inf if math.isnan(gap) else gap for gap in gaps), default=0.0)
            self._result.note(stamp, self.topic.name, worst)


def _numbers(parts: Any) -> Iterator[float]:
    for part in parts:
        yield from part if isinstance(part, tuple) else (part,)


class _Node:
    def __init__(self, setup: Setup, node: str, result: Replay) -> None:
        topics = topics_of(setup.config)
        self.player, self._result = JournalPlayer(setup, node), result
        self.pairs = {kind: _Pairs(topics[key], result) for kind, key in _OUTPUTS[node].items()}
        self._spans: dict[int, list[int]] = {}
        """The first and last stamp that each unbroken stretch gave."""

    def add_page(self, time: int, data: bytes) -> None:
        for step in self.player.feed(data):
            if step.kind == "parameters" and not step.reply.ok:
                self._result.refusals.append(step.reply.text)
            for kind, value in step.outputs:
                if kind in self.pairs:
                    self.pairs[kind].add_computed(value)
                    span = self._spans.setdefault(self.player.runs, [value.stamp] * 2)
                    span[1] = max(span[1], value.stamp)

    def finish(self) -> None:
        result, player, spans = self._result, self.player, list(self._spans.values())
        holes, beyond = list(player.holes), []
        for kind, pairs in self.pairs.items():
            name = pairs.topic.name
            # A command may still have been waiting for its wrench when the journal broke off.
            slack = round(1e9 * MAX_WRENCH_AGE) if kind == "command" else 0
            result.unrecorded += Counter({name: len(pairs.computed)})
            for stamp in pairs.recorded:
                if any(first <= stamp <= last - slack for first, last in spans):
                    result.note(stamp, name, math.inf)
                elif not any(_covers(hole, stamp, slack) for hole in holes):
                    beyond.append((stamp, name, slack))
                else:
                    result.unchecked[name] += 1
            result.commands += result.compared[name] if kind == "command" else 0
        end = max((last for _, last in spans), default=None)
        for stamp, name, slack in beyond:
            if end is None or stamp > end - slack:
                result.unchecked[name] += 1
                why = "the journal ends early" if end else "the journal is missing"
                tail = Hole(player.setup.config.name, player.node, end, None, why)
                holes += [tail] * (tail not in holes)
            elif player.restarted:
                result.unchecked[name] += 1
            else:
                result.note(stamp, name, math.inf)
        result.holes += holes
        result.broken |= player.broken
        result.unrecorded_state += sorted(player.unrecorded_state)
        result.unknown_inputs += sorted(player.unknown_inputs)


def _covers(hole: Hole, stamp: int, slack: int) -> bool:
    return (hole.after or 0) - slack <= stamp <= (hole.until or math.inf)


def replay(bag: Bag, setups: Sequence[Setup]) -> Replay:
    """One pass through the bag, for all nodes of all these vehicles."""
    result = Replay()
    nodes = [_Node(setup, node, result) for setup in setups for node in JOURNALED]
    takers = {node.player.topic: node.add_page for node in nodes}
    takers |= {p.topic.name: p.add_recorded for node in nodes for p in node.pairs.values()}
    for topic, time, data in watched(bag, takers, "Replaying"):
        takers[topic](time, data)
    for node in nodes:
        node.finish()
    return result
