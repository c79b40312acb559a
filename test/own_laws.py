"""Laws as a user might get them wrong."""

import time

import numpy as np

from multicopter_attitude import Controller, create_controller


class Flawed(Controller):
    def __init__(self, flaw="", **gains):
        super().__init__(**gains)
        self.flaw, self.good = flaw, create_controller("rotation_vector", **gains)

    def angular_acceleration(self, attitude_error, rate_error):
        alpha = self.good.angular_acceleration(attitude_error, rate_error)
        damping = self.k_rate * rate_error
        # A yaw step from a quiet hover, which the ground check does not try.
        flying = np.all((np.abs(rate_error) > 0) & (np.abs(rate_error) < 1e-2)) and alpha[2] < -1
        if self.flaw == "raises_in_flight" and flying:
            raise ZeroDivisionError("oops")
        if self.flaw == "slow":
            time.sleep(0.006)
        return {
            "shape": alpha[..., :2],
            "bias": alpha + 0.1,
            "sign": -alpha,
            "rate_sign": alpha + 2 * damping,
            "more_damping": alpha - damping,
            "half_turn": np.where(attitude_error[..., :1] == 0, np.nan, alpha),
            "double_cover": -attitude_error[..., 1:] - damping,
            "batch": alpha / np.linalg.norm(attitude_error),
            "nan_in_flight": alpha * (np.nan if flying else 1),
        }.get(self.flaw, alpha)
