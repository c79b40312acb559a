"""The end of a flight, which is a landing only if it was gentle and the motors have stopped."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import ZERO
from multicopter_attitude.flight.motor_check import HANDS_OFF, UNKNOWN
from multicopter_attitude.flight.preflight import Conditions
from multicopter_attitude.snapshot import Stateful

SMOOTHING = 0.03
GENTLE, OVER_LANDING_SPEED = 0.9, 0.4
"""m/s: the fastest gentle touchdown, unless `flight.landing_speed` plus the second is more."""
SETTLED = 0.08
"""Metres by which the height may change after the touchdown."""


class TouchdownWatch(Stateful):
    def __init__(self, config: Config) -> None:
        self._gentle = max(GENTLE, config.flight.landing_speed + OVER_LANDING_SPEED)
        self.approach, self.approach_at = ZERO, 0.0
        """The smoothed velocity, which outlasts the moment of the impact."""
        self.height: float | None = None
        """That of a touchdown that is not confirmed yet."""
        self.speed = self.moved = 0.0

    def fly(self, seen: Conditions) -> None:
        keep = math.exp(min(self.approach_at - seen.now, 0.0) / SMOOTHING)
        velocity = seen.state.velocity_world
        self.approach, self.approach_at = velocity.towards(self.approach, keep), seen.now

    def touch(self, seen: Conditions) -> None:
        self.height, self.speed, self.moved = seen.state.position.z, self.approach.norm(), 0.0

    def stand(self, seen: Conditions) -> None:
        if self.height is not None:
            self.moved = max(self.moved, abs(seen.state.position.z - self.height))

    def verdict(self, motors: str) -> tuple[str, str]:
        """The code and the text for a flight whose motor check has ended. Both may be empty."""
        touched, self.height = self.height is not None, None
        if motors == UNKNOWN:
            text = f"The vehicle has not confirmed that its motors are off. {HANDS_OFF}"
            return "motors_unconfirmed", text
        if touched and self.moved > SETTLED:
            text = f"The vehicle rose or fell by {self.moved:.2f} m after it seemed to be down."
            return "hard_landing", text
        if touched and self.speed > self._gentle:
            return "hard_landing", f"The vehicle came down hard, at {self.speed:.1f} m/s or more."
        return ("landed", "Landed.") if touched else ("", "")
