"""Flies a recorded flight again in the simulator, from any moment, with other parameters."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.bag.own_bodies import recorded_body
from multicopter_attitude.bag.progress import progress
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.bag.series import Body, text_at
from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.config import changed
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces import modes
from multicopter_attitude.replay.journal import Hole, JournalPlayer, ReplayedInput, Setup
from multicopter_attitude.replay.run_up import RUN_UP as RUN_UP
from multicopter_attitude.replay.run_up import run_up
from multicopter_attitude.sim.offline import OfflineFlight

SAME_REFERENCE = 0.005
"""Metres by which a recomputed reference may lie off the recorded one where the flights part."""
_ORDERS = (
    "request",
    "halt",
    "shutdown",
    "task",
    "goal",
    "claim",
    "parameters",
    "follow",
    "lease",
    "input_reference",
    "input_acceleration",
    "input_rates",
)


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


class _OutOfStep(InputError):
    """The motors ran, but this release's nodes never did as the recorded ones."""


class _RecordedNodes:
    """The nodes' states at the cycle `stamp`, and what they were told from then on.

    The states are recomputed from the latest snapshots. Where changed code then has another mode or
    reference than was recorded, the moment is put off: at the next snapshots the two agree again.
    """

    def __init__(
        self, bag: Bag, body: Body, setups: tuple[Setup, Setup], seconds: float, slack: float
    ) -> None:
        recorded, other = setups
        self._body = body
        self._players = {
            node: JournalPlayer(setup, node, anchored=True)
            for node, setup in (("bridge", recorded), ("position", recorded), ("attitude", other))
        }
        self._steps = {
            node: player.play(bag, with_bar=node == "bridge")
            for node, player in self._players.items()
        }
        self.stamp = self.end = self._find_start(bag.start + 1e9 * seconds, seconds, slack)
        self.snapshots = {node: player.core.snapshot() for node, player in self._players.items()}
        bridge = self._players["bridge"].core
        self.epoch, self.mode = bridge.epoch, bridge.machine.mode
        self.thrown = bridge.handshake.for_throw
        self.payload = self._players["position"].core.payload
        self.orders: list[tuple[int, str, str, Any]] = []
        for node, player in self._players.items():
            self._follow(player, self._steps[node])
        self.orders += self._mission_steps()
        self.orders.sort(key=lambda order: order[0])
        self.holes = [hole for player in self._players.values() for hole in player.holes]

    def _mission_steps(self) -> list[tuple[int, str, str, Any]]:
        """The one that is under way, and the later ones. No node takes them, but the bag does."""
        states, steps = self._body.logs["state"], self._body.steps
        rows = np.searchsorted(states.times, [time for time, _ in steps], side="right") - 1
        stamps = np.maximum(states.stamps[np.maximum(rows, 0)], self.stamp).tolist()
        first = max(stamps.count(self.stamp) - 1, 0)
        return [(at, "", "step", text) for at, (_, text) in zip(stamps, steps, strict=True)][first:]

    def _find_start(self, due: float, seconds: float, slack: float) -> int:
        bridge, states = self._players["bridge"], self._body.logs["state"]
        recorded_modes = text_at(self._body.modes, states.times)
        for step in self._steps["bridge"]:
            stamp, mode = bridge.core.stamp, bridge.core.machine.mode
            if stamp < due or mode not in modes.POWERED or "state" not in dict(step.outputs):
                continue
            row = np.searchsorted(states.stamps, stamp, side="right") - 1
            if row >= 0 and recorded_modes[row] == mode:
                self._catch_up("position", stamp)
                self._catch_up("attitude", stamp)
                if not self._reference_error() > slack:
                    return int(stamp)
        if bridge.holes and bridge.core is None:
            raise InputError(f"The bridge's journal breaks off too soon: {bridge.holes[-1].why}.")
        later = (due <= states.stamps) & (
            states.stamps <= (bridge.core.stamp if bridge.core else 0)
        )
        if modes.POWERED.isdisjoint(recorded_modes[later]):
            raise InputError(
                f"The motors do not run at or after {seconds:g} s. Choose an earlier time."
            )
        raise _OutOfStep(
            f"From {seconds:g} s until the motors stop, this release's bridge is never in the "
            "recorded mode. Choose an earlier time, or use the release that flew."
        )

    def _catch_up(self, node: str, stamp: int) -> None:
        player = self._players[node]
        while not (player.core and player.core.stamp >= stamp) and next(self._steps[node], None):
            pass
        if not (player.core and 0 <= player.core.stamp - stamp < 3e8):
            why = player.holes[-1].why if player.holes else "it ends early"
            raise InputError(f"The {node} node's journal has a hole at that time: {why}.")

    def _reference_error(self) -> float:
        """NaN if the recorder missed that reference."""
        position, references = self._players["position"].core, self._body.logs["reference"]
        found = references.values[references.stamps == position.stamp, :3]
        return math.dist(found[0], position.setpoint.position) if len(found) else math.nan

    def _follow(self, player: JournalPlayer, steps: Iterator[ReplayedInput]) -> None:
        for step in steps:
            self.end = max(self.end, player.core.stamp)
            if step.kind in _ORDERS and (step.kind != "parameters" or step.reply.ok):
                self.orders.append((player.core.stamp, player.node, step.kind, step.value))


