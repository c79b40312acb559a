"""A live flight from start to end: its processes, its missions, and the user's signals."""

import os
import signal
import time
from collections.abc import Callable, Sequence
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces import modes
from multicopter_attitude.launching.children import Child, end_all
from multicopter_attitude.launching.console import Console, status_line
from multicopter_attitude.launching.processes import Process
from multicopter_attitude.missions.files import Mission
from multicopter_attitude.missions.pilot import Pilot, outcome_of
from multicopter_attitude.nodes.common.base import SECOND_PRESS, start_ros
from multicopter_attitude.nodes.operator_node import OperatorNode, VehicleClient

TICK = 0.05
PATIENCE = 30.0
"""Seconds to wait for the nodes to start."""
READY_PATIENCE = 6.0
"""Seconds to wait for all vehicles to be ready, and then again for each."""
HUNG = 5.0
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
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
            signal.signal(number, self._on_signal)
        start_ros(["--ros-args", *ros_arguments])
        self.operator = OperatorNode(configs)
        self.console = Console()
        self._children: list[Child] = []
        self._ended: dict[str, float] = {}
        self._losses: dict[str, tuple[str, str]] = {}
        self._piloting = self._closing = False
        self._told: dict[str, Any] = {}
        self.tells_readiness = True

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: Any) -> None:
        try:
            self._land_and_wait()
        finally:
            end_all(self._children)
            self.console.close()
            self.operator.close()

    @property
    def interrupted(self) -> bool:
        return self._signalled_at is not None

    def start(self, processes: Sequence[Process]) -> None:
        self.operator.connect()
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
        # None leaves the ground while others' nodes are starting: that takes all the processor,
        # and their places are not known yet.
        self.run_until(
            lambda: all(s.linked() or s.config.name in self._losses for s in vehicles), PATIENCE
        )
        self.run_until(
            lambda: all(s.status and not s.status.refusals for s in vehicles), READY_PATIENCE
        )
        self._piloting = True
        self.run_until(
            lambda: all(
                s.config.name in self._losses or (s.pilot and s.pilot.outcome) for s in vehicles
            )
        )

    def outcomes(self) -> dict[str, tuple[str, str]]:
        """Each vehicle's outcome and its reason."""
        return {name: self._outcome(vehicle) for name, vehicle in self.operator.vehicles.items()}

    def _outcome(self, vehicle: VehicleClient) -> tuple[str, str]:
        status = vehicle.status
        if vehicle.config.name in self._losses:
            return self._losses[vehicle.config.name]
        if vehicle.pilot and vehicle.pilot.outcome:
            return vehicle.pilot.outcome, vehicle.pilot.reason
        if status and status.failsafe:
            crashed = status.mode == modes.CRASHED
            return "crashed" if crashed else outcome_of(status.failsafe), status.reason
        return ("interrupted", "The mission was cut short.") if vehicle.pilot else ("landed", "")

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
        keys = self.console.keys()
        if "s" in keys or " " in keys:
            operator.stop_all()
        elif "l" in keys:
            operator.land_all()
        for child in self._children:
            if child.process.label not in self._ended and not child.running:
                self._on_end(child)
        for vehicle in operator.vehicles.values():
            if self._piloting and not self._closing:
                vehicle.tick()
            if self.tells_readiness:
                self._tell_readiness(vehicle)
        self.console.show(
            [status_line(n, s.controller, s.status) for n, s in operator.vehicles.items()]
        )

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
        process, status = child.process, child.popen.returncode
        self._ended[process.label] = time.monotonic()
        if process.role == "rviz" or (status == 0 and (self._closing or process.role == "bridge")):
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

    def _land_and_wait(self) -> None:
        self._closing = True
        vehicles = self.operator.vehicles
        if self.interrupted and any(
            s.status and s.status.mode in modes.POWERED for s in vehicles.values()
        ):
            self.console.say("Landing. Press Ctrl-C again to stop the motors.")
        began = self.operator.now()
        for bridge in self._bridges():
            bridge.signal(signal.SIGTERM)
        while running := [bridge for bridge in self._bridges() if bridge.running]:
            self._tick()
            if self._stop_wanted and not self._stopping:
                self._stopping = True
                for bridge in running:
                    bridge.signal(signal.SIGUSR1)
            for bridge in running:
                if (
                    self.operator.now() - max(vehicles[bridge.process.vehicle].status_at, began)
                    > HUNG
                ):
                    bridge.signal(signal.SIGKILL)
        if self._children:
            self._tick()
        for bridge in self._bridges():
            status = vehicles[bridge.process.vehicle].status
            if status and status.mode not in modes.AT_REST:
                while time.monotonic() < self._ended[bridge.process.label] + GUARD_TIME:
                    self._tick()
