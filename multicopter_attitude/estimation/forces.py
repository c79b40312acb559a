"""Learns in flight how strong the motors are, and what else pushes the vehicle."""

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import GRAVITY, Vec3, clip, make
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.estimation.thrust_observer import ThrustObserver
from multicopter_attitude.snapshot import Stateful

MEMORY = 1.5
"""Seconds of flight from which the true hover thrust is learnt."""
LOOK_AHEAD = 0.2
"""Seconds by which the observer and the motors together trail a change of thrust."""


class ForceModel(Stateful):
    """Thrust is for each kg of the configured mass here, in m/s^2."""

    def __init__(self, config: Config) -> None:
        self._drag = Vec3(*preset_of(config).drag) * (1.0 / config.vehicle.mass)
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
        x, y, _ = self.seen_impulse.plus(self.sent_impulse, -self.thrust_scale)
        k = GRAVITY / max(self.sent_impulse.z, 0.5 * GRAVITY)
        (u, v, w), (dx, dy, dz) = velocity_world, self._drag
        return make(Vec3, (x * k - u * dx, y * k - v * dy, 0.0 - w * dz))

    def forget(self) -> None:
        self.seen_impulse = self.sent_impulse = 0.05 * LIFT
        self.observer.forget()

    def learn(self, before: State, after: State, axis: Vec3, thrust: float, step: float) -> None:
        """From `step` seconds of calm flight, with `thrust` along `axis` in the world frame."""
        steady = LIFT + after.velocity_world.times(self._drag)
        seen = (after.velocity_world - before.velocity_world).plus(steady, step)
        keep = 1.0 - step / MEMORY
        self.seen_impulse = seen.plus(self.seen_impulse, keep)
        self.sent_impulse = (self.sent_impulse * keep).plus(axis, thrust * step)
        self.observer.update(after.position.z, axis.z * thrust, self._drag.z, step)
