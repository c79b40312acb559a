"""Attitude control for Crazyflies after Mueller, "Multicopter attitude control for recovery
from large disturbances"."""

from multicopter_attitude import aliases as aliases
from multicopter_attitude.control.cycle import ControlCycle
from multicopter_attitude.control.laws import Controller
from multicopter_attitude.control.loading import create_controller

__version__ = "0.2.0"
__all__ = ["ControlCycle", "Controller", "__version__", "create_controller"]
