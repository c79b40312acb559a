"""The firmware parameters that rate flight relies on. An int is an integer on the vehicle too."""

import math
from collections.abc import Sequence

from multicopter_attitude.crazyflie.presets import Preset
from multicopter_attitude.crazyflie.wire import DEGREES, FULL_SCALE, YAW_FEED_FORWARD

Settings = dict[str, int | float]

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
    preset: Preset, rate_loop: str, k_rate: Sequence[float], inertia: Sequence[float]
) -> Settings:
    """Body-rate mode on all three axes, with the factory's rate gains or matched ones."""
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
        levers = (math.sqrt(2.0) * preset.arm,) * 2 + (4.0 * preset.torque_per_force,)
        roll, pitch, yaw = (
            k * j / (lever * force_per_count * DEGREES)
            for k, j, lever in zip(k_rate, inertia, levers, strict=True)
        )
        # ki trims an off-centre mass, and the factory's kd offsets the motor lag.
        settings |= _pid("pid_rate.roll", roll, 2.0 * roll, 2.5)
        settings |= _pid("pid_rate.pitch", pitch, 2.0 * pitch, 2.5)
        settings |= _pid("pid_rate.yaw", yaw, 0.0, 0.0)
    # Written last: the handshake can see this one take effect, and so knows that all have come.
    settings["pid_attitude.yaw_kff"] = settings.pop("pid_attitude.yaw_kff")
    return settings


def _pid(prefix: str, kp: float, ki: float, kd: float, kff: float = 0.0) -> Settings:
    return {f"{prefix}_kp": kp, f"{prefix}_ki": ki, f"{prefix}_kd": kd, f"{prefix}_kff": kff}
