"""Tries a user's law before it flies, and names the cause of a refusal."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from multicopter_attitude.control.algebra import GRAVITY, UP, ZERO, Quat, Vec3, stack, unstack
from multicopter_attitude.control.cascade import Cascade, Reference, State
from multicopter_attitude.control.cycle import Array, ControlCycle, LastCommand
from multicopter_attitude.control.laws import Controller
from multicopter_attitude.control.running import RunningLaw
from multicopter_attitude.errors import ControllerError

CYCLES = 3
"""Enough for a batch that mixes its vehicles in the memory to show it."""
FILTERING, SETTLING = 6, 50
"""The cycles that a law's filters get for its damping, and for its thrust."""
_LEVEL, _STILL = np.array([1.0, 0.0, 0.0, 0.0]), np.zeros(3)
_ANY_VEHICLE = Cascade(
    0.032, Vec3(2e-5, 2e-5, 3e-5), 0.0, 4.0, 3.0, Vec3(33.0, 33.0, 5.5), 0.6, 14.0
)


class _UnfitLaw(Exception):
    """What is wrong with the law, in words."""


def check_controller(
    name: str,
    law: Controller,
    k_rate: Any,
    period: float,
    cascade: Cascade = _ANY_VEHICLE,
    brief: bool = False,
) -> list[str]:
    """Refuses a law that must not fly, and returns warnings about one that may.

    `k_rate` is the bridge's damping, and `period` the time for one control cycle. A `brief`
    check takes some 20 calls, so that a law can be tried in flight with new parameters.
    """
    trial = None
    try:
        trial = _GroundTrial(law, cascade, period)
        damping = trial.run(brief)
    except _UnfitLaw as flaw:
        reason = (trial and trial.hidden_state()) or flaw
        raise ControllerError(f"Controller '{name}' failed its ground check: {reason}.") from flaw
    if np.allclose(damping, np.diag(k_rate), rtol=0.02, atol=0.02):
        return []
    return [
        f"Controller '{name}' damps with {np.diag(damping).round(2).tolist()} 1/s, but "
        f"gains.k_rate is {list(k_rate)}. The difference crosses the radio and can be unstable."
    ]


