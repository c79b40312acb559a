"""Flies any law from cycle to cycle, for one vehicle or a batch."""

import inspect
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.control.algebra import Real, Vec3, clip, unstack
from multicopter_attitude.control.cascade import Cascade, Reference, State, Wrench
from multicopter_attitude.control.cycle import ControlCycle, LastCommand
from multicopter_attitude.control.laws import Controller
from multicopter_attitude.control.memory import MemoryLayout
from multicopter_attitude.control.predictive import PredictiveTilt

SHORTEST_CYCLE, LONGEST_CYCLE = 1e-4, 0.1
"""Seconds. Poses in a burst come together, and a law may divide by the cycle time."""


class LawResult(NamedTuple):
    alpha: Vec3
    memory: tuple[Real, ...]
    thrust: Real | None


def is_written_for_update(law: Controller) -> bool:
    """A law for `angular_acceleration` may have a helper that happens to be called `update`."""
    kind = type(law)
    if kind.update is Controller.update or not callable(kind.update):
        return False
    own = [base for base in kind.__mro__ if base.__module__ != Controller.__module__]
    written = {name for base in own for name in vars(base)}
    return (
        "initial_memory" in written
        or "cycle" in inspect.signature(law.update).parameters
        or written.isdisjoint(("angular_acceleration", "alpha", "attitude_term"))
    )


class RunningLaw:
    """It holds no memory itself: its caller does, and so decides when that starts and runs."""

    def __init__(self, law: Controller, cascade: Cascade) -> None:
        self.law, self._cascade = law, cascade
        self.uses_update = is_written_for_update(law)
        self.layout = MemoryLayout(law.initial_memory() if self.uses_update else {})
        self._built_in = law if type(law) is PredictiveTilt else None

    def wrench(
        self,
        dt: float,
        state: State,
        reference: Reference,
        acceleration: Vec3,
        last: LastCommand,
        memory: tuple[Real, ...],
    ) -> tuple[Wrench, tuple[Real, ...]]:
        """And the memory for the next cycle. `acceleration` must be within the limits."""
        cascade = self._cascade
        if not self.uses_update:
            return cascade.wrench(self.law, state, reference, acceleration), memory
        desired_rate = state.attitude.unrotate(reference.rate_world)
        cycle = ControlCycle(
            clip(dt, SHORTEST_CYCLE, LONGEST_CYCLE),
            cascade,
            state,
            reference,
            acceleration,
            cascade.attitude_error(state, reference, acceleration),
            state.rate_body - desired_rate,
            last,
        )
        alpha, memory, thrust = self.step(cycle, memory)
        wrench = cascade.tracking(alpha, desired_rate, state, reference, acceleration)
        if thrust is not None:
            # The first term keeps an infinite thrust from passing for full thrust.
            thrust = 0.0 * thrust + clip(thrust, 0.0, cycle.max_thrust)
            wrench = Wrench(wrench.stamp, thrust, wrench.torque)
        return wrench, memory

    def step(self, cycle: ControlCycle, memory: tuple[Real, ...]) -> LawResult:
        """One call of `update`. A ValueError says what is wrong with the form of its result."""
        if self._built_in:
            return LawResult(*self._built_in.advance(cycle, memory))
        given = self.layout.arrays(memory, cycle.batch_shape)
        return self.unpack(self.law.update(cycle, given), cycle.batch_shape)

    def unpack(self, result: Any, batch: tuple[int, ...]) -> LawResult:
        if not (isinstance(result, tuple | list) and len(result) in (2, 3)):
            raise ValueError("update must return (alpha, memory) or (alpha, memory, thrust)")
        alpha, memory, thrust = (*result, None)[:3]
        row = self.layout.row(memory, batch)
        if (alpha := np.asarray(alpha, dtype=float)).shape != (*batch, 3):
            raise ValueError(f"it returned shape {alpha.shape} where {(*batch, 3)} was due")
        if thrust is not None:
            if (thrust := np.asarray(thrust, dtype=float)).shape not in ((), batch):
                raise ValueError(f"its thrust has shape {thrust.shape} where {batch} was due")
            thrust = thrust if thrust.shape else float(thrust)
        return LawResult(Vec3(*unstack(alpha)), row, thrust)
