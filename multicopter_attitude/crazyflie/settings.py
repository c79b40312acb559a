"""The firmware parameters that rate flight relies on. An int is an integer on the vehicle too."""

from collections.abc import Sequence

from multicopter_attitude.crazyflie.presets import Preset
from multicopter_attitude.crazyflie.wire import DEGREES, FULL_SCALE, YAW_FEED_FORWARD

Settings = dict[str, int | float]

AXES = ("roll", "pitch", "yaw")
INTEGRAL_LIMITS = (33.3, 33.3, 166.7)
"""Degrees. The firmware's rate integrators stop there, and no parameter changes that."""

THROW_SETTINGS: Settings = {
    # A vehicle held upside down would trip the check, and our crash detection covers for it.
    "supervisor.tmblChckEn": 0,
    # The longest that the firmware can wait before it disarms, in ms.
    "supervisor.prefltTimeout": 65535,
    "supervisor.landedTimeout": 65535,
}


def factory_settings(preset: Preset) -> Settings:
    """What the firmware boots with, for each parameter that we write."""
    return {
        "flightmode.althold": 0,
        "flightmode.poshold": 0,
        "flightmode.posSet": 0,
        "flightmode.yawMode": 2,
        # Mellinger has no rate mode, and the vehicle gets no positions for a Kalman filter.
        "stabilizer.controller": 1,
        "stabilizer.estimator": 1,
        "flightmode.stabModeRoll": 1,
        "flightmode.stabModePitch": 1,
        "flightmode.stabModeYaw": 0,
        **_pid("pid_attitude.yaw", 6.0, 1.0, 0.35),
        **_pid("pid_rate.roll", preset.rate_kp, 2.0 * preset.rate_kp, 2.5),
        **_pid("pid_rate.pitch", preset.rate_kp, 2.0 * preset.rate_kp, 2.5),
        **_pid("pid_rate.yaw", 120.0, 16.7, 0.0),
        "supervisor.tmblChckEn": 1,
        "supervisor.prefltTimeout": 30000,
        "supervisor.landedTimeout": 3000,
    }


def flight_settings(
    preset: Preset,
    rate_loop: str,
    k_rate: Sequence[float],
    inertia: Sequence[float],
    integral: Sequence[float] = (2.0, 2.0, 0.0),
    derivative: float = 1.0,
    proportional: float = 1.0,
) -> Settings:
    """Body-rate mode on all three axes, with the factory's rate gains or matched ones.

    For matched ones, `integral` is ki over kp in 1/s. `derivative` is kd over the factory's, and
    `proportional` kp over that which makes `k_rate`; both are for roll and pitch.
    """
    settings = factory_settings(preset) | {
        "flightmode.stabModeRoll": 0,
        "flightmode.stabModePitch": 0,
        # The firmware's own yaw "rate" is summed into an Euler heading, which feeds back with
        # the wrong sign when inverted. Angle mode with only feed-forward gives a true body rate.
        "flightmode.stabModeYaw": 1,
        **_pid("pid_attitude.yaw", 0.0, 0.0, 0.0, kff=YAW_FEED_FORWARD),
    }
    if rate_loop == "matched":
        force_per_count = preset.max_force / FULL_SCALE
        for index, axis in enumerate(AXES):
            kp = k_rate[index] * inertia[index] / (preset.levers[index] * force_per_count * DEGREES)
            if axis == "yaw":  # An integral as quick as the damping would ring.
                gains = kp, kp * min(integral[index], k_rate[index] / 3.0), 0.0
            else:
                # ki holds the trim. kd offsets the motor lag, but acts as inertia, so kp grows too.
                kp *= proportional
                gains = kp, kp * integral[index], derivative * settings[f"pid_rate.{axis}_kd"]
            settings |= _pid(f"pid_rate.{axis}", *gains)
    # Written last: the handshake can see this one take effect, and so knows that all have come.
    settings["pid_attitude.yaw_kff"] = settings.pop("pid_attitude.yaw_kff")
    return settings


def _pid(prefix: str, kp: float, ki: float, kd: float, kff: float = 0.0) -> Settings:
    return {f"{prefix}_kp": kp, f"{prefix}_ki": ki, f"{prefix}_kd": kd, f"{prefix}_kff": kff}
