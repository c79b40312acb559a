"""Flies a simulated Crazyflie on live nodes: by default, the paper's take-off."""

from launch import LaunchDescription

from multicopter_attitude.config.shipped import config_folder
from multicopter_attitude.launching.ros_launch import FLIGHT, Argument, describe

FAULT = Argument("fault", "--fault=", "KIND@START[+DURATION], with spaces between them.", many=True)
REHEARSAL = Argument("crazyswarm2", "--crazyswarm2", "Fly through the real Crazyswarm2.", "false")


def generate_launch_description() -> LaunchDescription:
    scene = f"--params={config_folder() / 'sim.yaml'}"
    return describe(["fly", "--sim", scene], [*FLIGHT, FAULT, REHEARSAL])
