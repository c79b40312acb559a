"""Flies a real Crazyflie. Without a mission it waits for the takeoff service."""

from launch import LaunchDescription

from multicopter_attitude.launching.ros_launch import FLIGHT, Argument, describe

LAB = (
    Argument("crazyswarm2", "--crazyswarm2", "Start the Crazyswarm2 server too.", "false"),
    Argument("vrpn", "--vrpn=", "Start vrpn_mocap too, for this HOST or HOST:PORT."),
    Argument("only", "--only=", "The vehicles that this computer runs.", many=True),
)


def generate_launch_description() -> LaunchDescription:
    return describe(["fly"], [*FLIGHT, *LAB])
