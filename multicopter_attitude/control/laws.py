"""The four attitude laws of the paper's section III.

Each is alpha_e = -K_rate omega_e - (attitude term), with R_e = R_des^T R and
K = diag(k_tilt, k_tilt, k_yaw). In the comments rho and n are the angle and axis of R_e, and the
suffixes r and y mark its tilt ("reduced") and yaw parts.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multicopter_attitude.control.algebra import Quat, Vec3, make, stack, unstack
from multicopter_attitude.control.rotations import rotation_vector, split_tilt_and_yaw
from multicopter_attitude.errors import InputError

DEFAULT_LAW = "proportional_tilt"


class Controller:
    """An attitude law. Write `angular_acceleration`, or `update`; see docs/controllers.md."""

    def __init__(
        self,
        k_tilt: float = 167.0,
        k_yaw: float = 2.0,
        k_rate: Sequence[float] = (33.0, 33.0, 2.0),
    ) -> None:
        self.k_tilt = float(k_tilt)
        self.k_yaw = float(k_yaw)
        self.k_rate = np.array(k_rate, dtype=float)
        if self.k_rate.shape != (3,):
            raise InputError(f"k_rate needs three numbers, for x, y and z, not {k_rate!r}.")
        if not all(0.0 < k < math.inf for k in (self.k_tilt, self.k_yaw, *self.k_rate)):
            raise InputError(
                f"Gains must be positive and finite: k_tilt={k_tilt}, k_yaw={k_yaw}, "
                f"k_rate={k_rate}."
            )

    def angular_acceleration(
        self, attitude_error: ArrayLike, rate_error: ArrayLike
    ) -> NDArray[np.float64]:
        """The paper's alpha_e in rad/s^2, shape (..., 3), in the body frame.

        `attitude_error` is R_des^T R as a quaternion (w, x, y, z), shape (..., 4).
        `rate_error` is omega - R_e^T omega_des in rad/s, shape (..., 3).
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define angular_acceleration or update"
        )

    def initial_memory(self) -> dict[str, Any]:
        """What `update` starts from: a number or an array for each name, for one vehicle."""
        return {}

    def update(self, cycle: Any, memory: dict[str, NDArray[np.float64]]) -> tuple[Any, ...]:
        """Returns alpha_e and the next memory, and may add the thrust in N as a third.

        `cycle` is a `ControlCycle`. In a batch, its arrays and the memory's have leading axes.
        """
        return self.angular_acceleration(cycle.attitude_error, cycle.rate_error), memory

    def alpha(self, attitude_error: Quat, rate_error: Vec3) -> Vec3:
        """`angular_acceleration` in the types of the control loop."""
        result = self.angular_acceleration(stack(attitude_error), stack(rate_error))
        return Vec3(*unstack(np.asarray(result, dtype=float)))


class PaperLaw(Controller):
    """What the paper's laws share: linear damping, and an attitude term of their own."""

    def attitude_term(self, error: Quat) -> Vec3:
        raise NotImplementedError

    def alpha(self, attitude_error: Quat, rate_error: Vec3) -> Vec3:
        if type(self).angular_acceleration is not PaperLaw.angular_acceleration:
            return super().alpha(attitude_error, rate_error)  # A subclass has changed the law.
        return self._alpha(attitude_error, rate_error)

    def _alpha(self, attitude_error: Quat, rate_error: Vec3) -> Vec3:
        (p, q, r), (kx, ky, kz) = rate_error, self.k_rate.tolist()
        x, y, z = self.attitude_term(attitude_error)
        return make(Vec3, (-(p * kx) - x, -(q * ky) - y, -(r * kz) - z))

    def angular_acceleration(
        self, attitude_error: ArrayLike, rate_error: ArrayLike
    ) -> NDArray[np.float64]:
        error, rate = np.asarray(attitude_error, dtype=float), np.asarray(rate_error, dtype=float)
        if error.shape[-1:] != (4,) or rate.shape[-1:] != (3,):
            raise InputError(
                "Expected a quaternion (w, x, y, z) of shape (..., 4) and a rate of shape "
                f"(..., 3), not {error.shape} and {rate.shape}."
            )
        if not (np.isfinite(error).all() and np.isfinite(rate).all() and error.any(-1).all()):
            raise InputError("The errors must be finite, and the quaternion must not be zero.")
        return stack(self._alpha(Quat(*unstack(error)).normalized(), Vec3(*unstack(rate))))


class SkewSymmetric(PaperLaw):
    """Section III-A: K sin(rho) n. It fades as the error nears 180 degrees."""

    def attitude_term(self, error: Quat) -> Vec3:
        sine_times_axis = 2.0 * error.w * error.vector
        return sine_times_axis.times((self.k_tilt, self.k_tilt, self.k_yaw))


class RotationVector(PaperLaw):
    """Section III-B: K rho n."""

    def attitude_term(self, error: Quat) -> Vec3:
        return rotation_vector(error).times((self.k_tilt, self.k_tilt, self.k_yaw))


class QuaternionTilt(PaperLaw):
    """Section III-C: 2 k_tilt sin(rho_r / 2) n_r + 2 k_yaw sin(rho_y / 2) n_y."""

    def attitude_term(self, error: Quat) -> Vec3:
        tilt, yaw = split_tilt_and_yaw(error)
        return (tilt.vector * (2.0 * self.k_tilt)).plus(yaw.vector, 2.0 * self.k_yaw)


class ProportionalTilt(PaperLaw):
    """Section III-D, the paper's proposal: k_yaw rho n + (k_tilt - k_yaw) rho_r n_r."""

    def attitude_term(self, error: Quat) -> Vec3:
        tilt, _ = split_tilt_and_yaw(error)
        whole, tilted = rotation_vector(error), rotation_vector(tilt)
        return (whole * self.k_yaw).plus(tilted, self.k_tilt - self.k_yaw)


LAWS: dict[str, type[PaperLaw]] = {
    "skew_symmetric": SkewSymmetric,
    "rotation_vector": RotationVector,
    "quaternion_tilt": QuaternionTilt,
    "proportional_tilt": ProportionalTilt,
}
