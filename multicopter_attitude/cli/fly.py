"""`fly`: a flight on live ROS 2 nodes."""

import argparse
import sys
import tempfile
from pathlib import Path

from multicopter_attitude.bag.writer import claim_path
from multicopter_attitude.cli.before_throw import tell
from multicopter_attitude.cli.common import Result
from multicopter_attitude.cli.flights import Plan, add_flight_arguments, flight_result, plan_flight
from multicopter_attitude.cli.lab import (
    add_lab_arguments,
    describe,
    keep_private,
    obstacle,
    own_part,
    plan_lab,
    review_fence,
    review_file,
    with_lab_settings,
)
from multicopter_attitude.cli.ros import node_arguments
from multicopter_attitude.cli.unplanned_throw import briefing_on_request
from multicopter_attitude.errors import InputError
from multicopter_attitude.launching.lab import require_programs
from multicopter_attitude.launching.processes import flight_processes
from multicopter_attitude.launching.resources import require_ros, rviz_process


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lab_arguments(parser)
    add_flight_arguments(parser)
    parser.add_argument("--rviz", action="store_true", help="publish markers, and start RViz")
    parser.add_argument("--with-parent", action="store_true", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> Result:
    args.set = with_lab_settings(args)
    plan = plan_flight(args, simulated=args.sim)
    kept = own_part(plan.configs, args.only)
    configs, programs = plan_lab(args, [plan.configs[index] for index in kept])
    plan = Plan(configs, [plan.missions[index] for index in kept], plan.bag)
    findings = [finding for finding in review_file(configs) if finding.level != "info"]
    if programs.server_file and any(finding.level == "error" for finding in findings):
        raise InputError(f"Crazyswarm2's file must change.\n{describe(findings)}")
    if not args.sim:
        findings += review_fence(args, configs)
    if findings:
        print(describe([f._replace(level="warning") for f in findings]), file=sys.stderr)
    if args.sim and any("_hang" in f for config in plan.configs for f in config.sim.faults):
        raise InputError("A *_hang fault needs `simulate`. Send a live node SIGSTOP instead.")
    require_ros(real_vehicle=not args.sim)
    require_programs(programs, configs[0])
    # Imported here, so that the errors above come quickly and without ROS.
    from multicopter_attitude.launching.inspection import await_server
    from multicopter_attitude.launching.session import Session

    ros = node_arguments(args, configs)
    claim_path(plan.bag)
    try:
        told = tell(plan.configs, plan.missions)  # Before any node needs the processor.
        keep_private(args)
        with (
            tempfile.TemporaryDirectory() as folder,
            Session(plan.configs, args.with_parent, ros) as session,
        ):
            if problem := obstacle(session, programs):
                return Result(
                    {"outcome": "refused", "reason": problem}, f"Refused. {problem}", False
                )
            bag = plan.bag.resolve()
            processes = flight_processes(configs, Path(folder), bag, args.rviz, programs, (), ros)
            session.start(
                processes + (rviz_process(plan.configs[0].mocap.frame) if args.rviz else [])
            )
            if programs.server_file:
                await_server(session)
            with briefing_on_request(session, told):
                session.fly(plan.missions)
    finally:
        if not any(plan.bag.iterdir()):
            plan.bag.rmdir()
    return flight_result(session.outcomes(), plan.bag, told)
