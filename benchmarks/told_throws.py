"""The report of a throw, against the truth: python benchmarks/told_throws.py [COUNT [SEED]]

Each is of a `random` vehicle, under the paper's law and `predictive_tilt` in turn. It prints the
worst errors for each kind of cameras. Some throws are too low to start the motors, and those too
must be found once, with the right outcome.

The simulated hand lets go at once. A real one does so gradually, and the release then falls in the
middle of that. A vehicle that only grazes 10° can get a time to level that is tenths of a second
off.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from known_throws import drawn, errors, thrown
from verbs import report

LAWS = ("proportional_tilt", "predictive_tilt")
CAMERAS = {
    "usual": {},
    "1 mm of noise": {"sim.position_noise": 0.001},
    "bursts 23 ms apart": {"sim.mocap_burst": 0.023},
    "240 Hz": {"sim.mocap_rate": 240},
}


def measure(cameras: dict[str, float], seeds: range) -> None:
    found, tally = defaultdict(list), Counter[str]()
    for seed in seeds:
        values = cameras | {"sim.seed": seed, "controller": LAWS[seed % 2]}
        with tempfile.TemporaryDirectory() as name:
            folder, release = Path(name), drawn(seed)
            time, truth = thrown(folder / "bag", release, values)
            result = report(folder, folder / "bag")
        told = [upset for upset in result["upsets"] if upset["position"]]
        tally[f"{truth.outcome} told as {[upset['outcome'] for upset in told]}"] += 1
        if len(told) == 1 and (told[0]["outcome"] == "recovered") == (truth.outcome == "recovered"):
            for key, error in errors(told[0], time, release, truth).items():
                found[key].append(error)
    for text, count in tally.most_common():
        print(f"  {count} {text}")
    for key, values in found.items():
        median, most, worst = np.percentile(values, (50, 95, 100))
        print(f"  {key:14} median {median:.3f}, 95th percentile {most:.3f}, worst {worst:.3f}")


if __name__ == "__main__":
    count, seed = (int(word) for word in [*sys.argv[1:], *("50", "9000")[len(sys.argv) - 1 :]])
    for title, cameras in CAMERAS.items():
        print(f"Cameras: {title}. Errors in SI units, and the tilt's in degrees.", flush=True)
        measure(cameras, range(seed, seed + count))
