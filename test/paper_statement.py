"""The paper's section III once more, in its own rotation matrices. It imports nothing of ours."""

import numpy as np
from scipy.spatial.transform import Rotation

E3 = np.array([0.0, 0.0, 1.0])


def rotation(quaternion):
    """From (w, x, y, z), whose components lie along the last axis."""
    return Rotation.from_quat(np.roll(quaternion, -1, axis=-1))


def quaternion(turn):
    return np.roll(turn.as_quat(), 1, axis=-1)


def random_rotations(seed, count):
    return rotation(np.random.default_rng(seed).normal(size=(count, 4)))


def reduced(error):
    """The rotation vector of the tilt."""
    up = error.inv().apply(E3)
    axis = np.cross(up, E3)
    sine = np.linalg.norm(axis, axis=-1, keepdims=True)
    return np.arctan2(sine, up[..., 2:]) * axis / np.maximum(sine, 1e-300)


def attitude_term(name, error, k_tilt, k_yaw):
    gain = np.array([k_tilt, k_tilt, k_yaw])
    if name == "skew_symmetric":
        skew = error.as_matrix() - error.inv().as_matrix()
        return 0.5 * gain * skew[..., [2, 0, 1], [1, 2, 0]]
    if name == "rotation_vector":
        return gain * error.as_rotvec()
    tilt = reduced(error)
    if name == "proportional_tilt":
        return k_yaw * error.as_rotvec() + (k_tilt - k_yaw) * tilt
    yaw = (error * Rotation.from_rotvec(tilt).inv()).as_rotvec()

    def chord(vector):
        return vector * np.sinc(np.linalg.norm(vector, axis=-1, keepdims=True) / (2 * np.pi))

    return k_tilt * chord(tilt) + k_yaw * chord(yaw)


def lyapunov(name, error, rate, k_tilt, k_yaw):
    angle, scaled = error.magnitude(), (rate**2 / [k_tilt, k_tilt, k_yaw]).sum(-1)
    if name == "skew_symmetric":
        return scaled / 2 + 1 - np.cos(angle)
    if name == "rotation_vector":
        return (scaled + angle**2) / 2
    assert name == "proportional_tilt", "the paper gives no function for the other law"
    tilt_squared = (reduced(error) ** 2).sum(-1)
    return ((rate**2).sum(-1) + k_yaw * angle**2 + (k_tilt - k_yaw) * tilt_squared) / 2
