"""What the findings, the plots and the tables all derive from a body's records."""

from functools import cached_property

import numpy as np

from multicopter_attitude.analysis import estimation
from multicopter_attitude.analysis.echoes import command_ages
from multicopter_attitude.analysis.gyro_match import GyroMatch, match_gyro
from multicopter_attitude.analysis.upsets import PAYLOAD, THROW, during, upsets_of
from multicopter_attitude.bag.series import Array, Body, Series, runs
from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, wire_of
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.rotations import rotation_vector, tilt_of, yaw_of
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.interfaces import modes

SMOOTHING = 0.05
"""Seconds over which speeds and rates are taken from bare poses."""
MIN_GAP, MIN_GAP_PERIODS = 0.055, 4.5
"""Tracking counts as lost after this many seconds, and this many frames, without a usable pose."""


def fresh_poses(poses: Series) -> Series:
    new = (np.diff(poses.values, axis=0, prepend=np.nan) != 0.0).any(axis=1)
    poses = poses.rows(estimation.valid(poses) & new)
    poses.values[:, 3:] /= np.linalg.norm(poses.values[:, 3:], axis=1, keepdims=True)
    return poses


def leaps(poses: Series) -> tuple[Array, Array]:
    """For each step, whether the attitude and the position change as no vehicle's can."""
    angles, distances = estimation.steps(poses)
    # Poses that come in a burst were still taken a frame apart.
    seconds = np.maximum(np.diff(poses.times), poses.period)
    return angles > 0.5 + 25.0 * seconds, distances > 0.15 + 5.0 * seconds


class Track:
    """What the poses alone say."""

    def __init__(self, body: Body) -> None:
        self.body = body
        self.verdicts = estimation.judge(body.poses)
        self.period = body.poses.period
        self.good = body.poses.rows(self.verdicts == estimation.OK)
        self.good.values[:, 3:] /= np.linalg.norm(self.good.values[:, 3:], axis=1, keepdims=True)
        self.gap = max(MIN_GAP, MIN_GAP_PERIODS * max(self.period, self.good.period))
        # Poses that hardly ever change say nothing of the frame rate.
        self.gap = min(self.gap, 4.0 * max(MIN_GAP, MIN_GAP_PERIODS * self.period))

    @cached_property
    def fresh(self) -> Series:
        """The valid poses that are no repeats, with those that the tracker rejects."""
        return fresh_poses(self.body.poses)

    @cached_property
    def motion(self) -> Series:
        """World velocity and body rate between the good poses. It is not causal."""
        good, period = self.good, self.good.period
        span = max(round(SMOOTHING / period), 1)
        before, after = good.rows(slice(None, -span)), good.rows(slice(span, None))
        # Poses that come in a burst were still taken a frame apart.
        seconds = np.maximum(after.times - before.times, span * period)
        turn = rotation_vector(before.attitude.inverse() @ after.attitude)
        values = np.column_stack([*(after.vector() - before.vector()), *turn]) / seconds[:, None]
        oriented = self.body.oriented[self.verdicts == estimation.OK]
        values[~(oriented[span:] & oriented[:-span]), 3:] = np.nan
        return Series(0.5 * (before.times + after.times), after.stamps, values)

    @cached_property
    def stamp_steps(self) -> Array | None:
        """Seconds between the good poses by their stamps, if those are of any use."""
        steps = 1e-9 * np.diff(self.good.stamps)
        span = self.good.times[-1] - self.good.times[0] if len(steps) else 0.0
        usable = span and (steps > 0).mean() > 0.9 and abs(steps.sum() - span) < 0.1 + 0.05 * span
        return steps if usable else None


class Cycles:
    """The control cycles of one of our vehicles. Errors are NaN unless the cascade was flying."""

    def __init__(self, body: Body, config: Config) -> None:
        self.body, self.config = body, config
        self.states = states = body.logs["state"]
        self.times = states.times
        self.reference = body.logs["reference"].joined(states)
        self.acceleration = body.logs["acceleration"].joined(states)
        self.wrench = body.logs["wrench"].joined(states)
        """Thrust, then torque."""
        sent = body.logs["sent"]
        rate, thrust = wire_of(config).meaning(Command(0, *sent.values.T))
        self.sent = sent._replace(values=np.column_stack([thrust, *rate]))
        """Thrust in N, then the body rate in rad/s that the vehicle was asked for."""
        self.flying = body.in_mode(modes.CASCADE, self.times)
        self.upsets = upsets_of(body)
        self.disturbed = during([u for u in self.upsets if u.kind != THROW], self.times)
        """For each cycle, whether the mission was upsetting the vehicle, or had just done so."""
        self.steady = self.flying & ~self.disturbed & ~body.in_mode({modes.RECOVERING}, self.times)
        self.loaded_at = next((u.start for u in self.upsets if u.kind == PAYLOAD), np.inf)
        """From then on the vehicle is not meant to weigh what its parameters say."""
        mask = np.where(self.flying, 1.0, np.nan)
        error = cascade_of(config).attitude_error(
            State(attitude=states.attitude),
            Reference(attitude=self.reference.attitude),
            self.acceleration.vector(),
        )
        self.desired_attitude = states.attitude @ error.inverse()
        """It means nothing unless the cascade was flying."""
        self.tilt_error, self.yaw_error = mask * tilt_of(error), mask * yaw_of(error)
        self.position_error: Vec3 = (states.vector() - self.reference.vector()) * mask
        self.torque: Vec3 = self.wrench.vector(1) * mask

    def reported(self, kind: str) -> Series:
        """The vehicle's own `demand`, `gyro` or `battery`. It is empty if the bag lacks it."""
        series = self.body.extras.get(kind)
        if series is None:
            return Series(np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 3)))
        return series.rows(np.isfinite(series.values).all(axis=1))

    @cached_property
    def command_ages(self) -> Series:
        return command_ages(self.sent, self.reported("demand"))

    @cached_property
    def gyro_match(self) -> GyroMatch | None:
        poses = fresh_poses(self.body.poses)
        # From one leap to the next, the poses are flipped or another body's.
        astray = np.cumsum(np.r_[False, np.logical_or(*leaps(poses))]) % 2 == 1
        return match_gyro(poses.rows(~astray[: len(poses.times)]), self.reported("gyro"))

    @cached_property
    def aloft(self) -> Array:
        """For each cycle, whether it is in steady flight and clear of the floor."""
        return self.steady & (self.states.values[:, 2] > self.config.flight.floor_height + 0.08)

    @cached_property
    def seconds_aloft(self) -> list[slice]:
        """The cycles aloft, in stretches of about a second."""
        length = max(round(1.0 / self.states.period), 2)
        return [
            slice(start, start + length)
            for first, after in runs(self.aloft)
            for start in range(first, after - length + 1, length)
        ]

    @cached_property
    def flights(self) -> list[tuple[float, float]]:
        """When the motors started and stopped, each time."""
        times = [*(time for time, _ in self.body.modes), self.body.end]
        powered = np.array([mode in modes.POWERED for _, mode in self.body.modes], bool)
        return [(times[first], times[after]) for first, after in runs(powered)]

    @property
    def first_thrust(self) -> float | None:
        return next((time for time, mode in self.body.modes if mode in modes.POWERED), None)
