"""The briefing for a throw that is asked for by its service, while `fly` runs.

Another process works it out, at the lowest priority: `fly` has the stop key to tend.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from multicopter_attitude.cli.before_throw import Briefing, briefing, unknown
from multicopter_attitude.config import Config
from multicopter_attitude.interfaces import modes

if TYPE_CHECKING:
    from multicopter_attitude.launching.session import Session

POLL = 0.1


@contextlib.contextmanager
def briefing_on_request(session: "Session", told: dict[str, Briefing]) -> Iterator[None]:
    """Briefs each vehicle that waits for a throw and is not in `told`, and adds it there."""
    over = threading.Event()

    def watch() -> None:
        while not over.wait(POLL):
            for name, vehicle in session.operator.vehicles.items():
                waiting = vehicle.status and vehicle.status.mode == modes.WAITING_FOR_THROW
                if waiting and name not in told:
                    config = replace(vehicle.config, controller=vehicle.controller)
                    told[name] = _apart(config, over)
                    # The bridge has said how to throw.
                    for line in told[name].lines(name)[1:]:
                        session.console.say(line)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _apart(config: Config, over: threading.Event) -> Briefing:
    command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, 19)
        question: bytes | None = pickle.dumps(config)
        while not over.is_set():
            try:
                answer, _ = child.communicate(question, POLL)
            except subprocess.TimeoutExpired:
                question = None
                continue
            if child.returncode == 0:
                return Briefing(*pickle.loads(answer))
            break
        child.kill()
    return unknown(config, "Its simulation did not finish. `check --mission throw` tells it.")


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):  # A user's law may print.
        worked_out = briefing(pickle.load(sys.stdin.buffer))
    pickle.dump(worked_out, sys.stdout.buffer)
