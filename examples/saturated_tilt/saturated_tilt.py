"""A law of your own: the quaternion's vector part, with a cap on the rate that it asks for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multicopter_attitude import Controller


class SaturatedTilt(Controller):
    def __init__(self, max_rate: float = 12.0, **gains: Any) -> None:
        super().__init__(**gains)  # Sets k_tilt, k_yaw and k_rate.
        self.limit = max_rate * self.k_rate

    def angular_acceleration(self, attitude_error: ArrayLike, rate_error: ArrayLike) -> NDArray:
        q = np.asarray(attitude_error)
        error = 2.0 * np.where(q[..., :1] < 0.0, -q[..., 1:], q[..., 1:])  # q and -q are alike.
        pull = error * [self.k_tilt, self.k_tilt, self.k_yaw]
        return -self.k_rate * rate_error - self.limit * np.tanh(pull / self.limit)
