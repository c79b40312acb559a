"""Runs processes out of reach of the terminal's signals, and ends them in order."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Callable, Iterable
from typing import IO

from multicopter_attitude.launching.processes import Process
from multicopter_attitude.nodes.common.liveness import suspended
from multicopter_attitude.nodes.common.transport import UDP_ONLY, absorb_complaint

GRACE_SECONDS = 4.0
_DEFAULTS = {
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] {name}: {message}",
    "OPENBLAS_NUM_THREADS": "1",  # Idle workers would spin, and our matrices are tiny.
    "PYTHONUNBUFFERED": "1",
    **UDP_ONLY,
}


class Child:
    """In a session of its own, so that Ctrl-C or a closed terminal cannot end it in mid-air."""

    def __init__(self, process: Process, say: Callable[[str], None]) -> None:
        self.process = process
        self.hung = False
        """Whether it was found suspended at its end, or had to be killed."""
        self.popen = subprocess.Popen(
            process.command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=process.folder,
            env=_DEFAULTS | dict(os.environ),
            start_new_session=True,
        )
        self._relay = threading.Thread(target=_relay, args=(self.popen.stdout, say), daemon=True)
        self._relay.start()

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    @property
    def status(self) -> int:
        """Once it has ended. Our nodes get SIGALRM only after they have finished their work."""
        status = self.popen.returncode
        return 0 if self.process.ours and status == -signal.SIGALRM else status

    def signal(self, number: int) -> None:
        self.popen.send_signal(number)

    def ask_to_end(self) -> None:
        self.hung |= self.running and suspended(self.popen.pid)
        self.signal(signal.SIGUSR1 if self.process.ours else signal.SIGINT)
        self.signal(signal.SIGCONT)  # A suspended recorder can still close its bag.

    def join(self) -> None:
        try:
            self.popen.wait(GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            self.hung = True
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.popen.pid, signal.SIGKILL)
            self.popen.wait()
        self._relay.join(1.0)


def _relay(output: IO[bytes], say: Callable[[str], None]) -> None:
    with output:
        for line in output:
            if not absorb_complaint(text := line.decode(errors="replace").rstrip()):
                say(text)


def end_all(children: Iterable[Child]) -> None:
    """The recorder goes last, so that it has the other nodes' last journal pages."""
    children = list(children)
    for last in (False, True):
        group = [child for child in children if (child.process.role == "recorder") == last]
        for child in group:
            child.ask_to_end()
        for child in group:
            child.join()
