"""The bridge's state: measured while poses come, and predicted from the commands when not."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import GRAVITY, UP, ZERO, Vec3, clip
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.control.rotations import (
    angle_of,
    from_rotation_vector,
    rotation_vector,
    tilt_of,
)
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.estimation.frames import MocapFrames
from multicopter_attitude.estimation.thrust_observer import ThrustObserver
from multicopter_attitude.estimation.tracker import Tracker, is_valid
from multicopter_attitude.interfaces.messages import Pose
from multicopter_attitude.snapshot import Stateful

# Seconds by which the vehicle trails a command, the radio included.
RATE_LAG, THRUST_LAG = 0.04, 0.09
MEMORY = 1.5
"""Seconds of flight from which the true hover thrust is learnt."""
LOOK_AHEAD = 0.2
"""Seconds by which the observer and the motors together trail a change of thrust."""
SETTLING = 0.5
"""Seconds after a tumble in which the motors do not follow the commands well enough to learn."""
SHORT_GAP = 0.05
ANCHOR_LAG = 0.1
CALM_TILT, CALM_RATE = math.radians(60.0), 5.0
# After a gap the tracker alone would pass any attitude. How far it may lie from our prediction:
# in calm flight for as long as the gap lasts, and in a tumble only while that means anything.
CALM_SURPRISE, TUMBLE_SURPRISE = math.radians(60.0), math.radians(130.0)
SURPRISE_FROM, TUMBLE_HORIZON = 0.025, 0.2


class Navigator(Stateful):
    """Thrust is for each kg of the configured mass here, in m/s^2."""

    def __init__(self, config: Config) -> None:
        self._frames = MocapFrames(config.mocap)
        self._drag = Vec3(*preset_of(config).drag) * (1.0 / config.vehicle.mass)
        matched = config.crazyswarm2.rate_loop == "matched"
        self._yaw_lag = 1.0 / config.gains.k_rate[2] if matched else 0.1
        self.tracker = Tracker()
        self.first_stamp = 0
        self.state: State | None = None
        self.time = 0.0
        self.seen_at = -math.inf
        self.verdict = "silent"
        """What became of the latest pose: ok, invalid, frozen, flip or jump."""
        self.anchor = State()
        """Where prediction starts. It follows the poses slowly, as the last before a loss are
        often bad: the markers vanish one by one."""
        self.drift = self.turn = ZERO
        """Velocity and body rate with the motors off, smoothed so that noise is no motion."""
        self.spun_for = 0.0
        self.calm = True
        """Whether the latest pose was upright and not spinning, so that prediction can work."""
        self.upset_at = -math.inf
        """When it last tumbled, or was started in the air."""
        self.rate_command = self.rate = ZERO
        self.thrust_command = self.thrust = 0.0
        # Fading sums of the thrust that the motion shows, and of that which was commanded.
        self.seen_impulse = self.sent_impulse = 0.05 * LIFT
        self.observer = ThrustObserver()

    @property
    def thrust_scale(self) -> float:
        """True thrust over commanded thrust, as seen in this flight. It is steady, but late."""
        return float(clip(self.seen_impulse.z / self.sent_impulse.z, 0.5, 2.0))

    @property
    def coming_thrust_scale(self) -> float:
        """The same for the next command: the present one, carried on along its trend."""
        present = self.observer.scale
        return present + LOOK_AHEAD / MEMORY * (present - self.thrust_scale)

    def disturbance(self, velocity_world: Vec3) -> Vec3:
        """Acceleration besides thrust and gravity: drag, and the push of a tilted marker frame."""
        left = self.seen_impulse - self.thrust_scale * self.sent_impulse
        bias = Vec3(left.x, left.y, 0.0) * (GRAVITY / max(self.sent_impulse.z, 0.5 * GRAVITY))
        return bias - velocity_world.times(self._drag)

    def forget_thrust(self) -> None:
        self.seen_impulse = self.sent_impulse = 0.05 * LIFT
        self.observer.forget()

    def observe(self, now: float, pose: Pose, powered: bool, learn_above: float) -> bool:
        """Takes in a pose, and says whether it was used."""
        tracker_time = self.tracker.time
        position, attitude = self._frames.to_world(pose.position, pose.attitude)
        gap, flipped = now - self.seen_at, False
        if powered and gap > SURPRISE_FROM and is_valid(position, attitude):
            surprise = angle_of(self.predict(now).attitude.inverse() @ attitude)
            if self.calm or gap < TUMBLE_HORIZON:
                flipped = surprise > (CALM_SURPRISE if self.calm else TUMBLE_SURPRISE)
        # A float cannot hold a date to the nanosecond, and the date must not change the flight.
        self.first_stamp = self.first_stamp or pose.stamp
        stamp = 1e-9 * (pose.stamp - self.first_stamp)
        self.verdict = self.tracker.update(stamp, now, position, attitude, flipped)
        measured = self.tracker.state
        if self.verdict != "ok" or measured is None:
            return False
        interval = self.tracker.time - tracker_time
        if powered and min(gap, interval) > SHORT_GAP:
            # Differences across a gap give its mean velocity, not the present one.
            measured = measured._replace(velocity_world=self.predict(now).velocity_world)
            self.tracker.state = measured
        self._follow_commands(now - self.time)
        if not powered:
            share = min(interval / ANCHOR_LAG, 1.0)
            self.drift = self.drift + (measured.velocity_world - self.drift) * share
            self.turn = self.turn + (measured.rate_body - self.turn) * share
        p, q, _ = measured.rate_body
        self.spun_for = self.spun_for + interval if math.hypot(p, q) > CALM_RATE else 0.0
        self.calm = self.spun_for < SHORT_GAP and tilt_of(measured.attitude) < CALM_TILT
        if not self.calm:
            self.upset_at = now
        if not (powered and self.calm):
            self.rate = measured.rate_body  # Noisy, but a tumble does not follow the commands.
        aloft = powered and self.calm and interval < SHORT_GAP and measured.position.z > learn_above
        before, self.anchor = self.anchor, self._blend(measured, interval) if aloft else measured
        axis = self.anchor.attitude.rotate(UP)
        if aloft and now - self.upset_at > SETTLING and axis.z > 0.7:
            self._learn(before, self.anchor, axis, interval)
        else:
            self.observer.hold(measured, axis.z * self.thrust)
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
            self._follow_commands(step)
            if self.thrust_command > 0.0:
                state = self._advance(state, step)
        self.time = now
        if self.state:
            self.state = state
        return state

    def _advance(self, state: State, step: float) -> State:
        push = state.attitude.rotate(UP) * (self.thrust * self.thrust_scale)
        push = push - LIFT + self.disturbance(state.velocity_world)
        velocity = state.velocity_world + push * step
        return coast(State(0, state.position, state.attitude, velocity, self.rate), step)

    def _blend(self, measured: State, interval: float) -> State:
        model, share = self._advance(self.anchor, interval), interval / ANCHOR_LAG
        error = rotation_vector(model.attitude.inverse() @ measured.attitude)
        attitude = model.attitude @ from_rotation_vector(error * share)
        velocity = model.velocity_world + (measured.velocity_world - model.velocity_world) * share
        return State(0, measured.position, attitude, velocity, self.rate)

    def _follow_commands(self, step: float) -> None:
        tilt, yaw = 1.0 - math.exp(-step / RATE_LAG), 1.0 - math.exp(-step / self._yaw_lag)
        self.rate = self.rate + (self.rate_command - self.rate).times((tilt, tilt, yaw))
        self.thrust += (self.thrust_command - self.thrust) * (1.0 - math.exp(-step / THRUST_LAG))

    def _learn(self, before: State, after: State, axis: Vec3, interval: float) -> None:
        steady = LIFT + after.velocity_world.times(self._drag)
        seen = after.velocity_world - before.velocity_world + steady * interval
        keep = 1.0 - interval / MEMORY
        self.seen_impulse = self.seen_impulse * keep + seen
        self.sent_impulse = self.sent_impulse * keep + axis * (self.thrust * interval)
        self.observer.update(after.position.z, axis.z * self.thrust, self._drag.z, interval)
