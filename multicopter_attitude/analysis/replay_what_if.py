"""What other parameters would have commanded at the recorded states. It is open loop."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.analysis.reader import Bag
from multicopter_attitude.analysis.replay_journal import Hole, Player, Setup
from multicopter_attitude.config.derived import cascade_of, wire_of
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.flight.attitude import MAX_WAITING

QUANTITIES = ("roll_rate", "pitch_rate", "yaw_rate", "thrust")
"""In rad/s and N."""


class WhatIf(NamedTuple):
    """A row for each command that the position and attitude nodes made."""

    times: NDArray[np.float64]
    """Seconds from the start of the bag."""
    recorded: NDArray[np.float64]
    """A column for each of QUANTITIES."""
    other: NDArray[np.float64]
    max_difference: float
    """In the units of the command message, as for an exact replay."""
    holes: list[Hole]
    failures: list[str]


class _ByStamp:
    """Looks up stamps that mostly rise, and reads the stream no further than that takes."""

    def __init__(self, stream: Iterator[tuple[int, Any]]) -> None:
        self._stream, self._stamp = stream, -1
        self._recent: dict[int, Any] = {}

    def get(self, stamp: int) -> Any:
        while self._stamp < stamp:
            self._stamp, value = next(self._stream, (2**64, None))
            _remember(self._recent, self._stamp, value)
        return self._recent.get(stamp)


def _remember(recent: dict[int, Any], stamp: int, value: Any) -> None:
    recent[stamp] = value
    if len(recent) > MAX_WAITING:
        del recent[next(iter(recent))]


def what_if(bag: Bag, recorded: Setup, other: Setup) -> WhatIf:
    """The bridge runs as it did, so states and modes stay the recorded ones."""
    bridge = Player(recorded, "bridge")
    position, attitude = Player(other, "position"), Player(other, "attitude")
    demands = _ByStamp(_demands(bag, position))

    def substitute(kind: str, value: Any) -> Any:
        if kind not in ("reference", "acceleration"):
            return value
        return (demands.get(value.stamp) or {}).get(kind)

    attitude.substitute = substitute
    failures: list[str] = []
    commands = _ByStamp(_commands(bag, attitude, failures))
    rows, largest = [], 0.0
    wires = wire_of(recorded.config), wire_of(other.config)
    for step in bridge.play(bag):
        for kind, sent in step.outputs if step.kind == "wrench" else ():
            if kind == "command" and (command := commands.get(sent.stamp)):
                (rate, thrust), (new_rate, new_thrust) = (
                    wire.meaning(each) for wire, each in zip(wires, (sent, command), strict=True)
                )
                rows.append((1e-9 * (sent.stamp - bag.start), *rate, thrust, *new_rate, new_thrust))
                gaps = (abs(a - b) for a, b in zip(sent[1:], command[1:], strict=True))
                largest = max(largest, *gaps)
    table = np.array(rows).reshape(-1, 1 + 2 * len(QUANTITIES))
    holes = bridge.holes + position.holes + attitude.holes
    return WhatIf(table[:, 0], table[:, 1:5], table[:, 5:], largest, holes, failures)


def _demands(bag: Bag, position: Player) -> Iterator[tuple[int, dict[str, Any]]]:
    for step in position.play(bag, with_bar=False):
        if "acceleration" in (outputs := dict(step.outputs)):
            yield step.value.stamp, outputs


def _commands(bag: Bag, attitude: Player, failures: list[str]) -> Iterator[tuple[int, Command]]:
    cascade, wire = cascade_of(attitude.setup.config), wire_of(attitude.setup.config)
    states: dict[int, Any] = {}
    for step in attitude.play(bag, with_bar=False):
        if step.kind == "state":
            _remember(states, step.value.stamp, step.value)
        for kind, value in step.outputs:
            if kind == "event" and value.code == "controller_failed":
                failures.append(f"At {1e-9 * (value.stamp - bag.start):.2f} s {value.text}")
            elif kind == "wrench" and value.stamp in states:
                rate = cascade.rate_command(value.torque, states[value.stamp].rate_body)
                yield value.stamp, wire.command(value.stamp, rate, value.thrust)
