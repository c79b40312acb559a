"""What a law with memory is told in one control cycle. docs/controllers.md lists it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.control.algebra import ZERO, Quat, Real, Vec3, stack
from multicopter_attitude.control.cascade import LIFT, Cascade, Lags, Reference, State

Array = NDArray[np.float64]


class LastCommand(NamedTuple):
    """In rad/s and N. Both are zero while the motors are off."""

    rate_body: Vec3 = ZERO
    thrust: Real = 0.0


class ControlCycle(NamedTuple):
    """The properties are arrays with the components last, and leading axes in a batch.

    The fields after `dt` hold the same in the control loop's own types, which are faster.
    """

    dt: float
    """Seconds since the cycle before."""
    cascade: Cascade
    state: State
    reference: Reference
    demand_world: Vec3
    error: Quat
    error_rate_body: Vec3
    last: LastCommand

    @property
    def attitude_error(self) -> Array:
        """R_des^T R as (w, x, y, z)."""
        return self._array(self.error)

    @property
    def rate_error(self) -> Array:
        """In the body frame."""
        return self._array(self.error_rate_body)

    @property
    def attitude(self) -> Array:
        """From the body frame to the world frame, as (w, x, y, z)."""
        return self._array(self.state.attitude)

    @property
    def rate(self) -> Array:
        """In the body frame."""
        return self._array(self.state.rate_body)

    @property
    def position(self) -> Array:
        return self._array(self.state.position)

    @property
    def velocity(self) -> Array:
        """In the world frame."""
        return self._array(self.state.velocity_world)

    @property
    def position_reference(self) -> Array:
        return self._array(self.reference.position)

    @property
    def velocity_reference(self) -> Array:
        return self._array(self.reference.velocity)

    @property
    def acceleration(self) -> Array:
        """What the position law asks for: in the world frame, without gravity."""
        return self._array(self.demand_world)

    @property
    def thrust(self) -> Array:
        """The newtons that are sent unless the law gives its own."""
        return self._array((self.mass * (self.demand_world + LIFT).norm(),))[..., 0]

    @property
    def last_rate_command(self) -> Array:
        return self._array(self.last.rate_body)

    @property
    def last_thrust(self) -> Array:
        return self._array((self.last.thrust,))[..., 0]

    @property
    def mass(self) -> float:
        return self.cascade.mass

    @property
    def max_thrust(self) -> float:
        return self.cascade.mass * self.cascade.max_lift

    @property
    def lags(self) -> Lags:
        return self.cascade.lags

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """Empty for one vehicle."""
        return getattr(self.error.w, "shape", ())

    def _array(self, parts: tuple[Real, ...]) -> Array:
        if not self.batch_shape:
            return np.array(parts, dtype=float)
        return stack((*parts, self.error.w))[..., :-1].astype(float)
