"""The position node's control: from a path, or a recovery, to a reference and an acceleration."""

import json
from collections.abc import Mapping
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of
from multicopter_attitude.control.algebra import UP, ZERO, Vec3, clip
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.recovery import Catch
from multicopter_attitude.control.rotations import from_yaw, yaw_of
from multicopter_attitude.control.trajectory import Setpoint, Trajectory, reference_at
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import RECORDS, NodeLogic
from multicopter_attitude.interfaces.messages import Acceleration
from multicopter_attitude.missions import planning

MAX_INTEGRAL = 3.0
"""m/s^2 on each axis."""


class PathTracking(NodeLogic):
    """`PositionLoop` decides which path to fly, and this flies it."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._configure(config)
        self._reference = Reference()
        self._path: Trajectory | None = None
        self.path_json = ""
        """`_path` as text, which makes a snapshot cheap however long the path is."""
        self.path_stamp = 0
        self.mode = modes.IDLE
        self.setpoint = Setpoint(ZERO)
        self.integral = ZERO
        self.exciting = False
        self.caught_for = 0.0
        """Seconds since a thrown vehicle stopped rising or falling, upright."""

    @property
    def reference(self) -> Reference:
        """The latest that it has made."""
        return self._reference

    def _configure(self, config: Config) -> None:
        self._cascade = cascade_of(config)
        super()._configure(config)

    def restore(self, data: Mapping[str, Any], records: Mapping[str, Any] = RECORDS) -> None:
        super().restore(data, records)
        self._path = Trajectory(json.loads(self.path_json)) if self.path_json else None

    def _take_path(self, path: Trajectory) -> None:
        self._path, self.path_json, self.path_stamp = path, json.dumps(path.pieces), self.stamp
        self.exciting = False

    def _drop_path(self) -> None:
        self._path, self.path_json, self.caught_for = None, "", 0.0

    def _elapsed(self) -> float:
        return 1e-9 * (self.stamp - self.path_stamp)

    def _seconds_left(self) -> float:
        return self._path.duration - self._elapsed() if self._path else 0.0

    def _track(self, state: State, step: float) -> None:
        elapsed, under_way, extra = self._elapsed(), self._seconds_left() > 0.0, self.integral
        if self._path:
            self.setpoint = point = self._path.at(elapsed)
            extra = self._integrate(point.position - state.position, step)
            if self.exciting and under_way:
                extra = extra + UP * planning.multisine(elapsed)
        else:
            place = state.position
            if self.mode == modes.RECOVERING:
                place, self.caught_for = Catch(self.setpoint.position, self.caught_for).after(
                    state, step
                )
            self.setpoint = point = Setpoint(place, yaw=yaw_of(state.attitude))
        if under_way:
            reference = reference_at(state.stamp, point, self._cascade.drag)
        else:
            reference = Reference(state.stamp, point.position, from_yaw(point.yaw))
        self._answer(reference, self._cascade.acceleration(state, reference, extra))

    def _answer(self, reference: Reference, demand: Vec3) -> None:
        self._reference = reference
        self._emit("reference", reference)
        self._emit("acceleration", Acceleration(reference.stamp, demand))

    def _integrate(self, error: Vec3, step: float) -> Vec3:
        gain = self._config.gains.k_integral
        # Far from the reference the error is a step, not a bias, and would wind it up.
        if gain and self.mode == modes.FLYING and error.norm() < 0.75:
            total = self.integral + error * (gain * step)
            self.integral = Vec3(*(clip(axis, -MAX_INTEGRAL, MAX_INTEGRAL) for axis in total))
        elif not gain and self.integral != ZERO:
            self.integral = self.integral * (1.0 - step)
        return self.integral
