"""Finds a law by name, and tries a user's law on the ground."""

import importlib
import inspect
import time
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from multicopter_attitude.control.laws import LAWS, Controller
from multicopter_attitude.errors import ControllerError, InputError, suggest

ENTRY_POINT_GROUP = "multicopter_attitude.controllers"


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
    installed = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in (*LAWS, *installed) and ":" not in name:
        raise InputError(f"Unknown controller '{name}'. {suggest(name, [*LAWS, *installed])}")
    return installed


def find_class(name: str) -> type[Controller]:
    if name in LAWS:
        return LAWS[name]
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


def check_controller(name: str, law: Controller, k_rate: Any, period: float) -> list[str]:
    """Refuses a law that must not fly, and returns warnings about one that may.

    `k_rate` is the bridge's damping, and `period` the time for one control cycle.
    """

    def refuse(reason: str) -> ControllerError:
        return ControllerError(f"Controller '{name}' failed its ground check: {reason}.")

    def call(error: Any, rate: Any) -> Any:
        try:
            alpha = np.asarray(law.angular_acceleration(error.copy(), rate.copy()), dtype=float)
        except Exception as failure:
            raise refuse(
                f"for inputs of shape {error.shape} and {rate.shape} it raised {failure!r}"
            ) from failure
        if alpha.shape != rate.shape:
            raise refuse(f"it returned shape {alpha.shape} where {rate.shape} was due")
        if not np.isfinite(alpha).all():
            raise refuse("it returned a value that is not finite; mind 0 and 180 degrees")
        return alpha

    level, still, axes = np.array([1.0, 0.0, 0.0, 0.0]), np.zeros(3), np.eye(3)
    if np.abs(call(level, still)).max() > 1e-6:
        raise refuse("it asks for torque at zero error")
    for axis, label in zip(axes, "xyz", strict=True):
        call(np.r_[0.0, axis], still)
        for angle in (-0.3, 0.3):
            error = np.r_[np.cos(angle / 2), np.sin(angle / 2) * axis]
            if any(angle * call(sign * error, still) @ axis >= 0.0 for sign in (1.0, -1.0)):
                raise refuse(
                    f"it does not turn back from an error of {angle} rad about {label}; "
                    "mind that q and -q are the same attitude"
                )
    damping = -np.array([call(level, 0.1 * axis) for axis in axes]) / 0.1
    if (np.diag(damping) < 0.0).any():
        raise refuse("its rate term has the wrong sign")

    random = np.random.default_rng(0)
    errors, rates = random.normal(size=(20, 4)), random.normal(size=(20, 3))
    errors /= np.linalg.norm(errors, axis=1, keepdims=True)
    singles, seconds = [], []
    for error, rate in zip(errors, rates, strict=True):
        start = time.perf_counter()
        singles.append(call(error, rate))
        seconds.append(time.perf_counter() - start)
    if not np.allclose(call(errors, rates), singles, atol=1e-6):
        raise refuse("a batch gives other results than its rows do one by one; use axis=-1")
    # The quickest call: a busy computer can only make the others slower.
    if min(seconds) > 0.5 * period:
        raise refuse(f"one call takes {1e3 * min(seconds):.1f} ms, over half a control cycle")

    if np.allclose(damping, np.diag(k_rate), rtol=0.02, atol=0.02):
        return []
    return [
        f"Controller '{name}' damps with {np.diag(damping).round(2).tolist()} 1/s, but "
        f"gains.k_rate is {list(k_rate)}. The difference crosses the radio and can be unstable."
    ]
