"""What `report` identifies from simulated bags, against the simulator's true values.

Each pair of delay and lag is flown three times: by a `typical`, a `random` and an `ideal` vehicle,
with the three thrust scales among them. A short lag is the hardest: at 35 ms its standard error is
about 3 ms, so a rare flight will miss by more than a quarter. The simulator's motors and battery
are close to the model that is fitted, so a real vehicle will give larger errors.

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
CONDITIONS, FIRST_SEED = ("typical", "random", "ideal"), 1000
KEYS = ("delay", "motor_lag", "thrust_scale")


def verb(*words: str) -> dict:
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        cli.main([*words, "--json"])
    return json.loads(out.getvalue())


def errors(seed: int, condition: str, truth: tuple[float, ...]) -> np.ndarray:
    """In ms, % and %; then the first two over their stated ranges. NaN if it cannot tell."""
    values = dict(zip(KEYS, truth, strict=True)) | {"seed": seed, "condition": condition}
    settings = [f"--set=sim.{key}={value}" for key, value in values.items()]
    with tempfile.TemporaryDirectory() as folder:
        bag = f"{folder}/bag"
        verb("simulate", "--mission=identify", f"--out={bag}", *settings)
        identified = verb("report", bag, f"--out={bag}.html")["identified"]
    error = np.abs(np.array([identified[key] for key in KEYS], dtype=float) - truth)
    ranges = np.array([identified[f"{key}_uncertainty"] for key in KEYS[:2]], dtype=float)
    return np.r_[error / (1e-3, 0.01 * truth[1], 0.01 * truth[2]), error[:2] / ranges]


def main() -> int:
    rows = []
    print("Largest errors over the conditions and the thrust scales")
    for cell, (delay, lag) in enumerate(itertools.product(DELAYS, LAGS)):
        for index, condition in enumerate(CONDITIONS):
            scale = SCALES[(cell + cell // 3 + index) % 3]
            rows.append(errors(FIRST_SEED + len(rows), condition, (delay, lag, scale)))
        text = "{:.1f} ms, {:.1f} %, {:.2f} %".format(*np.max(rows[-3:], axis=0))
        print(f"delay {1e3 * delay:2.0f} ms, lag {1e3 * lag:3.0f} ms: {text}", flush=True)
    labels = ("Error of the delay in ms", "Error of the lag in %", "Error of the thrust scale in %")
    targets = zip(labels, np.max(rows, axis=0)[:3], (10, 25, 5), strict=True)
    met = [judge(label, worst, "<=", target) for label, worst, target in targets]
    covered = 100.0 * np.mean(np.array(rows)[:, 3:].max(axis=1) <= 1.0)
    met.append(judge("Flights with the truth in both ranges, in %", covered, ">=", 95))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
