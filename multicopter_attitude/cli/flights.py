"""What `fly` and `simulate` share: their arguments, their checks and their result."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from multicopter_attitude.bag.paths import new_bag_path
from multicopter_attitude.cli.before_throw import Briefing, as_json
from multicopter_attitude.cli.common import Result, add_config_arguments, given_entries
from multicopter_attitude.cli.defaults import load_with_defaults
from multicopter_attitude.cli.rehearsal import rehearsed
from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import simulated_start
from multicopter_attitude.config.files import sets_for
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.messages import Claim
from multicopter_attitude.missions import airspace
from multicopter_attitude.missions.feasibility import check_for_the_lab, check_mission
from multicopter_attitude.missions.files import Mission, load_mission, trajectory_mission
from multicopter_attitude.sim.faults import KINDS, parse_fault
from multicopter_attitude.textfiles import user_path

_WORST_FIRST = ("crashed", "stopped", "failsafe", "refused", "aborted", "interrupted", "landed")
_START = "sim.start_position"


class Plan(NamedTuple):
    configs: list[Config]
    missions: list[Mission | None]
    bag: Path


def add_flight_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "--mission",
        metavar="M",
        help="a file, or hover, yaw_takeoff, throw, flip, figure8, identify, none",
    )
    what.add_argument(
        "--trajectory", type=Path, metavar="FILE.csv", help="take off to 1 m, fly this, and land"
    )
    parser.add_argument("--out", type=Path, metavar="BAG", help="default: a new one in flights/")
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND@START[+DURATION]",
        help=f"in simulation, in seconds from the first thrust: {', '.join(KINDS)}",
    )
    add_config_arguments(parser)


def mission_of(args: argparse.Namespace, config: Config) -> Mission | None:
    wanted = args.mission or config.mission or "none"
    return None if wanted == "none" else load_mission(wanted)


def plan_flight(args: argparse.Namespace, simulated: bool) -> Plan:
    """Reads and checks all input, before anything is started or written."""
    entries = given_entries(args)
    common = trajectory_mission(args.trajectory) if args.trajectory else None
    configs, missions = [], []
    for config in load_with_defaults(args, simulated):
        mission = common or mission_of(args, config)
        given = sets_for(entries, config.name)
        scene = {k: v for k, v in (mission.scene if mission else {}).items() if k not in given}
        faults = (*scene.get("sim.faults", config.sim.faults), *args.fault)
        for fault in faults:
            parse_fault(fault)
        if args.fault and not simulated:
            raise InputError("--fault needs a simulation.")
        name = {"mission": mission.name if mission else ""}
        configs.append(
            changed(config, scene | name | {"sim.faults": faults, "sim.enabled": simulated})
        )
        missions.append(mission)
    if simulated:
        configs = rehearsed(args, configs, missions)
        _check_default_starts([c for c in configs if _START not in sets_for(entries, c.name)])
        _check_missions(configs, missions)
    for config, mission in zip(configs, missions, strict=True):
        check_for_the_lab(mission.steps if mission else [], config)
    bag = args.out or (configs[0].bag and user_path(configs[0].bag))
    return Plan(
        configs, missions, bag or new_bag_path(missions[0].name if missions[0] else "flight")
    )


def _check_default_starts(configs: Sequence[Config]) -> None:
    """Or part of a fleet would fly, and each of the rest be refused for a place that we chose."""
    outside = [c for c in configs if not airspace.can_start(c, simulated_start(c).position)]
    if outside and len(outside[0].vehicles) > 1:
        first = outside[0]
        raise InputError(
            f"{', '.join(c.name for c in outside)} would start outside the geofence or at its "
            f"edge, {first.name} at {airspace.describe(simulated_start(first).position)}. Widen "
            f"it, or give each a place, as in --set {first.name}/{_START}=[1,0,0]."
        )


def _check_missions(configs: Sequence[Config], missions: Sequence[Mission | None]) -> None:
    """In simulation the starts are known. A real flight makes these checks once poses come."""
    claims: list[Claim] = []
    for config, mission in zip(configs, missions, strict=True):
        start = simulated_start(config)
        label = f"{config.name}, {mission.name if mission else 'its start'}"
        if not airspace.can_start(config, start.position):
            continue  # The bridge refuses that, as it would in the lab.
        try:
            track = check_mission(mission.steps if mission else [], config, start)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        if problem := airspace.conflict(track, claims, config.safety.separation):
            raise InputError(f"{label}: {problem}.")
        claims.append(Claim(config.name, True, track))


def flight_result(
    outcomes: Mapping[str, tuple[str, str]], bag: Path, told: Mapping[str, Briefing] | None = None
) -> Result:
    """`outcomes` has each vehicle's outcome and its reason. The worst stands for the flight."""
    worst, reason = min(outcomes.values(), key=lambda pair: _WORST_FIRST.index(pair[0]))
    vehicles = {name: {"outcome": what, "reason": why} for name, (what, why) in outcomes.items()}
    lines = [f"{name}: {what}. {why}".strip() for name, (what, why) in outcomes.items()]
    data = {"outcome": worst, "reason": reason, "bag": str(bag), "vehicles": vehicles}
    data |= as_json(told or {})
    return Result(data, "\n".join([*lines, f"Bag: {bag}"]), ok=worst == "landed")
