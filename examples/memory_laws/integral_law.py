"""A law with memory: the attitude error and its integral."""

from typing import Any

import numpy as np

from multicopter_attitude import ControlCycle, Controller


class Integral(Controller):
    def __init__(self, integral_rate: float = 0.5, limit: float = 0.2, **gains: Any) -> None:
        """`integral_rate` is in 1/s. `limit`, in rad s, keeps a throw from winding it up."""
        super().__init__(**gains)
        self.integral_rate, self.limit = integral_rate, limit
        self.stiffness = np.array([self.k_tilt, self.k_tilt, self.k_yaw])

    def initial_memory(self) -> dict[str, Any]:
        return {"sum": np.zeros(3)}

    def update(self, cycle: ControlCycle, memory: dict[str, Any]) -> tuple[Any, ...]:
        q = cycle.attitude_error
        error = 2.0 * np.where(q[..., :1] < 0.0, -q[..., 1:], q[..., 1:])  # q and -q are alike.
        total = np.clip(memory["sum"] + cycle.dt * error, -self.limit, self.limit)
        pull = self.stiffness * (error + self.integral_rate * total)
        return -self.k_rate * cycle.rate_error - pull, {"sum": total}
