"""The firmware's path from a set-point packet to four motor commands, for one vehicle or a batch.

It models bitcraze/crazyflie-firmware 2026.08 in that firmware's own degrees, counts and mirrored
pitch. It shares no code with the bridge's conversion, so that a wrong sign there shows here.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from multicopter_attitude.control.algebra import (
    ZERO,
    Real,
    Vec3,
    anywhere,
    atan2,
    clip,
    make,
    maximum,
    sqrt,
    where,
    wrap,
)
from multicopter_attitude.crazyflie.presets import Preset
from multicopter_attitude.sim.airframe import STEP

Motors = tuple[Real, Real, Real, Real]
OFF: Motors = (0.0, 0.0, 0.0, 0.0)
_DEGREES = 180.0 / math.pi
_AXES = ("roll", "pitch", "yaw")


class Packet(NamedTuple):
    """The legacy set-point packet, CRTP port 3."""

    roll: Real = 0.0
    pitch: Real = 0.0
    yaw: Real = 0.0
    thrust: Real = 0.0


_NO_PACKET = Packet()


def boot_parameters(preset: Preset) -> dict[str, int | float]:
    parameters: dict[str, int | float] = {
        "stabilizer.controller": 1,
        "stabilizer.estimator": 1,
        "stabilizer.stop": 0,
        "flightmode.stabModeRoll": 1,
        "flightmode.stabModePitch": 1,
        "flightmode.stabModeYaw": 0,
        "flightmode.althold": 0,
        "flightmode.poshold": 0,
        "flightmode.posSet": 0,
        "flightmode.yawMode": 2,
        "supervisor.tmblChckEn": 1,
        "supervisor.prefltTimeout": 30000,
        "supervisor.landedTimeout": 3000,
    }
    for pid, gains in {
        "pid_attitude.roll": (6.0, 3.0, 0.0, 0.0),
        "pid_attitude.pitch": (6.0, 3.0, 0.0, 0.0),
        "pid_attitude.yaw": (6.0, 1.0, 0.35, 0.0),
        "pid_rate.roll": (preset.rate_kp, 2.0 * preset.rate_kp, 2.5, 0.0),
        "pid_rate.pitch": (preset.rate_kp, 2.0 * preset.rate_kp, 2.5, 0.0),
        "pid_rate.yaw": (120.0, 16.7, 0.0, 0.0),
    }.items():
        names = (f"{pid}_{term}" for term in ("kp", "ki", "kd", "kff"))
        parameters.update(zip(names, gains, strict=True))
    return parameters


class _Pid:
    """The derivative acts on the measurement, and the integral's limit is the only anti-windup."""

    def __init__(self, name: str, integral_limit: float) -> None:
        self.name, self.limit = name, integral_limit
        self.kp = self.ki = self.kd = self.kff = 0.0
        self.integral: Real = 0.0
        self.previous: Real = 0.0

    def update(self, desired: Real, measured: Real, circular: bool = False) -> Real:
        error, change = desired - measured, measured - self.previous
        if circular:
            error, change = wrap(error, 180.0), wrap(change, 180.0)
        self.previous = measured
        self.integral = clip(self.integral + error * STEP, -self.limit, self.limit)
        output = self.kp * error + self.ki * self.integral - (self.kd / STEP) * change
        return output + self.kff * desired if self.kff else output


