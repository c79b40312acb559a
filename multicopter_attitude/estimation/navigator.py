"""The bridge's state: measured while poses come, and predicted from the commands when not."""

import math
from collections.abc import Callable

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import IDENTITY, UP, make
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.control.rotations import from_rotation_vector, rotation_vector
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.estimation.forces import ForceModel
from multicopter_attitude.estimation.frames import MocapFrames
from multicopter_attitude.estimation.motion import MotionMonitor
from multicopter_attitude.estimation.quality import PoseQuality, has_exact_attitude
from multicopter_attitude.estimation.reach import Forecast
from multicopter_attitude.estimation.response import CommandResponse
from multicopter_attitude.estimation.tracker import Tracker, is_valid
from multicopter_attitude.interfaces.messages import Pose
from multicopter_attitude.snapshot import Stateful

SHORT_GAP = 0.05
ANCHOR_LAG = 0.1
LATE_IN_FLIGHT = 1.5
"""Times `mocap.max_delay`. A set-up just under the limit must not lose its poses in the air."""


class Navigator(Stateful):
    def __init__(self, config: Config, epoch: Callable[[], int] = int) -> None:
        """`epoch` gives the stamp, on this computer's clock, at which `now` is zero."""
        self._mocap, self._epoch = config.mocap, epoch
        self._frames = MocapFrames(config.mocap)
        self._exact_attitude = has_exact_attitude(config)
        self.tracker = Tracker(config.mocap.noiseless)
        self.quality = PoseQuality()
        self.response = CommandResponse(config)
        self.forces = ForceModel(config)
        self.motion = MotionMonitor()
        self.first_stamp = 0
        self.state: State | None = None
        self.time = 0.0
        self.seen_at = -math.inf
        self.used_time = 0.0
        """The tracker's time at `seen_at`."""
        self.verdict = "silent"
        """What became of the latest pose: the tracker's verdict, no_attitude or late."""
        self.anchor = State()
        """Where prediction starts. It follows the poses slowly, as the last before a loss are
        often bad: the markers vanish one by one."""

    def observe(self, now: float, pose: Pose, powered: bool, learn_above: float) -> bool:
        """Takes in a pose, and says whether it was used."""
        tracker, response, motion = self.tracker, self.response, self.motion
        self.verdict = self._verdict(now, pose, powered)
        measured = tracker.state
        if self.verdict != "ok" or measured is None or tracker.doubtful:
            return False
        interval = max(min(tracker.time - self.used_time, now - self.seen_at + 0.1), 0.0)
        self.used_time = tracker.time
        if not powered:
            self.quality.hear_at_rest(now, measured.position.z)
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
        if steady:
            rate = response.best_rate(measured.rate_body, interval)
            measured = make(State, (*measured[:4], rate)) if aloft else measured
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

    def _verdict(self, now: float, pose: Pose, powered: bool) -> str:
        tracker, quality, mocap = self.tracker, self.quality, self._mocap
        position, attitude = self._frames.to_world(pose.position, pose.attitude)
        if is_valid(position, IDENTITY) and not (tracker.last and position == tracker.last[0]):
            quality.hear(now, now + 1e-9 * (self._epoch() - pose.stamp), attitude)
            # On the floor the position is still of use, to show where the vehicle is.
            useless = powered or not is_valid(position, attitude)
            if quality.without_attitude and useless and not self._exact_attitude:
                return "no_attitude"
        if powered and 0.0 < LATE_IN_FLIGHT * mocap.max_delay < quality.delay:
            return "late"
        # A float cannot hold a date to the nanosecond, and the date must not change the flight.
        self.first_stamp = self.first_stamp or pose.stamp
        stamp = 1e-9 * (pose.stamp - self.first_stamp)
        forecast = (lambda: Forecast(self.predict(now), self.motion.calm)) if powered else None
        verdict = tracker.update(stamp, now, position, attitude, False, forecast)
        if not powered and verdict not in ("invalid", "frozen"):
            quality.slips.hear(tracker.clock)
        return verdict

    def _advance(self, state: State, step: float) -> State:
        response, forces = self.response, self.forces
        push = state.attitude.rotate(UP) * (response.thrust * forces.thrust_scale)
        push = push - LIFT + forces.disturbance(state.velocity_world)
        velocity = state.velocity_world.plus(push, step)
        return coast(
            make(State, (0, state.position, state.attitude, velocity, response.rate)), step
        )

    def _blend(self, measured: State, interval: float) -> State:
        model, share = self._advance(self.anchor, interval), interval / ANCHOR_LAG
        error = rotation_vector(model.attitude.turn_to(measured.attitude))
        attitude = model.attitude @ from_rotation_vector(error * share)
        velocity = model.velocity_world.towards(measured.velocity_world, share)
        return make(State, (0, measured.position, attitude, velocity, self.response.rate))
