"""Runs the benchmarks one after another, for `make bench`. Leave the computer alone meanwhile."""

import subprocess
import sys
from pathlib import Path

NAMES = (
    "offline",
    "experiment",
    "latency",
    "stop_key",
    "throws",
    "predictive",
    "report",
    "fleet",
    "trims",
    "following",
    "upsets",
    "told_throws",
    "causes",
)

if __name__ == "__main__":
    missed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")]).returncode:
            missed.append(name)
    sys.exit(f"\nTargets were missed in: {', '.join(missed)}." if missed else 0)
