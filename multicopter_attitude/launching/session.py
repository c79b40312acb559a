"""A live flight from start to end: its processes, its missions, and the user's signals."""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Sequence
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.config.files import VEHICLE_NODES
from multicopter_attitude.interfaces import modes
from multicopter_attitude.launching.children import Child, end_all
from multicopter_attitude.launching.console import Console, silent_line, status_line
from multicopter_attitude.launching.orders import Orders
from multicopter_attitude.launching.outcome import HANGS, final_outcome
from multicopter_attitude.launching.processes import Process
from multicopter_attitude.missions.files import Mission
from multicopter_attitude.missions.pilot import Pilot
from multicopter_attitude.nodes.common.base import SECOND_PRESS, take_signals
from multicopter_attitude.nodes.common.liveness import DESERTED, STALE_STATUS
from multicopter_attitude.nodes.common.output import unblocked_output
from multicopter_attitude.nodes.common.startup import start_node
from multicopter_attitude.nodes.operator_node import OperatorNode, VehicleClient

TICK = 0.05
PATIENCE = 30.0
"""Seconds to wait for the nodes to start."""
READY_PATIENCE = 6.0
"""Seconds to wait for all vehicles to be ready, and then again for each."""
HUNG = 5.0
OWN_STALL = 2.0
"""Seconds between two ticks, after which a bridge's silence may be only our own deafness."""
GUARD_TIME = 2.0
"""How long the others outlive a dead bridge, for the guard to act and the bag to show it."""


