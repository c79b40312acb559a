"""Turns poses as they really come into a trustworthy state."""

import math

from multicopter_attitude.control.algebra import Quat, Vec3, is_finite
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import angle_of
from multicopter_attitude.estimation import estimator
from multicopter_attitude.estimation.clock import FrameClock
from multicopter_attitude.snapshot import Stateful

# How far a pose may lie from the prediction: a margin, growth for each second without poses, and
# slower growth for each second of rejected ones. The last lets tracking resume in the end.
ANGLE_MARGIN, ANGLE_SILENT, ANGLE_REJECTED = 0.35, 25.0, 2.0
DISTANCE_MARGIN, DISTANCE_SILENT, DISTANCE_REJECTED = 0.05, 10.0, 0.5
MAX_COAST = 0.1


class Tracker(Stateful):
    """Rejects poses that cannot be true, and estimates the state from the rest."""

    def __init__(self) -> None:
        self.clock = FrameClock()
        self.state: State | None = None
        self.time = 0.0
        """The time of `state` on the frame clock, from the first pose."""
        self.last: tuple[Vec3, Quat] | None = None
        self.gap = 0.0
        self.silence = 0.0
        self.steps = 0
        """How often a pose that no motion explains was accepted, only because it persisted."""

    def update(
        self, stamp: float, arrival: float, position: Vec3, attitude: Quat, flipped: bool = False
    ) -> str:
        """Returns "ok", or why the pose was left out: "invalid", "frozen", "flip" or "jump".

        `flipped` is for a caller who knows better than to believe this attitude.
        """
        if not is_valid(position, attitude):
            return "invalid"
        if (position, attitude) == self.last:
            return "frozen"  # A camera's noise never repeats in all seven numbers.
        self.last = (position, attitude)
        attitude = attitude.normalized()
        interval = self.clock.interval(stamp, arrival)
        if self.state is None:
            self.state = State(0, position, attitude)
            return "ok"

        self.gap += interval
        self.silence = max(self.silence, interval)
        expected = estimator.coast(self.state, min(self.gap, MAX_COAST))
        rejected_for = self.gap - self.silence
        angle = angle_of(expected.attitude.inverse() @ attitude)
        distance = (position - expected.position).norm()
        angle_limit = ANGLE_MARGIN + ANGLE_SILENT * self.silence
        distance_limit = DISTANCE_MARGIN + DISTANCE_SILENT * self.silence
        if rejected_for > 0.0:
            spin, speed = self.state.rate_body.norm(), self.state.velocity_world.norm()
            angle_growth = (ANGLE_REJECTED + spin) * rejected_for
            distance_growth = (DISTANCE_REJECTED + speed + rejected_for) * rejected_for
        else:
            angle_growth = distance_growth = 0.0
        if flipped or angle > angle_limit + angle_growth:
            return "flip"
        if distance > distance_limit + distance_growth:
            return "jump"

        state = estimator.update(self.state, position, attitude, self.gap)
        # A step that only passed by waiting is no motion, so it must not enter the derivatives.
        if angle > angle_limit:
            state = state._replace(rate_body=self.state.rate_body)
        if distance > distance_limit:
            state = state._replace(velocity_world=self.state.velocity_world)
        self.steps += angle > angle_limit or distance > distance_limit
        self.state = state
        self.time += self.gap
        self.gap = self.silence = 0.0
        return "ok"

    def correct(self, state: State) -> None:
        """For a caller who knows the latest state better."""
        self.state = state


def is_valid(position: Vec3, attitude: Quat) -> bool:
    """False for what drivers publish for a hidden body: NaN, a zero quaternion, the origin."""
    return (
        is_finite(*position, *attitude)
        and 0.0 < math.hypot(*position) < 1e6
        and 0.5 < math.hypot(*attitude) < 2.0
    )
