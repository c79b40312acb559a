"""`experiment` with 100 flights, beside RotorPy. It exits with 1 if a target is missed.

The figure is for the whole command, from its start to its exit, with its bags, its tables and its
figure. Memory is the largest sum over the command's processes, read five times a second.
"""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import peers
from verdicts import judge

ROUNDS = 3
LAWS = "proportional_tilt,predictive_tilt,quaternion_tilt,rotation_vector,skew_symmetric"
OPTIONS = ["--mission=flip", f"--laws={LAWS}", "--repeats=20", "--set=sim.condition=random"]


def megabytes(pid: int) -> float:
    """The resident memory of a process and of all below it. Shared pages count each time."""
    total = 0.0
    with contextlib.suppress(OSError):
        total = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6
        for file in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(megabytes(int(child)) for child in file.read_text().split())
    return total


def experiment(seed: int) -> tuple[float, float]:
    """Flown seconds per second, and the peak of memory."""
    from multicopter_attitude.bag.reader import open_bag

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "multicopter_attitude", "experiment", *OPTIONS]
        command += [f"--set=sim.seed={seed}", f"--out={folder}"]
        start, peak = time.perf_counter(), 0.0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.returncode is None:
                peak = max(peak, megabytes(process.pid))
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        seconds = time.perf_counter() - start
        bags = [open_bag(path) for path in Path(folder, "bags").iterdir()]
        assert (process.returncode, len(bags)) == (0, 100)
        return sum(1e-9 * (bag.end - bag.start) for bag in bags) / seconds, peak


def rotorpy() -> float:
    """Its flights are about as long as ours. It slows down in a longer hover, in our favour."""
    runs = [peers.measure("rotorpy", peers.rotorpy_closed_loop, 20.0, 1) for _ in range(3)]
    return float(statistics.median(run["speed"] for run in runs))


def main() -> int:
    # RotorPy runs before and after each round, since a shared machine's speed drifts.
    theirs, ratios, peaks = [rotorpy()], [], []
    for seed in range(ROUNDS):
        ours, peak = experiment(seed)
        theirs.append(rotorpy())
        ratios.append(ours / statistics.mean(theirs[-2:]))
        peaks.append(peak)
        print(
            f"{ours:.1f} vehicle-seconds per second, beside {theirs[-2]:.1f} and {theirs[-1]:.1f}"
        )
    met = [
        judge("experiment over RotorPy's closed loop", statistics.median(ratios), ">=", 6),
        judge("Peak memory in MB", max(peaks), "<", 500),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
