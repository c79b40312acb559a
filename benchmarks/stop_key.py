"""From a press of `s` to zero thrust, and from a hang of the guard or recorder to the landing.

Real commands run on pseudo-terminals. This process types the key and listens where Crazyswarm2
would, so both times are on one clock. It exits with 1 if a target is missed.

It presses the key in `fly`, in a console beside it, and in a console beside `ros2 launch`, first
with no added load and then beside busy loops. Crazyswarm2, the radio and the motors come on top.
"""

import contextlib
import os
import random
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger
from verdicts import judge

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.isolation import isolate
from multicopter_attitude.nodes.common.startup import start_node

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "test"))
from terminal import Terminal, descendants  # noqa: E402

PRESSES, BUSY_LOOPS = 15, 4
COMMAND = [sys.executable, "-m", "multicopter_attitude"]
LOW = "flight.takeoff_height=0.2"
FLY = [*COMMAND, "fly", "--sim", "--mission=none", f"--set={LOW}"]
LAUNCH = ["ros2", "launch", str(ROOT / "launch/sim.launch.py"), "mission:=none", f"set:={LOW}"]


class Stopwatch(BaseNode):
    def __init__(self) -> None:
        super().__init__("stopwatch")
        topics = topics_of(Config())
        self.status: Any = None
        self.zero_at: list[float] = []
        self.mode_at: dict[str, float] = {}
        self.failsafes: list[str] = []
        self.subscribe(topics["status"], lambda status: setattr(self, "status", status))
        self.subscribe(topics["mode"], lambda mode: self.mode_at.update({mode: self.now()}))
        self.subscribe(topics["command"], self._on_command)
        self._triggers = {
            name: self.create_client(Trigger, f"/cf1/control/{name}")
            for name in ("takeoff", "reset")
        }

    def _on_command(self, command: Any) -> None:
        if command.linear_z == 0.0:
            self.zero_at.append(self.now())

    def until(self, condition: Callable[[], Any]) -> None:
        deadline = self.now() + 90.0
        while not condition():
            assert self.now() < deadline, self.status
            self.spin(0.02)

    def call(self, name: str) -> bool:
        self.until(self._triggers[name].service_is_ready)
        reply = self._triggers[name].call_async(Trigger.Request())
        self.until(reply.done)
        return bool(reply.result().success)

    def hover(self) -> None:
        """For a random time, so that a key falls anywhere in a cycle. It notes each failsafe."""
        while True:
            self.until(lambda: self.status and self.status.mode in ("idle", "stopped", "crashed"))
            self.call("reset")
            self.until(lambda: not self.status.refusals)
            flights = self.status.flights
            if not self.call("takeoff"):
                continue
            self.until(
                lambda before=flights: (
                    self.status.flights > before and self.status.mode not in ("arming", "takeoff")
                )
            )
            self.spin(random.uniform(1.0, 1.5))
            if self.status.mode == "flying":
                return
            self.failsafes.append(self.status.failsafe)

    def press(self, terminal: Terminal) -> float:
        self.hover()
        self.zero_at, pressed = [], self.now()
        terminal.type("s")
        self.until(lambda: self.zero_at and self.status.mode == "stopped")
        self.spin(0.5)  # It falls.
        return self.zero_at[0] - pressed

    def hang(self, flight: Terminal, role: str) -> float:
        module = f"multicopter_attitude.nodes.{role}_node"
        (pid,) = (pid for pid, words in descendants(flight.process.pid).items() if module in words)
        self.hover()
        self.mode_at, hung = {}, self.now()
        os.kill(pid, signal.SIGSTOP)
        self.until(lambda: "landing" in self.mode_at)
        return self.mode_at["landing"] - hung


@contextlib.contextmanager
def busy(loops: int) -> Iterator[None]:
    """Each in a session of its own, as our nodes are, since Linux may share time by session."""
    with contextlib.ExitStack() as stack:
        for _ in range(loops):
            loop = subprocess.Popen([sys.executable, "-c", "while 1: pass"], start_new_session=True)
            stack.enter_context(loop)
            stack.callback(loop.kill)
        yield


def measure(watch: Stopwatch, words: list[str], role: str, loops: int) -> list[bool]:
    under = "fly" if words is FLY else "ros2 launch"
    load = f"{loops} busy loops"
    watch.status, watch.failsafes, met = None, [], []
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        flight = stack.enter_context(contextlib.closing(Terminal(words, cwd=folder)))
        console = stack.enter_context(
            contextlib.closing(Terminal([*COMMAND, "console", "--wait=90"]))
        )
        watch.until(lambda: "Joined cf1." in console.text or flight.process.poll() is not None)
        assert flight.process.poll() is None, flight.text
        stack.enter_context(busy(loops))
        keyboards = {"fly": flight} if words is FLY else {}
        for name, terminal in (keyboards | {f"console beside {under}": console}).items():
            times = [1e3 * watch.press(terminal) for _ in range(PRESSES)]
            detail = f"median {statistics.median(times):.1f} of {PRESSES}"
            met.append(judge(f"Slowest stop in ms, {name}, {load}", max(times), "<", 100, detail))
        met.append(judge(f"Hung {role} in s, {under}, {load}", watch.hang(flight, role), "<", 1))
        false_alarms = sum(code in ("guard_lost", "recorder_lost") for code in watch.failsafes)
        detail = f"all failsafes: {', '.join(watch.failsafes) or 'none'}"
        met.append(judge(f"False alarms, {under}, {load}", false_alarms, "<=", 0, detail))
        watch.until(lambda: flight.process.poll() is not None)
    return met


def main() -> int:
    isolate(os.environ, always_move=True)
    watch = start_node("stopwatch", Stopwatch)
    flights = [(FLY, "guard"), (LAUNCH if shutil.which("ros2") else FLY, "recorder")]
    if not shutil.which("ros2"):
        print("ros2cli is not installed, so no flight runs under `ros2 launch`.")
    met = [all(measure(watch, *flight, loops)) for loops in (0, BUSY_LOOPS) for flight in flights]
    watch.close()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
