"""What other parameters would have commanded at the recorded states. It is open loop.

The learnt hover thrust stays the recorded one. A law with memory is told its own last command,
which the recorded vehicle never got. If other code flew the bag, the differences include the
code's.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.bag.own_bodies import recorded_body
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, wire_of
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import Wrench
from multicopter_attitude.crazyflie.wire import MAX_THRUST, Command
from multicopter_attitude.flight.attitude import MAX_WAITING
from multicopter_attitude.interfaces import modes
from multicopter_attitude.replay.journal import Hole, JournalPlayer, Setup

QUANTITIES = ("roll_rate", "pitch_rate", "yaw_rate", "thrust")
"""In rad/s and N."""
_ROUNDING = 1e-10
"""Counts of thrust that can be lost in taking the bridge's correction out and putting it back."""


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
    """States, modes and the commands that it compares with are the recorded ones."""
    position, attitude = JournalPlayer(other, "position"), JournalPlayer(other, "attitude")
    demands = _ByStamp(_demands(bag, position))

    def substitute(kind: str, value: Any) -> Any:
        if kind not in ("reference", "acceleration"):
            return value
        return (demands.get(value.stamp) or {}).get(kind)

    attitude.substitute = substitute
    failures: list[str] = []
    wires = wire_of(recorded.config), wire_of(other.config)
    learning = recorded.config.flight.learn_thrust and other.config.flight.learn_thrust
    answers = _ByStamp(_recorded_commands(bag, recorded.config))
    rows, largest = [], 0.0
    for wrench, rate_body in _wrenches(bag, attitude, failures):
        if not (answer := answers.get(wrench.stamp)):
            continue
        sent, correction = answer
        command = wires[1].command(
            wrench.stamp, rate_body, wrench.thrust * (correction if learning else 1.0)
        )
        if abs(command.linear_z - sent.linear_z) < _ROUNDING:
            command = command._replace(linear_z=sent.linear_z)
        (rate, thrust), (new_rate, new_thrust) = wires[0].meaning(sent), wires[1].meaning(command)
        rows.append((1e-9 * (sent.stamp - bag.start), *rate, thrust, *new_rate, new_thrust))
        largest = max(largest, *(abs(a - b) for a, b in zip(sent[1:], command[1:], strict=True)))
    table = np.array(rows).reshape(-1, 1 + 2 * len(QUANTITIES))
    holes = position.holes + attitude.holes
    return WhatIf(table[:, 0], table[:, 1:5], table[:, 5:], largest, holes, failures)


def _recorded_commands(bag: Bag, config: Config) -> Iterator[tuple[int, tuple[Command, float]]]:
    """Each that had thrust, and the factor by which the bridge had corrected the wrench's."""
    logs, wire, correction = recorded_body(bag, config.name).logs, wire_of(config), 1.0
    sent = logs["sent"].rows(logs["sent"].values[:, 2] > 0.0)
    wanted = logs["wrench"].joined(sent).values[:, 0].tolist()
    for stamp, row, thrust in zip(sent.stamps.tolist(), sent.values, wanted, strict=True):
        command = Command(stamp, *row.tolist())
        if thrust > 0.0:  # It is NaN if the recorder missed the wrench.
            seen = wire.meaning(command)[1] / thrust
            correction = seen if command.linear_z < MAX_THRUST else max(seen, correction)
        yield stamp, (command, correction)


def _demands(bag: Bag, position: JournalPlayer) -> Iterator[tuple[int, dict[str, Any]]]:
    for step in position.play(bag, with_bar=False):
        if "acceleration" in (outputs := dict(step.outputs)):
            yield step.value.stamp, outputs


def _wrenches(
    bag: Bag, attitude: JournalPlayer, failures: list[str]
) -> Iterator[tuple[Wrench, Vec3]]:
    """Those that the bridge would have flown, each with the body rate to command."""
    cascade = cascade_of(attitude.setup.config)
    states: dict[int, Any] = {}
    for step in attitude.play(bag):
        if step.kind == "state":
            _remember(states, step.value.stamp, step.value)
        for kind, value in step.outputs:
            if kind == "event" and value.code == "controller_failed":
                failures.append(f"At {1e-9 * (value.stamp - bag.start):.2f} s {value.text}")
            elif kind == "wrench" and value.stamp in states and attitude.core.mode in modes.CASCADE:
                yield value, cascade.rate_command(value.torque, states[value.stamp].rate_body)
