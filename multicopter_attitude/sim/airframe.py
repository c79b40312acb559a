"""A rigid body with four lagging rotors, drag and a floor. It steps one vehicle or a batch."""

import math
from collections.abc import Sequence

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import (
    GRAVITY,
    TINY,
    ZERO,
    Quat,
    Real,
    Vec3,
    anywhere,
    make,
    product,
    rotated,
    sqrt,
    where,
)
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.control.rotations import from_yaw, tilt_of, yaw_of
from multicopter_attitude.sim.condition import Condition, condition_of

STEP = 0.002
"""Seconds: the period of the firmware's rate loop."""
GROUND_EFFECT_HEIGHT = 0.06
"""Metres at which the ground effect is half of that on the floor."""
_ON_ITS_BACK = Quat(0.0, 1.0, 0.0, 0.0)
_TOPPLED = math.radians(60.0)
Motion = tuple[int, Sequence[Real], Sequence[Real], Sequence[Real], Sequence[Real]]


def state_of(motion: Motion) -> State:
    stamp, position, attitude, velocity, rate = motion
    pose = make(Vec3, position), make(Quat, attitude)
    return make(State, (stamp, *pose, make(Vec3, velocity), make(Vec3, rate)))


class Airframe:
    """The motors are M1 front right, M2 rear right, M3 rear left and M4 front left."""

    def __init__(
        self, config: Config, start: State, floor: float | None, condition: Condition | None = None
    ) -> None:
        sim, preset = config.sim, preset_of(config)
        condition = condition or condition_of(config, str(sim.seed))
        self.motion: Motion = start
        """`state` as plain tuples, which are much cheaper to make in every step."""
        self.rotors: Sequence[Real] = (0.0, 0.0, 0.0, 0.0)
        """Rotor speeds, in units whose square is the force in N."""
        self.thrust: Real = 0.0
        """Of all four, in N, without the ground effect."""
        self._felt: Sequence[Real] = start.attitude.unrotate(LIFT)
        self.mass = config.vehicle.mass * sim.mass_scale
        self.on_floor: Real = False
        self._floor = floor
        jx, jy, jz = config.vehicle.inertia
        self._per_torque = STEP / jx, STEP / jy, STEP / jz
        self._gyroscopic = jy - jz, jz - jx, jx - jy
        self._lever = preset.arm / math.sqrt(2.0)
        self._twist = preset.torque_per_force
        self._offset = condition.centre_of_mass
        self._ground_effect = condition.ground_effect
        self.set_motor_lag(sim.motor_lag)
        hover_speeds = 4.0 * math.sqrt(self.mass * GRAVITY / 4.0)
        self._drag = Vec3(*preset.drag) * (-sim.drag_scale / hover_speeds / self.mass)

    @property
    def state(self) -> State:
        if type(self.motion) is not State:
            self.motion = state_of(self.motion)
        return self.motion

    @state.setter
    def state(self, state: State) -> None:
        self.motion = state

    @property
    def specific_force_body(self) -> Vec3:
        """What an accelerometer feels, in m/s^2."""
        return Vec3(*self._felt)

    @specific_force_body.setter
    def specific_force_body(self, felt: Vec3) -> None:
        self._felt = felt

    def set_motor_lag(self, lag: Real) -> None:
        """The time constant of rotor speed. It may differ across a batch."""
        self._follow = 1.0 - math.e ** (-STEP / (lag + TINY))
        self._follow_on_average = 1.0 - self._follow * lag / STEP

    def add_mass(self, mass: float) -> None:
        """At the centre of mass, so that trim and inertia stay as they are."""
        self._drag = self._drag * (self.mass / (self.mass + mass))
        self.mass += mass

    def step(self, forces: Sequence[Real]) -> None:
        """Advances by STEP. `forces` are those at which the motors would settle."""
        # Component by component: this is the simulator's inner loop.
        stamp, (x, y, z), attitude, velocity, (p, q, r) = self.motion
        s1, s2, s3, s4 = self.rotors
        f1, f2, f3, f4 = forces
        g1, g2, g3, g4 = sqrt(f1) - s1, sqrt(f2) - s2, sqrt(f3) - s3, sqrt(f4) - s4
        k = self._follow
        self.rotors = s1 + k * g1, s2 + k * g2, s3 + k * g3, s4 + k * g4
        # The mean speed over the step makes the force. The final one would act 1 ms early, and
        # slow motors would seem to recover more often than they do.
        k = self._follow_on_average
        s1, s2, s3, s4 = s1 + k * g1, s2 + k * g2, s3 + k * g3, s4 + k * g4
        f1, f2, f3, f4 = s1 * s1, s2 * s2, s3 * s3, s4 * s4
        right, left = f1 + f2, f3 + f4
        self.thrust = thrust = right + left
        torque_x = self._lever * (left - right) - self._offset[1] * thrust
        torque_y = self._lever * (f2 + f3 - f1 - f4) + self._offset[0] * thrust
        torque_z = self._twist * (f2 + f4 - f1 - f3)
        if self._floor is not None:
            height = (z - self._floor) / GROUND_EFFECT_HEIGHT
            thrust = thrust * (1.0 + self._ground_effect / (1.0 + height * height))

        (kx, ky, kz), (gx, gy, gz) = self._per_torque, self._gyroscopic
        p1 = p + kx * (torque_x + gx * q * r)
        q1 = q + ky * (torque_y + gy * r * p)
        r1 = r + kz * (torque_z + gz * p * q)
        k = 0.25 * STEP
        a, b, c, d = product(attitude, (1.0, k * (p + p1), k * (q + q1), k * (r + r1)))
        k = 1.0 / sqrt(a * a + b * b + c * c + d * d)
        turned = k * a, k * b, k * c, k * d

        (a, b, c, d), (dx, dy, dz), k = attitude, self._drag, s1 + s2 + s3 + s4
        u, v, w = rotated(-a, b, c, d, velocity)
        self._felt = u * dx * k, v * dy * k, w * dz * k + thrust / self.mass
        (u, v, w), (ax, ay, az) = velocity, rotated(a, b, c, d, self._felt)
        u1, v1, w1 = u + ax * STEP, v + ay * STEP, w + (az - GRAVITY) * STEP
        k = 0.5 * STEP
        position = x + (u + u1) * k, y + (v + v1) * k, z + (w + w1) * k
        self.motion = stamp, position, turned, (u1, v1, w1), (p1, q1, r1)
        if self._floor is not None:
            self.on_floor = position[2] <= self._floor
            if anywhere(self.on_floor):
                self._rest_on_floor(make(Quat, attitude))

    def _rest_on_floor(self, before: Quat) -> None:
        """No bounce and no sliding. Beyond 60 degrees of tilt the vehicle falls on its back."""
        (stamp, position, attitude, velocity, rate), down = self.motion, self.on_floor
        lying = _pick(tilt_of(before) > _TOPPLED, _ON_ITS_BACK, from_yaw(yaw_of(before)))
        position = _pick(down, (position[0], position[1], self._floor), position)
        w, x, y, z = attitude = _pick(down, lying, attitude)
        self.motion = (
            stamp,
            position,
            attitude,
            _pick(down, ZERO, velocity),
            _pick(down, ZERO, rate),
        )
        self._felt = _pick(down, rotated(-w, x, y, z, LIFT), self._felt)


def _pick(condition: Real, a: Sequence[Real], b: Sequence[Real]) -> Sequence[Real]:
    if type(condition) is bool:
        return a if condition else b
    return [where(condition, *pair) for pair in zip(a, b, strict=True)]
