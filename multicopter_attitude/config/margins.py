"""Whether a Config leaves room for a real vehicle: in thrust, and for its imbalance."""

import math

from multicopter_attitude.config.derived import rate_bandwidth, settings_of, wire_of
from multicopter_attitude.config.schema import Config, Gains
from multicopter_attitude.config.values import tilt_ratio
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.crazyflie.settings import AXES, INTEGRAL_LIMITS
from multicopter_attitude.crazyflie.trim import WORST_TRIM
from multicopter_attitude.crazyflie.wire import FULL_SCALE

THIN_MARGIN = 0.15
"""Of the weight. With less to spare, a gust or a tired battery leaves nothing to climb with."""
MAX_HEADING_ERROR_DEG = 10.0
LEAST_SEPARATION = 1.5
"""The rate loop must be this much quicker than the loops that close around it, together."""


def thrust_margin(config: Config) -> float:
    """By how much the largest thrust command exceeds the weight, as a share of it."""
    return wire_of(config).max_thrust / (config.vehicle.mass * GRAVITY) - 1.0


def mass_limit(config: Config) -> float:
    """The mass in kg at which the margin becomes thin."""
    return wire_of(config).max_thrust / (GRAVITY * (1.0 + THIN_MARGIN))


def hover_counts(config: Config) -> float:
    return FULL_SCALE * config.vehicle.mass * GRAVITY / wire_of(config).full_thrust


def held_trim(config: Config) -> Vec3:
    """The largest trim that the on-board integrators hold. The mixer halves roll and pitch."""
    settings = settings_of(config)
    most = Vec3(*(settings[f"pid_rate.{axis}_ki"] for axis in AXES)).times(INTEGRAL_LIMITS)
    return most.times((0.5, 0.5, 1.0)) * (1.0 / hover_counts(config))


def standing_heading_error(config: Config, yaw_trim: float) -> float:
    """In rad. Beyond pi there is no such heading, and the vehicle spins."""
    counts = max(abs(yaw_trim) - held_trim(config).z, 0.0) * hover_counts(config)
    rate = math.radians(counts / settings_of(config)["pid_rate.yaw_kp"])
    return rate * config.gains.k_rate[2] / config.gains.k_yaw


def _tilt_integral(config: Config) -> float:
    settings = settings_of(config)
    return settings["pid_rate.roll_ki"] / settings["pid_rate.roll_kp"]


def trim_warnings(config: Config) -> list[str]:
    texts, usual = [], Gains()
    error = math.degrees(standing_heading_error(config, WORST_TRIM.z))
    if error > MAX_HEADING_ERROR_DEG:
        harm = "spin" if error > 180.0 else f"stand {error:.0f} degrees off their heading"
        cure = (
            f"Take the defaults: gains.k_yaw {usual.k_yaw:g}, a third gains.k_rate of "
            f"{usual.k_rate[2]:g}, and a third gains.rate_integral of {usual.rate_integral[2]:g}."
            if config.crazyswarm2.rate_loop == "matched"
            else "The factory's yaw integral is weak: use crazyswarm2.rate_loop matched."
        )
        texts.append(
            "These yaw gains cannot hold every real vehicle: the most unbalanced on record "
            f"would {harm}. {cure}"
        )
    on_board = (
        f"Take the defaults: gains.k_rate {usual.k_rate[0]:g} and gains.rate_integral "
        f"{usual.rate_integral[0]:g} for roll and pitch, gains.rate_proportional "
        f"{usual.rate_proportional:g} and gains.rate_derivative {usual.rate_derivative:g}."
    )
    if min(held_trim(config).over(WORST_TRIM)[:2]) < 1.0:
        texts.append(
            "The on-board roll and pitch integral cannot hold every real vehicle, and one that it "
            "cannot hold skids when poses are lost. " + on_board
        )
    if rate_bandwidth(config) < LEAST_SEPARATION * (tilt_ratio(config) + _tilt_integral(config)):
        texts.append(
            "The on-board rate loop is too slow for gains.k_tilt and gains.rate_integral, and the "
            "vehicle may swing wildly. " + on_board
        )
    return texts
