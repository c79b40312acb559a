"""Pose in to command out, and the control nodes' CPU, beside empty rclpy relays.

This process is the simulator for both, so it times each pose and its command on one clock. The
two take turns, and their samples are pooled. It exits with 1 if a target is missed.

Ours hovers at 100 Hz, with the guard and the recorder running. The relays use the default executor.
We gain from the events executor, from packing messages straight to bytes, and from plain floats. On
a shared host, the 99th percentile mostly measures the host's stalls.
"""

import bisect
import os
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger
from verdicts import judge

from multicopter_attitude.config import Config, changed
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.launching.children import Child, end_all
from multicopter_attitude.launching.processes import Process, flight_processes
from multicopter_attitude.nodes.common.base import start_ros
from multicopter_attitude.nodes.common.isolation import isolate
from multicopter_attitude.nodes.sim_node import SimNode

ROUNDS, SECONDS = 6, 7.5
ROLES = ("bridge", "position", "attitude")
CONFIG = changed(Config(), {"sim.enabled": True})


class TimingSim(SimNode):
    def __init__(self) -> None:
        super().__init__([CONFIG])
        self.poses: list[tuple[int, int]] = []
        self.commands: list[tuple[int, int]] = []
        self.status: Any = None
        publish, topics = self._senders["cf1"]["pose"], topics_of(CONFIG)

        def timed(pose: Any) -> None:
            self.poses.append((pose.stamp, time.time_ns()))
            publish(pose)

        self._senders["cf1"]["pose"] = timed
        self.subscribe(
            topics["sent"], lambda sent: self.commands.append((sent.stamp, time.time_ns()))
        )
        self.subscribe(topics["status"], lambda status: setattr(self, "status", status))

    def until(self, condition: Any) -> None:
        deadline = self.now() + 60.0
        while not condition():
            assert self.now() < deadline, self.status
            self.spin(0.1)

    def latencies(self, by_stamp: bool) -> list[float]:
        """In ms. Relays carry the pose's stamp. Ours is the time at which the pose came."""
        keys = [pose[0 if by_stamp else 1] for pose in self.poses]
        first: dict[int, float] = {}
        for stamp, arrival in self.commands:
            if (index := bisect.bisect_right(keys, stamp) - 1) >= 0:
                first.setdefault(index, 1e-6 * (arrival - self.poses[index][1]))
        return list(first.values())


def cpu_seconds(children: list[Child]) -> float:
    pids = [child.popen.pid for child in children if child.process.role in ROLES]
    files = [file for pid in pids for file in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return 1e-9 * sum(int(file.read_text().split()[0]) for file in files)


def measure(kind: str) -> tuple[list[float], float]:
    """Latencies in ms, and the CPU of the three nodes in cores."""
    sim = TimingSim()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if kind == "relays":
            script = str(Path(__file__).with_name("relay.py"))
            processes = [
                Process(role, [sys.executable, script, role], ours=False) for role in ROLES
            ]
        else:
            (bag := folder / "bag").mkdir()
            every = flight_processes([CONFIG], folder, bag if kind == "recorded" else None)
            processes = [process for process in every if process.role != "sim"]
        children = [Child(process, lambda _: None) for process in processes]
        try:
            if kind != "relays":
                takeoff = sim.create_client(Trigger, "/cf1/control/takeoff")
                sim.until(lambda: sim.status and not sim.status.refusals)
                takeoff.call_async(Trigger.Request())
                sim.until(lambda: sim.status.position.z > 0.95)
            sim.until(lambda: len(sim.commands) > 200)
            sim.poses, sim.commands, before = [], [], cpu_seconds(children)
            sim.spin(SECONDS)
            cpu = (cpu_seconds(children) - before) / SECONDS
            assert kind == "relays" or sim.status.mode == "flying", sim.status
            latencies = sim.latencies(by_stamp=kind == "relays")
            for child in children:
                child.signal(signal.SIGINT if kind == "relays" else signal.SIGUSR1)
            sim.until(lambda: not any(child.running for child in children))
        finally:
            end_all(children)
            sim.close()
    return latencies, cpu


def main() -> int:
    isolate(os.environ, always_move=True)
    start_ros()
    kinds = ("relays", "ours", "recorded")
    runs = [{kind: measure(kind) for kind in kinds} for _ in range(ROUNDS)]
    figures = {}
    for kind in kinds:
        pooled = [latency for run in runs for latency in run[kind][0]]
        median, tail = np.percentile(pooled, (50, 99))
        figures[kind] = median, tail, np.mean([run[kind][1] for run in runs])
        print(
            f"{kind:9} median {median:.2f} ms, 99th percentile {tail:.2f} ms, "
            f"CPU {100 * figures[kind][2]:.1f} % of a core, {len(pooled)} cycles"
        )
    targets = (("Median latency", 1.0), ("99th percentile", 1.0), ("CPU", 0.7))
    met = [
        judge(f"{label} over the relays', {kind}", ours / theirs, "<=", target)
        for kind in kinds[1:]
        for (label, target), ours, theirs in zip(
            targets, figures[kind], figures["relays"], strict=True
        )
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
