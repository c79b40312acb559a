"""Finds a law by name."""

import importlib
import inspect
from typing import Any

from multicopter_attitude.control.ground_check import check_controller as check_controller
from multicopter_attitude.control.laws import LAWS, Controller
from multicopter_attitude.control.predictive import PredictiveTilt
from multicopter_attitude.errors import ControllerError, InputError, suggest

ENTRY_POINT_GROUP = "multicopter_attitude.controllers"
BUILT_IN_LAWS: dict[str, type[Controller]] = {**LAWS, "predictive_tilt": PredictiveTilt}


def create_controller(name: str, **parameters: Any) -> Controller:
    """The law called `name`: a built-in, an entry point, or `module:Class`.

    The parameters are `k_tilt`, `k_yaw`, `k_rate`, and whatever else the law's class takes.
    """
    law_class = find_class(name)
    try:
        return law_class(**parameters)
    except InputError:
        raise
    except Exception as error:
        raise ControllerError(
            f"Controller '{name}' could not be made from {sorted(parameters)}: {error}"
        ) from error


def check_name(name: str) -> dict[str, Any]:
    """Refuses a name that can be no law's, and imports nothing. Returns the entry points."""
    from importlib.metadata import entry_points  # Late: it is slow, and most laws are built in.

    installed = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in (*BUILT_IN_LAWS, *installed) and ":" not in name:
        known = [*BUILT_IN_LAWS, *installed]
        raise InputError(f"Unknown controller '{name}'. {suggest(name, known)}")
    return installed


def find_class(name: str) -> type[Controller]:
    if name in BUILT_IN_LAWS:
        return BUILT_IN_LAWS[name]
    installed = check_name(name)
    module, _, attribute = name.partition(":")
    try:
        if name in installed:
            found = installed[name].load()
        else:
            found = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise ControllerError(
            f"Controller '{name}' could not be imported: {type(error).__name__}: {error}. "
            "Install its package, or put its folder on PYTHONPATH."
        ) from error
    if not (inspect.isclass(found) and issubclass(found, Controller)):
        raise ControllerError(f"Controller '{name}' must subclass multicopter_attitude.Controller.")
    return found
