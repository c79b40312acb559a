"""Which flips, kicks, pushes and payloads can be flown, and the room and thrust that they need.

The room is an envelope of simulated flights with the paper's law. benchmarks/upsets.py checks it.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, is_restricted, rate_bandwidth
from multicopter_attitude.config.schema import Crazyswarm2, Gains, Vehicle
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions.airspace import CELL, describe

UPSETS = ("flip", "kick")
DISTURBANCES = ("push", "payload")
"""Only the simulator can do these."""
MAX_KICK = 15.0
"""rad/s, in tilt and in yaw. It is half of what the gyro and the commands carry. A harder kick in
tilt leaves the vehicle upside down, from where it falls 2 m."""
MAX_PUSH, MAX_PAYLOAD = 5.0, 0.05
LEAST_THRUST = 1.15
"""Times the weight. With less, a flip's climb does not reach its speed."""
USUAL_BANDWIDTH = 13.0
"""1/s. With the default gains, each preset's rate loop has at least this."""
SKEW_KICK = 8.0
"""rad/s in tilt, beyond which the attitude error may pass 90 degrees."""
FORESIGHT, THRUST_DOUBT = 0.05, 0.98
"""Metres to spare and a share of the thrust, for the check on the ground. What passes that should
also pass in the air, where the hover is a little off and the thrust has been learnt."""
PATIENCE = 6.0
"""Seconds that the bridge waits for a hover to start from."""


class UpsetRoom(NamedTuple):
    """Metres from the hover."""

    below: float
    above: float
    aside: float


def tilt_rate_of(task: Task) -> float:
    return math.hypot(*task.rate_body[:2])


def room_for(task: Task, lift: float, config: Config) -> UpsetRoom:
    """`lift` is the most thrust for each kg, in m/s^2."""
    spare, gains, slow = lift - GRAVITY, config.gains, _by_lags(config)
    if task.kind == "kick":
        tilt, yaw = slow * _by_rate_loop(config) * tilt_rate_of(task), abs(task.rate_body.z)
        below = 0.15 + 0.015 * yaw + (slow * tilt / MAX_KICK) ** 4 * (0.35 + 3.2 / spare)
        # Slow motors hand over a harder kick, which may then turn the vehicle right over.
        return UpsetRoom(below, 0.25, 0.15 + slow**6.5 * tilt * (0.04 + 0.003 * tilt + 0.005 * yaw))
    stiffness = gains.k_tilt / max(gains.k_rate[:2])
    soft = _by_rate_loop(config) * max(Gains.k_tilt / Gains.k_rate[0] / stiffness, 1.0)
    # With little D gain, the rate overshoots and carries the turn too far.
    loose = 1.6 if config.crazyswarm2.rate_loop == "stock" or gains.rate_derivative < 2.0 else 1.0
    return UpsetRoom(
        below=loose * soft**1.5 * (0.15 + 1.2 / spare),
        above=slow * (0.38 + 0.55 / spare),
        aside=loose * soft**2.2 * slow * (1.05 + 0.55 / spare),
    )


def ground_needed(task: Task, place: Vec3, config: Config) -> tuple[Any, ...]:
    """Rings of [x, y] about the hover, too close together for another vehicle to fit between."""
    if task.kind not in UPSETS:
        return ()
    lift = max(cascade_of(config).max_lift, LEAST_THRUST * GRAVITY)
    fence = config.geofence  # The rings of an upset that it will refuse need not go beyond it.
    aside = min(room_for(task, lift, config).aside, math.dist(fence.min[:2], fence.max[:2]))
    rings = [
        radius * np.exp(1j * np.arange(0.0, math.tau, 2.0 * CELL / radius))
        for radius in np.arange(aside, 0.0, -config.safety.separation)
    ]
    points = np.concatenate(rings) + complex(place.x, place.y)
    return tuple(np.column_stack([points.real, points.imag]).round(3).tolist())


def size_problem(task: Task) -> str:
    """Why it is too large for any vehicle, if it is."""
    if (rate := max(tilt_rate_of(task), abs(task.rate_body.z))) > MAX_KICK:
        return (
            f"a kick may have {MAX_KICK:g} rad/s in roll and pitch together, and as much in yaw, "
            f"not {rate:g} rad/s"
        )
    if (speed := task.velocity_world.norm()) > MAX_PUSH:
        return f"a push may have {MAX_PUSH:g} m/s, not {speed:g} m/s"
    if abs(task.mass) > MAX_PAYLOAD:
        return f"a payload is in kg and at most {MAX_PAYLOAD:g}, not {task.mass:g}"
    return ""


