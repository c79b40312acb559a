"""What throw mode gives through the whole flight stack: python benchmarks/throw_mode.py [COUNT]

The throws are a campaign's, each of a `random` vehicle, but the bridge must detect them itself.
"""

import math
import sys
from collections import Counter

import numpy as np

from multicopter_attitude.config import Config, changed
from multicopter_attitude.studies import releases
from multicopter_attitude.studies.campaign import percentile
from multicopter_attitude.studies.stack_throws import StackThrow, fly_release
from multicopter_attitude.studies.workers import each

HEIGHT, SEED = 2.5, 2026


def throw(numbered: tuple[int, list[float]]) -> StackThrow:
    seed, release = numbered
    return fly_release(changed(Config(), {"sim.condition": "random"}), release, seed)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 4000
    rows = releases.draw(count, SEED, HEIGHT - releases.HEIGHT).tolist()
    throws = each(throw, list(enumerate(rows, SEED)), "throw")
    ends = Counter(flown.outcome for flown in throws).most_common()
    print(", ".join(f"{end}: {100 * n / count:.2f} %" for end, n in ends))
    for label, name in (
        ("Height lost, m", "height_lost"),
        ("Sideways, m", "sideways"),
        ("Detection, s", "detection"),
    ):
        values = np.array([getattr(flown, name) if flown.caught else math.inf for flown in throws])
        shown = (f"{p}th percentile {percentile(values, p):.3f}" for p in (50, 95, 99))
        print(f"{label}: {', '.join(shown)}")
