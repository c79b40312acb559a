"""Which script steers the vehicle, and whether it is still there."""

from collections.abc import Callable
from typing import Any

from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.messages import Grant, Lease
from multicopter_attitude.snapshot import Stateful

STALL = 1.0
"""Seconds of silence after which a move is cut short. In a call, a script renews every 0.1 s."""
MAX_TIMEOUT = 600.0
GROUND_TIMEOUT = 5.0
"""The most seconds for which a dead script keeps the next one from a vehicle on the ground."""
BETWEEN_LOOPS = 0.1
"""Seconds for which the last reference is carried on, in case another loop takes it up."""


class ScriptWatch(Stateful):
    """One script holds the vehicle at a time. While none does, this does nothing."""

    def __init__(self, emit: Callable[[str, Any], None]) -> None:
        self._emit = emit
        self.holder = ""
        self.timeout = self.silence = 0.0
        self.tracking = False
        self.let_go_in: float | None = None
        """Seconds until the following ends, once the script's loop is over."""

    @property
    def stalled(self) -> bool:
        return self.silence > STALL

    def hear(self, lease: Lease, mode: str) -> None:
        """Anyone may have written it. A flight that is under way goes to no new holder."""
        script, timeout, tracking = lease
        timed = isinstance(timeout, int | float) and 0.0 <= timeout <= MAX_TIMEOUT
        if not (timed and script and isinstance(script, str)):
            return
        if not self.holder and timeout and mode in modes.AT_REST:
            self._grant(script)
        if script != self.holder:
            return
        if bool(tracking) != self.tracking:
            self.tracking, self.let_go_in = bool(tracking), None if tracking else BETWEEN_LOOPS
        self.timeout, self.silence = timeout, 0.0
        if not timeout and mode in modes.AT_REST:
            self._grant("")

    def watch(self, mode: str, step: float) -> bool:
        """Once a cycle. Returns whether to stop following, as the script's loop is over.

        The steps are summed, so that a stall of this node is not blamed on the script.
        """
        self.silence += step
        if mode in modes.AT_REST and self.silence > min(self.timeout, GROUND_TIMEOUT):
            self._grant("")
        elif mode == modes.FLYING and self.silence > self.timeout:
            why = (
                f"has made no call for {self.timeout:g} s, its timeout"
                if self.timeout
                else "has left"
            )
            self._emit("abandoned", f"The script {why}, so the vehicle lands.")
        if self.let_go_in is None:
            return False
        due = self.let_go_in <= step
        self.let_go_in = None if due else self.let_go_in - step
        return due

    def overrule(self, code: str, text: str) -> None:
        """Tells the script that the vehicle no longer does what it was told."""
        self._emit("grant", Grant(self.holder, code, text))

    def _grant(self, script: str) -> None:
        self.holder, self.silence, self.tracking, self.let_go_in = script, 0.0, False, None
        self._emit("grant", Grant(script))