class Gyro:
    """The sensor's 116 Hz lag and the firmware's two-pole 80 Hz filter. It reads in deg/s."""

    def __init__(self, rate_body: Vec3 = ZERO, bias: Vec3 = ZERO) -> None:
        self._bias = tuple(bias)
        w = math.tan(math.pi * 80.0 * STEP)
        scale = 1.0 + math.sqrt(2.0) * w + w * w
        self._b = w * w / scale
        self._a = 2.0 * (w * w - 1.0) / scale, (1.0 - math.sqrt(2.0) * w + w * w) / scale
        # Backward Euler keeps the true delay at a step this long. An exponential would halve it.
        self._follow = STEP / (STEP + 1.0 / (2.0 * math.pi * 116.0))
        self.reading = rate_body * _DEGREES
        self._memory = [(value, *(value / (4.0 * self._b),) * 2) for value in self.reading]

    def sense(self, rate_body: Sequence[Real], noise: Sequence[Real]) -> Vec3:
        (p, q, r), (x, y, z), (bx, by, bz) = rate_body, noise, self._bias
        axis = self._axis
        self.reading = make(Vec3, (axis(0, p, x + bx), axis(1, q, y + by), axis(2, r, z + bz)))
        return self.reading

    def _axis(self, axis: int, rate: Real, error: Real) -> Real:
        sensed, one, two = self._memory[axis]
        a1, a2 = self._a
        sensed = sensed + (rate * _DEGREES - sensed) * self._follow
        new = sensed + _DEGREES * error - a1 * one - a2 * two
        self._memory[axis] = sensed, new, one
        return self._b * (new + 2.0 * one + two)


class Stabilizer:
    """Commander, PID controller and mixer."""

    def __init__(self, preset: Preset) -> None:
        self.parameters = boot_parameters(preset)
        self.packet = Packet()
        self.thrust_locked: Real = True
        self._logged_demand: Sequence[Real] = ZERO
        self._heading: Real = 0.0
        self._angle = [
            _Pid(f"pid_attitude.{a}", i) for a, i in zip(_AXES, (20, 20, 360), strict=True)
        ]
        self._rate = [
            _Pid(f"pid_rate.{a}", i) for a, i in zip(_AXES, (33.3, 33.3, 166.7), strict=True)
        ]
        self.configure({})

    @property
    def rate_demand(self) -> Vec3:
        """The log variables controller.rollRate, pitchRate and yawRate."""
        return make(Vec3, self._logged_demand)

    def configure(self, values: dict[str, int | float]) -> None:
        self.parameters.update(values)
        for pid in self._angle + self._rate:
            pid.limit = float(pid.limit)
            for term in ("kp", "ki", "kd", "kff"):
                setattr(pid, term, float(self.parameters[f"{pid.name}_{term}"]))

    def receive(self, packet: Packet) -> None:
        """After boot, thrust counts only once a packet has asked for none."""
        roll, pitch, yaw, thrust = packet
        self.thrust_locked = self.thrust_locked & (thrust != 0.0)
        thrust = where(self.thrust_locked | (thrust < 1000.0), 0.0, clip(thrust, 0.0, 60000.0))
        self.packet = make(Packet, (roll, pitch, yaw, thrust))

    def step(
        self, gyro: Vec3, attitude: Sequence[Real], can_fly: bool = True, level: bool = False
    ) -> Motors:
        """The four thrust commands in counts. `level` is the supervisor's level-out."""
        packet = self.packet if can_fly else _NO_PACKET
        # Of the other controllers we model only what matters here: they have no rate mode, and
        # they leave the PID controller's log variables as they were.
        is_pid = self.parameters["stabilizer.controller"] == 1
        demand = self._demand(packet, attitude, level or not is_pid)
        if is_pid:
            self._logged_demand = demand
        roll_pid, pitch_pid, yaw_pid = self._rate
        roll = 0.5 * clip(roll_pid.update(demand[0], gyro[0]), -32767.0, 32767.0)
        pitch = 0.5 * clip(pitch_pid.update(demand[1], -gyro[1]), -32767.0, 32767.0)
        yaw = -clip(yaw_pid.update(demand[2], gyro[2]), -32767.0, 32767.0)
        thrust = packet.thrust
        if anywhere(thrust == 0.0):
            on = where(thrust == 0.0, 0.0, 1.0)
            roll, pitch, yaw = on * roll, on * pitch, on * yaw
            self._heading = where(thrust == 0.0, self._angle[2].previous, self._heading)
            for pid in self._angle + self._rate:
                pid.integral = on * pid.integral
        right, left = thrust - roll, thrust + roll
        return right + pitch + yaw, right - pitch - yaw, left - pitch + yaw, left + pitch - yaw

    def _demand(self, packet: Packet, attitude: Sequence[Real], level: bool) -> Sequence[Real]:
        parameters, (roll_pid, pitch_pid, yaw_pid) = self.parameters, self._angle
        roll, pitch, yaw, _ = _NO_PACKET if level else packet
        if level or parameters["flightmode.stabModeRoll"]:
            roll = roll_pid.update(roll, _legacy_euler(attitude).x)
        if level or parameters["flightmode.stabModePitch"]:
            pitch = pitch_pid.update(pitch, _legacy_euler(attitude).y)
        if not level:
            absolute = parameters["flightmode.stabModeYaw"]
            self._heading = yaw if absolute else self._heading - yaw * STEP
            if anywhere(abs(self._heading) > 180.0):
                self._heading = wrap(self._heading, 180.0)
        if yaw_pid.kp or yaw_pid.ki or yaw_pid.kd:
            return roll, pitch, yaw_pid.update(self._heading, _legacy_euler(attitude).z, True)
        return roll, pitch, yaw_pid.kff * self._heading


