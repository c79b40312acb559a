"""`check`: what must change before a flight. It never arms a vehicle or starts a motor."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from multicopter_attitude.cli import before_throw, lab
from multicopter_attitude.cli.common import Result, add_config_arguments
from multicopter_attitude.cli.defaults import describe_fence, load_with_defaults
from multicopter_attitude.cli.flights import mission_of
from multicopter_attitude.cli.rehearsal import rehearsed
from multicopter_attitude.cli.ros import node_arguments
from multicopter_attitude.config import Config, changed, flatten
from multicopter_attitude.config.derived import simulated_start
from multicopter_attitude.config.margins import THIN_MARGIN, mass_limit, thrust_margin
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.preflight import throw_refusals
from multicopter_attitude.lab.review import CheckFinding, fixes_as_yaml
from multicopter_attitude.launching.lab import Programs, require_programs
from multicopter_attitude.launching.processes import flight_processes
from multicopter_attitude.launching.resources import require_ros
from multicopter_attitude.missions.airspace import describe
from multicopter_attitude.missions.feasibility import check_for_the_lab, check_mission
from multicopter_attitude.missions.files import Mission


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="crazyflies.yaml",
        help="Crazyswarm2's file, in place of crazyswarm2.config_file; at most 1 MB",
    )
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--file-only", action="store_true", help="check the files, without ROS")
    part.add_argument(
        "--frames",
        action="store_true",
        help="compare the mocap with the gyro while you move the vehicle by hand",
    )
    parser.add_argument(
        "--seconds", type=float, default=20.0, help="for --frames: 4 to 300, by default 20"
    )
    parser.add_argument(
        "--mission", metavar="M", help="check that it can be flown; for a throw, tell how to throw"
    )
    lab.add_lab_arguments(parser)
    add_config_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    if not 4.0 <= args.seconds <= 300.0:
        raise InputError("--seconds must be between 4 and 300.")
    args.set = lab.with_lab_settings(args)
    given = {"sim.enabled": args.sim} | (
        {"crazyswarm2.config_file": args.file} if args.file else {}
    )
    configs = [changed(config, given) for config in load_with_defaults(args, args.sim)]
    if args.sim:
        configs = rehearsed(args, configs, [None] * len(configs))
    configs, programs = lab.plan_lab(args, [configs[i] for i in lab.own_part(configs, args.only)])
    if args.file_only and not all(config.crazyswarm2.config_file for config in configs):
        raise InputError("--file-only needs the path of Crazyswarm2's crazyflies.yaml.")
    findings = lab.review_file(configs) + lab.review_fence(args, configs) + _settings(configs)
    throws, told = _throws(args, configs)
    findings += throws
    frames: dict[str, Any] = {}
    if programs.server_file and not args.file_only and not _passes(findings):
        findings.append(CheckFinding("info", "not_started", "Crazyswarm2 was not started."))
    elif not args.file_only:
        live, frames = _live(args, configs, programs)
        findings += live
    data = {
        "findings": [{"level": f.level, "code": f.code, "text": f.text} for f in findings],
        "crazyflies_yaml": fixes_as_yaml(findings, own=False),
        "parameters_yaml": fixes_as_yaml(findings, own=True),
        "frames": frames,
        "parameters": {config.name: flatten(config) for config in configs},
        "thrust_margin": {config.name: thrust_margin(config) for config in configs},
        **before_throw.as_json(told),
    }
    verdict = "Nothing must change." if _passes(findings) else "Do not fly yet."
    return Result(data, f"{lab.describe(findings)}\n{verdict}".lstrip(), _passes(findings))


def _passes(findings: list[CheckFinding]) -> bool:
    return all(finding.level != "error" for finding in findings)


def _settings(configs: list[Config]) -> list[CheckFinding]:
    findings = []
    for config in configs:
        text = (
            f"{config.name} flies {config.controller} as a {config.vehicle.preset} of "
            f"{config.vehicle.mass:g} kg, in a geofence {describe_fence(config.geofence)}."
        )
        findings += [CheckFinding("info", "parameters", text), _thrust(config)]
    if any(not (c.crazyswarm2.config_file or c.sim.enabled) for c in configs):
        text = "No crazyflies.yaml was checked. Give its path, or set crazyswarm2.config_file."
        findings.append(CheckFinding("warning", "no_config_file", text))
    return findings


def _thrust(config: Config) -> CheckFinding:
    margin = thrust_margin(config)
    text = f"{config.name} has a thrust margin of {100.0 * margin:.0f} % over its weight."
    if margin >= THIN_MARGIN:
        return CheckFinding("info", "thrust_margin", text)
    text += (
        " That is thin: it will climb slowly, and may sink on a tired battery. Lighten it to "
        f"{1e3 * mass_limit(config):.0f} g or less, and do not throw it."
    )
    return CheckFinding("warning", "thrust_margin", text)


def _throws(
    args: argparse.Namespace, configs: list[Config]
) -> tuple[list[CheckFinding], dict[str, before_throw.Briefing]]:
    if args.frames:
        return [], {}
    missions, findings = [mission_of(args, config) for config in configs], []
    told = before_throw.briefings(configs, missions)
    for config, mission in zip(configs, missions, strict=True):
        own = told[config.name].findings if config.name in told else []
        if thrown := before_throw.thrown_with(config, mission):
            level = "error" if mission else "warning"
            own = own or [
                CheckFinding(level, code, f"A throw would be refused. {text}")
                for code, text in throw_refusals(thrown)
            ]
        own = own + (_mission(config, mission) if mission else [])
        findings += [each._replace(text=f"{config.name}: {each.text}") for each in own]
    return findings, told


def _mission(config: Config, mission: Mission) -> list[CheckFinding]:
    start = simulated_start(config)
    try:
        check_for_the_lab(mission.steps, config)
    except InputError as error:
        return [CheckFinding("error", "mission_refused", str(error))]
    try:
        check_mission(mission.steps, config, start)
    except InputError as error:
        # A real vehicle's start is known only at its take-off, which checks again.
        level, place = "error" if config.sim.enabled else "warning", describe(start.position)
        return [CheckFinding(level, "mission_refused", f"From a start at {place}: {error}")]
    return []


def _live(
    args: argparse.Namespace, configs: list[Config], programs: Programs
) -> tuple[list[CheckFinding], dict[str, Any]]:
    try:
        require_ros(real_vehicle=not args.sim)
        require_programs(programs, configs[0])
    except InputError as error:
        return [CheckFinding("error", "not_installed", f"The live checks cannot run. {error}")], {}
    from multicopter_attitude.launching import inspection
    from multicopter_attitude.launching.session import Session

    lab.keep_private(args)
    findings, frames = [], {}
    flags = ["--motors-off", *["--by-hand"] * args.frames]
    ros = node_arguments(args, configs)
    starting = bool(programs.server_file) or args.sim
    with tempfile.TemporaryDirectory() as folder, Session(configs, False, ros) as session:
        if problem := lab.obstacle(session, programs):
            return [CheckFinding("error", "in_use", problem)], {}
        session.tells_readiness = False
        session.console.say("Checking, with the motors off.")
        session.start(flight_processes(configs, Path(folder), None, False, programs, flags, ros))
        for name, vehicle in session.operator.vehicles.items():
            if args.frames:
                found, frames[name] = inspection.frames(session, vehicle, starting, args.seconds)
                findings += found
            else:
                findings += inspection.preflight(session, vehicle, starting)
        if session.interrupted:
            raise KeyboardInterrupt
        # Without a mission, a flight has a reason only if one of its processes has ended.
        reasons = dict.fromkeys(reason for _, reason in session.outcomes().values() if reason)
    return [
        CheckFinding("error", "process_ended", reason) for reason in reasons
    ] or findings, frames
