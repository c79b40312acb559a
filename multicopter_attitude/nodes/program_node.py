"""Runs Crazyswarm2 or vrpn_mocap for as long as a bridge may need it, and no longer."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import IO

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.server_link import LAST_WRITES
from multicopter_attitude.nodes.common.startup import Startup, run_node

GRACE = 2.0
_CHATTER = re.compile(r" is set to |Update parameter|^\[INFO\] \[launch")


class ProgramNode(BaseNode):
    """If `fly` is killed, the program outlasts the landing, and then lets go of the radio."""

    def __init__(self, name: str, configs: Sequence[Config], command: Sequence[str]) -> None:
        super().__init__(name, configs[0].namespace)
        self.needed_by = [topics_of(config)["mode"] for config in configs]
        self._command = command
        self._simulated = [topics_of(c)["truth"].name for c in configs if c.sim.enabled]
        self._program: subprocess.Popen[str] | None = None
        self._needed_at = 0.0
        self._quiet = False

    def housekeeping(self) -> None:
        if any(self.publishers_on(topic.name) for topic in self.needed_by):
            self._needed_at = self.now()
        if self._program is None:
            # cflib sends its first packet only once, so a simulated vehicle must be listening.
            if all(map(self.publishers_on, self._simulated)):
                self._start()
        elif self._program.poll() is not None:
            self.finish(1)

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        self._quiet |= urgent
        if waited > LAST_WRITES and (urgent or self.now() - self._needed_at > LAST_WRITES):
            super().wind_down(urgent, orphaned, waited)

    def close(self) -> None:
        self._quiet = True  # Ctrl-C is the only way to end the Python server, with a traceback.
        if self._program:
            self._signal_group(self._program.pid, signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._program.wait(GRACE)
            self._signal_group(self._program.pid, signal.SIGKILL)
        super().close()

    def _start(self) -> None:
        self._program = subprocess.Popen(
            self._command,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={"PYTHONWARNINGS": "ignore"} | dict(os.environ),
            text=True,
            errors="replace",
            start_new_session=True,
        )
        threading.Thread(target=self._relay, args=(self._program.stdout,), daemon=True).start()

    def _relay(self, output: IO[str]) -> None:
        for line in output:
            if "DeprecationWarning" in line:  # cflib forces these, on each arming and stop.
                next(output, "")
            elif not (self._quiet or _CHATTER.search(line)):
                with contextlib.suppress(OSError):
                    os.write(1, line.encode())

    @staticmethod
    def _signal_group(leader: int, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(leader, number)


def _make(startup: Startup) -> ProgramNode:
    return ProgramNode(startup.name, startup.configs, startup.flags.run)


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("program", _make, argv)


if __name__ == "__main__":
    sys.exit(main())