def needs_simulator(kind: str, config: Config) -> str:
    if kind in DISTURBANCES and not config.sim.enabled:
        return f"only the simulator can apply a {kind}. Use `simulate` or `fly --sim`"
    return ""


def impossible(task: Task, payload: float, config: Config) -> str:
    """What bars it in any room. `payload` is the kg that earlier steps have added."""
    if problem := needs_simulator(task.kind, config):
        return problem
    own = config.vehicle.mass * config.sim.mass_scale
    if task.mass and payload + task.mass < -0.5 * own:
        return f"it would leave less than half of the vehicle's {own:g} kg"
    return ""


def foreseen(task: Task, place: Vec3, payload: float, config: Config) -> str:
    """The check on the ground: why it cannot be flown from a hover at `place`, if so."""
    if (problem := impossible(task, payload, config)) or task.kind in DISTURBANCES:
        return problem
    if is_restricted(config.controller, config) and (
        task.kind == "flip" or tilt_rate_of(task) > SKEW_KICK
    ):
        return (
            f"a flip, or a kick over {SKEW_KICK:g} rad/s, may take skew_symmetric beyond 90 "
            "degrees of error, where it is known to stray or crash. To consent, set "
            "safety.allow_skew_symmetric"
        )
    mass = config.vehicle.mass
    lift = THRUST_DOUBT * cascade_of(config).max_lift * mass / (mass + max(payload, 0.0))
    return obstacle(task, place, lift, config, FORESIGHT)


def obstacle(task: Task, place: Vec3, lift: float, config: Config, spare: float = 0.0) -> str:
    """Why thrust or room will not do for a flip or a kick, and the cure. `spare` is more room."""
    if lift < LEAST_THRUST * GRAVITY:
        return (
            f"it needs a thrust of {LEAST_THRUST:g} times the weight, and the vehicle has "
            f"{lift / GRAVITY:.2f}. Lighten it, or fit stronger motors"
        )
    if tilt_rate_of(task) > (most := MAX_KICK / (_by_lags(config) * _by_rate_loop(config))):
        return (
            f"with these gains, vehicle.motor_lag and vehicle.delay, a kick may have {most:.1f} "
            "rad/s in roll and pitch"
        )
    below, above, aside = (need + spare for need in room_for(task, lift, config))
    (west, south, bottom), (east, north, top) = config.geofence.min, config.geofence.max
    floor, (x, y, z) = max(bottom, config.flight.floor_height), place
    lowest, highest = floor + below, top - above
    more = ", or kick more gently" * (task.kind == "kick")
    usual = replace(config, gains=Gains(), crazyswarm2=Crazyswarm2())
    if room_for(task, lift, usual).aside < 0.9 * (aside - spare):
        more += ". The default gains and crazyswarm2.rate_loop need less room"
    if not lowest <= z <= highest:
        if lowest > highest - 0.01:
            cure = (
                f"Raise geofence.max to {lowest + above + 0.02:.2f} m or more, if the room allows"
            )
        else:
            cure = f"Hover at a z between {lowest + 0.005:.2f} and {highest - 0.005:.2f} m"
        return (
            f"it needs {below:.2f} m below the hover and {above:.2f} m above, and "
            f"{describe(place)} has {z - floor:.2f} and {top - z:.2f} m. {cure}{more}"
        )
    if (free := min(x - west, east - x, y - south, north - y)) < aside:
        fits = min(east - west, north - south) > 2.0 * aside
        cure = "Hover nearer to its middle" if fits else "Widen it, if the room allows"
        return (
            f"it needs {aside:.2f} m to each side, and {describe(place)} is {free:.2f} m from the "
            f"geofence. {cure}{more}"
        )
    return ""


def disturbance_text(task: Task) -> str:
    if task.kind == "push":
        return f"Pushed by {describe(task.velocity_world)} m/s."
    return f"A payload of {1e3 * abs(task.mass):g} g is {'added' if task.mass > 0 else 'dropped'}."


def _by_lags(config: Config) -> float:
    """1 for the usual motors and radio, and 1.16 at 130 ms of lag or at 50 ms of delay."""
    lag, delay = config.vehicle.motor_lag - Vehicle.motor_lag, config.vehicle.delay - Vehicle.delay
    return math.sqrt(1.0 + 6.0 * max(lag, 0.0) + 12.0 * max(delay, 0.0))


def _by_rate_loop(config: Config) -> float:
    return max(USUAL_BANDWIDTH / rate_bandwidth(config), 1.0)
