"""Where and when a falling vehicle may start its motors. Flights and campaigns share this."""

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import Real, minimum
from multicopter_attitude.control.cascade import State
from multicopter_attitude.missions.airspace import beyond

POSE_LATENCY = 0.05
RISING = 1.0
"""m/s upward that `throw.start: rising` asks for."""


def may_start(config: Config, state: State) -> Real:
    """For a vehicle in free fall, or for each of a batch."""
    climb = state.velocity_world.z
    # A falling vehicle is already lower than its pose says.
    height = state.position.z + POSE_LATENCY * minimum(climb, 0.0) - 0.002
    allowed = height > config.flight.floor_height + config.throw.min_height
    if config.throw.start == "rising":
        allowed = allowed & (climb > RISING)
    return allowed & (beyond(config.geofence, state.position) < 0.0)
