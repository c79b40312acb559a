"""Switches the firmware's tumble check off in flight, and proves that the write has arrived.

The check takes 0.1 s of less than -0.2 g along body z for a crash. The rotors only push upward, but
at 20 rad/s an accelerometer 5 mm above the centre of mass feels that much from the spin.

No server can read a parameter from the vehicle. So a write that shows in the log follows this one:
without its feed-forward, the yaw demand is exactly zero. A hover does not miss it for a moment.

The proof relies on writes arriving in order, which a backlog in the C++ server can upset. Switching
the check on again is not confirmed, but each take-off writes it anew.
"""

from collections.abc import Callable

from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.crazyflie.settings import Settings
from multicopter_attitude.crazyflie.telemetry import RateLog
from multicopter_attitude.snapshot import Stateful

_CHECK, _MARK = "supervisor.tmblChckEn", "pid_attitude.yaw_kff"
LEAST_YAW_RATE = 0.001
"""rad/s. A command of zero would look like the mark."""


class TumbleSwitch(Stateful):
    """`phase` runs on, marking, unmarking, off."""

    def __init__(self, settings: Settings, write: Callable[[Settings], None]) -> None:
        self._usual, self._write = {key: settings[key] for key in (_CHECK, _MARK)}, write
        self.phase = "on"

    @property
    def values(self) -> Settings:
        """What the vehicle has been told last."""
        changed: Settings = {} if self.phase == "on" else {_CHECK: 0}
        return self._usual | changed | ({_MARK: 0.0} if self.phase == "marking" else {})

    def turn_off(self) -> None:
        if self.phase == "on":
            self._enter("marking")

    def turn_on(self) -> None:
        if self.phase != "on":
            self._enter("on")

    def log(self, log: RateLog) -> None:
        if self.phase == "marking" and log.demand.z == 0.0:
            self._enter("unmarking")
        elif self.phase == "unmarking" and log.demand.z != 0.0:
            self.phase = "off"

    def telling(self, rate_body: Vec3) -> Vec3:
        """The rate to send in place of this one."""
        if self.phase in ("marking", "unmarking") and abs(rate_body.z) < LEAST_YAW_RATE:
            return rate_body._replace(z=LEAST_YAW_RATE)
        return rate_body

    def _enter(self, phase: str) -> None:
        self.phase = phase
        self._write(self.values)
