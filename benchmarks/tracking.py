"""How closely trajectory files are flown: python benchmarks/tracking.py FILE.csv ...

It prints the RMS distance of a typical vehicle's true position from the reference.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from flights import fly
from test_trajectory_files import errors

CASES = {
    "default": {},
    "true drag 30 % lower": {"sim.drag_scale": 0.7},
    "true drag 30 % higher": {"sim.drag_scale": 1.3},
    "drag not fed forward": {"vehicle.drag": 0.0},
    "stock rate loop": {"crazyswarm2.rate_loop": "stock"},
}

for mission in sys.argv[1:] or ["figure8"]:
    for case, values in CASES.items():
        flown = fly(mission, values)
        if flown.outcome != "landed":
            print(f"{mission}: {flown.outcome}. {flown.stack.pilot.reason}")
            break
        error = 100.0 * errors(flown)
        print(f"{mission}, {case}: {np.sqrt(np.mean(error**2)):.2f} cm RMS, {error.max():.1f} most")
