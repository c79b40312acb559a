"""Attitude control for Crazyflies after Mueller, "Multicopter attitude control for recovery
from large disturbances"."""

import importlib
from typing import TYPE_CHECKING

from multicopter_attitude import aliases as aliases
from multicopter_attitude.control.cycle import ControlCycle
from multicopter_attitude.control.laws import Controller
from multicopter_attitude.control.loading import create_controller
from multicopter_attitude.errors import InputError
from multicopter_attitude.scripting.failures import Failsafe, FlightError, Refused

__version__ = "0.2.0"
__all__ = [
    "ControlCycle",
    "Controller",
    "Failsafe",
    "FlightError",
    "InputError",
    "Refused",
    "ScriptedVehicle",
    "__version__",
    "connect",
    "create_controller",
    "load",
    "simulate",
]

if TYPE_CHECKING:
    from multicopter_attitude.analysis.export import load
    from multicopter_attitude.scripting.live import connect
    from multicopter_attitude.scripting.offline import simulate
    from multicopter_attitude.scripting.vehicle import ScriptedVehicle
else:
    # Every node and command imports this file, and would wait for all that these bring.
    _ON_DEMAND = {
        "load": "analysis.export",
        "connect": "scripting.live",
        "simulate": "scripting.offline",
        "ScriptedVehicle": "scripting.vehicle",
    }

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_ON_DEMAND})