class Session:
    """Use it in a `with` block: leaving that lands the vehicles, whatever the reason."""

    def __init__(
        self,
        configs: Sequence[Config],
        with_parent: bool = False,
        ros_arguments: Sequence[str] = (),
    ) -> None:
        """`with_parent` makes the death of the parent process count as a signal."""
        self._parent = os.getppid() if with_parent else None
        self._signalled_at: float | None = None
        self._pressed_at: float | None = None
        self._stop_wanted = self._stopping = False
        take_signals(self._on_signal)
        with contextlib.ExitStack() as stack:
            self.console = stack.enter_context(Console())
            stack.enter_context(unblocked_output(self.console.relay))
            operator = self.operator = start_node(
                "operator", lambda: OperatorNode(configs), ["--ros-args", *ros_arguments]
            )
            stack.callback(operator.close)
            stack.callback(self.console.keyboard.close)  # Its thread uses the operator.
            self._resources = stack.pop_all()
        self._orders = Orders(operator.stop_all, operator.land_all, operator.now)
        self._children: list[Child] = []
        self._ended: dict[str, float] = {}
        self._losses: dict[str, tuple[str, str]] = {}
        self._late_failures: list[tuple[str, str]] = []
        self._piloting = self._closing = False
        self._told: dict[str, Any] = {}
        self.tells_readiness = True

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: Any) -> None:
        try:
            self._land_and_wait()
        finally:
            with self._resources:
                self._end_children()

    @property
    def interrupted(self) -> bool:
        return self._signalled_at is not None

    def start(self, processes: Sequence[Process]) -> None:
        self.operator.connect()
        self.console.keyboard.listen(self._orders.press)
        for process in processes:
            self._children.append(Child(process, self.console.say))

    def run_until(self, done: Callable[[], Any], seconds: float = float("inf")) -> bool:
        """Tends the flight until `done`, a signal, the time-out or the end of all bridges."""
        deadline = time.monotonic() + seconds
        while not (done() or self.interrupted or time.monotonic() > deadline):
            if not any(child.running for child in self._bridges()):
                break
            self._tick()
        return bool(done())

    def fly(self, missions: Sequence[Mission | None]) -> None:
        """Until all missions are over. A vehicle without one flies until the user ends it."""
        vehicles = list(self.operator.vehicles.values())
        for vehicle, mission in zip(vehicles, missions, strict=True):
            vehicle.pilot = Pilot(vehicle.config, mission, READY_PATIENCE) if mission else None
        if self._orders.land_pressed:
            self.operator.land_all()
        # None leaves the ground while others' nodes are starting: that takes all the processor,
        # and their places are not known yet.
        self.run_until(
            lambda: all(s.linked() or s.config.name in self._losses for s in vehicles), PATIENCE
        )
        self.run_until(
            lambda: all(s.status and not s.status.refusals for s in vehicles), READY_PATIENCE
        )
        self._piloting = True
        self.run_until(lambda: all(map(self._finished, vehicles)))

    def outcomes(self) -> dict[str, tuple[str, str]]:
        """Each vehicle's outcome and its reason."""
        return {name: self._outcome(vehicle) for name, vehicle in self.operator.vehicles.items()}

    def _finished(self, vehicle: VehicleClient) -> bool:
        if vehicle.config.name in self._losses:
            return True
        return bool(vehicle.pilot.outcome) if vehicle.pilot else self._silence(vehicle) > HUNG

    def _silence(self, vehicle: VehicleClient) -> float:
        return self.operator.now() - vehicle.status_at if vehicle.status else 0.0

    def _outcome(self, vehicle: VehicleClient) -> tuple[str, str]:
        name, pilot = vehicle.config.name, vehicle.pilot
        mission = (pilot.outcome, pilot.reason) if pilot else None
        hangs = [text for code, text in vehicle.errors.items() if code in HANGS]
        hangs += [text for owner, text in self._late_failures if owner in ("", name)]
        return final_outcome(vehicle.status, mission, self._losses.get(name), " ".join(hangs))

    def _on_signal(self, number: int, _: Any) -> None:
        now = time.monotonic()
        self._signalled_at = self._signalled_at or now
        if number == signal.SIGINT:
            self._pressed_at = self._pressed_at or now
            self._stop_wanted |= now - self._pressed_at >= SECOND_PRESS

    def _bridges(self) -> list[Child]:
        return [child for child in self._children if child.process.role == "bridge"]

    def _tick(self) -> None:
        operator = self.operator
        operator.spin(TICK)
        if self._parent is not None and os.getppid() != self._parent:
            self._on_signal(signal.SIGHUP, None)
        running = (bridge.process.vehicle for bridge in self._bridges() if bridge.running)
        self._orders.repeat(operator.vehicles[name].status for name in running)
        for child in self._children:
            if child.process.label not in self._ended and not child.running:
                self._on_end(child)
        for vehicle in operator.vehicles.values():
            if self._piloting and not self._closing:
                vehicle.tick()
            if self.tells_readiness:
                self._tell_readiness(vehicle)
        self.console.show([self._line(*pair) for pair in operator.vehicles.items()])

    def _line(self, name: str, vehicle: VehicleClient) -> str:
        if vehicle.status and self._silence(vehicle) > STALE_STATUS:
            ended = f"{name}/bridge" in self._ended
            return f"{name} has ended." if ended else silent_line(name, vehicle.status)
        return status_line(name, vehicle.controller, vehicle.status)

    def _tell_readiness(self, vehicle: VehicleClient) -> None:
        """Says what a vehicle is waiting for, once that has lasted for more than a start takes."""
        status, name, now = vehicle.status, vehicle.config.name, time.monotonic()
        if self._closing or not status or status.mode != modes.IDLE:
            return
        codes = [code for code, _ in status.refusals]
        before, since = self._told.get(name, (None, now))
        self._told[name] = (codes, since if codes == before else now)
        if now - self._told[name][1] >= (3.0 if codes else 0.5):
            self._told[name] = (codes, float("inf"))
            texts = " ".join(text for _, text in status.refusals)
            self.console.say(f"{name} is not ready: {texts}" if codes else f"{name} is ready.")

    def _on_end(self, child: Child) -> None:
        process, status = child.process, child.status
        self._ended[process.label] = time.monotonic()
        if process.role == "rviz" or (status == 0 and (self._closing or process.role == "bridge")):
            return
        if process.role == "bridge" and status == DESERTED:
            last = self.operator.vehicles[process.vehicle].status
            text = "The guard, the recorder or `fly` hung, so the flight has ended."
            self._losses.setdefault(process.vehicle, ("failsafe", (last and last.reason) or text))
            return
        text = f"{process.label} has ended with status {status}."
        self.console.say(text)
        if process.role == "bridge" and status < 0:
            self.console.say(f"Reboot {process.vehicle}: its firmware parameters are still ours.")
        if process.role == "markers":
            return
        # The bridge notices the loss of position or attitude sooner than we do. Without its
        # guard, its recorder or its server, it is told to land.
        for bridge in self._bridges():
            name = bridge.process.vehicle
            if process.vehicle in ("", name):
                vehicle = self.operator.vehicles[name]
                flown = bool(vehicle.status and vehicle.status.flights)
                outcome = "stopped" if process.role == "bridge" else "failsafe"
                self._losses.setdefault(name, (outcome if flown else "refused", text))
                bridge.signal(signal.SIGTERM)

    def _end_children(self) -> None:
        """A node can also fail after the landing, and a recorder then leaves its bag unfinished."""
        end_all(self._children)
        for child in self._children:
            process, status = child.process, child.status
            if process.role not in (*VEHICLE_NODES, "recorder") or process.label in self._ended:
                continue
            # Our own signal kills a node that is still starting.
            if child.hung or status not in (0, -signal.SIGUSR1):
                what = "hung" if child.hung else f"has ended with status {status}"
                self._late_failures.append((process.vehicle, f"{process.label} {what}."))

    def _land_and_wait(self) -> None:
        self._closing = True
        vehicles = self.operator.vehicles
        if self.interrupted and any(
            s.status and s.status.mode in modes.POWERED for s in vehicles.values()
        ):
            again = " Press Ctrl-C again to stop the motors." if self._pressed_at else ""
            self.console.say(f"Landing.{again}")
        began = now = self.operator.now()
        for bridge in self._bridges():
            bridge.signal(signal.SIGTERM)
        while running := [bridge for bridge in self._bridges() if bridge.running]:
            self._tick()
            if self._stop_wanted and not self._stopping:
                self._stopping = True
                for bridge in running:
                    bridge.signal(signal.SIGUSR1)
            before, now = now, self.operator.now()
            if now - before > OWN_STALL:
                began = now
            for bridge in running:
                if now - max(vehicles[bridge.process.vehicle].status_at, began) > HUNG:
                    bridge.signal(signal.SIGKILL)
        if self._children:
            self._tick()
        for bridge in self._bridges():
            status = vehicles[bridge.process.vehicle].status
            if status and status.mode not in modes.AT_REST:
                while time.monotonic() < self._ended[bridge.process.label] + GUARD_TIME:
                    self._tick()
