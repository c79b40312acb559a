"""Checks parameter values against the schema, and converts between flat keys and a Config."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from multicopter_attitude.config.following import followed
from multicopter_attitude.config.schema import Config, Spec
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.textfiles import is_plain

OWN_PREFIX = "controller_params."
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _specs(group: Any, prefix: str = "") -> dict[str, Spec]:
    found = {}
    for item in fields(group):
        if "spec" in item.metadata:
            found[prefix + item.name] = item.metadata["spec"]
        elif is_dataclass(item.default):
            found.update(_specs(item.default, f"{item.name}."))
    return found


SPECS = _specs(Config)


def unit_of(key: str) -> str:
    """A law's own parameters have none, and an old bag may have names that the schema lacks."""
    return SPECS[key].unit if key in SPECS else ""


def live_node(key: str) -> str:
    """The node on which a parameter may change in flight, if any."""
    return "attitude" if key.startswith(OWN_PREFIX) else SPECS[key].live if key in SPECS else ""


def number(value: Any, low: float = -math.inf, high: float = math.inf, unit: str = "") -> float:
    """A finite number in range, however YAML happened to read it: `2`, `2.0` or `2e0`."""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if _NUMBER.fullmatch(text):
            value = float(text)
        elif _NUMBER.fullmatch(text.replace(",", ".")):
            raise InputError(f"must be a number with a decimal point, not '{value}'")
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"must be a finite number, not {value!r}")
    if not low <= value <= high:
        raise InputError(
            f"must be between {low:g} and {high:g} {unit}".strip() + f", not {value:g}"
        )
    return float(value)


def triple(value: Any, low: float = -math.inf, high: float = math.inf, unit: str = "") -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise InputError(f"must be three numbers, as in [1, 2, 3], not {value!r}")
    return tuple(number(item, low, high, unit) for item in value)


def flag(value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"must be true or false, not {value!r}")
    return str(value).lower() == "true"


def checked(key: str, value: Any) -> Any:
    """The value in the schema's type. Raises an InputError that names the key."""
    if key not in SPECS and not key.startswith(OWN_PREFIX):
        if members := [name for name in SPECS if name.startswith(f"{key}.")]:
            raise InputError(f"'{key}' is a group, with parameters such as '{members[0]}'.")
        raise InputError(f"Unknown parameter '{key}'. {suggest(key, SPECS)}")
    try:
        value = _convert(SPECS[key], value) if key in SPECS else _own(value)
    except InputError as error:
        raise InputError(f"'{key}' {error}.", keys=[key]) from None
    if key in SPECS and (choices := SPECS[key].choices) and value not in choices:
        raise InputError(f"'{key}' cannot be '{value}'. {suggest(value, choices)}", keys=[key])
    return value


def _convert(spec: Spec, value: Any) -> Any:
    default = spec.default
    if isinstance(default, bool):
        return flag(value)
    if isinstance(default, int | float):
        result = number(value, spec.low, spec.high, spec.unit)
        if isinstance(default, int) and not result.is_integer():
            raise InputError(f"must be a whole number, not {value}")
        return type(default)(result)
    if isinstance(default, str):
        if spec.digits and type(value) is int:
            return str(value)
        if not isinstance(value, str):
            raise InputError(f"must be text, not {value!r}")
        if not is_plain(value):
            raise InputError(f"must be plain text, not {value!r}")
        return value
    if spec.size:
        if not isinstance(value, list | tuple) or len(value) not in (0, spec.size):
            raise InputError(f"must be {spec.size} numbers, as in {[1] * spec.size}, not {value!r}")
        return tuple(number(item, spec.low, spec.high, spec.unit) for item in value)
    if default and isinstance(default[0], float):
        return triple(value, spec.low, spec.high, spec.unit)
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"must be a list of names, not {value!r}")
    return tuple(name for name in names if name)


def _own(value: Any) -> Any:
    """A parameter of the user's law. It has no schema, but its numbers too must be finite."""
    if isinstance(value, list | tuple):
        return [_own(item) for item in value]
    if isinstance(value, int) or (isinstance(value, str) and not _NUMBER.fullmatch(value)):
        return value
    return number(value)


def ros_value(value: Any) -> Any:
    """A checked value as a ROS parameter can hold it. None if it cannot."""
    if not isinstance(value, list | tuple):
        return value
    kinds = set(map(type, value))
    if kinds == {int, float}:
        return [float(item) for item in value]
    return list(value) if len(kinds) == 1 and kinds < {bool, int, float, str} else None


