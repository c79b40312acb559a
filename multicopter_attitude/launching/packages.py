"""Finds the lab's ROS packages and cflib, and says what to install where one is missing."""

import importlib.metadata
import importlib.util
import os
import re
import shutil
from pathlib import Path

from multicopter_attitude.errors import InputError
from multicopter_attitude.installation import cflib_command

UDP_CFLIB = (0, 1, 32)
"""Earlier releases frame UDP packets differently."""
PYTHON_SERVERS = ("crazyflie_server_cflib", "crazyflie_server_py")
"""Its package has had both names. Up to Crazyswarm2 1.0.3 it was a script in `crazyflie`."""
CPP_SERVER = "crazyflie_server_cpp"
"""Up to Crazyswarm2 1.0.5 it was a part of `crazyflie`."""


def prefix_of(package: str) -> Path | None:
    """Where `ros2` would find the package."""
    from ament_index_python import PackageNotFoundError, get_package_prefix  # It comes with ROS.

    try:
        return Path(get_package_prefix(package)) if shutil.which("ros2") else None
    except (PackageNotFoundError, OSError):  # The latter if no workspace is sourced.
        return None


def require_server(backend: str) -> None:
    """`crazyflie` has the launch file, but does not depend on the Python server that it starts."""
    if not (prefix := prefix_of("crazyflie")):
        raise InputError("Crazyswarm2 is not installed, or its workspace is not sourced.")
    launch = prefix / "share/crazyflie/launch/launch.py"
    text = launch.read_text(errors="replace") if launch.is_file() else ""
    known = PYTHON_SERVERS if backend == "cflib" else (CPP_SERVER,)
    wanted = [name for name in known if re.search(rf"""['"]{name}['"]""", text)]
    if not wanted:
        if backend != "cflib" or (prefix / "lib/crazyflie/crazyflie_server.py").is_file():
            return
        wanted = list(known)
    if not any(map(prefix_of, wanted)):
        distro = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        commands = (f"`sudo apt install ros-{distro}-{name.replace('_', '-')}`" for name in wanted)
        raise InputError(
            f"Crazyswarm2's {'Python' if backend == 'cflib' else 'C++'} server is a package of "
            f"its own, {' or '.join(wanted)}, which is not installed. Run "
            f"{' or '.join(commands)}, or build it in Crazyswarm2's workspace."
        )


def require_cflib(over_udp: bool) -> None:
    """After `--no-deps`, cflib may be there without the USB libraries that it always imports."""
    cure = f"Run `{cflib_command()}`. Without --no-deps, pip would replace the system's NumPy."
    for module in ("cflib", "usb", "libusb_package"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f"Crazyswarm2's cflib back end needs {module}. {cure}")
    if over_udp and _cflib_version() < UDP_CFLIB:
        version = ".".join(map(str, UDP_CFLIB))
        raise InputError(f"The rehearsal needs cflib {version} or later. {cure}")


def _cflib_version() -> tuple[int, ...]:
    try:
        return tuple(map(int, re.findall(r"\d+", importlib.metadata.version("cflib"))))
    except importlib.metadata.PackageNotFoundError:
        return UDP_CFLIB  # A bare checkout, which may well be new enough.
