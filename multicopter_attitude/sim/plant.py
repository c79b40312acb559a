"""Gyro, stabilizer, motors and airframe, joined. It steps one vehicle or a batch."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector
from multicopter_attitude.sim.airframe import STEP, Airframe
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.stabilizer import OFF, Gyro, MotorDriver, Motors, Stabilizer

LOADED_SUPPLY = 3.3
"""Volts at the motors in a hard manoeuvre on a good battery. An assumption, not a measurement."""


class Plant:
    """A Crazyflie without its supervisor. With `floor=None` it can fall for ever."""

    def __init__(self, config: Config, start: State, noise: Noise, floor: float | None) -> None:
        preset = preset_of(config)
        self.airframe = Airframe(config, start, floor)
        self.stabilizer = Stabilizer(preset)
        self.gyro = Gyro(start.rate_body)
        self.counts: Motors = OFF
        self.supply = LOADED_SUPPLY
        self.health = [config.sim.thrust_scale] * 4
        """Each motor's true force over the preset's."""
        self._driver = MotorDriver(preset)
        self._noise = noise
        self._gyro_noise = config.sim.gyro_noise * math.sqrt(0.001 / STEP)
        self._sim = config.sim

    def step(self, can_fly: bool = True, level: bool = False, idle_share: float = 0.0) -> None:
        state = self.airframe.state
        gyro = self.gyro.sense(state.rate_body, self._noise.vector(self._gyro_noise))
        self.counts = self.stabilizer.step(gyro, state.attitude, can_fly, level)
        forces = self._driver.forces(self.counts, self.supply, idle_share)
        if self.health != [1.0] * 4:
            forces = [k * force for k, force in zip(self.health, forces, strict=True)]
        self.airframe.step(forces)

    def measure(self, state: State) -> tuple[Vec3, Quat]:
        """The pose of `state` as the cameras see it."""
        wobble = from_rotation_vector(self._noise.vector(self._sim.attitude_noise))
        return state.position + self._noise.vector(
            self._sim.position_noise
        ), state.attitude @ wobble
