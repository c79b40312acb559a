"""The bridge's state: measured while poses come, and predicted from the commands when not."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import UP, Quat, Vec3
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.control.rotations import angle_of, from_rotation_vector, rotation_vector
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.estimation.forces import ForceModel
from multicopter_attitude.estimation.frames import MocapFrames
from multicopter_attitude.estimation.motion import MotionMonitor
from multicopter_attitude.estimation.response import CommandResponse
from multicopter_attitude.estimation.tracker import Tracker, is_valid
from multicopter_attitude.interfaces.messages import Pose
from multicopter_attitude.snapshot import Stateful

SHORT_GAP = 0.05
ANCHOR_LAG = 0.1
# After a gap the tracker alone would pass any attitude. How far it may lie from our prediction:
# in calm flight for as long as the gap lasts, and in a tumble only while that means anything.
CALM_SURPRISE, TUMBLE_SURPRISE = math.radians(60.0), math.radians(130.0)
SURPRISE_FROM, TUMBLE_HORIZON = 0.025, 0.2


class Navigator(Stateful):
    def __init__(self, config: Config) -> None:
        self._frames = MocapFrames(config.mocap)
        self.tracker = Tracker()
        self.response = CommandResponse(config)
        self.forces = ForceModel(config)
        self.motion = MotionMonitor()
        self.first_stamp = 0
        self.state: State | None = None
        self.time = 0.0
        self.seen_at = -math.inf
        self.verdict = "silent"
        """What became of the latest pose: ok, invalid, frozen, flip or jump."""
        self.anchor = State()
        """Where prediction starts. It follows the poses slowly, as the last before a loss are
        often bad: the markers vanish one by one."""

    def observe(self, now: float, pose: Pose, powered: bool, learn_above: float) -> bool:
        """Takes in a pose, and says whether it was used."""
        tracker, response, motion = self.tracker, self.response, self.motion
        tracker_time = tracker.time
        position, attitude = self._frames.to_world(pose.position, pose.attitude)
        flipped = powered and self._surprising(now, position, attitude)
        # A float cannot hold a date to the nanosecond, and the date must not change the flight.
        self.first_stamp = self.first_stamp or pose.stamp
        stamp = 1e-9 * (pose.stamp - self.first_stamp)
        self.verdict = tracker.update(stamp, now, position, attitude, flipped)
        measured = tracker.state
        if self.verdict != "ok" or measured is None:
            return False
        interval = tracker.time - tracker_time
        if powered and min(now - self.seen_at, interval) > SHORT_GAP:
            # Differences across a gap give its mean velocity, not the present one.
            measured = measured._replace(velocity_world=self.predict(now).velocity_world)
            tracker.correct(measured)
        response.advance(now - self.time)
        motion.update(now, measured, interval, powered)
        steady = powered and motion.calm
        if not steady:
            response.correct_rate(measured.rate_body)  # Noisy, but a tumble ignores the commands.
        aloft = steady and interval < SHORT_GAP and measured.position.z > learn_above
        before, self.anchor = self.anchor, self._blend(measured, interval) if aloft else measured
        axis = self.anchor.attitude.rotate(UP)
        if aloft and motion.settled(now) and axis.z > 0.7:
            self.forces.learn(before, self.anchor, axis, response.thrust, interval)
        else:
            self.forces.observer.hold(measured, axis.z * response.thrust)
        self.state, self.time, self.seen_at = measured, now, now
        return True

    def predict(self, now: float) -> State:
        """The state now. With the motors off there is no model, and the last pose stands."""
        state = self.state or State()
        steps = min(math.ceil((now - self.time) / 0.01), 100)
        if steps > 0 and self.time == self.seen_at:
            state = self.anchor
        for _ in range(steps):
            step = (now - self.time) / steps
            self.response.advance(step)
            if self.response.thrust_command > 0.0:
                state = self._advance(state, step)
        self.time = now
        if self.state:
            self.state = state
        return state

    def _surprising(self, now: float, position: Vec3, attitude: Quat) -> bool:
        gap, calm = now - self.seen_at, self.motion.calm
        if not (gap > SURPRISE_FROM and is_valid(position, attitude)):
            return False
        surprise = angle_of(self.predict(now).attitude.inverse() @ attitude)
        limit = CALM_SURPRISE if calm else TUMBLE_SURPRISE
        return (calm or gap < TUMBLE_HORIZON) and surprise > limit

    def _advance(self, state: State, step: float) -> State:
        response, forces = self.response, self.forces
        push = state.attitude.rotate(UP) * (response.thrust * forces.thrust_scale)
        push = push - LIFT + forces.disturbance(state.velocity_world)
        velocity = state.velocity_world + push * step
        return coast(State(0, state.position, state.attitude, velocity, response.rate), step)

    def _blend(self, measured: State, interval: float) -> State:
        model, share = self._advance(self.anchor, interval), interval / ANCHOR_LAG
        error = rotation_vector(model.attitude.inverse() @ measured.attitude)
        attitude = model.attitude @ from_rotation_vector(error * share)
        velocity = model.velocity_world + (measured.velocity_world - model.velocity_world) * share
        return State(0, measured.position, attitude, velocity, self.response.rate)
