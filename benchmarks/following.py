"""How closely a streamed circle is tracked, and whether reckless streams are kept in the fence.

Each flight has another `random` vehicle. An argument gives the first seed; those under 2000 were
used in development.

The circle has a radius of 0.5 m and a period of 5 s. Its error is over two laps, after one to
settle, and leaves out any delay between the user's node and ours. A reckless stream is 3 s of
random steps on one input, in a room 2 to 8 m wide.
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from verdicts import judge

from multicopter_attitude.studies.workers import each

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from flights import hovering
from streams import circle_error, reckless_flight

CIRCLES, RECKLESS = 20, 600


def circle(case: tuple[int, float]) -> float:
    seed, rate = case
    return circle_error(hovering({"sim.condition": "random", "sim.seed": seed}), rate)


def main(first: int) -> int:
    met = []
    for rate in (100.0, 50.0, 10.0):
        cases = [(seed, rate) for seed in range(first, first + CIRCLES)]
        errors = 100.0 * np.array(each(circle, cases, "flight"))
        print(f"Circle at {rate:g} Hz: median {np.median(errors):.2f} cm RMS")
        met.append(judge(f"Worst circle at {rate:g} Hz, cm", errors.max(), "<=", 3.0))
    flights: list[Any] = each(reckless_flight, range(first, first + RECKLESS), "flight")
    taken = sum("follow_fence" in flight.codes for flight in flights)
    failed = [(flight.seed, flight.codes[-2:]) for flight in flights if flight.mode != "flying"]
    print(f"{RECKLESS} reckless streams, of which {taken} were taken back near the fence.")
    print(f"Most tilt beyond the limit: {math.degrees(max(f.over_tilt for f in flights)):.1f} deg")
    met.append(judge("Least clearance, m", min(f.clearance for f in flights), ">=", 0.0))
    met.append(judge(f"Flights that did not end in a hover {failed}", len(failed), "<=", 0))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2000))
