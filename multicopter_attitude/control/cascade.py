"""The steps from a position error to a torque, and from the torque back to a rate command."""

import math
from typing import NamedTuple

from multicopter_attitude.control.algebra import (
    GRAVITY,
    IDENTITY,
    TINY,
    UP,
    ZERO,
    Quat,
    Real,
    Vec3,
    make,
    maximum,
    minimum,
    sqrt,
)
from multicopter_attitude.control.laws import Controller
from multicopter_attitude.control.rotations import attitude_for, yaw_of

LIFT = GRAVITY * UP
MIN_LIFT = 0.3 * GRAVITY
"""The least upward thrust for each kg. Motors that stop can make no torque."""
SIDEWAYS_SHARE = 0.15
"""Of full thrust, what a climb leaves for steering. It costs 1 % of the lift."""
FALLING = 0.5
"""m/s. A vehicle that sinks faster gets all the thrust for height."""


class State(NamedTuple):
    """Where a vehicle is and how it moves, in one control cycle."""

    stamp: int = 0
    position: Vec3 = ZERO
    attitude: Quat = IDENTITY
    velocity_world: Vec3 = ZERO
    rate_body: Vec3 = ZERO


class Reference(NamedTuple):
    """Where it should be. All vectors are in the world frame."""

    stamp: int = 0
    position: Vec3 = ZERO
    attitude: Quat = IDENTITY
    velocity: Vec3 = ZERO
    rate_world: Vec3 = ZERO
    acceleration: Vec3 = ZERO
    angular_acceleration_world: Vec3 = ZERO


class Wrench(NamedTuple):
    """Thrust along body z in N, and torque in the body frame in N m."""

    stamp: int
    thrust: Real
    torque: Vec3


class Lags(NamedTuple):
    """How a vehicle trails its rate commands. The defaults are those of the default vehicle."""

    delay: float = 0.02
    """Seconds from a camera frame to the vehicle."""
    motors: float = 0.072
    """The time constant of rotor speed."""
    rate_loop: float = 0.054
    """Seconds by which the rate of roll or pitch trails a slow command."""
    max_acceleration: float = 236.0
    """rad/s^2 of roll or pitch, at which the on-board loop saturates."""


class Cascade(NamedTuple):
    """The constants of one vehicle's loops. `drag` is in 1/s, and `max_lift` in m/s^2."""

    mass: float
    inertia: Vec3
    drag: float
    k_position: float
    k_velocity: float
    k_rate: Vec3
    max_tilt: float
    max_lift: float
    lags: Lags = Lags()

    def acceleration(self, state: State, reference: Reference, extra: Vec3 = ZERO) -> Vec3:
        """The PD law with feed-forward: the desired acceleration, without gravity."""
        away, behind = (
            reference.position - state.position,
            reference.velocity - state.velocity_world,
        )
        demand = (away * self.k_position).plus(behind, self.k_velocity) + reference.acceleration
        demand = demand.plus(reference.velocity, self.drag) + extra
        return self.limit(demand, SIDEWAYS_SHARE * (state.velocity_world.z > -FALLING))

    def limit(self, acceleration: Vec3, steering: Real = SIDEWAYS_SHARE) -> Vec3:
        """What tilt and thrust allow. Height is served first, but for a share to steer with."""
        x, y, z = acceleration
        sideways, most = sqrt(x * x + y * y), self.max_lift
        kept = minimum(sideways, steering * most)
        lift = minimum(maximum(z + GRAVITY, MIN_LIFT), sqrt(most**2 - kept * kept))
        spare = sqrt(maximum(most**2 - lift * lift, kept * kept))
        allowed = minimum(lift * math.tan(self.max_tilt), spare)
        share = minimum(allowed / (sideways + TINY), 1.0)
        return make(Vec3, (share * x, share * y, lift - GRAVITY))

    def attitude_error(self, state: State, reference: Reference, acceleration: Vec3) -> Quat:
        """R_e = R_des^T R."""
        desired = attitude_for(acceleration + LIFT, yaw_of(reference.attitude))
        return desired.turn_to(state.attitude)

    def wrench(
        self, law: Controller, state: State, reference: Reference, acceleration: Vec3
    ) -> Wrench:
        """The law in its full tracking form, for an acceleration that is within the limits."""
        # R^T of a world vector is the paper's R_e^T of the same vector in the desired frame.
        desired_rate = state.attitude.unrotate(reference.rate_world)
        error = self.attitude_error(state, reference, acceleration)
        alpha = law.alpha(error, state.rate_body - desired_rate)
        return self.tracking(alpha, desired_rate, state, reference, acceleration)

    def tracking(
        self,
        alpha: Vec3,
        desired_rate: Vec3,
        state: State,
        reference: Reference,
        acceleration: Vec3,
    ) -> Wrench:
        """A law's `alpha`, with the feed-forward, the inertia and the gyroscopic term."""
        rate = state.rate_body
        alpha = (
            alpha
            + state.attitude.unrotate(reference.angular_acceleration_world)
            - (rate - desired_rate).cross(desired_rate)  # The paper leaves out R_e^T in this term.
        )
        (x, y, z), (jx, jy, jz), (gx, gy, gz) = alpha, self.inertia, self._gyroscopic(rate)
        torque = make(Vec3, (x * jx + gx, y * jy + gy, z * jz + gz))
        # Not projected on body z: rotors that keep turning while inverted save height.
        return make(Wrench, (state.stamp, self.mass * (acceleration + LIFT).norm(), torque))

    def rate_command(self, torque: Vec3, rate: Vec3) -> Vec3:
        """The body rate from which an on-board loop with gain K_rate makes `torque` again.

        `rate` must be the one that made the torque, so that its noise cancels.
        """
        (x, y, z), (jx, jy, jz), (gx, gy, gz) = torque, self.inertia, self._gyroscopic(rate)
        ax, ay, az = (x - gx) / jx, (y - gy) / jy, (z - gz) / jz
        (p, q, r), (kx, ky, kz) = rate, self.k_rate
        return make(Vec3, (p + ax / kx, q + ay / ky, r + az / kz))

    def _gyroscopic(self, rate: Vec3) -> tuple[Real, Real, Real]:
        """omega x J omega."""
        (p, q, r), (jx, jy, jz) = rate, self.inertia
        x, y, z = p * jx, q * jy, r * jz
        return q * z - r * y, r * x - p * z, p * y - q * x
