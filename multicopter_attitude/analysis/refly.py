"""Flies a recorded flight again in the simulator, from any moment, with other parameters."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.analysis.progress import progress
from multicopter_attitude.analysis.reader import Bag
from multicopter_attitude.analysis.replay_journal import Hole, Player, Setup, Step
from multicopter_attitude.bag.topics import topics_of
from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.config import changed
from multicopter_attitude.config.derived import settings_of
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.crazyflie.settings import THROW_SETTINGS
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight import modes
from multicopter_attitude.sim.offline import OfflineFlight, Stack

RUN_UP = 1.5
"""Seconds of recorded motion and commands that bring rotors, radio and firmware up to speed."""
_ORDERS = ("request", "halt", "shutdown", "task", "goal", "claim", "parameters")


@dataclass
class Course:
    """One flight as its own nodes saw it, from the moment at which the two part."""

    track: list[tuple[float, ...]] = field(default_factory=list)
    """Stamp, position and tilt, while the motors run."""
    errors: list[float] = field(default_factory=list)
    mode: str = ""
    troubles: list[str] = field(default_factory=list)

    def hear(self, kind: str, value: Any, position: Any = None) -> None:
        """Takes the nodes' outputs. A reference needs the `position` node that made it."""
        if kind == "mode":
            self.mode = value
        elif kind == "state" and self.mode in modes.POWERED:
            self.track.append((value.stamp, *value.position, tilt_of(value.attitude)))
        elif kind == "reference" and position.mode in modes.CASCADE:
            self.errors.append((value.position - position.state.position).norm())
        elif kind == "event" and value.level == "error":
            self.troubles.append(value.code)

    def figures(self) -> dict[str, Any]:
        errors = np.array(self.errors or [math.nan])
        return {
            "error_rms": float(np.sqrt(np.mean(errors**2))),
            "error_max": float(errors.max()),
            "tilt_max_deg": math.degrees(max((row[4] for row in self.track), default=math.nan)),
            "troubles": list(dict.fromkeys(self.troubles)),
            "final_mode": self.mode,
        }


class Reflight(NamedTuple):
    start: float
    """Seconds from the start of the bag: the first moment asked for at which the motors ran."""
    from_truth: bool
    recorded: Course
    again: Course
    holes: list[Hole]

    @property
    def separation(self) -> float:
        """The furthest that the two vehicles were apart while both flew, in metres."""
        old, new = (np.array(c.track).reshape(-1, 5) for c in (self.recorded, self.again))
        new = new[new[:, 0] <= old[:, 0].max(initial=0.0)]
        if not len(new):
            return math.nan
        gaps = [new[:, i] - np.interp(new[:, 0], old[:, 0], old[:, i]) for i in (1, 2, 3)]
        return float(np.linalg.norm(gaps, axis=0).max())


class _Recording:
    """The nodes' states at the cycle `stamp`, and what they were told from then on."""

    def __init__(self, bag: Bag, recorded: Setup, other: Setup, seconds: float) -> None:
        self.course, self.stamp, self.end = Course(), 0, 0
        self.first_thrust = math.inf
        self.snapshots: dict[str, dict[str, Any]] = {}
        self.orders: list[tuple[int, str, str, Any]] = []
        self.run_up: deque[State | Command] = deque(maxlen=1000)
        players = [Player(recorded, "bridge"), Player(recorded, "position")]
        players.append(Player(other, "attitude"))
        self._follow(players[0], self._find_start(bag, players[0], seconds))
        for player in players[1:]:
            self._follow(player, player.play(bag))
        self.orders.sort(key=lambda order: order[0])
        self.holes = [hole for player in players for hole in player.holes]

    def _find_start(self, bag: Bag, bridge: Player, seconds: float) -> Iterator[Step]:
        """Plays up to the first cycle from `seconds` on with the motors running."""
        steps = bridge.play(bag)
        for step in steps:
            for kind, value in step.outputs:
                if kind in ("state", "command"):
                    self.run_up.append(value)
                if kind == "command" and value.linear_z > 0.0:
                    self.first_thrust = min(self.first_thrust, value.stamp)
            core, cycled = bridge.core, any(kind == "state" for kind, _ in step.outputs)
            due = core.stamp - bag.start >= 1e9 * seconds
            if cycled and due and core.machine.mode in modes.POWERED:
                self.stamp, self.course.mode = core.stamp, core.machine.mode
                self.snapshots["bridge"] = core.snapshot()
                return steps
        if bridge.holes and bridge.core is None:
            raise InputError(f"The bridge's journal breaks off too soon: {bridge.holes[-1].why}.")
        raise InputError(
            f"The motors do not run at or after {seconds:g} s. Choose an earlier time."
        )

    def _follow(self, player: Player, steps: Iterator[Step]) -> None:
        node = player.node
        for step in steps:
            stamp = player.core.stamp
            if node in self.snapshots:
                self.end = max(self.end, stamp)
                if step.kind in _ORDERS and (step.kind != "parameters" or step.reply.ok):
                    self.orders.append((stamp, node, step.kind, step.value))
                # The attitude node here already has the other law.
                for kind, value in step.outputs if node != "attitude" else ():
                    self.course.hear(kind, value, player.core)
            elif 0 <= stamp - self.stamp < 3e8:
                self.snapshots[node] = player.core.snapshot()
        if node not in self.snapshots:
            why = player.holes[-1].why if player.holes else "it ends early"
            raise InputError(f"The {node} node's journal has a hole at that time: {why}.")