class _GroundTrial:
    """A hover at 1 m, with errors put into it."""

    def __init__(self, law: Controller, cascade: Cascade, period: float) -> None:
        self._law, self._cascade, self._period = law, cascade, period
        self._attributes, self._answered = _plain_attributes(law), False
        try:
            self._running = RunningLaw(law, cascade)
        except ValueError as error:
            raise _UnfitLaw(error) from error
        except Exception as error:
            raise _UnfitLaw(f"initial_memory raised {error!r}") from error
        if not np.isfinite(self._running.layout.start).all():
            raise _UnfitLaw("initial_memory has a value that is not finite")
        if (
            type(law).initial_memory is not Controller.initial_memory
            and not self._running.uses_update
        ):
            raise _UnfitLaw("it has initial_memory, but no method update(cycle, memory)")

    def run(self, brief: bool) -> Array:
        """Returns the damping."""
        if np.abs(self._numbers(_LEVEL, _STILL)[:3]).max() > 1e-6:
            raise _UnfitLaw("it asks for torque at zero error")
        if self._running.uses_update:
            if reason := not brief and self.hidden_state():
                raise _UnfitLaw(reason)
            self._check_thrust()
        self._check_restoring(brief)
        cycles = CYCLES if brief else FILTERING
        damping = -np.array([self._turning(0.1 * axis, cycles) for axis in np.eye(3)]) / 0.1
        if (np.diag(damping) < 0.0).any():
            raise _UnfitLaw("its rate term has the wrong sign")
        if not brief:
            self._check_batch()
        return damping

    def hidden_state(self) -> str:
        """Such a law fails other checks too, but their advice would not help."""
        error, rate = np.array([0.9, 0.3, -0.3, 0.1]), np.array([0.5, -0.2, 0.1])
        try:
            if np.array_equal(self._numbers(error, rate), self._numbers(error, rate)):
                return ""
        except _UnfitLaw:
            if self._running.uses_update or not (self._answered and self._changed()):
                return ""
        where = ", ".join(f"self.{name}" for name in self._changed())
        return (
            f"it keeps state in {where} from call to call"
            if where
            else "the same input gave two results, so it has hidden state or random numbers"
        ) + (
            ". Keep state in the memory: write initial_memory and update, as docs/controllers.md "
            "shows, so that it can be reset, batched and replayed"
        )

    def _changed(self) -> list[str]:
        before, now = self._attributes, _plain_attributes(self._law)
        return [name for name in now if now[name] != before.get(name)]

    def _check_thrust(self) -> None:
        weight = self._cascade.mass * GRAVITY
        thrust = self._numbers(_LEVEL, _STILL)[3]
        if not 0.5 * weight < thrust < 1.5 * weight:
            thrust = self._numbers(_LEVEL, _STILL, SETTLING)[3]
        if not 0.5 * weight < thrust < 1.5 * weight:
            raise _UnfitLaw(
                f"in a hover it asks for a thrust of {thrust:.3g}, but the weight is "
                f"{weight:.3f} N; give the thrust in newtons"
            )

    def _check_restoring(self, brief: bool) -> None:
        signs = (1.0,) if brief else (1.0, -1.0)
        for axis, label in zip(np.eye(3), "xyz", strict=True):
            if not brief:
                self._numbers(np.r_[0.0, axis], _STILL, CYCLES)
            for angle in (-0.3,) if brief else (-0.3, 0.3):
                error = np.r_[np.cos(angle / 2), np.sin(angle / 2) * axis]
                if not all(angle * self._answer(k * error) @ axis < 0.0 for k in signs):
                    raise _UnfitLaw(
                        f"it does not turn back from an error of {angle} rad about {label}; "
                        "mind that q and -q are the same attitude"
                    )

    def _answer(self, error: Array) -> Array:
        """A law that filters its input may need some cycles to answer."""
        return self._numbers(error, _STILL, CYCLES)[:3]

    def _check_batch(self) -> None:
        random = np.random.default_rng(0)
        errors, rates = random.normal(size=(20, 4)), random.normal(size=(20, 3))
        errors /= np.linalg.norm(errors, axis=1, keepdims=True)
        singles, seconds = [], []
        for error, rate in zip(errors, rates, strict=True):
            start = time.perf_counter()
            singles.append(self._numbers(error, rate, CYCLES))
            seconds.append(time.perf_counter() - start)
        same: Any = np.isclose(self._numbers(errors, rates, CYCLES), singles, atol=1e-6).all(axis=0)
        if not same.all():
            names = self._running.layout.names
            wrong = [name for name, equal in zip(names, same[4:], strict=True) if not equal]
            what = f"another memory '{wrong[0]}'" if wrong else "other results"
            raise _UnfitLaw(f"a batch gives {what} than its rows do one by one; use axis=-1")
        # The quickest call: a busy computer can only make the others slower.
        quickest = min(seconds) / (CYCLES if self._running.uses_update else 1)
        if quickest > 0.5 * self._period:
            raise _UnfitLaw(f"one call takes {1e3 * quickest:.1f} ms, over half a control cycle")

    def _turning(self, rate: Array, cycles: int) -> Array:
        """Alpha as it turns through level. A law may take its rate from the attitude."""
        times = self._period * np.arange(1 - cycles, 1)
        return self._after([np.r_[1.0, 0.5 * time * rate] for time in times], rate)[:3]

    def _numbers(self, error: Array, rate: Array, cycles: int = 1) -> Array:
        return self._after([error] * cycles, rate)

    def _after(self, errors: Sequence[Array], rate: Array) -> Array:
        """Alpha, thrust and memory side by side, after a cycle at each error, from afresh."""
        running, error = self._running, errors[-1]
        if not running.uses_update:
            alpha = self._call(self._law.angular_acceleration, error.copy(), rate.copy())
            if np.shape(alpha) != rate.shape:
                raise _UnfitLaw(f"it returned shape {np.shape(alpha)} where {rate.shape} was due")
            self._answered = True
            return _finite((*unstack(np.asarray(alpha, dtype=float)), 0.0), ())
        memory = running.layout.start
        for cycle in (self._cycle(error, rate) for error in errors):
            given = running.layout.arrays(memory, cycle.batch_shape)
            result = self._call(self._law.update, cycle, given)
            try:
                alpha, memory, thrust = running.unpack(result, cycle.batch_shape)
            except (ValueError, TypeError) as failure:
                raise _UnfitLaw(failure) from failure
            thrust = cycle.thrust if thrust is None else thrust
            numbers = _finite((*alpha, thrust, *memory), running.layout.names)
        return numbers

    def _call(self, method: Any, first: Any, second: Any) -> Any:
        try:
            return method(first, second)
        except NotImplementedError as failure:
            raise _UnfitLaw(failure) from failure
        except Exception as failure:
            if not isinstance(first, ControlCycle):
                given = f"inputs of shape {first.shape} and {second.shape}"
                raise _UnfitLaw(f"for {given} it raised {failure!r}") from failure
            if first.batch_shape:
                raise _UnfitLaw(
                    f"it works for one vehicle, but for a batch it raised {failure!r}; index "
                    "with [..., i], choose with np.where, and give a number [..., None] to "
                    "multiply a vector by it"
                ) from failure
            hint = "; numbers in the memory are floats, so use .astype(int) for an index"
            raise _UnfitLaw(
                f"update raised {failure!r}" + hint * isinstance(failure, IndexError)
            ) from failure

    def _cycle(self, error: Array, rate: Array) -> ControlCycle:
        attitude, rate_body = Quat(*unstack(error)), Vec3(*unstack(rate))
        state, goal = State(0, UP, attitude, ZERO, rate_body), Reference(0, UP)
        last = LastCommand(ZERO, self._cascade.mass * GRAVITY)
        return ControlCycle(
            self._period, self._cascade, state, goal, ZERO, attitude, rate_body, last
        )


def _finite(parts: Sequence[Any], memory_names: Sequence[str]) -> Array:
    numbers = stack(parts)
    finite = np.isfinite(numbers).reshape(-1, len(parts)).all(axis=0)
    names = ["it returned a value"] * 3 + ["it returned a thrust"]
    names += [f"its memory '{name}' got a value" for name in memory_names]
    if not finite.all():
        raise _UnfitLaw(f"{names[finite.argmin()]} that is not finite; mind 0 and 180 degrees")
    return numbers


def _plain_attributes(law: Controller) -> dict[str, str]:
    kinds = int | float | np.ndarray | np.number | list | deque | dict | tuple
    return {name: repr(value) for name, value in vars(law).items() if isinstance(value, kinds)}
