"""A whole flight without ROS: the nodes' own objects, joined to the simulated vehicle."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from multicopter_attitude.config import Config
from multicopter_attitude.flight.attitude import AttitudeLoop
from multicopter_attitude.flight.bridge import Bridge
from multicopter_attitude.flight.guard import Guard
from multicopter_attitude.flight.position import PositionLoop
from multicopter_attitude.interfaces.logic import NodeLogic
from multicopter_attitude.interfaces.messages import Event, Graph
from multicopter_attitude.interfaces.topics import JOURNALED, topics_of
from multicopter_attitude.missions.files import Mission
from multicopter_attitude.missions.pilot import Pilot
from multicopter_attitude.sim.vehicle import SimVehicle, share_cameras

PATIENCE = 10.0
"""Seconds that a mission waits for the vehicle to become ready."""
_STREAMS = ("pose", "state", "reference", "acceleration", "wrench", "rate_log", "tick")
"""What a hung node misses. All else waits for it, as in a queue of ROS."""
_UNSERVED = frozenset((*_STREAMS, "truth", "sent"))
"""Most messages are of these kinds, which `_serve` has nothing to do with."""
Listener = Callable[[str, float, str, Any], None]
"""Hears vehicle, time, kind and value of all that is emitted."""


class Sink(Protocol):
    """One that has TAKES_VALUES, as BackgroundWriter, is left to do the encoding."""

    def write(self, topic: str, time: int, data: bytes) -> None: ...


class VehicleNodes:
    """The nodes of one vehicle. Messages pass at once, in the order of their sending."""

    def __init__(self, config: Config, mission: Mission | None, flight: "OfflineFlight") -> None:
        self.config, self._flight = config, flight
        self.vehicle = SimVehicle(config, flight.epoch)
        self.bridge = Bridge(config, flight.epoch)
        self.position, self.attitude = PositionLoop(config), AttitudeLoop(config)
        self.guard = Guard(config)
        self.pilot = Pilot(config, mission, PATIENCE) if mission else None
        self.events: list[Event] = []
        cores = [self.bridge, self.position, self.attitude, self.guard]
        self._cores: dict[str, NodeLogic] = {c.NAME: c for c in (*cores, self.pilot) if c}
        self._takers: dict[str, list[NodeLogic]] = {}
        for core in self._cores.values():
            for kind in core.INPUTS:
                self._takers.setdefault(kind, []).append(core)
        self._recorded = {k: t for k, t in topics_of(config).items() if t.recorded and flight.bag}
        self._encodes = not getattr(flight.bag, "TAKES_VALUES", False)
        self._journals = {n: self._cores[n].start_journal() for n in JOURNALED if flight.bag}
        self._queue: deque[tuple[str, Any]] = deque()
        self._hung: dict[str, float] = {}
        self._held: list[tuple[NodeLogic, str, Any]] = []
        for core in cores:
            self._queue += core.take_outputs()
        self.call("bridge", "graph", Graph(server=True))

    def call(self, node: str, kind: str, value: Any = None) -> Any:
        """Hands one input to one node, as a service call would, and returns its reply."""
        reply = self._hand(self._cores[node], kind, value)
        self._drain()
        return reply

    def publish(self, kind: str, value: Any = None) -> None:
        self._queue.append((kind, value))
        self._drain()

    def resume(self, snapshots: Mapping[str, Mapping[str, Any]]) -> None:
        """Gives the nodes recorded states. The journals start anew from there."""
        for node, snapshot in snapshots.items():
            self._cores[node].restore(snapshot)
        self._journals = {node: self._cores[node].start_journal() for node in self._journals}
        mode = self.bridge.machine.mode
        for core in (self.position, self.attitude):
            if core.mode != mode:
                self._hand(core, "mode", mode)
        if bag := self._flight.bag:
            topic = self._recorded["mode"]
            bag.write(topic.name, self._flight.stamp, topic.codec.encode(mode))
        self.call("bridge", "graph", Graph(server=True))

    def advance(self, now: float, ticks: int | None) -> None:
        """`ticks` is the count of the bridge's timer if that fires now."""
        self._hung = self.vehicle.faults.active(now)
        held, self._held = self._held, []
        for waiting in held:
            if reply := self._hand(*waiting):
                self._queue.append(("reply", reply))
        self._queue += self.vehicle.advance(now)
        self._drain()
        if ticks is None:
            return
        if self.bridge.pacer.timer_due(now):
            self.call("bridge", "tick")
        if ticks % 4 == 0:
            self.call("guard", "tick")
            if self.pilot:
                self.call("pilot", "tick")
            self.write_journals(only_due=True)

    def write_journals(self, only_due: bool) -> None:
        for node, journal in self._journals.items():
            if journal.due(self._flight.now) if only_due else journal.events:
                page = journal.page() if self._encodes else journal.take_page()
                self.publish(f"{node}_journal", page)

    def _hand(self, core: NodeLogic, kind: str, value: Any) -> Any:
        if self._hung and f"{core.NAME}_hang" in self._hung:
            if kind not in _STREAMS:
                self._held.append((core, kind, value))
            return None
        reply = core.handle(kind, self._flight.now, value)
        self._queue += core.take_outputs()
        return reply

    def _drain(self) -> None:
        flight, queue, recorded = self._flight, self._queue, self._recorded
        bag, listener = flight.bag, flight.listener
        while queue:
            kind, value = queue.popleft()
            if bag and kind in recorded:
                topic = recorded[kind]
                data = topic.codec.encode(value) if self._encodes else value
                bag.write(topic.name, flight.stamp, data)
            if listener:
                listener(self.config.name, flight.now, kind, value)
            if kind in _UNSERVED or not self._serve(kind, value):
                for core in self._takers.get(kind, ()):
                    self._hand(core, kind, value)

    def _serve(self, kind: str, value: Any) -> bool:
        """Plays the part of Crazyswarm2 and of ROS's services. True if no node need see it."""
        vehicle, queue = self.vehicle, self._queue
        if kind == "command":
            vehicle.command(self._flight.now, value)
            queue.append(("sent", value))
        elif kind == "mode":
            vehicle.hear_mode(value)
        elif kind == "disturbance":
            vehicle.disturb(value)
        elif kind == "event":
            self.events.append(value)
        elif kind == "read_parameters":
            queue.append(("parameters_read", {}))
        elif kind == "write_parameters":
            queue.append(("parameters_written", vehicle.write_parameters(value)))
        elif kind == "arm":
            vehicle.arm(value)
        elif kind == "emergency":
            vehicle.emergency()
        elif kind == "claim":
            for other in self._flight.stacks:
                if other is not self:
                    other.call("position", kind, value)
        elif kind in ("request", "set_parameters"):
            node, values = ("bridge", value) if kind == "request" else value
            name = "request" if kind == "request" else "parameters"
            if reply := self._hand(self._cores[node], name, values):
                queue.append(("reply", reply))
            return True
        return False


