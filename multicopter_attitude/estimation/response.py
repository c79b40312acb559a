"""What the vehicle should be doing by now, given the commands that it was sent."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import ZERO, Real, Vec3, choose, make, maximum, minimum
from multicopter_attitude.estimation import estimator
from multicopter_attitude.snapshot import Stateful

# Seconds by which the vehicle trails a command, the radio included.
RATE_LAG, THRUST_LAG = 0.04, 0.09
DEPARTURE_LAG = 0.04
"""Seconds over which the vehicle's departure from the commanded rate is smoothed."""
DISOBEYS = 1.5
"""rad/s. A larger departure is a blow or a failure, and is followed at once."""


class CommandResponse(Stateful):
    """Rates are in the body frame. Thrust is for each kg of the configured mass, in m/s^2."""

    def __init__(self, config: Config) -> None:
        matched = config.crazyswarm2.rate_loop == "matched"
        self._yaw_lag = 1.0 / config.gains.k_rate[2] if matched else 0.1
        self.rate_command = self.rate = ZERO
        self.thrust_command = self.thrust = 0.0
        self.measurable_rate = self.departure = ZERO
        """`rate` as the estimator would show it, and by how much the measured one differs."""

    def command(self, rate_body: Vec3, thrust: float) -> None:
        self.rate_command, self.thrust_command = rate_body, thrust

    def correct_rate(self, rate_body: Vec3, which: Real = True) -> None:
        """In a batch, `which` chooses the vehicles."""
        self.rate = choose(which, rate_body, self.rate)
        self.measurable_rate = choose(which, rate_body, self.measurable_rate)
        self.departure = choose(which, ZERO, self.departure)

    def best_rate(self, measured: Vec3, interval: float) -> Vec3:
        """Quick changes from the commands, which have no noise, and slow ones from the poses."""
        keep = math.exp(-interval / estimator.RATE_LAG)
        self.measurable_rate = self.rate.towards(self.measurable_rate, keep)
        news = measured - self.measurable_rate - self.departure
        share = maximum(
            1.0 - math.exp(-interval / DEPARTURE_LAG), minimum(news.norm() / DISOBEYS, 1.0) ** 4
        )
        self.departure = self.departure.plus(news, share)
        return self.rate + self.departure

    def advance(self, step: float) -> None:
        tilt, yaw = 1.0 - math.exp(-step / RATE_LAG), 1.0 - math.exp(-step / self._yaw_lag)
        (p, q, r), (x, y, z) = self.rate, self.rate_command
        self.rate = make(Vec3, (p + (x - p) * tilt, q + (y - q) * tilt, r + (z - r) * yaw))
        self.thrust += (self.thrust_command - self.thrust) * (1.0 - math.exp(-step / THRUST_LAG))
