"""What throw mode gives through the whole flight stack: python benchmarks/throw_mode.py [COUNT]

The throws are a campaign's, each of a `random` vehicle, but the bridge must detect them itself.
"""

import math
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from flights import first_thrust, held_for_a_throw, let_go

from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.interfaces import modes
from multicopter_attitude.studies import releases
from multicopter_attitude.studies.campaign import percentile
from multicopter_attitude.studies.workers import each

HEIGHT, SEED = 2.5, 2026


def throw(numbered: tuple[int, list[float]]) -> tuple[str, float, float, float]:
    """How it ended, the height lost, the furthest sideways, and the time until the first thrust."""
    seed, (*_, upward, x, y, z, w, p, q, r) = numbered
    values = {"sim.condition": "random", "sim.seed": seed}
    # The swing raises it by a tenth of its speed.
    flown = held_for_a_throw(values, (0.0, 0.0, HEIGHT - 0.1 * upward), Quat(w, x, y, z))
    released = let_go(flown, Vec3(0.0, 0.0, upward), Vec3(p, q, r))
    flown.log.clear()
    ends = modes.AT_REST | modes.RESCUE | {modes.FLYING}
    flown.flight.run_until(lambda: flown.mode in ends or flown.vehicle.touchdowns, 8.0)
    path, failsafe = flown.track()[1], flown.stack.bridge.machine.failsafe
    if flown.mode != modes.FLYING or failsafe:
        return failsafe or f"floor, {flown.mode}", math.inf, math.inf, math.inf
    lost, aside = max(HEIGHT - path[:, 2].min(), 0.0), np.hypot(*path.T[:2]).max()
    return "recovered", lost, aside, first_thrust(flown) - released


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 4000
    throws = list(enumerate(releases.draw(count, SEED).tolist(), SEED))
    ends, *figures = zip(*each(throw, throws, "throw"), strict=True)
    print(", ".join(f"{end}: {100 * n / count:.2f} %" for end, n in Counter(ends).most_common()))
    for label, values in zip(
        ("Height lost, m", "Sideways, m", "Detection, s"), figures, strict=True
    ):
        shown = (f"{p}th percentile {percentile(np.array(values), p):.3f}" for p in (50, 95, 99))
        print(f"{label}: {', '.join(shown)}")
