"""The three cases of the paper's section IV: the error dynamics alone, with ideal actuators."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from multicopter_attitude.control.algebra import IDENTITY, ZERO, Quat, Vec3
from multicopter_attitude.control.laws import Controller
from multicopter_attitude.control.loading import create_controller
from multicopter_attitude.control.rotations import about, angle_of, tilt_of

DURATION, SAMPLE = 10.0, 0.001
ERROR_SETTLED, TILT_SETTLED = math.radians(10.0), math.radians(5.0)


class Case(NamedTuple):
    title: str
    error: Quat
    rate: Vec3 = ZERO


def _turn(degrees: float, axis: Vec3) -> Quat:
    return about(axis, math.radians(degrees))


CASES = {
    "spin": Case("Level, rolling at 10.8 rad/s", IDENTITY, Vec3(10.8, 0.0, 0.0)),
    "yaw": Case("At rest, 170° off, mostly in yaw", _turn(170.0, Vec3(0.1, 0.0, 1.0))),
    "tilt": Case("At rest, 179° off, mostly in tilt", _turn(179.0, Vec3(1.0, 0.0, 0.1))),
}


class Response(NamedTuple):
    """Angles in rad, and the commanded angular acceleration in rad/s^2, against time."""

    time: NDArray[np.float64]
    error: NDArray[np.float64]
    tilt: NDArray[np.float64]
    alpha: Vec3


def paper_law(name: str) -> Controller:
    """With the section's gains: 2 rad/s in tilt, 1 rad/s in yaw, and a damping ratio of 0.707."""
    k_rate = math.sqrt(2.0) * np.array([2.0, 2.0, 1.0])
    return create_controller(name, k_tilt=4.0, k_yaw=1.0, k_rate=k_rate)


def respond(law: Controller, case: Case) -> Response:
    def slope(_: float, state: NDArray[np.float64]) -> list[float]:
        error, rate = Quat(*state[:4].tolist()), Vec3(*state[4:].tolist())
        return [*(error @ Quat(0.0, *(0.5 * rate))), *law.alpha(error.normalized(), rate)]

    time = np.linspace(0.0, DURATION, round(DURATION / SAMPLE) + 1)
    start = [*case.error, *case.rate]
    states = solve_ivp(slope, (0.0, DURATION), start, t_eval=time, rtol=1e-9, atol=1e-11).y
    error = Quat(*states[:4]).normalized()
    return Response(time, angle_of(error), tilt_of(error), law.alpha(error, Vec3(*states[4:])))


def summary(response: Response) -> dict[str, float]:
    return {
        "peak_error_deg": math.degrees(response.error.max()),
        "error_settle_s": settling_time(response.time, response.error, ERROR_SETTLED),
        "tilt_settle_s": settling_time(response.time, response.tilt, TILT_SETTLED),
        "peak_yaw_acceleration": float(np.abs(response.alpha.z).max()),
    }


def settling_time(time: NDArray[np.float64], values: NDArray[np.float64], bound: float) -> float:
    """From when the values stay under `bound`. Infinite if they end above it."""
    above = np.flatnonzero(values >= bound)
    return float(np.append(time, math.inf)[above[-1] + 1 if len(above) else 0])
