"""The commands and files with which we start Crazyswarm2 and vrpn_mocap."""

import contextlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from multicopter_attitude.config import Config, changed
from multicopter_attitude.errors import InputError
from multicopter_attitude.lab.server_file import ServerFile
from multicopter_attitude.launching import packages
from multicopter_attitude.sim.udp import listen, uri_of
from multicopter_attitude.textfiles import read_yaml

UDP_CFLIB = packages.UDP_CFLIB


class Programs(NamedTuple):
    """Which of the lab's programs to start. None of them, by default."""

    server_file: Path | None = None
    vrpn_file: Path | None = None
    vrpn_address: str = ""


NO_PROGRAMS = Programs()


def require_programs(programs: Programs, config: Config) -> None:
    if programs.server_file:
        # A rehearsal always starts the Python server.
        backend = "cflib" if config.sim.enabled else config.crazyswarm2.backend
        packages.require_server(backend)
        if backend == "cflib":
            packages.require_cflib(over_udp=config.sim.enabled)
    if programs.vrpn_file and not packages.prefix_of("vrpn_mocap"):
        raise InputError("vrpn_mocap is not installed, or its workspace is not sourced.")


def with_udp_ports(configs: Sequence[Config]) -> list[Config]:
    """Gives each vehicle a port, and proves that nothing else listens on it."""
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(listen(config.sim.udp_port)) for config in configs]
        return [
            changed(config, {"sim.udp_port": socket.getsockname()[1]})
            for config, socket in zip(configs, sockets, strict=True)
        ]


def server_command(file: Path, configs: Sequence[Config], folder: Path) -> list[str]:
    backend = configs[0].crazyswarm2.backend
    if configs[0].sim.enabled:
        uris = {config.name: uri_of(config.sim.udp_port) for config in configs}
        tree, file, backend = ServerFile(file).for_rehearsal(uris), folder / file.name, "cflib"
        file.write_text(yaml.safe_dump(tree))
    # By default its launch file starts a joystick and a mocap client, and in some releases a GUI.
    extras = [f"{name}:=False" for name in ("mocap", "teleop", "rviz", "gui")]
    chosen = [f"backend:={backend}", f"crazyflies_yaml_file:={file.resolve()}"]
    return ["ros2", "launch", "crazyflie", "launch.py", *chosen, *extras]


def server_folder() -> Path:
    """The server caches a vehicle's tables in its working folder, which saves seconds of radio."""
    folder = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser() / "multicopter_attitude"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def vrpn_settings(address: str) -> dict[str, str | int]:
    match = re.fullmatch(r"(\w[\w.-]*)(?::(\d{1,5}))?", address, re.A)
    if not match or not 0 < int(match[2] or 1) < 65536:
        raise InputError(f"--vrpn {address}: write HOST or HOST:PORT, as in mocap-pc:3883.")
    return {"server": match[1]} | ({"port": int(match[2])} if match[2] else {})


def vrpn_command(file: Path, address: str, frame: str, folder: Path) -> list[str]:
    tree = read_yaml(file)
    tree["/**"]["ros__parameters"] |= vrpn_settings(address) | {"frame_id": frame}
    merged = folder / "vrpn_parameters.yaml"
    merged.write_text(yaml.safe_dump(tree))
    arguments = ["--ros-args", "-r", "__ns:=/vrpn_mocap", "--params-file", str(merged)]
    return ["ros2", "run", "vrpn_mocap", "client_node", *arguments]
