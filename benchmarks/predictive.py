"""`predictive_tilt` beside the paper's law: python benchmarks/predictive.py [SEED]

It flies the same throws under both, in many conditions, and times a cycle of the attitude node.
It exits with 1 if a target is missed.

The time leaves out publishing the law's memory, which comes after the wrench. It misses its target
in the half second in which both laws blend.
"""

import math
import sys
import time
from collections.abc import Iterator
from typing import Any

from multicopter_attitude.cli.study import table
from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import UP, ZERO
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.rotations import about
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.flight.attitude import AttitudeLoop
from multicopter_attitude.interfaces.messages import Acceleration
from multicopter_attitude.studies.campaign import summary
from multicopter_attitude.studies.recoveries import PAPER, THROW_MODE, WHOLE_STACK, RecoveryMethod

LAWS = ("proportional_tilt", "predictive_tilt")
MOST_MICROSECONDS = 30
TARGETS = [
    (
        "ideal",
        {"sim.condition": "ideal"},
        0.0,
        {"height_lost_median": 0.11, "height_lost_p95": 0.8},
    ),
    ("random", {}, 0.0, {"recovered": 0.998, "height_lost_p95": 0.85, "sideways_p95": 0.85}),
    ("80 ms late", {}, 0.08, {"recovered": 0.99, "height_lost_p95": 1.45}),
    ("130 ms of lag", {"sim.motor_lag": 0.13}, 0.0, {"recovered": 0.985}),
]
"""For the paper's experiment: a name, parameters, the detection time, and the bounds."""


def conditions() -> Iterator[tuple[str, dict[str, Any], RecoveryMethod, int]]:
    """For throw mode's recovery. In none may it be clearly worse than the paper's law."""
    late = RecoveryMethod(THROW_MODE, 0.08)
    for preset in PRESETS:
        for loop in ("matched", "stock"):
            values = {"vehicle.preset": preset, "crazyswarm2.rate_loop": loop}
            yield f"{preset}, {loop}", values, late, 2000
    for rate in (60, 200):
        yield f"{rate} Hz", {"sim.mocap_rate": rate, "crazyswarm2.command_rate": rate}, late, 2000
    yield "35 ms of lag", {"sim.motor_lag": 0.035}, late, 2000
    yield "60 ms of delay", {"sim.delay": 0.06}, late, 2000
    yield "15 % heavier", {"sim.mass_scale": 1.15}, late, 2000
    for start in (0.05, 0.2):
        gap = {"sim.faults": [f"mocap_gap@{start}+0.1"]}
        yield f"100 ms of poses lost at {start} s", gap, RecoveryMethod(WHOLE_STACK), 200


def compare(values: dict[str, Any], recovery: RecoveryMethod, count: int) -> list[dict[str, float]]:
    seed = int(sys.argv[1]) if sys.argv[1:] else 0
    config = changed(Config(), {"sim.condition": "random", "sim.seed": seed} | values)
    configs = [changed(config, {"controller": law}) for law in LAWS]
    return list(map(summary, recovery.fly(configs, recovery.draw(config, count))))


def cell(result: dict[str, float]) -> str:
    lost = f"{result['height_lost_median']:.2f} / {result['height_lost_p95']:.2f}"
    return f"{100 * result['recovered']:.1f} %; {lost}; {result['sideways_p95']:.2f}"


def cycle_seconds(law: str, tilts: list[float]) -> float:
    """Of one cycle of the attitude node's logic, on average over states with these tilts."""
    node = AttitudeLoop(changed(Config(), {"controller": law}))
    states = [State(10**7 * n, UP, about((1, 0, 0), tilt)) for n, tilt in enumerate(tilts, 1)]
    inputs = [(s, Reference(s.stamp, UP), Acceleration(s.stamp, ZERO)) for s in states]
    start = time.perf_counter()
    for cycle in inputs:
        for kind, value in zip(("state", "reference", "acceleration"), cycle, strict=True):
            node.handle(kind, 0.0, value)
        node.take_outputs()
    return (time.perf_counter() - start) / len(tilts)


def added_microseconds(tilts: list[float]) -> float:
    """The laws take turns, and the quickest of each counts: a busy host only adds time."""
    turns = [[cycle_seconds(law, tilts) for law in LAWS] for _ in range(300)]
    papers, ours = map(min, zip(*turns, strict=True))
    return 1e6 * (ours - papers)


def main() -> int:
    rows, missed = [["Recovered; height lost; sideways", *LAWS]], []
    phases = {"calm": [0.05] * 40, "upset": [2.0] * 40, "fading": [2.0] + [0.05] * 39}
    for phase, tilts in phases.items():
        print(f"It adds {(added := added_microseconds(tilts)):.0f} us to a cycle when {phase}.")
        missed += [f"time when {phase}"] * (added >= MOST_MICROSECONDS)
    for name, values, detection, bounds in TARGETS:
        papers, ours = compare(values, RecoveryMethod(PAPER, detection), 4000)
        rows.append([name, cell(papers), cell(ours)])
        for key, bound in bounds.items():
            met = ours[key] >= bound if key == "recovered" else ours[key] <= bound
            missed += [f"{name}: {key}"] * (not met)
    for name, values, recovery, count in conditions():
        papers, ours = compare(values, recovery, count)
        rows.append([name, cell(papers), cell(ours)])
        fewer = ours["recovered"] < papers["recovered"] - 0.2 / math.sqrt(count)
        missed += [name] * (fewer or ours["height_lost_p95"] > papers["height_lost_p95"] + 0.05)
    print(table(rows))
    print(f"MISSED: {'; '.join(missed)}" if missed else "All targets are met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
