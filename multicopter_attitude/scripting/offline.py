"""`simulate`: a script's flight without ROS, as fast as the computer allows."""

import argparse
import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.cli.flights import plan_flight
from multicopter_attitude.config import Config
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.flight.follower import SILENCE
from multicopter_attitude.missions.pilot import Steps
from multicopter_attitude.scripting import arguments
from multicopter_attitude.scripting.arguments import DEFAULT_TIMEOUT, File
from multicopter_attitude.scripting.pilot import ScriptPilot
from multicopter_attitude.scripting.vehicle import ScriptedVehicle
from multicopter_attitude.sim.offline import OfflineFlight

LONGEST_WAIT = 0.05
"""Seconds after which the pilot has its turn even if no node has said anything."""


def simulate(
    vehicle: str | None = None,
    *,
    out: File | None = None,
    set: Mapping[str, Any] | None = None,
    params: File | Iterable[File] = (),
    timeout: float = DEFAULT_TIMEOUT,
) -> ScriptedVehicle:
    """A simulated vehicle that stands on the floor. It needs no ROS.

    `out`, `set` and `params` are as on the command line. `vehicle` chooses among the parameter
    `vehicles`. In the air, a pause of over `timeout` seconds between two calls lands it.
    """
    timeout = arguments.timeout_of(timeout)
    options = argparse.Namespace(
        mission="none",
        trajectory=None,
        fault=[],
        out=None if out is None else Path(arguments.path_from("out", out)),
        params=arguments.files_from(params),
        set=arguments.settings_from(set),
    )
    configs, _, bag = plan_flight(options, simulated=True)
    names = [config.name for config in configs]
    if vehicle is not None and vehicle not in names:
        raise InputError(f"'{vehicle}' is not among 'vehicles'. {suggest(str(vehicle), names)}")
    claim_path(bag)
    return ScriptedVehicle(OfflineLink(configs, names.index(vehicle or names[0]), bag, timeout))


class OfflineLink:
    """Time passes only within the script's calls, so that a seed always gives the same flight."""

    def __init__(self, configs: Sequence[Config], index: int, bag: Path, timeout: float) -> None:
        config, epoch = configs[index], time.time_ns()
        self.pilot = ScriptPilot(config, "script", timeout)
        self.latest: dict[str, Any] = {"bag": bag.resolve()}
        self._name = config.name
        self._writer = BagWriter(self.latest["bag"], configs, epoch)
        self._news = self._warned = False
        self._interrupt = DeferredInterrupt()
        self._flight = OfflineFlight(
            configs, [None] * len(configs), self._writer, self._hear, epoch
        )
        self._nodes = self._flight.stacks[index]
        self._returned_at = time.monotonic()

    def run(self, steps: Steps) -> None:
        flight, pilot = self._flight, self.pilot
        with self._interrupt.deferred():
            self._account_for(time.monotonic() - self._returned_at)
            try:
                pilot.handle("tick", flight.now)
                for _ in steps:
                    self._news = False
                    self._carry_out()
                    self._interrupt.deliver()
                    if not self._news:
                        flight.run_until(lambda: self._news, LONGEST_WAIT)
                    pilot.handle("tick", flight.now)
            finally:
                self._carry_out()
                self._returned_at = time.monotonic()

    def close(self) -> None:
        with self._interrupt.deferred(), contextlib.closing(self._writer):
            self._carry_out()
            self._flight.close()

    def _hear(self, vehicle: str, now: float, kind: str, value: Any) -> None:
        if vehicle == self._name and kind in self.pilot.INPUTS:
            self.latest[kind], self._news = value, True
            self.pilot.handle(kind, now, value)

    def _carry_out(self) -> None:
        for kind, value in self.pilot.take_outputs():
            if kind == "follow":
                kind, value = "reply", self._nodes.call("position", kind)
            self._nodes.publish(kind, value)

    def _account_for(self, pause: float) -> None:
        """What a pause of the script would do in the lab. A short one may be this computer's."""
        lease = self.pilot.lease
        if self.pilot.in_flight and pause > lease.timeout:
            self._flight.run_until(lambda: False, lease.timeout + 0.1)
        elif lease.tracking and pause > SILENCE and not self._warned:
            self._warned = True
            print(
                f"warning: One pass of the loop took {pause:.2f} s. In a live flight, more than "
                f"{SILENCE:g} s between two calls of track ends the flight.",
                file=sys.stderr,
            )


class DeferredInterrupt:
    """Ctrl-C in the middle of a cycle would leave the nodes and the bag half written."""

    def __init__(self) -> None:
        self._handler: Any = None
        self._waiting: tuple[int, Any] | None = None

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        self._handler = signal.getsignal(signal.SIGINT)
        if not callable(self._handler) or threading.current_thread() is not threading.main_thread():
            yield
            return
        signal.signal(signal.SIGINT, self._note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, self._handler)
            self.deliver()

    def deliver(self) -> None:
        if waiting := self._waiting:
            self._waiting = None
            self._handler(*waiting)

    def _note(self, number: int, frame: Any) -> None:
        self.deliver()  # A second press gets out of a law that hangs.
        self._waiting = number, frame
