"""The terminal of a live flight: messages, a status line for each vehicle, and keys."""

import contextlib
import os
import select
import shutil
import sys
import termios
import threading
import tty
from collections.abc import Sequence
from typing import Any

from multicopter_attitude.interfaces.messages import Status
from multicopter_attitude.missions.airspace import describe

KEYS = "l: land    s or space: STOP THE MOTORS    Ctrl-C: land and quit"


def status_line(name: str, controller: str, status: Status | None) -> str:
    if status is None:
        return f"{name}  starting"
    line = (
        f"{name}  {status.mode:<9} {describe(status.position)} m  {status.battery:.2f} V  "
        f"{status.pose_rate:.0f} Hz  {controller}"
    )
    if status.mode == "idle":
        line += f"  not ready: {status.refusals[0][1]}" if status.refusals else "  ready"
    return f"{line}  [{status.failsafe}]" if status.failsafe else line


class Console:
    """Writes to standard error. It never raises: the terminal may close while a vehicle flies."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._footer: list[str] = []
        self._saved: Any = None
        self.live = sys.stderr.isatty()
        with contextlib.suppress(OSError, ValueError, termios.error):
            if self.live and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp():
                self._saved = termios.tcgetattr(sys.stdin)
                tty.setcbreak(sys.stdin)

    def say(self, text: str) -> None:
        self._draw(f"{text}\n", None)

    def show(self, lines: Sequence[str]) -> None:
        if self.live:
            width = shutil.get_terminal_size().columns - 1
            self._draw("", [line[:width] for line in (*lines, *([KEYS] if self._saved else []))])

    def keys(self) -> str:
        with contextlib.suppress(OSError):
            if self._saved and select.select([sys.stdin], [], [], 0)[0]:
                return os.read(sys.stdin.fileno(), 64).decode(errors="ignore").lower()
        return ""

    def close(self) -> None:
        self._draw("", [])
        with contextlib.suppress(OSError, termios.error):
            if self._saved:
                termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, self._saved)

    def _draw(self, text: str, footer: list[str] | None) -> None:
        with self._lock, contextlib.suppress(OSError):
            if footer == self._footer:
                return
            erase = f"\x1b[{len(self._footer)}F\x1b[J" if self._footer else ""
            self._footer = self._footer if footer is None else footer
            shown = erase + text + "".join(f"{line}\n" for line in self._footer)
            os.write(2, shown.encode(errors="replace"))
