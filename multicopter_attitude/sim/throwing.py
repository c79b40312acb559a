"""The simulated person's throw: as advised for the rule and the fence, or as `sim.throw_*` say."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import UP, Quat, Vec3, clip
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector, from_yaw
from multicopter_attitude.missions.throw_advice import (
    SIDEWAYS_SPEED,
    Range,
    advice_for,
    rise_at,
    simulated_detection,
    speed_for,
)
from multicopter_attitude.sim.hand import SWING, Thrower, high_throw, swing_start
from multicopter_attitude.sim.noise import Noise

MAX_SPIN = 10.0
"""rad/s, as in a campaign."""
CLEAR = 2.0
"""Metres from each side of the fence. A vehicle that stands closer is carried inward first."""
UNHURRIED = 2.0
"""Metres that the hand carries in its usual time. A longer way so fast could pass for a throw."""


def thrower_for(config: Config, start: State, noise: Noise) -> Thrower:
    release = release_for(config, start, noise)
    way = (swing_start(release) - start.position).norm()
    return Thrower(start, release, math.sqrt(max(way / UNHURRIED, 1.0)))


def is_set(config: Config) -> bool:
    """Whether any part of the throw is the user's."""
    sim = config.sim
    return any((sim.throw_height, sim.throw_velocity, sim.throw_attitude, sim.throw_rate))


def release_for(config: Config, start: State, noise: Noise) -> State:
    """For a vehicle that stands at `start`. What is not set is drawn, whatever else is set."""
    sim, advice = config.sim, advice_for(config, simulated_detection(config))
    if config.throw.start == "rising":
        height, upward = _among(advice.height, noise), _among(advice.upward, noise)
        aside = from_yaw(noise.within(math.pi)).rotate(Vec3(advice.sideways, 0.0, 0.0))
        aside = aside * _among((0.0, 1.0), noise)
        attitude, rate = any_tumble(noise)
    else:
        height, upward = advice.height[0], advice.upward[0]
        _, _, attitude, (x, y, _), rate = high_throw(start, 0.0, noise)
        aside = Vec3(x, y, 0.0) * (advice.sideways / SIDEWAYS_SPEED)
    if sim.throw_height:
        # It peaks where it would have, but `rising` needs its speed from any height.
        slowest = advice.upward[0] * (config.throw.start == "rising")
        upward = max(speed_for(height + rise_at(upward) - sim.throw_height), min(slowest, upward))
        height = sim.throw_height
    velocity = Vec3(*sim.throw_velocity) if sim.throw_velocity else aside + UP * upward
    if sim.throw_attitude:
        roll, pitch, yaw = sim.throw_attitude
        attitude = from_yaw(yaw) @ from_rotation_vector(Vec3(0.0, pitch, 0.0))
        attitude = attitude @ from_rotation_vector(Vec3(roll, 0.0, 0.0))
    x, y, _ = _clear_of_the_sides(config, start.position) + velocity * (0.5 * SWING)
    position = Vec3(x, y, config.flight.floor_height + height)
    return State(0, position, attitude, velocity, Vec3(*sim.throw_rate or rate))


def any_tumble(noise: Noise) -> tuple[Quat, Vec3]:
    """Any attitude, and a body rate about any axis."""
    attitude, axis = Quat(noise.vector(1.0).x, *noise.vector(1.0)), noise.vector(1.0)
    return attitude.normalized(), axis * (_among((0.0, MAX_SPIN), noise) / axis.norm())


def _among(bounds: Range, noise: Noise) -> float:
    low, high = bounds
    return 0.5 * (low + high + (high - low) * noise.within(1.0))


def _clear_of_the_sides(config: Config, position: Vec3) -> Vec3:
    if len(config.vehicles) > 1:
        return position  # Or all of them might be thrown from one place.
    axes = zip(position, config.geofence.min, config.geofence.max, strict=True)
    return Vec3(
        *(
            clip(at, min(low + CLEAR, 0.5 * (low + high)), max(high - CLEAR, 0.5 * (low + high)))
            for at, low, high in axes
        )
    )
