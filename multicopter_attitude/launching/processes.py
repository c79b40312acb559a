"""The one list of a flight's processes. The `fly` command and the launch files both use it."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from multicopter_attitude.config import Config, flatten
from multicopter_attitude.config.files import VEHICLE_NODES
from multicopter_attitude.launching import lab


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
) -> list[Process]:
    """`folder` takes the files through which they get their parameters. `flags` go to our nodes."""
    recording = ["--bag", str(bag)] if bag else []
    processes = [node("recorder", configs, folder, "", recording)] if bag else []
    if configs[0].sim.enabled:
        processes.append(node("sim", configs, folder, more=flags))
    if programs.server_file:
        command = lab.server_command(programs.server_file, configs, folder)
        keeper = node("crazyswarm2", configs, folder, more=["--run", *command])
        cache = folder if configs[0].sim.enabled else lab.server_folder()
        processes.append(keeper._replace(folder=cache))
    if programs.vrpn_file:
        frame = configs[0].mocap.frame
        command = lab.vrpn_command(programs.vrpn_file, programs.vrpn_address, frame, folder)
        processes.append(node("vrpn", configs, folder, more=["--run", *command]))
    for config in configs:
        more = [*recording, *flags]
        processes += [node(role, configs, folder, config.name, more) for role in VEHICLE_NODES]
    if markers:
        processes.append(node("markers", configs, folder))
    return processes


def node(
    role: str, configs: Sequence[Config], folder: Path, vehicle: str = "", more: Sequence[str] = ()
) -> Process:
    file = folder / "parameters.json"
    file.write_text(json.dumps({config.name: flatten(config) for config in configs}))
    command = [sys.executable, "-m", "multicopter_attitude.nodes", role, "--configs", str(file)]
    return Process(role, [*command, *(["--vehicle", vehicle] if vehicle else []), *more], vehicle)
