"""Four live simulated vehicles for ten minutes: missed cycles, and the memory of each node.

Give another length in seconds as the argument. It exits with 1 if a target is missed.

All 19 processes run, the simulator and the recorder included, and take about three quarters of two
cores. The missed cycles follow the time that a virtual machine's host takes away.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from verdicts import judge

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common.isolation import isolate

VEHICLES = "cf1,cf2,cf3,cf4"
SAMPLE_PERIOD, FLAT_MEGABYTES = 2.0, 2.0


def megabytes(pid: int) -> dict[str, float]:
    """The resident memory of the `fly` command and each of its nodes."""
    found = {}
    for child in [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]:
        words = Path(f"/proc/{child}/cmdline").read_text().split("\0")
        pages = int(Path(f"/proc/{child}/statm").read_text().split()[1])
        if pages:
            found[f"{words[2]} {child}"] = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    return found


def missed_share(bag_path: Path) -> float:
    """For the worst vehicle: the share of 10 ms periods in flight without a command."""
    bag, shares = open_bag(bag_path), []
    for config in bag.configs.values():
        sent = topics_of(config)["sent"]
        commands = [sent.codec.decode(data) for _, _, data in bag.messages([sent.name])]
        stamps = [command.stamp for command in commands if command.linear_z > 0.0]
        shares.append(1.0 - (len(stamps) - 1) / ((stamps[-1] - stamps[0]) / 1e7))
    return max(shares)


def main(seconds: float) -> int:
    isolate(os.environ, always_move=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "hover.yaml").write_text(f"steps: [takeoff: 1, hold: {seconds}]")
        command = [sys.executable, "-m", "multicopter_attitude", "fly", "--sim", "--out=bag"]
        options = ["--mission=hover.yaml", f"--set=vehicles={VEHICLES}"]
        flight = subprocess.Popen([*command, *options], cwd=folder, stdin=subprocess.DEVNULL)
        samples, end = [], time.monotonic() + seconds + 10.0
        while flight.poll() is None and time.monotonic() < end:
            samples.append(megabytes(flight.pid))
            time.sleep(SAMPLE_PERIOD)
        if flight.wait():
            print("MISSED: the flight did not end well.")
            return 1
        missed = missed_share(folder / "bag")
    settled = samples[max(len(samples) // 10, 15) :]
    sizes = {node: np.array([sample[node] for sample in settled]) for node in settled[0]}
    largest = max(sizes, key=lambda node: sizes[node].max())
    growing = max(sizes, key=lambda node: sizes[node][-1] - sizes[node][0])
    growth = sizes[growing][-1] - sizes[growing][0]
    met = [
        judge("Cycles missed with 4 vehicles, %", 100.0 * missed, "<", 1),
        judge("Largest node, MB", sizes[largest].max(), "<", 150, largest.split()[0]),
        judge("Most growth after the start, MB", growth, "<", FLAT_MEGABYTES, growing.split()[0]),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 600.0))
