"""Gyro, stabilizer, motors and airframe, joined. It steps one vehicle or a batch."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import Quat, Real, Vec3, make
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector
from multicopter_attitude.sim.airframe import STEP, Airframe
from multicopter_attitude.sim.battery import Battery
from multicopter_attitude.sim.condition import Condition, condition_of
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.stabilizer import OFF, Gyro, MotorDriver, Motors, Stabilizer

LOADED_SUPPLY = 3.3
"""Volts at the motors of the ideal vehicle: about what a good battery holds at full thrust."""


class Plant:
    """A Crazyflie without its supervisor. With `floor=None` it can fall for ever."""

    def __init__(
        self,
        config: Config,
        start: State,
        noise: Noise,
        floor: float | None,
        condition: Condition | None = None,
    ) -> None:
        preset = preset_of(config)
        self.condition = condition = condition or condition_of(config, str(config.sim.seed))
        self.airframe = Airframe(config, start, floor, condition)
        self.stabilizer = Stabilizer(preset)
        self.gyro = Gyro(start.rate_body, condition.gyro_bias)
        self.counts: Motors = OFF
        self.supply: Real = LOADED_SUPPLY
        sag = condition.battery_sag
        self.battery = None if sag is None else Battery(config.sim.battery, sag)
        self.health = [config.sim.thrust_scale * gain for gain in condition.motor_gains]
        """Each motor's true force over the preset's."""
        self._driver = MotorDriver(preset)
        self._noise = noise
        self._gyro_noise = config.sim.gyro_noise * math.sqrt(0.001 / STEP)
        self._sim = config.sim

    def step(self, can_fly: bool = True, level: bool = False, idle_share: float = 0.0) -> None:
        _, _, attitude, _, rate_body = self.airframe.motion
        gyro = self.gyro.sense(rate_body, self._noise.components(self._gyro_noise))
        self.counts = self.stabilizer.step(gyro, attitude, can_fly, level)
        k = 1.0
        if self.battery:
            k, self.supply = self.battery.step(self.airframe.thrust), self.battery.smoothed
        f1, f2, f3, f4 = self._driver.forces(self.counts, self.supply, idle_share)
        h1, h2, h3, h4 = self.health
        self.airframe.step((k * h1 * f1, k * h2 * f2, k * h3 * f3, k * h4 * f4))

    def measure(self, state: State) -> tuple[Vec3, Quat]:
        """The pose of `state` as the cameras see it."""
        wobble = from_rotation_vector(self._noise.components(self._sim.attitude_noise))
        x, y, z = state.position
        dx, dy, dz = self._noise.components(self._sim.position_noise)
        return make(Vec3, (x + dx, y + dy, z + dz)), state.attitude @ wobble