def _legacy_euler(attitude: Sequence[Real]) -> Vec3:
    """Roll, pitch and yaw in degrees, as a perfect on-board estimator gives them: nose up is +."""
    w, x, y, z = attitude
    side, up = 2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y)
    return _DEGREES * Vec3(
        atan2(side, up),
        atan2(2.0 * (x * z - w * y), sqrt(side * side + up * up)),
        atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)),
    )


class MotorDriver:
    """Battery compensation, the cap on PWM, and the force that results."""

    def __init__(self, preset: Preset) -> None:
        self._curve = c0, c1, c2, c3 = preset.force_curve
        # The curve as t^3 + 3 p t = 2 q with t = volts + shift, for Cardano's formula.
        self._shift = c2 / (3.0 * c3)
        self._p = c1 / (3.0 * c3) - self._shift**2
        self._q_at_zero = 0.5 * (self._shift * c1 - c0) / c3 - self._shift**3
        self._force_per_count = preset.max_force / 65535.0
        self._q_per_count = 0.5 * self._force_per_count / c3
        self._min_counts = 65535.0 * preset.min_force / preset.max_force

    def forces(self, counts: Motors, supply: Real, idle_share: float = 0.0) -> list[Real]:
        """Steady force of each motor in N. `idle_share` is the least PWM, from 0 to 1."""
        if not idle_share:
            (a, b, c, d), k, least = counts, self._force_per_count, self._min_counts
            cap = self._force_at(supply) / k
            if not anywhere((a > cap) | (b > cap) | (c > cap) | (d > cap)):
                # Below the cap, the compensation just undoes the curve.
                return [
                    k * a * (a >= least),
                    k * b * (b >= least),
                    k * c * (c >= least),
                    k * d * (d >= least),
                ]
        p, volts = self._p, []
        for count in counts:
            # Below the least count the motor is off, and the formula may have no real root.
            q = self._q_at_zero + self._q_per_count * maximum(count, self._min_counts)
            root = (q + sqrt(q * q + p * p * p)) ** (1.0 / 3.0)
            volts.append((root - p / root - self._shift) * (count >= self._min_counts))
        highest = maximum(maximum(volts[0], volts[1]), maximum(volts[2], volts[3]))
        excess = maximum(highest - supply, 0.0)
        forces = []
        for wanted in volts:
            v = maximum(wanted - excess, idle_share * supply)
            forces.append(maximum(self._force_at(v), 0.0) * (v > 0.0))
        return forces

    def _force_at(self, volts: Real) -> Real:
        c0, c1, c2, c3 = self._curve
        return c0 + volts * (c1 + volts * (c2 + volts * c3))
