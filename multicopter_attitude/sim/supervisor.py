"""The firmware's supervisor: arming, the watchdog, the tumble check and their locks.

It follows `supervisor.c` and `supervisor_state_machine.c` of firmware 2026.08.

It agreed with that C code, built for a brushed vehicle, through 200 random sequences of tilt,
thrust, silence, arming and stops, in a rig outside this repository. Brushless arming was not
compared, and lacks the firmware's check of motor speed.
"""

import math
from collections.abc import Mapping

from multicopter_attitude.control.algebra import GRAVITY, Vec3

PERIOD = 0.04
SPIN_UP = 0.2
"""Seconds until the motors of a brushless vehicle idle. An assumption."""
_CAN_FLY = ("ready", "flying", "level_out", "landed")


def _whole_ms(seconds: float) -> float:
    """The firmware counts whole milliseconds, so float error must not decide a time-out."""
    return round(1000.0 * seconds, 0)


class Supervisor:
    """Call `update` every PERIOD: it makes at most one transition."""

    def __init__(self, parameters: Mapping[str, float], auto_arm: bool) -> None:
        self._parameters, self._auto_arm = parameters, auto_arm
        self.state = "not_passed"
        self.armed = self.tumbled = self.flying = self.emergency = self.crashed = False
        self.packet_at = 0.0
        self._entered_at = 0.0
        self._thrust_at = -math.inf
        self._rough_at = 0.0
        self._leaning_since: float | None = None

    @property
    def can_fly(self) -> bool:
        return self.state in _CAN_FLY

    @property
    def obeys(self) -> bool:
        """Whether set-points reach the motors. They already do while it is still arming."""
        return self.state in _CAN_FLY or self.state == "arming"

    @property
    def info(self) -> int:
        """The log variable supervisor.info."""
        bits = (
            self.state == "passed",
            self.armed,
            self._auto_arm,
            self.can_fly,
            self.state in ("flying", "level_out"),
            self.tumbled,
            self.state == "locked",
            self.crashed,
        )
        return sum(1 << index for index, bit in enumerate(bits) if bit)

    def arm(self, on: bool) -> bool:
        if not on or self.state == "passed":
            self.armed = on
        return self.armed == on

    def update(self, now: float, specific_force_body: Vec3, above_idle: bool) -> None:
        if above_idle:
            self._thrust_at = now
        if above_idle or self.state != "arming" or now - self._entered_at < SPIN_UP:
            self._rough_at = now
        self.flying = _whole_ms(now - self._thrust_at) < 2000
        self.tumbled = self._is_tumbled(now, specific_force_body * (1.0 / GRAVITY))
        state = self._next(now)
        if state != self.state:
            self.state, self._entered_at = state, now
            self.crashed |= state == "crashed"
            if not self.obeys:
                self.armed = state == "passed" and self._auto_arm

    def _is_tumbled(self, now: float, g: Vec3) -> bool:
        if g.z >= 0.5:
            self._leaning_since = None
            return False
        if self._leaning_since is None or max(map(abs, g)) < 0.1:
            self._leaning_since = now
        patience_ms = 100 if g.z < -0.2 else 1000
        enabled = bool(self._parameters["supervisor.tmblChckEn"])
        return enabled and _whole_ms(now - self._leaning_since) > patience_ms

    def _next(self, now: float) -> str:
        stop = self.emergency or bool(self._parameters["stabilizer.stop"])
        silence_ms = _whole_ms(now - self.packet_at)
        waited_ms = _whole_ms(now - self._entered_at)
        unfit = self.tumbled or not self.armed
        transitions = {
            "not_passed": [(stop, "free_fall"), (not self.tumbled, "passed")],
            "passed": [(stop, "free_fall"), (self.tumbled, "not_passed"), (self.armed, "arming")],
            "arming": [
                (stop, "free_fall"),
                (unfit or waited_ms > 2000, "not_passed"),
                # A brushless vehicle must show idling motors for 200 ms.
                (self._auto_arm or now - self._rough_at > 0.22, "ready"),
            ],
            "ready": [
                (stop, "free_fall"),
                (unfit or waited_ms > self._parameters["supervisor.prefltTimeout"], "not_passed"),
                (self.flying, "flying"),
            ],
            "flying": [
                (stop or silence_ms > 2000, "free_fall"),
                (self.tumbled, "crashed"),
                (not self.armed, "reset"),
                (silence_ms > 500, "level_out"),
                (not self.flying, "landed"),
            ],
            "level_out": [
                (stop or silence_ms > 2000 or self.tumbled, "free_fall"),
                (silence_ms <= 500, "flying"),
            ],
            "landed": [
                (
                    not self.armed or waited_ms > self._parameters["supervisor.landedTimeout"],
                    "reset",
                ),
                (self.flying, "flying"),
            ],
            "reset": [(True, "not_passed")],
            "crashed": [(stop, "locked")],
            "free_fall": [(True, "locked")],
        }
        return next((to for due, to in transitions.get(self.state, []) if due), self.state)
