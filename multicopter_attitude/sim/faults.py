"""Faults to inject, written KIND@START[+DURATION] in seconds from the first thrust."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from multicopter_attitude.errors import InputError, suggest

KINDS = {
    "mocap_gap": "No poses.",
    "mocap_frozen": "The last pose repeats, with fresh stamps.",
    "mocap_zero": "Position and quaternion are all zero.",
    "mocap_nan": "Position and quaternion are NaN.",
    "mocap_flip": "The attitude is turned by 180 degrees about body z.",
    "mocap_jump": "The position is 0.5 m off in x.",
    "mocap_glitch": "The pose is 2 cm and 15 degrees off, as when some markers are hidden.",
    "radio_gap": "No packet passes either way. The `cpp` back end sends its commands afterwards.",
    "radio_stall": "Commands queue up, and arrive at the end. The log goes on.",
    "radio_loss": "A fifth of the commands is lost.",
    "battery_low": "The battery drops to 3.45 V at rest.",
    "thrust_fade": "Thrust fades by 15 % over 2 s.",
    "motor_failure": "Motor 1 stops.",
    "position_hang": "The position node takes no input (`simulate` only).",
    "attitude_hang": "The attitude node takes no input (`simulate` only).",
    "bridge_hang": "The bridge takes no input (`simulate` only).",
    "mocap_no_attitude": "The quaternion is constant, as for one marker. At 0, from the outset.",
    "mocap_swap": "The first two vehicles trade poses.",
}
_SECONDS = r"\s*(\d+\.?\d*(?:[eE]-?\d+)?|\.\d+)\s*"


class Fault(NamedTuple):
    kind: str
    start: float
    end: float


def parse_fault(text: str) -> Fault:
    match = re.fullmatch(rf"\s*(\w+)\s*@{_SECONDS}(?:\+{_SECONDS})?", text)
    if not match:
        raise InputError(f"Fault '{text}': write KIND@START[+DURATION], as in mocap_gap@5+0.2.")
    kind, start, duration = match.groups()
    if kind not in KINDS:
        raise InputError(f"Unknown fault '{kind}'. {suggest(kind, KINDS)}")
    return Fault(kind, float(start), float(start) + float(duration or math.inf))


class Faults:
    def __init__(self, texts: Iterable[str]) -> None:
        self._faults = [parse_fault(text) for text in texts]
        self._from_outset = {
            f.kind: 0.0 for f in self._faults if (f.kind, f.start) == ("mocap_no_attitude", 0.0)
        }
        self.first_thrust = math.inf

    def includes(self, kind: str) -> bool:
        return any(fault.kind == kind for fault in self._faults)

    def add(self, kind: str, start: float, duration: float = math.inf) -> None:
        """One more fault, with `start` on the vehicle's own clock. It needs a first thrust."""
        start -= self.first_thrust
        self._faults.append(Fault(kind, start, start + duration))

    def active(self, now: float) -> dict[str, float]:
        """The kinds in force, each with the seconds for which it has been."""
        if not self._faults:
            return {}
        # The nudge makes a fault that starts and ends on frames cover a whole number of them.
        time = now - self.first_thrust + 1e-6
        active = {f.kind: time - f.start for f in self._faults if f.start <= time < f.end}
        # A body that is tracked by one marker is so on the ground too.
        return active | self._from_outset if time < 0.0 else active
