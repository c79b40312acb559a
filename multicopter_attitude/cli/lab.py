"""What `fly` and `check` share: the vehicles, and which of the lab's programs to start."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from multicopter_attitude.cli.defaults import describe_fence, unset_fence_keys
from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.shipped import config_folder
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.lab.review import CheckFinding, fixes_as_yaml, review
from multicopter_attitude.lab.server_file import ServerFile
from multicopter_attitude.launching.lab import Programs, vrpn_settings, with_udp_ports
from multicopter_attitude.nodes.common.isolation import isolate

if TYPE_CHECKING:
    from multicopter_attitude.launching.session import Session


def add_lab_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sim", action="store_true", help="use simulated vehicles, on loopback")
    parser.add_argument(
        "--crazyswarm2",
        action="store_true",
        help="start Crazyswarm2 too; with --sim, as a rehearsal against the simulated vehicles",
    )
    parser.add_argument("--vrpn", metavar="HOST[:PORT]", help="start vrpn_mocap too")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="VEHICLE",
        help="start only this vehicle's nodes; the others run on other computers",
    )


def with_lab_settings(args: argparse.Namespace) -> list[str]:
    """A rehearsal's server is always cflib, whatever the lab's files say. Only --set overrides."""
    return ["crazyswarm2.backend=cflib"] * (args.sim and args.crazyswarm2) + args.set


def own_part(configs: Sequence[Config], only: list[str]) -> list[int]:
    names = [config.name for config in configs]
    for name in only:
        if name not in names:
            raise InputError(f"--only {name}: it is not among 'vehicles'. {suggest(name, names)}")
    return [index for index, name in enumerate(names) if not only or name in only]


def plan_lab(args: argparse.Namespace, configs: list[Config]) -> tuple[list[Config], Programs]:
    programs = Programs()
    if args.vrpn is not None:
        if args.sim:
            raise InputError("--vrpn is for a real flight. The simulator makes its own poses.")
        vrpn_settings(args.vrpn)
        programs = Programs(vrpn_file=config_folder() / "vrpn.yaml", vrpn_address=args.vrpn)
    servers = {(c.crazyswarm2.backend, c.crazyswarm2.config_file) for c in configs}
    if not args.crazyswarm2:
        if args.sim and any(config.sim.udp_port for config in configs):
            raise InputError(
                "'sim.udp_port' needs --crazyswarm2: a simulation talks only to a server that it "
                "has started itself."
            )
        return configs, programs
    if len(servers) > 1:
        raise InputError("All vehicles need one 'crazyswarm2.backend' and one 'config_file'.")
    file = Path(configs[0].crazyswarm2.config_file or config_folder() / "crazyflies.yaml").resolve()
    for config in configs:
        if config.crazyswarm2.namespace not in ("", "/"):
            raise InputError(
                "--crazyswarm2 starts the server in /, not in 'crazyswarm2.namespace'."
            )
    if configs[0].namespace:
        configs = [changed(config, {"crazyswarm2.namespace": "/"}) for config in configs]
    if args.sim:
        configs = with_udp_ports(configs)
    # A rehearsal lends the robot in our own file to every vehicle, so that file is not theirs.
    if configs[0].crazyswarm2.config_file or not args.sim:
        configs = [changed(config, {"crazyswarm2.config_file": str(file)}) for config in configs]
    return configs, programs._replace(server_file=file)


def review_file(configs: Sequence[Config]) -> list[CheckFinding]:
    """Of each file that `crazyswarm2.config_file` names."""
    return [
        finding
        for file in dict.fromkeys(config.crazyswarm2.config_file for config in configs)
        if file
        for finding in review(
            ServerFile(Path(file)), [c for c in configs if c.crazyswarm2.config_file == file]
        )
    ]


def review_fence(args: argparse.Namespace, configs: Sequence[Config]) -> list[CheckFinding]:
    """No default can know where the lab's nets are."""
    for config in configs:
        if unset := unset_fence_keys(args, config.name):
            text = (
                f"The geofence is still the default, {describe_fence(config.geofence)}."
                if len(unset) > 1
                else f"'{unset[0]}' is still the default."
            )
            text += " Set geofence.min and max to your room."
            return [CheckFinding("warning", "default_geofence", text)]
    return []


def describe(findings: Sequence[CheckFinding]) -> str:
    """One line for each, and then the YAML that they ask for."""
    lines = [f"{finding.level}: {finding.text}" for finding in findings]
    for own, title in ((False, "Crazyswarm2's file"), (True, "your parameter file")):
        if text := fixes_as_yaml(findings, own):
            lines += ["", f"Merge this into {title}, so that no key stands twice:", text]
    return "\n".join(lines)


def keep_private(args: argparse.Namespace) -> None:
    if args.sim:
        line = isolate(os.environ, always_move=args.crazyswarm2)
        print(f"To watch from another terminal: {line}", file=sys.stderr)


def obstacle(session: "Session", programs: Programs) -> str:
    """Why the processes must not start, if so."""
    from multicopter_attitude.nodes.common.graph import real_server_present

    if problem := session.operator.obstacle():
        return problem
    if programs.server_file and real_server_present(session.operator):
        return "A Crazyswarm2 server is already running. End it, or leave out --crazyswarm2."
    return ""
