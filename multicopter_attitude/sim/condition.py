"""How a vehicle and its lab fall short of the ideal. docs/simulator.md has each figure's source.

A trim is what the four motor commands must differ by in hover, as shares of their mean. It is the
same whether unequal motors or an off-centre mass cause it, and it is all that recordings show.
"""

import math
import random
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import ZERO, Real, Vec3
from multicopter_attitude.crazyflie.trim import MEDIAN_TRIM, WORST_TRIM, motor_shares

OFF_CENTRE_SHARE = 1.0 / 3.0
"""Of the roll and pitch trim, the part that is assumed to be the mass's and not the motors'."""
GYRO_BIAS = math.radians(0.05)
BATTERY_SAG = 1.5
BRUSHLESS_SAG = 0.74
"""Of that, by assumption. The heavier brushless vehicle hovers on about the same current."""
GROUND_EFFECT = 0.08
RADIO_JITTER = 0.004


class Condition(NamedTuple):
    """The defaults are the ideal. For a batch, a value may be an array."""

    motor_gains: tuple[Real, ...] = (1.0, 1.0, 1.0, 1.0)
    centre_of_mass: Vec3 = ZERO
    gyro_bias: Vec3 = ZERO
    """In rad/s."""
    battery_sag: Real | None = None
    """Volts for each newton of thrust."""
    ground_effect: Real = 0.0
    """The share by which thrust is greater on the floor."""
    radio_jitter: float = 0.0
    """The most by which a command comes before or after `sim.delay`, in seconds."""


def condition_of(
    config: Config, seed: str, count: int | None = None, dtype: Any = np.float64
) -> Condition:
    """What `sim.condition` stands for. `random` is drawn by `seed`, for one vehicle or `count`."""
    sim, condition = config.sim, Condition()
    if sim.condition == "typical":
        condition = _imperfect(config, MEDIAN_TRIM, Vec3(1.0, -1.0, 1.0), 1.0, 1.0)
    elif sim.condition == "random":
        generator = np.random.default_rng(random.Random(f"{seed} condition").getrandbits(64))
        draws = generator.uniform(-1.0, 1.0, (8, count or 1)).astype(dtype)
        roll, pitch, yaw, *bias, sag, ground = draws if count else draws[:, 0].tolist()
        # Most recorded yaw trims are small, and a fifth of them large.
        trim = WORST_TRIM.times((roll, pitch, yaw * abs(yaw)))
        condition = _imperfect(config, trim, 2.0 * Vec3(*bias), 1.0 + 0.2 * sag, 1.0 + 0.5 * ground)
    if sim.motor_gains:
        condition = condition._replace(motor_gains=sim.motor_gains, centre_of_mass=ZERO)
    return condition._replace(
        centre_of_mass=condition.centre_of_mass + Vec3(*sim.centre_of_mass),
        radio_jitter=min(condition.radio_jitter, sim.delay),
    )


def _imperfect(config: Config, trim: Vec3, bias: Vec3, sag: Real, ground: Real) -> Condition:
    """`bias`, `sag` and `ground` are multiples of the usual figures."""
    preset = preset_of(config)
    lever = preset.arm / math.sqrt(2.0)
    if preset.brushless:
        sag = sag * BRUSHLESS_SAG
    by_mass = trim.times((OFF_CENTRE_SHARE, OFF_CENTRE_SHARE, 0.0))
    forces, commands = motor_shares(by_mass), motor_shares(trim)
    return Condition(
        tuple(force / command for force, command in zip(forces, commands, strict=True)),
        Vec3(-lever * by_mass.y, lever * by_mass.x, 0.0),
        GYRO_BIAS * bias,
        BATTERY_SAG * sag,
        GROUND_EFFECT * ground,
        RADIO_JITTER,
    )
