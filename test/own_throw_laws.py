"""Laws as a user might write them, for campaigns and tuning."""

import numpy as np

from multicopter_attitude import Controller


class Arccos(Controller):
    """The rotation-vector law, in a form that fails on a quaternion a hair too long."""

    def __init__(self, boost=1.0, **gains):
        super().__init__(**gains)
        self.gain = boost * np.array([self.k_tilt, self.k_tilt, self.k_yaw])
        print("chatter")

    def angular_acceleration(self, attitude_error, rate_error):
        q = np.asarray(attitude_error)
        q = np.where(q[..., :1] < 0, -q, q)
        vector = 2 * q[..., 1:] / np.sinc(np.arccos(q[..., :1]) / np.pi)
        return -self.k_rate * rate_error - self.gain * vector


class Dizzy(Arccos):
    """It passes the ground check, and fails in a fast spin."""

    def angular_acceleration(self, attitude_error, rate_error):
        alpha = super().angular_acceleration(attitude_error, rate_error)
        return np.where(np.abs(rate_error) > 8, np.nan, alpha)
