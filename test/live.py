"""Starts a real flight in its own loopback domain, and watches it through real rclpy."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import pytest
from terminal import Terminal, descendants

from multicopter_attitude.nodes.common.isolation import _held, isolate

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed; see the `ros` extra")

from geometry_msgs.msg import PoseStamped, Twist, WrenchStamped  # noqa: E402, F401
from nav_msgs.msg import Odometry  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402
from std_msgs.msg import Bool, String  # noqa: E402, F401
from std_srvs.srv import Trigger  # noqa: E402
from visualization_msgs.msg import MarkerArray  # noqa: E402, F401

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "multicopter_attitude"]
FLY = [*COMMAND, "fly", "--sim", "--json"]
LATCHED = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)
isolate(os.environ, always_move=True)


def runs(words, role):
    """Whether this is the command line of that node."""
    return any(word.endswith((f".{role}_node", f"/{role}_node")) for word in words[:3])


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Watcher:
    """A user's own node. `seen[topic]` holds the messages of each watched topic."""

    def __init__(self, domain=None, name="watcher"):
        self.context = rclpy.Context()
        options = SignalHandlerOptions.NO
        rclpy.init(args=[], context=self.context, domain_id=domain, signal_handler_options=options)
        self.node = rclpy.create_node(name, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.seen = defaultdict(list)

    def watch(self, kind, topic, qos=100):
        self.node.create_subscription(kind, topic, self.seen[topic].append, qos)
        return self.seen[topic]

    def context_for_failure(self):
        return ""

    def until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"timed out\n{self.context_for_failure()}"
            self.executor.spin_once(timeout_sec=0.05)

    def call(self, kind, name, request):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(request)
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()


class LiveFlight(Watcher):
    """`fly --sim` with these arguments, or another `command`. Use it in a `with` block.

    The first picks its own domain, as for most users. A `command` is given one. With `keys`, it
    runs on `self.terminal`.
    """

    def __init__(
        self, folder, *arguments, command=None, vehicles=("cf1",), environment=None, keys=False
    ):
        self.environment = dict(os.environ) | (environment or {})
        isolate(self.environment, always_move=True)
        if not command:
            del self.environment["ROS_DOMAIN_ID"]
        paths = [str(ROOT), str(folder), self.environment.get("PYTHONPATH", "")]
        self.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        self.bag, self._out, self._log = folder / "bag", folder / "out.txt", folder / "log.txt"
        words = [*map(str, command or [*FLY, "--out", self.bag]), *map(str, arguments)]
        with self._out.open("w") as out, self._log.open("w") as log:
            options = {"stdout": out, "cwd": folder, "env": self.environment}
            self.terminal = Terminal(words, **options) if keys else None
            alone = {"stdin": subprocess.DEVNULL, "stderr": log, "start_new_session": True}
            self.process = (
                self.terminal.process if keys else subprocess.Popen(words, **options, **alone)
            )
        self._consoles, self._scripts = [], []
        self._known, self._preferred = {}, False
        self.domain = int(self.environment.get("ROS_DOMAIN_ID") or self._printed_domain())
        super().__init__(self.domain)
        for name in vehicles:
            for topic in ("mode", "status", "events"):
                self.watch(String, f"/{name}/control/{topic}", LATCHED)

    def _printed_domain(self):
        while not (found := re.search(r"ROS_DOMAIN_ID=(\d+) ", self.log)):
            with contextlib.suppress(subprocess.TimeoutExpired):
                pytest.fail(f"It ended with status {self.process.wait(0.02)}.\n{self.log}")
        return found[1]

    def watch_motion(self, vehicle="cf1"):
        self.watch(Twist, f"/{vehicle}/cmd_vel_legacy")
        return self.watch(Odometry, f"/{vehicle}/sim/truth")

    @property
    def log(self):
        shown = self.terminal.text if self.terminal else self._log.read_text()
        return self._out.read_text() + shown

    def context_for_failure(self):
        return self.log + "".join(console.text[-1000:] for console in self._consoles)

    def console(self, *arguments):
        """The `console` verb on a terminal of its own, in this flight's domain."""
        environment = self.environment | {"ROS_DOMAIN_ID": str(self.domain)}
        words = [*COMMAND, "console", "--json", "--wait=90", *arguments]
        self._consoles.append(Terminal(words, stdout=subprocess.PIPE, env=environment))
        return self._consoles[-1]

    def script(self, *arguments):
        """A user's Python script in this flight's domain. It ends with the flight."""
        environment = self.environment | {"ROS_DOMAIN_ID": str(self.domain)}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        words = [sys.executable, *map(str, arguments)]
        self._scripts.append(subprocess.Popen(words, env=environment, text=True, **pipes))
        return self._scripts[-1]

    def result_of(self, console):
        self.until(lambda: console.process.poll() is not None)
        return console.process.returncode, json.loads(console.process.stdout.read())

    def modes(self, vehicle="cf1"):
        return [message.data for message in self.seen[f"/{vehicle}/control/mode"]]

    def codes(self, vehicle="cf1"):
        return [json.loads(m.data)["code"] for m in self.seen[f"/{vehicle}/control/events"]]

    def status(self, vehicle="cf1"):
        messages = self.seen[f"/{vehicle}/control/status"]
        if messages and not self._preferred:
            self._preferred = True
            self.prefer(*self.processes())
        return json.loads(messages[-1].data) if messages else {}

    def prefer(self, *pids):
        """Where we may: on a slow machine, another test's start-up would starve this flight."""
        for pid in pids:
            with contextlib.suppress(OSError):
                for thread in os.listdir(f"/proc/{pid}/task"):
                    os.setpriority(os.PRIO_PROCESS, int(thread), -5)
                # Linux may share the processor by autogroup before it looks at a thread.
                Path(f"/proc/{pid}/autogroup").write_text("-5")

    def until_ready(self, vehicle="cf1"):
        self.until(lambda: self.status(vehicle).get("refusals") == [])

    def until_above(self, height, vehicle="cf1"):
        self.until(lambda: self.status(vehicle).get("position", [0] * 3)[2] > height)
        self.processes()

    def take_off(self):
        """A vehicle that has just fallen, or a busy machine, can take its readiness back."""
        self.until(lambda: self.status().get("refusals") == [] and self.trigger("takeoff").success)
        self.until(lambda: self.status()["mode"] == "flying")

    def trigger(self, service, vehicle="cf1"):
        return self.call(Trigger, f"/{vehicle}/control/{service}", Trigger.Request())

    def set_parameter(self, node, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]

    def send_goal(self, position, orientation=(0.0, 0.0, 0.0, 1.0), vehicle="cf1"):
        publisher = self.node.create_publisher(PoseStamped, f"/{vehicle}/control/goal", 10)
        goal = PoseStamped()
        place, turn = goal.pose.position, goal.pose.orientation
        place.x, place.y, place.z = position
        turn.x, turn.y, turn.z, turn.w = orientation
        self.until(publisher.get_subscription_count)
        publisher.publish(goal)

    def processes(self):
        self._known |= descendants(self.process.pid)
        return self._known

    def pid(self, role, vehicle=None):
        (pid,) = (
            pid
            for pid, words in self.processes().items()
            if runs(words, role) and (vehicle is None or f"__ns:=/{vehicle}" in words)
        )
        return pid

    def until_all_ended(self):
        self.processes()
        self.until(lambda: self.process.poll() is not None and not any(map(alive, self._known)), 90)

    def result(self):
        """Waits for the end, and returns the exit status and the JSON."""
        self.until_all_ended()
        assert "Traceback" not in self.log, self.log
        return self.process.returncode, json.loads(self._out.read_text())

    def __exit__(self, *_):
        for pid in [*self.processes(), self.process.pid]:
            if alive(pid):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()
        for script in self._scripts:
            with script:
                script.kill()
        for terminal in filter(None, (self.terminal, *self._consoles)):
            terminal.close()
        super().__exit__()
        _held.pop().close()  # Frees the domain for a later test.
