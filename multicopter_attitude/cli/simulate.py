"""`simulate`: the flight and the bag of `fly --sim`, without ROS."""

import argparse
import atexit
import gc
import sys
import time
from typing import Any

from multicopter_attitude.bag.background import BackgroundWriter
from multicopter_attitude.bag.paths import claim_path
from multicopter_attitude.cli.before_throw import tell
from multicopter_attitude.cli.common import Result
from multicopter_attitude.cli.flights import add_flight_arguments, flight_result, plan_flight
from multicopter_attitude.errors import InputError
from multicopter_attitude.sim.faults import parse_fault
from multicopter_attitude.sim.offline import OfflineFlight


class _Commentary:
    """The events, and on a terminal the time flown. tqdm would be a tenth of the start-up."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()

    def hear(self, vehicle: str, now: float, kind: str, value: Any) -> None:
        if kind == "event":
            self.count("")
            print(f"{now:7.2f} s  {vehicle}: {value.text}", file=sys.stderr)
        elif kind == "diagnostic":
            self.count(f"{int(now)} s flown")

    def count(self, text: str) -> None:
        if self._on_terminal:
            print(f"\r{text:<20}\r", end="", file=sys.stderr, flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flight_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    plan = plan_flight(args, simulated=True)
    if not any(plan.missions):
        raise InputError("Give --mission or --trajectory, as in --mission hover.")
    claim_path(plan.bag)
    told = tell(plan.configs, plan.missions)
    epoch = time.time_ns()
    bag = BackgroundWriter(plan.bag, plan.configs, epoch)
    commentary = _Commentary()
    flight = OfflineFlight(plan.configs, plan.missions, bag, commentary.hear, epoch)
    atexit.register(gc.freeze)  # Or Python searches all objects for cycles as it exits.
    gc.disable()  # A flight makes millions of tuples and no cycles, so collecting only costs time.
    try:
        flight.run()
    finally:
        gc.enable()
        commentary.count("")
        bag.close()
    for stack in flight.stacks:
        flown = flight.now - stack.vehicle.faults.first_thrust
        for fault in stack.config.sim.faults:
            if 0.0 < flown < parse_fault(fault).start:
                print(
                    f"warning: {fault} never began: {stack.config.name}'s flight was over "
                    f"{flown:.1f} s after the first thrust.",
                    file=sys.stderr,
                )
    pilots = {stack.config.name: stack.pilot for stack in flight.stacks if stack.pilot}
    outcomes = {name: (pilot.outcome, pilot.reason) for name, pilot in pilots.items()}
    return flight_result(outcomes, plan.bag, told)
