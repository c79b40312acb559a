"""`report` on a one-hour flight, and on as many short bags as it takes.

It exits with 1 if a target is missed.

Simulating the flight takes some minutes. Given a path, it keeps the bag there for the next run.
"""

import base64
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from verdicts import judge

from multicopter_attitude.analysis.report import MAX_BAGS

COMMAND = [sys.executable, "-m", "multicopter_attitude"]
LAP = "go_to: [1, 0, 1], hold: 27, go_to: [0, 1, 1.5], hold: 27"
FLIGHT = f"steps: [takeoff: 1, {', '.join([LAP] * 62)}, land]"
SPIKES = np.arange(20.0, 3600.0, 61.0)
"""Seconds from the first thrust at which a single pose is 0.5 m off in x."""


def simulate(bag: Path, folder: Path) -> None:
    print("Simulating an hour of flight ...", flush=True)
    (mission := folder / "hour.yaml").write_text(FLIGHT)
    faults = [f"--fault=mocap_jump@{start:g}+0.01" for start in SPIKES]
    options = [f"--mission={mission}", f"--out={bag}", *faults]
    subprocess.run([*COMMAND, "simulate", *options], check=True, stdout=subprocess.DEVNULL)


def report(bags: list[Path], page: Path) -> tuple[float, float, float]:
    """Seconds, processor seconds and peak bytes of the whole command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [*COMMAND, "report", *bags, "--out", page], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The report failed.")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, 1024.0 * usage.ru_maxrss


def drawn(page: Path) -> tuple[float, int]:
    """How long the page's flight is, and how many of the spikes its curve of x has."""
    (data,) = re.findall(r'id="data">(.*?)</script>', page.read_text("utf-8"))
    (subject,) = json.loads(data)["subjects"]
    curve = next(c for c in subject["curves"] if (c["panel"], c["channel"]) == ("position", "x"))
    times, x = (
        np.frombuffer(base64.b64decode(text), f"<f{size}")
        for size, text in (curve["times"], curve["values"])
    )
    thrust = next(start for start, _, mode in subject["modes"] if mode == "takeoff")
    peaks = times[1:-1][x[1:-1] - np.maximum(x[:-2], x[2:]) > 0.2] - thrust
    return subject["span"][1], sum(bool((np.abs(peaks - start) < 0.05).any()) for start in SPIKES)


def many_bags(folder: Path) -> list[bool]:
    """One flight stands for all. Its law has a memory, and so the most curves."""
    bag, page = folder / "eight", folder / "many.html"
    options = ["--mission=figure8", "--set=controller=predictive_tilt", f"--out={bag}"]
    subprocess.run([*COMMAND, "simulate", *options], check=True, stdout=subprocess.DEVNULL)
    _, processor, memory = report([bag] * MAX_BAGS, page)
    note = f"{processor:.1f} s of processor time"
    return [
        judge(f"Peak memory in GB, {MAX_BAGS} bags", memory / 1e9, "<", 1, note),
        judge(f"Page in MB, {MAX_BAGS} bags", page.stat().st_size / 1e6, "<", 15),
    ]


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bag, page = Path(sys.argv[1]) if sys.argv[1:] else folder / "hour", folder / "hour.html"
        if not bag.exists():
            simulate(bag, folder)
        seconds, processor, memory = report([bag], page)
        flown, spikes = drawn(page)
        size = sum(file.stat().st_size for file in bag.iterdir())
        met = [
            judge("Hours of flight", flown / 3600.0, ">=", 1, f"in a bag of {size / 1e6:.0f} MB"),
            judge("Seconds to report", seconds, "<", 30, f"{processor:.1f} s of processor time"),
            judge("Peak memory in GB", memory / 1e9, "<", 1),
            judge("Page in MB", page.stat().st_size / 1e6, "<", 15),
            judge("One-pose spikes on the page", spikes, ">=", len(SPIKES)),
        ]
        met += many_bags(folder)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