def refly(bag: Bag, recorded: Setup, other: Setup, seconds: float, out: Path | None) -> Reflight:
    """Later services, tasks and goals come at their recorded times. `out` gets the new bag."""
    body = recorded_body(bag, recorded.config.name)
    try:
        recording = _RecordedNodes(bag, body, (recorded, other), seconds, SAME_REFERENCE)
    except _OutOfStep:  # The flight ends before the next snapshot, so today's path must do.
        recording = _RecordedNodes(bag, body, (recorded, other), seconds, math.inf)
    stamp, epoch = recording.stamp, recording.epoch
    config = changed(other.config, {"sim.enabled": True})
    if out:
        claim_path(out)
    writer = BagWriter(out, [config], stamp) if out else None
    again = Course(mode=recording.mode)
    try:
        flight = OfflineFlight([config], [None], writer, epoch=epoch)
        stack = flight.stacks[0]
        stack.vehicle.plant.airframe.add_mass(recording.payload)
        from_truth = run_up(stack.vehicle, config, body, stamp, epoch, recording.thrown)
        flight.skip_to(1e-9 * (stamp - epoch))
        stack.resume({node: other.adapted(state) for node, state in recording.snapshots.items()})
        if (tumble_check := stack.bridge.upsetter.tumble_check).phase != "on":
            stack.vehicle.write_parameters(tumble_check.values)
        flight.listener = lambda _, now, kind, value: again.hear(kind, value, stack.position)
        _fly(flight, recording, other)
    finally:
        if writer:
            writer.close()
    start = 1e-9 * (stamp - bag.start)
    return Reflight(start, from_truth, _recorded_course(body, stamp), again, recording.holes)


def _recorded_course(body: Body, stamp: int) -> Course:
    """From the recorded topics alone, so that it is the same whatever code reads them."""
    states = body.logs["state"]
    parted = states.times[states.stamps <= stamp][-1]
    states = states.rows(states.stamps > stamp)
    powered = states.rows(body.in_mode(modes.POWERED, states.times))
    track = np.column_stack([powered.stamps, powered.values[:, :3], tilt_of(powered.attitude)])
    led = states.rows(body.in_mode(modes.CASCADE, states.times))
    errors = (body.logs["reference"].joined(led).vector() - led.vector()).norm()
    return Course(
        track=[tuple(row) for row in track.tolist()],
        errors=errors[np.isfinite(errors)].tolist(),
        mode=body.modes[-1][1],
        troubles=[e.code for time, e in body.events if time > parted and e.level == "error"],
    )


def _fly(flight: OfflineFlight, recording: _RecordedNodes, other: Setup) -> None:
    stack, orders, delay = flight.stacks[0], deque(recording.orders), 0
    with progress("Flying again", (recording.end - recording.stamp) // 10**9, " s") as bar:
        while flight.stamp < recording.end + delay:
            while orders and orders[0][0] + delay <= flight.stamp + 1000:
                due, node, kind, value = orders[0]
                if kind == "task" and value.id and stack.position.errand.task:
                    delay = flight.stamp - due  # A mission waits for an upset that takes longer.
                    break
                orders.popleft()
                if kind == "step":
                    stack.publish(kind, value)
                elif kind != "parameters" or (value := other.unpinned(value)):
                    stack.call(node, kind, value)
            flight.step()
            bar.update((flight.stamp - delay - recording.stamp) // 10**9 - bar.n)
    flight.close()
