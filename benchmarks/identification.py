"""What `report` identifies from simulated bags, against the simulator's true values.

It exits with 1 if a target is missed.
"""

import contextlib
import io
import itertools
import json
import sys
import tempfile

import numpy as np
from verdicts import judge

from multicopter_attitude import cli

DELAYS, LAGS, SCALES = (0.01, 0.02, 0.04, 0.06), (0.035, 0.072, 0.13), (0.85, 1.0, 1.2)
KEYS = ("delay", "motor_lag", "thrust_scale")


def verb(*words: str) -> dict:
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        cli.main([*words, "--json"])
    return json.loads(out.getvalue())


def errors(seed: int, truth: tuple[float, ...]) -> np.ndarray:
    """In ms, % and %. NaN if the report cannot tell."""
    settings = [f"--set=sim.{key}={value}" for key, value in zip(KEYS, truth, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        bag = f"{folder}/bag"
        verb("simulate", "--mission=identify", f"--out={bag}", f"--set=sim.seed={seed}", *settings)
        identified = verb("report", bag, f"--out={bag}.html")["identified"]
    found = np.array([identified[key] for key in KEYS], dtype=float)
    return np.abs(found - truth) / (1e-3, 0.01 * truth[1], 0.01 * truth[2])


def main() -> int:
    seeds, rows = itertools.count(), []
    print("Largest errors over the thrust scales")
    for delay, lag in itertools.product(DELAYS, LAGS):
        rows.append(np.max([errors(next(seeds), (delay, lag, s)) for s in SCALES], axis=0))
        text = "{:.1f} ms, {:.1f} %, {:.2f} %".format(*rows[-1])
        print(f"delay {1e3 * delay:2.0f} ms, lag {1e3 * lag:3.0f} ms: {text}", flush=True)
    labels = ("Error of the delay in ms", "Error of the lag in %", "Error of the thrust scale in %")
    targets = zip(labels, np.max(rows, axis=0), (10, 25, 5), strict=True)
    met = [judge(label, worst, "<=", target) for label, worst, target in targets]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
