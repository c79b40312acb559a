"""Follows the true thrust closely enough to hold a height with it."""

import math

from multicopter_attitude.control.algebra import GRAVITY, clip
from multicopter_attitude.control.cascade import State
from multicopter_attitude.snapshot import Stateful

BANDWIDTH = 30.0
"""rad/s. Any faster, the cameras' noise would shake the thrust more than the PD law does."""
EXTRA_LAG = 0.025
"""Seconds beyond a typical vehicle's. One that answers later than we expect would ring."""
LEAST_SCALE, MOST_SCALE = 0.7, 1.4
"""They bound the harm when something else holds the vehicle, or commands do not arrive."""


class ThrustObserver(Stateful):
    """A fading-memory filter of the height, the climb, and the thrust that explains them."""

    def __init__(self) -> None:
        self.height = self.climb = self.lift = 0.0
        self.scale = 1.0
        """True thrust over commanded thrust."""

    def forget(self) -> None:
        self.scale = 1.0

    def hold(self, state: State, lift: float) -> None:
        """For a pose that says nothing of the thrust."""
        self.height, self.climb, self.lift = state.position.z, state.velocity_world.z, lift

    def update(self, height: float, lift: float, drag: float, interval: float) -> None:
        """`lift` is the upward thrust that the commands should make, in m/s^2; `drag` is in 1/s."""
        self.lift = lift + (self.lift - lift) * math.exp(-interval / EXTRA_LAG)
        gained = (self.scale * self.lift - GRAVITY - drag * self.climb) * interval
        error = height - self.height - (self.climb + 0.5 * gained) * interval
        # These gains put all three poles at the bandwidth, whatever the interval.
        keep = math.exp(-BANDWIDTH * interval)
        self.height = height - keep**3 * error
        self.climb += gained + 1.5 * (1.0 - keep) ** 2 * (1.0 + keep) * error / interval
        scale = self.scale + (1.0 - keep) ** 3 * error / (interval * interval * GRAVITY)
        self.scale = clip(scale, LEAST_SCALE, MOST_SCALE)
