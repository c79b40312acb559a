"""A battery that sags under load, and the firmware's late answer to that."""

import math

from multicopter_attitude.control.algebra import Real
from multicopter_attitude.sim.airframe import STEP

FILTER_LAG = 0.1
"""Seconds. The firmware smooths the voltage by which it scales the motors' PWM."""
FORCE_EXPONENT = 1.9
"""Force grows as this power of the motor's voltage, on the 2.1+ curve near hover."""
_FOLLOW = 1.0 - math.exp(-STEP / FILTER_LAG)


class Battery:
    """`sag` is in volts for each newton of thrust. It serves one vehicle or a batch."""

    def __init__(self, resting: float, sag: Real) -> None:
        self.resting = resting
        self.smoothed: Real = resting
        """The voltage that the firmware believes."""
        self._sag = sag

    def step(self, thrust: Real) -> Real:
        """Returns the motors' force over that which the firmware means them to make."""
        error = self.resting - self._sag * thrust - self.smoothed
        self.smoothed = self.smoothed + _FOLLOW * error
        return 1.0 + FORCE_EXPONENT * error / self.smoothed
