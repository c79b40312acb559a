"""The one list of a flight's processes. The `fly` command and the launch files both use it."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import yaml

from multicopter_attitude.config import Config, flatten
from multicopter_attitude.config.files import VEHICLE_NODES
from multicopter_attitude.launching import lab

_MODULES = {"markers": "marker", "crazyswarm2": "program", "vrpn": "program"}


class Process(NamedTuple):
    role: str
    command: list[str]
    vehicle: str = ""
    ours: bool = True
    """Our nodes end at once on SIGUSR1. Other programs get SIGINT."""
    folder: Path | None = None

    @property
    def label(self) -> str:
        return f"{self.vehicle}/{self.role}".lstrip("/")


def flight_processes(
    configs: Sequence[Config],
    folder: Path,
    bag: Path | None,
    markers: bool = False,
    programs: lab.Programs = lab.NO_PROGRAMS,
    flags: Sequence[str] = (),
    ros_arguments: Sequence[str] = (),
) -> list[Process]:
    """`folder` takes the files through which they get their parameters. `flags` go to our nodes."""
    start = partial(node, configs=configs, folder=folder, ros_arguments=ros_arguments)
    recording = ["--bag", str(bag)] if bag else []
    processes = [start("recorder", more=recording)] if bag else []
    if configs[0].sim.enabled:
        processes.append(start("sim", more=flags))
    if programs.server_file:
        command = lab.server_command(programs.server_file, configs, folder)
        server = start("crazyswarm2", more=["--run", *command])
        cache = folder if configs[0].sim.enabled else lab.server_folder()
        processes.append(server._replace(folder=cache))
    if programs.vrpn_file:
        frame = configs[0].mocap.frame
        command = lab.vrpn_command(programs.vrpn_file, programs.vrpn_address, frame, folder)
        processes.append(start("vrpn", more=["--run", *command]))
    for config in configs:
        more = [*recording, *flags]
        processes += [start(role, vehicle=config.name, more=more) for role in VEHICLE_NODES]
    if markers:
        processes.append(start("markers"))
    return processes


def node(
    role: str,
    configs: Sequence[Config],
    folder: Path,
    vehicle: str = "",
    more: Sequence[str] = (),
    ros_arguments: Sequence[str] = (),
) -> Process:
    """One of our executables, with all its parameters in a file in `folder`."""
    file, namespace = folder / "parameters.yaml", configs[0].namespace
    sections = {f"/{config.name}/**": flatten(config) for config in configs}
    sections["/**"] = {"vehicles": configs[0].vehicles}
    file.write_text(yaml.safe_dump({key: {"ros__parameters": sections[key]} for key in sections}))
    place = f"{namespace}/{vehicle}" if vehicle else namespace or "/"
    ros = ["--ros-args", "-r", f"__ns:={place}", "--params-file", str(file), *ros_arguments]
    if _MODULES.get(role) == "program":
        suffix = "" if len(configs) == len(configs[0].vehicles) else f"_{configs[0].name}"
        ros += ["-r", f"__node:={role}_keeper{suffix}"]
    only = [] if vehicle else [f"--only={config.name}" for config in configs]
    # As a module, since it may not be on the PATH, and must be of this same installation.
    module = f"multicopter_attitude.nodes.{_MODULES.get(role, role)}_node"
    command = [sys.executable, "-m", module, "--supervised", *only, *ros, "--", *more]
    return Process(role, command, vehicle)
