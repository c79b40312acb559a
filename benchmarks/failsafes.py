"""The figures of docs/safety.md and docs/throw-mode.md, each the worst of many simulated flights.

They do not depend on the machine. It exits with 1 if a target is missed, as detection on the
poorest poses is.
"""

import itertools
import math
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from flights import cruising, first_thrust, fly, hovering, let_go, moved_by, rate_errors, waiting
from unbalanced import descend_blind

from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.rotations import from_rotation_vector, tilt_of
from multicopter_attitude.crazyflie.presets import PRESETS

SEEDS = range(10)
Row = tuple[str, bool]


def drawn(seed: int) -> dict[str, Any]:
    return {"sim.condition": "random", "sim.seed": seed}


def gaps() -> list[Row]:
    rows = []
    for label, start, limit in (("in hover", hovering, 3.0), ("at 1 m/s", cruising, 15.0)):
        worst = 100.0 * max(moved_by(start(drawn(s)), "mocap_gap", 0.2) for s in SEEDS)
        rows.append((f"0.2 s gap {label}: {worst:.1f} cm; target {limit:g}", worst < limit))
    return rows


def descents() -> list[Row]:
    rows = []
    for scale in (1.0, 0.8, 1.2):
        ends = []
        cases = itertools.product(PRESETS, ("matched", "stock"), range(3))
        for seed, (preset, loop, _) in enumerate(cases):
            values = {"vehicle.preset": preset, "crazyswarm2.rate_loop": loop}
            ends.append(descend_blind(hovering(drawn(seed) | values | {"sim.thrust_scale": scale})))
        speed, tilt, drift = map(max, zip(*ends, strict=True))
        text = (
            f"Blind descent, thrust x {scale:g}: {speed:.2f} m/s, {tilt:.1f} degrees, "
            f"{drift:.2f} m aside; targets 2 and 20"
        )
        rows.append((text, speed < 2.0 and tilt < 20.0))
    return rows


def rates() -> list[Row]:
    rows = []
    for delay in (0.0, 0.05):
        errors = [rate_errors(fly("figure8", drawn(s) | {"sim.mocap_delay": delay})) for s in SEEDS]
        ours, filtered = (sum(column) / len(SEEDS) for column in zip(*errors, strict=True))
        text = (
            f"Body rates, poses {1e3 * delay:g} ms late: {ours:.3f} rad/s RMS; "
            f"target {filtered:.3f}, the filter alone"
        )
        rows.append((text, ours < filtered))
    return rows


def detection() -> list[Row]:
    rows = []
    cameras = itertools.product((0.0, 0.01), (60.0, 100.0, 120.0, 240.0, 360.0))
    for burst, hz, noise in (*((*each, 0.3) for each in cameras), (0.0, 100.0, 1.0)):
        values = {"sim.mocap_rate": hz, "sim.mocap_burst": burst, "sim.position_noise": noise / 1e3}
        times = sorted(_detect(values, index) for index in range(40))
        text = (
            f"Detection at {hz:g} Hz, {noise:g} mm of noise{', in bursts' if burst else ''}: "
            f"median {1e3 * times[20]:.0f} ms, worst {1e3 * times[-1]:.0f} ms; target 100"
        )
        rows.append((text, times[-1] < 0.1))
    return rows


def _detect(values: dict[str, Any], index: int) -> float:
    flown, speed = waiting(values), index % 4
    flown.wait(0.0137 * index)  # Other noise, and another phase of the cameras.
    released = let_go(flown, Vec3(0.2 * speed, 0.0, speed))
    flown.flight.run_until(lambda: flown.mode == "recovering", 0.5)
    flown.wait(0.02)
    return float(first_thrust(flown) - released)


def blind_recoveries() -> list[Row]:
    rows = []
    for gap in (0.0, 0.1):
        losses = [_recover(index, gap) for index in range(40)]
        recovered = sum(map(math.isfinite, losses))
        text = (
            f"Thrown at 170 degrees, {1e3 * gap:g} ms without poses: {recovered} of 40 recover, "
            f"at worst {max(losses):.2f} m below the release"
        )
        rows.append((text, recovered == 40))
    return rows


def _recover(index: int, gap: float) -> float:
    heading = index // 4 * math.pi / 5
    axis = Vec3(math.cos(heading), math.sin(heading), 0.0)
    flown = waiting(drawn(index), attitude=from_rotation_vector(axis * math.radians(170.0)))
    let_go(flown, Vec3(0.0, 0.0, 1.5))
    height, flown = flown.vehicle.state.position.z, flown.fork()
    flown.until("recovering", 0.2)
    flown.wait(0.04 * (index % 4))
    assert tilt_of(flown.vehicle.state.attitude) > math.pi / 2
    flown.inject("mocap_gap", gap)
    if not flown.flight.run_until(lambda: flown.mode == "flying", 6.0) or flown.vehicle.touchdowns:
        return math.inf
    return float(height - flown.track()[1][:, 2].min())


def main() -> int:
    missed = False
    for measure in (gaps, descents, rates, detection, blind_recoveries):
        for text, met in measure():
            print(f"{'met   ' if met else 'MISSED'}  {text}", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
