"""Turns poses as they really come into a trustworthy state.

A pose near the prediction is used. One further off, but within what a blow can do (see `reach`), is
held for a frame. A small step, as when markers are hidden, is followed but kept out of the velocity
and the rate. A larger step is left out, with all that continue from it. With the motors off a hand
may have moved the vehicle, so poses that agree for TAKE_OVER seconds take over.
"""

import math
from collections.abc import Callable

from multicopter_attitude.control.algebra import IDENTITY, ZERO, Quat, Vec3, is_finite
from multicopter_attitude.control.cascade import State
from multicopter_attitude.estimation import estimator, reach
from multicopter_attitude.estimation.clock import FrameClock
from multicopter_attitude.estimation.reach import ANGLE_MARGIN as ANGLE_MARGIN
from multicopter_attitude.estimation.reach import ANGLE_SILENT as ANGLE_SILENT
from multicopter_attitude.estimation.reach import DISTANCE_MARGIN as DISTANCE_MARGIN
from multicopter_attitude.estimation.reach import DISTANCE_SILENT as DISTANCE_SILENT
from multicopter_attitude.estimation.reach import Forecast, Surprise, objection, surprise
from multicopter_attitude.snapshot import Stateful

ANGLE_REJECTED, DISTANCE_REJECTED = 2.0, 0.5
"""rad/s and m/s by which a vehicle in no one's command may stray while its poses are wrong."""
MAX_COAST = 0.1
FORECAST_FROM = 0.025
"""Seconds without a pose from which our commands tell more than the latest motion does."""
PLAIN, PLAIN_SPEED, PLAIN_SPREADS = 0.008, 0.6, 4.0
"""A surprise needs no second frame below these m and m/s, or this many usual surprises."""
TRIAL_FROM, TRIAL_UNTIL = 0.06, 0.25
"""The age of a rival, in seconds, at which its velocity can explain where it appeared."""
PROVEN = 3.0
"""Seconds of flight on a step, after which it is no longer taken back."""
TAKE_OVER = 0.5
"""Seconds after which a rival is believed, if the motors are off."""