def refly(bag: Bag, recorded: Setup, other: Setup, seconds: float, out: Path | None) -> Reflight:
    """Later services, tasks and goals come at their recorded times. `out` gets the new bag."""
    recording = _Recording(bag, recorded, other, seconds)
    stamp, epoch = recording.stamp, recording.snapshots["bridge"]["epoch"]
    truths = _truths(bag, recorded, stamp)
    config = changed(other.config, {"sim.enabled": True})
    if out:
        claim_path(out)
    writer = BagWriter(out, [config], stamp) if out else None
    again = Course(mode=recording.snapshots["bridge"]["machine"]["mode"])
    try:
        flight = OfflineFlight([config], [None], writer, epoch=epoch)
        stack = flight.stacks[0]
        stack.vehicle.faults.first_thrust = 1e-9 * (recording.first_thrust - epoch)
        _run_up(stack, recording, truths, epoch)
        flight.skip_to(1e-9 * (stamp - epoch))
        stack.resume({node: other.adapted(state) for node, state in recording.snapshots.items()})
        flight.listener = lambda _, now, kind, value: again.hear(kind, value, stack.position)
        _fly(flight, recording, other)
    finally:
        if writer:
            writer.close()
    start = 1e-9 * (stamp - bag.start)
    return Reflight(start, bool(truths), recording.course, again, recording.holes)


def _truths(bag: Bag, setup: Setup, stamp: int) -> list[State]:
    """The true states in the run-up, if the flight was simulated."""
    topic, truths = topics_of(setup.config)["truth"], []
    for _, time, data in bag.messages([topic.name]):
        if time > stamp + 1e9:
            break
        if time > stamp - 1e9 * RUN_UP and (truth := topic.codec.decode(data)).stamp <= stamp:
            truths.append(truth)
    return truths


def _run_up(stack: Stack, recording: _Recording, truths: list[State], epoch: int) -> None:
    """Carries the simulated vehicle along the recording, and sends it the recorded commands."""
    vehicle, stamp = stack.vehicle, recording.stamp
    begin = max(stamp - round(1e9 * RUN_UP), epoch)
    vehicle.skip_to(1e-9 * (begin - epoch))
    thrown = recording.snapshots["bridge"]["handshake"]["for_throw"]
    # Carried along, it feels no true forces, which must not pass for a tumble.
    vehicle.write_parameters(settings_of(stack.config) | THROW_SETTINGS)
    vehicle.plant.stabilizer.thrust_locked = False
    vehicle.supervisor.state, vehicle.supervisor.armed = "ready", True
    vehicle.supervisor.packet_at = vehicle.time
    items = [item for item in recording.run_up if isinstance(item, Command) or not truths]
    for item in sorted([*items, *truths], key=lambda item: item.stamp):
        if item.stamp >= begin:
            now = 1e-9 * (item.stamp - epoch)
            vehicle.advance(now)
            if isinstance(item, Command):
                vehicle.command(now, item)
            else:
                vehicle.plant.airframe.state = item
    vehicle.advance(1e-9 * (stamp - epoch))
    if not thrown:
        vehicle.write_parameters(settings_of(stack.config))


def _fly(flight: OfflineFlight, recording: _Recording, other: Setup) -> None:
    stack, orders = flight.stacks[0], deque(recording.orders)
    with progress("Flying again", (recording.end - recording.stamp) // 10**9, " s") as bar:
        while flight.stamp < recording.end:
            while orders and orders[0][0] <= flight.stamp + 1000:
                _, node, kind, value = orders.popleft()
                if kind != "parameters" or (value := other.unpinned(value)):
                    stack.call(node, kind, value)
            flight.step()
            bar.update((flight.stamp - recording.stamp) // 10**9 - bar.n)
    flight.close()
