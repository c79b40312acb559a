"""Plays a bag into live position and attitude nodes. No bridge runs, and it stays on loopback."""

from launch import LaunchDescription

from multicopter_attitude.launching.ros_launch import PARAMETERS, RVIZ, Argument, describe

BAG = Argument("bag", "", "The bag of one of our flights.")
SPEED = Argument("speed", "--speed=", "Times real time.", "1")


def generate_launch_description() -> LaunchDescription:
    return describe(["play"], [BAG, *PARAMETERS, SPEED, RVIZ])
