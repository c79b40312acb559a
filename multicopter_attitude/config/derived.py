"""The control objects that a Config describes. Every kind of flight builds them here."""

import inspect
from collections.abc import Iterable

from multicopter_attitude.config.schema import Config
from multicopter_attitude.config.values import OWN_PREFIX, ros_value
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import Cascade, Lags
from multicopter_attitude.control.laws import Controller
from multicopter_attitude.control.loading import (
    BUILT_IN_LAWS,
    check_controller,
    create_controller,
    find_class,
)
from multicopter_attitude.control.running import RunningLaw
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.crazyflie.presets import PRESETS, Preset
from multicopter_attitude.crazyflie.settings import Settings, flight_settings
from multicopter_attitude.crazyflie.wire import DEGREES, FULL_SCALE, Wire
from multicopter_attitude.errors import ControllerError, InputError, suggest


def preset_of(config: Config) -> Preset:
    return PRESETS[config.vehicle.preset]


def simulated_start(config: Config) -> Setpoint:
    """The simulator puts no vehicle below the floor."""
    x, y, z = config.sim.start_position
    return Setpoint(Vec3(x, y, max(z, config.flight.floor_height)), yaw=config.sim.start_yaw)


def wire_of(config: Config) -> Wire:
    full_thrust = 4.0 * preset_of(config).max_force * config.vehicle.thrust_scale
    return Wire(config.crazyswarm2.backend, full_thrust)


def settings_of(config: Config) -> Settings:
    gains = config.gains
    return flight_settings(
        preset_of(config),
        config.crazyswarm2.rate_loop,
        gains.k_rate,
        config.vehicle.inertia,
        gains.rate_integral,
        gains.rate_derivative,
        gains.rate_proportional,
    )


def rate_bandwidth(config: Config) -> float:
    """Of the on-board roll loop in 1/s, with instant motors. kd adds to the inertia."""
    settings, preset = settings_of(config), preset_of(config)
    torque = preset.levers[0] * preset.max_force / FULL_SCALE * DEGREES
    inertia = config.vehicle.inertia[0] + torque * settings["pid_rate.roll_kd"]
    return torque * settings["pid_rate.roll_kp"] / inertia


def lags_of(config: Config) -> Lags:
    vehicle, preset = config.vehicle, preset_of(config)
    # The on-board loop's output ends at half of full scale.
    most = 0.5 * preset.levers[0] * preset.max_force / vehicle.inertia[0]
    return Lags(vehicle.delay, vehicle.motor_lag, 1.0 / rate_bandwidth(config), most)


def cascade_of(config: Config) -> Cascade:
    vehicle, gains = config.vehicle, config.gains
    return Cascade(
        mass=vehicle.mass,
        inertia=Vec3(*vehicle.inertia),
        drag=vehicle.drag / vehicle.mass,
        k_position=gains.k_position,
        k_velocity=gains.k_velocity,
        k_rate=Vec3(*gains.k_rate),
        max_tilt=config.flight.max_tilt,
        max_lift=wire_of(config).max_thrust / vehicle.mass,
        lags=lags_of(config),
    )


def law_of(config: Config, name: str | None = None) -> Controller:
    """The configured law, or the one called `name`, with the configured gains."""
    name, gains = name or config.controller, config.gains
    own = {key: config.controller_params[key] for key in _own_keys(config, name)}
    return create_controller(
        name, k_tilt=gains.k_tilt, k_yaw=gains.k_yaw, k_rate=gains.k_rate, **own
    )


def running_law_of(config: Config) -> RunningLaw:
    law = law_of(config)
    try:
        return RunningLaw(law, cascade_of(config))
    except Exception as error:
        text = f"Controller '{config.controller}' has no usable initial_memory: {error}."
        raise ControllerError(text) from error


def check_laws(config: Config) -> list[str]:
    """Tries each of the user's own laws on the ground. Returns warnings, and raises on a fault."""
    names = [
        name for name in (config.controller, *config.spare_controllers) if name not in BUILT_IN_LAWS
    ]
    used = {key for name in names for key in _own_keys(config, name)}
    # With only built-in laws the keys are idle, so that `--set controller=...` can swap back.
    for key in config.controller_params.keys() - used if names else ():
        raise _unused(key, names)
    return _tried(config, names)


def check_own_parameters(
    config: Config, keys: Iterable[str], loaded: Iterable[str], brief: bool = False
) -> list[str]:
    """For `keys` that change on a running node: tries each `loaded` law that takes one of them."""
    names = sorted(name for name in set(loaded) if name not in BUILT_IN_LAWS)
    takers: list[str] = []
    for key in (key.removeprefix(OWN_PREFIX) for key in keys if key.startswith(OWN_PREFIX)):
        if not (found := [name for name in names if key in _own_keys(config, name)]):
            raise _unused(key, names)
        if ros_value(config.controller_params[key]) is None:
            raise InputError(
                f"'{OWN_PREFIX}{key}' cannot change on a running node: a ROS parameter holds only "
                "a flat list of one kind."
            )
        takers += found
    return _tried(config, dict.fromkeys(takers), brief)


def needs_consent(config: Config) -> bool:
    """Whether `skew_symmetric` is barred from errors over 90 degrees."""
    return not (config.sim.enabled or config.safety.allow_skew_symmetric)


def is_restricted(law: str, config: Config) -> bool:
    """Whether that bar falls on `law`."""
    return law == "skew_symmetric" and needs_consent(config)


def _tried(config: Config, names: Iterable[str], brief: bool = False) -> list[str]:
    given = config.gains.k_rate, 1.0 / config.crazyswarm2.command_rate, cascade_of(config), brief
    return [text for name in names for text in check_controller(name, law_of(config, name), *given)]


def _unused(key: str, names: Iterable[str]) -> InputError:
    known = {key for name in names for key in _own_arguments(name)}
    hint = suggest(key, sorted(known)) if known else "Those that are loaded take only the gains."
    return InputError(f"No law takes '{OWN_PREFIX}{key}'. {hint}", keys=[OWN_PREFIX + key])


def _own_keys(config: Config, name: str) -> list[str]:
    taken = _own_arguments(name)
    return [key for key in config.controller_params if key in taken]


def _own_arguments(name: str) -> set[str]:
    """A subclass may pass on those of its bases."""
    if name in BUILT_IN_LAWS:
        return set()
    return {
        key
        for base in find_class(name).__mro__
        if base not in Controller.__mro__
        for key, argument in inspect.signature(base).parameters.items()
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
    } - set(inspect.signature(Controller).parameters)