class Tracker(Stateful):
    """Weighs each pose against what the vehicle could have done, and estimates the state.

    A surprising pose is doubtful until the next shows it to be motion, a step or a mistake.
    Rejected poses that agree with each other form a rival. In flight only its motion can earn it
    trust, and never its age. A step that was followed is taken back when a later one undoes it.
    """

    def __init__(self, noiseless: bool = False) -> None:
        self._noiseless = noiseless
        self.clock = FrameClock()
        self.state: State | None = None
        self.time = 0.0
        """The time of `state` on the frame clock, from the first pose."""
        self.last: tuple[Vec3, Quat] | None = None
        self.gap = 0.0
        """Seconds since `state`."""
        self.silence = 0.0
        """The longest part of the gap without any pose."""
        self.steps = 0
        """How often a pose was followed that no motion explains."""
        self.spread = 0.0
        """The size of the usual surprise."""
        self.undoubted: State | None = None
        """The state before the latest pose, while that is doubtful."""
        self.doubted_after = 0.0
        self.shift, self.turn = ZERO, IDENTITY
        self.step_at = 0.0
        """The latest step that was followed, and its time."""
        self.rival: State | None = None
        self.rival_for = self.rival_gap = 0.0
        """Its age, and the seconds since its latest pose."""
        self.rival_unseen = False
        """Whether it appeared after a gap, so that no step was seen."""
        self.rival_shift, self.rival_turn = ZERO, IDENTITY
        """The step with which the rival appeared."""

    @property
    def doubtful(self) -> bool:
        return self.undoubted is not None

    def update(
        self,
        stamp: float,
        arrival: float,
        position: Vec3,
        attitude: Quat,
        flipped: bool = False,
        forecast: Callable[[], Forecast] | None = None,
    ) -> str:
        """Returns "ok", or why the pose was left out: "invalid", "frozen", "flip" or "jump".

        `flipped` is for a caller who knows better than to believe this attitude. `forecast` is
        for one who flies the vehicle, and so knows what it should have done.
        """
        if not is_valid(position, attitude, self._noiseless):
            return "invalid"
        if (position, attitude) == self.last and not self._noiseless:
            return "frozen"  # A camera's noise never repeats in all seven numbers.
        self.last = (position, attitude)
        pose = State(0, position, attitude.normalized())
        interval = self.clock.interval(stamp, arrival)
        if self.state is None:
            self.state = pose
            return "ok"
        if self.clock.longest:
            interval = self._after_pause(self.rival or self.state, pose)
        self.gap += interval
        self.rival_gap += interval
        self.silence = max(self.silence, interval)
        if flipped:
            return "flip"
        if self.undoubted:
            self._settle_doubt(self.undoubted, self.state, pose, forecast is not None)
        return self._weigh(self.state, pose, interval, forecast)

    def correct(self, state: State) -> None:
        """For a caller who knows the latest state better."""
        self.state = state

    def _after_pause(self, latest: State, pose: State) -> float:
        """The frames of a pause were lost, or are about to come. Only the motion tells which."""
        held, lost = self.clock.period, self.clock.longest
        return held if _misfit(latest, held, pose) < 0.5 * _misfit(latest, lost, pose) else lost

    def _weigh(
        self, state: State, pose: State, interval: float, forecast: Callable[[], Forecast] | None
    ) -> str:
        gap = self.gap
        known = forecast() if forecast and (gap > FORECAST_FROM or self.rival) else None
        expected = known.state if known else estimator.coast(state, min(gap, MAX_COAST))
        off = surprise(expected, pose.position, pose.attitude)
        size = off.size
        rival = self._continued_rival(pose, size)
        plain = max(PLAIN + PLAIN_SPEED * min(gap, FORECAST_FROM), PLAIN_SPREADS * self.spread)
        if size < plain and not rival:
            self.spread += (size - self.spread) * min(10.0 * interval, 0.2)
            self._accept(_moved(state, pose, gap))
            return "ok"

        why = self._objection(off, state, known)
        undoes = self._undoes(off, flying=forecast is not None)
        if undoes or not (why or rival):
            self.spread += PLAIN * interval  # Noise that is doubted all the time is no surprise.
            self._accept(_stepped(expected, pose))
            if gap <= max(FORECAST_FROM, 2.5 * self.clock.period):
                self.undoubted, self.doubted_after = state, gap
                return "ok"
            # Over a long gap, a hand may truly have carried the vehicle anywhere.
            if undoes or known or gap < TAKE_OVER:
                self._remember(None if undoes else off)
            if not (known or undoes):
                self.state = _moved(state, pose, gap)
            return "ok"
        if not rival:
            # A few odd frames must not make us forget a body that we have seen through.
            if not self.rival or self.rival_gap > min(self.rival_for, MAX_COAST):
                unseen = not self.rival and self.silence > FORECAST_FROM
                self._meet(_stepped(expected, pose), off, unseen)
            return why
        self.rival, self.rival_for, self.rival_gap = rival, self.rival_for + self.rival_gap, 0.0
        step = Surprise(self.rival_shift, self.rival_turn)
        if known and self._vouched_for(rival, expected):
            self._accept(rival)
            self._remember(step)
        elif not forecast and self.rival_for + 0.25 * interval > min(TAKE_OVER, self.time):
            first = self.time < TAKE_OVER  # What it replaces had only come first.
            self.steps += 1
            self._accept(rival)
            self._remember(None if first else step)
        else:
            return objection(step) or "jump"
        return "ok"

    def _vouched_for(self, rival: State, expected: State) -> bool:
        age = self.rival_for
        if age < TRIAL_FROM:
            return False
        if age <= TRIAL_UNTIL and reach.explained(expected, rival, self.gap, age):
            return True
        return self.rival_unseen and reach.sinks_as_told(expected, rival)

    def _meet(self, rival: State, step: Surprise, unseen: bool = False) -> None:
        self.rival, self.rival_for, self.rival_gap, self.rival_unseen = rival, 0.0, 0.0, unseen
        self.rival_shift, self.rival_turn = step

    def _remember(self, step: Surprise | None) -> None:
        self.shift, self.turn = step or (ZERO, IDENTITY)
        self.step_at = self.time

    def _objection(self, off: Surprise, state: State, known: Forecast | None) -> str:
        silence, slack = self.silence, self._slack()
        if known and self.gap > FORECAST_FROM:
            return reach.by_commands(off, known, self.gap, slack + 0.05)
        wrong_for = self.gap - silence
        spin, speed = state.rate_body.norm(), state.velocity_world.norm()
        angle = ANGLE_SILENT * silence + (ANGLE_REJECTED + spin) * wrong_for + spin * slack
        distance = DISTANCE_SILENT * silence + (DISTANCE_REJECTED + speed) * wrong_for
        return objection(off, angle, distance + speed * slack)

    def _slack(self) -> float:
        """Seconds by which the time of a frame may be miscounted."""
        clock = self.clock
        certain = clock.regular and clock.backlog < 0.5 * clock.period
        return 0.0 if certain else clock.backlog + 2.0 * clock.period

    def _continued_rival(self, pose: State, ours: float) -> State | None:
        """The rival with this pose, if the pose is rather its than ours."""
        if not self.rival:
            return None
        gap, silence = self.rival_gap, min(self.rival_gap, self.silence)
        off = surprise(estimator.coast(self.rival, min(gap, MAX_COAST)), *pose[1:3])
        if off.size > ours or objection(off, ANGLE_SILENT * silence, DISTANCE_SILENT * silence):
            return None
        return _moved(self.rival, pose, gap)

    def _undoes(self, off: Surprise, flying: bool) -> bool:
        """Whether the latest step that we followed was wrong, and this is the way back."""
        if flying and self.time - self.step_at > PROVEN:
            return False
        left = Surprise(self.shift + off.shift, self.turn @ off.turn)
        return left.size < 0.3 * Surprise(self.shift, self.turn).size

    def _settle_doubt(self, before: State, doubted: State, pose: State, flying: bool) -> None:
        """Of the three accounts of the doubtful pose, keeps the one that `pose` fits best."""
        after, gap, self.undoubted = self.doubted_after, self.gap, None
        moving = _moved(before, doubted, after, smooth=False)
        step = surprise(estimator.coast(before, after), doubted.position, doubted.attitude)
        motion, stepped = _misfit(moving, gap, pose), _misfit(doubted, gap, pose)
        mistake = _misfit(before, after + gap, pose)
        slack = self._slack()
        spin, speed = before.rate_body.norm(), before.velocity_world.norm()
        # A pose that is nothing like any of the three proves nothing.
        if motion < min(stepped, mistake, step.size):
            self.state = moving
        elif stepped < mistake and self._undoes(step, flying):
            self._remember(None)
        elif stepped < mistake and not objection(step, spin * slack, speed * slack):
            self._remember(step)
        else:
            self.state, self.time, self.gap = before, self.time - after, gap + after
            if stepped < mistake:
                self._meet(doubted, step)
                self.rival_gap = gap

    def _accept(self, state: State) -> None:
        self.state, self.rival = state, None
        self.time += self.gap
        self.gap = self.silence = 0.0


def _misfit(state: State, interval: float, pose: State) -> float:
    return surprise(estimator.coast(state, interval), pose.position, pose.attitude).size


def _moved(state: State, pose: State, interval: float, smooth: bool = True) -> State:
    follow = estimator.update if smooth else estimator.differences
    return follow(state, pose.position, pose.attitude, interval)


def _stepped(state: State, pose: State) -> State:
    """A step is no motion, so it must not enter the derivatives."""
    return State(0, pose.position, pose.attitude, state.velocity_world, state.rate_body)


def is_valid(position: Vec3, attitude: Quat, origin_too: bool = False) -> bool:
    """False for what drivers publish for a hidden body: NaN, a zero quaternion, the origin."""
    return (
        is_finite(*position, *attitude)
        and (-1.0 if origin_too else 0.0) < math.hypot(*position) < 1e6
        and 0.5 < math.hypot(*attitude) < 2.0
    )
