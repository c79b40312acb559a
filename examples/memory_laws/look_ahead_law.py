"""A law that needs the rate and the last command: it allows for the turn that is under way."""

from typing import Any

import numpy as np

from multicopter_attitude import ControlCycle, Controller


class LookAhead(Controller):
    def __init__(self, horizon: float = 0.02, **gains: Any) -> None:
        """`horizon` is in seconds: about the delay from a camera frame to the vehicle."""
        super().__init__(**gains)
        self.horizon = horizon
        self.stiffness = np.array([self.k_tilt, self.k_tilt, self.k_yaw])

    def update(self, cycle: ControlCycle, memory: dict[str, Any]) -> tuple[Any, ...]:
        q = cycle.attitude_error
        error = 2.0 * np.where(q[..., :1] < 0.0, -q[..., 1:], q[..., 1:])  # q and -q are alike.
        reference_rate = cycle.rate - cycle.rate_error
        # Until this command arrives, the vehicle follows the last one.
        coming_error = error + self.horizon * (cycle.last_rate_command - reference_rate)
        return -self.k_rate * cycle.rate_error - self.stiffness * coming_error, memory