class OfflineFlight:
    """The same seed gives the same flight. Without missions, drive it through `stacks`."""

    def __init__(
        self,
        configs: Sequence[Config],
        missions: Sequence[Mission | None],
        bag: Sink | None = None,
        listener: Listener | None = None,
        epoch: int = 0,
    ) -> None:
        self.bag, self.listener, self.epoch = bag, listener, epoch
        self.now, self.stamp = 0.0, epoch
        self._rate = max(config.crazyswarm2.command_rate for config in configs)
        self._ticks = 1
        self.stacks: list[VehicleNodes] = []
        self.stacks += [VehicleNodes(c, m, self) for c, m in zip(configs, missions, strict=True)]
        share_cameras([stack.vehicle for stack in self.stacks])

    def skip_to(self, now: float) -> None:
        """Starts at `now` rather than at 0. The vehicles must have been brought there."""
        self.now, self.stamp = now, self.epoch + round(1e9 * now)
        self._ticks = int(now * self._rate + 1e-6) + 1

    def step(self) -> None:
        """Goes on to the next pose or timer tick."""
        tick = self._ticks / self._rate
        self.now = min(tick, *[stack.vehicle.next_event() for stack in self.stacks])
        self.stamp = self.epoch + round(1e9 * self.now)
        for stack in self.stacks:
            stack.advance(self.now, self._ticks if self.now == tick else None)
        self._ticks += self.now == tick

    def run_until(self, done: Callable[[], Any], seconds: float = float("inf")) -> bool:
        """Returns whether `done` came true within `seconds`."""
        end = self.now + seconds
        while not done() and self.now < end - 1e-9:
            self.step()
        return bool(done())

    def run(self) -> None:
        """Flies the missions to their ends, and shuts down as a live flight does."""
        pilots = [stack.pilot for stack in self.stacks if stack.pilot]
        self.run_until(lambda: all(pilot.outcome for pilot in pilots))
        self.close()

    def close(self) -> None:
        for stack in self.stacks:
            stack.call("bridge", "shutdown")
        self.run_until(lambda: all(stack.bridge.sequencer.finished for stack in self.stacks), 30.0)
        for stack in self.stacks:
            stack.write_journals(only_due=False)