def flatten(config: Config) -> dict[str, Any]:
    """All parameters by their dotted names."""
    flat = {}
    for key in SPECS:
        group, _, name = key.rpartition(".")
        flat[key] = getattr(getattr(config, group) if group else config, name)
    return flat | {OWN_PREFIX + key: value for key, value in config.controller_params.items()}


def changed(config: Config, values: Mapping[str, Any]) -> Config:
    """`config` with these parameters set. Each value is checked, and so is the whole."""
    if "vehicle.preset" in values:
        preset = PRESETS[checked("vehicle.preset", values["vehicle.preset"])]
        if preset is not PRESETS[config.vehicle.preset]:
            values = {"vehicle.mass": preset.mass, "vehicle.inertia": preset.inertia, **values}
            if config.safety.landing_voltage == PRESETS[config.vehicle.preset].low_voltage:
                values = {"safety.landing_voltage": preset.low_voltage, **values}
    for key, raw in values.items():
        value = checked(key, raw)
        group, _, name = key.partition(".")
        if key.startswith(OWN_PREFIX):
            value = {**config.controller_params, name: value}
        elif name:
            value = replace(getattr(config, group), **{name: value})
        config = replace(config, **{group: value})
    config = followed(config, values)
    _check_whole(config)
    return config


def tilt_ratio(config: Config) -> float:
    """k_tilt / k_rate in 1/s: the gain of the loop that crosses the radio."""
    return config.gains.k_tilt / min(config.gains.k_rate[:2])


def warnings(config: Config) -> list[str]:
    if tilt_ratio(config) <= 6.0:
        return []
    return [
        f"gains.k_tilt / gains.k_rate is {tilt_ratio(config):.1f} 1/s. Above 6 the vehicle may "
        "hover well and still fail to recover from a large error."
    ]


def _check_whole(config: Config) -> None:
    gains, vehicle = config.gains, config.vehicle
    if tilt_ratio(config) > 9.0:
        raise InputError(
            f"'gains.k_tilt' / 'gains.k_rate' is {tilt_ratio(config):.1f} 1/s, and above 9 is "
            f"refused. Lower gains.k_tilt to {6.0 * min(gains.k_rate[:2]):g} or less.",
            keys=["gains.k_tilt", "gains.k_rate"],
        )
    if gains.k_yaw > gains.k_tilt:
        raise InputError(
            "'gains.k_yaw' must not exceed 'gains.k_tilt': stability rests on it.",
            keys=["gains.k_yaw", "gains.k_tilt"],
        )
    if any(a >= b for a, b in zip(config.geofence.min, config.geofence.max, strict=True)):
        raise InputError(
            "'geofence.min' must be below 'geofence.max' on each axis.",
            keys=["geofence.min", "geofence.max"],
        )
    if 0.37 * PRESETS[vehicle.preset].max_force * vehicle.thrust_scale < 1.02 * vehicle.mass:
        raise InputError(
            f"'vehicle.mass' of {vehicle.mass:g} kg is more than 'vehicle.preset' "
            f"{vehicle.preset} can lift at a 'vehicle.thrust_scale' of {vehicle.thrust_scale:g}.",
            keys=["vehicle.mass", "vehicle.preset", "vehicle.thrust_scale"],
        )
    names = config.vehicles
    if not 0 < len(set(names)) == len(names) <= 16:
        raise InputError("'vehicles' must list 1 to 16 different names.", keys=["vehicles"])
    for name in names:
        if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or name == "all":
            raise InputError(
                f"'vehicles' has '{name}', which cannot be a namespace. Try 'cf1'.",
                keys=["vehicles"],
            )
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", config.mocap.topic.replace("{vehicle}", "v"), re.A):
        raise InputError(
            f"'mocap.topic' must be a full topic name such as /vrpn_mocap/cf1/pose, not "
            f"'{config.mocap.topic}'.",
            keys=["mocap.topic"],
        )
    if not re.fullmatch(r"/|(/[A-Za-z_]\w*)*", config.crazyswarm2.namespace, re.A):
        raise InputError(
            "'crazyswarm2.namespace' must be a full name such as / or /lab, not "
            f"'{config.crazyswarm2.namespace}'.",
            keys=["crazyswarm2.namespace"],
        )
