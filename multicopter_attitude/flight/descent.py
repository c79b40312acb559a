"""The bridge's own descent, for when poses or the other nodes cannot be relied on."""

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, law_of
from multicopter_attitude.control.algebra import UP, Vec3, clip
from multicopter_attitude.control.cascade import LIFT, Reference, State, Wrench
from multicopter_attitude.control.laws import DEFAULT_LAW
from multicopter_attitude.control.rotations import from_yaw, yaw_of
from multicopter_attitude.estimation.navigator import Navigator

BLIND_SPEED, HIGH_SPEED = 0.9, 1.6
"""m/s in the last metre, and high up. Slower would be gentler, but the prediction drifts for as
long as the descent lasts."""
SEEING_SPEED = 0.5
K_VELOCITY = 3.0
PRESS = 4.0
"""m/s^2 less thrust for each second without sinking: the vehicle may stand on a table."""


class EmergencyDescent:
    """Brakes and sinks with the default law, on the hover thrust seen in this flight."""

    def __init__(self, config: Config) -> None:
        self._cascade = cascade_of(config)
        self._floor = config.flight.floor_height
        self._law = law_of(config, DEFAULT_LAW)

    def wrench(self, state: State, navigator: Navigator, blind: bool, stalled: float) -> Wrench:
        """`stalled` is the seconds for which the vehicle has been seen to keep its height."""
        speed = clip(BLIND_SPEED * (state.position.z - self._floor), BLIND_SPEED, HIGH_SPEED)
        wanted = Vec3(0.0, 0.0, -(speed if blind else SEEING_SPEED))
        push = K_VELOCITY * (wanted - state.velocity_world) - navigator.forces.disturbance(wanted)
        push = push - UP * (PRESS * stalled)
        acceleration = self._cascade.limit(
            (push + LIFT) * (1.0 / navigator.forces.thrust_scale) - LIFT
        )
        reference = Reference(attitude=from_yaw(yaw_of(state.attitude)))
        return self._cascade.wrench(self._law, state, reference, acceleration)
