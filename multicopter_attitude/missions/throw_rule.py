"""Where and when a falling vehicle may start its motors. Flights and campaigns share this."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import GRAVITY, UP, Real, minimum
from multicopter_attitude.control.cascade import State
from multicopter_attitude.missions.airspace import beyond
from multicopter_attitude.snapshot import Stateful

POSE_LATENCY = 0.05
RISING = 1.0
"""m/s upward that `throw.start: rising` asks for."""
DOWNSTROKE, DOWNSTROKE_MEMORY = 0.3, 0.7
"""m/s downward that may be part of a shake, and the seconds for which that counts."""
CONFIRMATION, AFTER_DOWNSTROKE = 0.025, 0.07
"""Seconds for which a fall must go on under `rising`. A stroke only passes through 1 g."""
FALL_GAP = 0.05
"""Seconds without a fall being seen, after which the next is a new one."""


def may_start(config: Config, state: State) -> Real:
    """For a vehicle in free fall, or for each of a batch."""
    climb = state.velocity_world.z
    # A falling vehicle is already lower than its pose says.
    height = state.position.z + POSE_LATENCY * minimum(climb, 0.0) - 0.002
    allowed = height > config.flight.floor_height + config.throw.min_height
    if config.throw.start == "rising":
        allowed = allowed & (climb > RISING)
    return allowed & (beyond(config.geofence, state.position) < 0.0)


class ShakeWatch(Stateful):
    """Under `rising`, tells a throw from the upstroke of a wide shake, which looks the same.

    A downstroke makes it wait longer, and no more than that: a throw may have one as its wind-up.
    """

    def __init__(self, config: Config) -> None:
        self._wanted = config.throw.start == "rising"
        self.sank_at = self.fell_at = self.falling_since = -math.inf

    def confirmed(self, time: float, state: State, falling: bool) -> State | None:
        """Takes each pose. Returns the state for `may_start`, if there is a fall to act on."""
        if not self._wanted:
            return state if falling else None
        if state.velocity_world.z < -DOWNSTROKE:
            self.sank_at = time
        if not falling:
            return None
        if time - self.fell_at > FALL_GAP:
            self.falling_since = time
        self.fell_at = time
        rested = self.falling_since - self.sank_at > DOWNSTROKE_MEMORY
        if time - self.falling_since < (wait := CONFIRMATION if rested else AFTER_DOWNSTROKE):
            return None
        # The wait must not cost it the speed that it had.
        return state._replace(velocity_world=state.velocity_world + UP * (GRAVITY * wait))
