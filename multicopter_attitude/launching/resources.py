"""Finds ROS and RViz."""

import importlib.util
import shutil

from multicopter_attitude.config.shipped import config_folder
from multicopter_attitude.errors import InputError
from multicopter_attitude.installation import explaining_imports
from multicopter_attitude.launching.processes import Process


def require_ros(real_vehicle: bool) -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            'This needs ROS 2: source your installation, or `pip install ".[ros]"`. '
            "`simulate` flies without it."
        )
    if real_vehicle and importlib.util.find_spec("crazyflie_interfaces") is None:
        raise InputError(
            "A real vehicle needs Crazyswarm2, and crazyflie_interfaces does not import. "
            "Source its workspace, or add --sim."
        )
    # The nodes import this, and each would end with a traceback of its own.
    with explaining_imports():
        importlib.import_module("transforms3d")


def rviz_process(frame: str) -> list[Process]:
    """RViz with our configuration, where it is installed."""
    file = str(config_folder() / "flight.rviz")
    command = ["rviz2", "--display-config", file, "--fixed-frame", frame]
    return [Process("rviz", command, ours=False)] if shutil.which("rviz2") else []
