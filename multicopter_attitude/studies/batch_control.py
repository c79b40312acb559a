"""What the bridge, the position node and the attitude node do, for a batch of thrown vehicles."""

import numpy as np

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, running_law_of
from multicopter_attitude.control.algebra import Quat, Real, Vec3, choose, stack, where
from multicopter_attitude.control.cascade import Reference, State, Wrench
from multicopter_attitude.control.cycle import LastCommand
from multicopter_attitude.control.recovery import Catch
from multicopter_attitude.control.rotations import from_yaw, yaw_of
from multicopter_attitude.crazyflie.wire import within_range
from multicopter_attitude.errors import InputError
from multicopter_attitude.estimation import estimator
from multicopter_attitude.estimation.motion import MotionMonitor
from multicopter_attitude.estimation.response import CommandResponse
from multicopter_attitude.missions.throw_rule import CONFIRMATION, may_start


class FlyBack:
    """The paper's experiment: the goal is the point of release, at a yaw of zero."""

    def __init__(self, config: Config, start: State) -> None:
        self._config, self._cascade = config, cascade_of(config)
        self._law = running_law_of(config)
        self._memory = tuple(np.full_like(start.position.z, x) for x in self._law.layout.start)
        self._last = LastCommand()
        self._measured = start  # The cameras have followed the vehicle in the hand.
        self.state, self.goal = start, Reference(position=start.position)

    def observe(self, position: Vec3, attitude: Quat, interval: float) -> None:
        self.state = self._measured = estimator.update(self._measured, position, attitude, interval)

    def command(self, interval: float) -> LastCommand:
        """One cycle, once the throw has been detected."""
        wrench = self._wrench(interval)
        rate = self._cascade.rate_command(wrench.torque, self.state.rate_body)
        self._last = LastCommand(within_range(rate), wrench.thrust)
        return self._last

    def _wrench(self, interval: float) -> Wrench:
        name, law = self._config.controller, self._law
        given = self.state, self.goal, self._cascade.acceleration(self.state, self.goal)
        try:
            wrench, self._memory = law.wrench(interval, *given, self._last, self._memory)
        except Exception as error:
            raise InputError(f"Controller '{name}' raised {error!r} during a throw.") from error
        finite = np.isfinite(sum((*wrench.torque, wrench.thrust, *self._memory)))
        if not finite.all():
            errors = stack(self._cascade.attitude_error(*given))
            raise InputError(
                f"Controller '{name}' returned a value that is not finite, at the attitude error "
                f"{errors[finite.argmin()].tolist()}."
            )
        return wrench


class HoldWhereStopped(FlyBack):
    """Throw mode's recovery. With `by_rule`, each vehicle starts only when `throw.start` allows."""

    def __init__(self, config: Config, start: State, by_rule: bool) -> None:
        super().__init__(config, start)
        self._waiting: Real = np.full(np.shape(start.position.z), True)
        self._allowed_for: Real = np.full(np.shape(start.position.z), -np.inf)
        self._wait = CONFIRMATION if by_rule and config.throw.start == "rising" else 0.0
        self._by_rule, self._catch = by_rule, Catch(start.position)
        self._motion, self._response = MotionMonitor(), CommandResponse(config)

    def observe(self, position: Vec3, attitude: Quat, interval: float) -> None:
        super().observe(position, attitude, interval)
        measured, response = self.state.rate_body, self._response
        response.advance(interval)
        unsteady = self._waiting | ~self._motion.judge(self.state, interval)
        rate = choose(unsteady, measured, response.best_rate(measured, interval))
        response.correct_rate(measured, unsteady)
        self.state = self.state._replace(rate_body=rate)

    def command(self, interval: float) -> LastCommand:
        state, catch, waited = self.state, self._catch, self._waiting
        if waited.any():
            allowed = may_start(self._config, state) if self._by_rule else True
            self._allowed_for = np.maximum(
                self._allowed_for + interval, where(allowed, 0.0, -np.inf)
            )
            self._waiting = self._allowed_for < self._wait
            fresh = zip(self._law.layout.start, self._memory, strict=True)
            self._memory = tuple(where(waited, start, now) for start, now in fresh)
            catch = Catch(choose(waited, state.position, catch.place), catch.caught_for * ~waited)
        self._catch = catch.after(state, interval)
        self.goal = Reference(0, self._catch.place, from_yaw(yaw_of(state.attitude)))
        rate, thrust = super().command(interval)
        self._last = LastCommand(rate * ~self._waiting, thrust * ~self._waiting)
        self._response.command(self._last.rate_body, self._last.thrust / self._cascade.mass)
        return self._last
