"""The mocap's frames and units, and ours."""

import math

from multicopter_attitude.config.schema import Mocap
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.rotations import about


class MocapFrames:
    """From the mocap's axes and units to metres, z up, and the vehicle's own body frame."""

    def __init__(self, mocap: Mocap) -> None:
        self._scale = mocap.scale
        self._plain = mocap.up_axis == "z" and mocap.scale == 1.0 and mocap.body_yaw == 0.0
        # A quarter turn about x takes (x, y, z) to (x, -z, y), for the world and the body alike.
        self._world = about((1, 0, 0), math.pi / 2 if mocap.up_axis == "y" else 0.0)
        self._body = self._world.inverse() @ about((0, 0, 1), mocap.body_yaw)

    def to_world(self, position: Vec3, attitude: Quat) -> tuple[Vec3, Quat]:
        if self._plain:
            return position, attitude
        return self._world.rotate(position * self._scale), self._world @ attitude @ self._body

    def from_world(self, position: Vec3, attitude: Quat) -> tuple[Vec3, Quat]:
        if self._plain:
            return position, attitude
        return (
            self._world.unrotate(position * (1.0 / self._scale)),
            self._world.turn_to(attitude) @ self._body.inverse(),
        )
