"""The figures of docs/real-vehicles.md: python benchmarks/trims.py [--trims FILE.csv] [PART ...]

They do not depend on the machine. It exits with 1 if a target is missed.

FILE.csv has the motor gains of recorded flights, and is not part of this repository. Without it the
vehicles are `random` ones; the manual's are those of `--set sim.seed=5000`.
"""

import argparse
import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
from verdicts import judge

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from unbalanced import blind_drift, figure8, hover, recorded_gains

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.files import read_entries, sets_for
from multicopter_attitude.config.margins import mass_limit
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.studies import campaign, releases
from multicopter_attitude.studies.workers import Workers, each

Values = dict[str, Any]
DRAWN, THROWS = 77, 4000
LAGS, DELAYS = (0.035, 0.13), (0.01, 0.05)


def _flights(values: Values) -> tuple[float, ...]:
    values = {"vehicle.mass": 0.034} | values
    light, heavy = hover(values), hover(values | {"vehicle.mass": 0.038})
    outcome, error = figure8(values)
    landed = light.outcome == heavy.outcome == outcome == "landed"
    return not landed, light.heading_deg, light.lurch, heavy.lurch, error, blind_drift(values)


def flights(vehicles: list[Values]) -> list[bool]:
    figures = np.array(each(_flights, vehicles, "vehicle"))
    targets = {
        "Heading error from 5 s, degrees": 3.0,
        "Lurch at 34 g, m": 0.2,
        "Lurch at 38 g, m": 0.3,
        "figure8, RMS, m": 0.02,
        "Blind descent, sideways, m": 0.3,
    }
    failed = judge(f"Of {len(vehicles)} vehicles, not landed", figures[:, 0].sum(), "<=", 0)
    return [failed] + [
        judge(label, column.max(), "<", target, f"median {np.median(column):.3g}")
        for (label, target), column in zip(targets.items(), figures.T[1:], strict=True)
    ]


def _height(values: Values) -> list[float]:
    errors = [hover(values | {"sim.mass_scale": scale}).height for scale in (0.8, 1.2)]
    return [*errors, hover(values, ["thrust_fade@7"]).height]


def height(vehicles: list[Values]) -> list[bool]:
    worst = np.max(each(_height, vehicles[::4], "vehicle"), axis=0)
    cases = ("20 % light", "20 % heavy", "thrust fading by 15 %")
    return [
        judge(f"Height error from 5 s, {case}, m", error, "<", 0.03)
        for case, error in zip(cases, worst, strict=True)
    ]


def _judge_calm(label: str, cases: list[Values]) -> list[bool]:
    outcomes, lurch, heading, error, tilt = zip(*each(hover, cases, "flight"), strict=True)
    failed = len(cases) - outcomes.count("landed")
    return [
        judge(f"{label}: of {len(cases)}, not landed", failed, "<=", 0, f"lurch {max(lurch):.2f}"),
        judge(f"{label}: tilt from 5 s, degrees", max(tilt), "<", 2.0),
        judge(f"{label}: heading error from 5 s, degrees", max(heading), "<", 3.0),
        judge(f"{label}: height error from 5 s, m", max(error), "<", 0.03),
    ]


def calm(vehicles: list[Values]) -> list[bool]:
    corners = list(itertools.product(PRESETS, LAGS, DELAYS, [2.0 * Config().sim.gyro_noise]))
    keys = ("vehicle.preset", "sim.motor_lag", "sim.delay", "sim.gyro_noise")
    pairs = zip(itertools.cycle(corners), vehicles * 2, strict=False)
    cases = [vehicle | dict(zip(keys, corner, strict=True)) for corner, vehicle in pairs]
    return _judge_calm("Lags, delays and presets", cases)


def heavy(vehicles: list[Values]) -> list[bool]:
    cases = []
    for name, vehicle in zip(itertools.cycle(PRESETS), vehicles, strict=False):
        limit = mass_limit(changed(Config(), {"vehicle.preset": name}))
        cases.append(vehicle | {"vehicle.preset": name, "vehicle.mass": limit})
    return _judge_calm("At the mass limit", cases)


def throws(given: Values) -> list[bool]:
    config = changed(Config(), given | {"sim.condition": "random"})
    configs = [config, changed(config, {"sim.motor_lag": 0.13})]
    with Workers(2 * THROWS) as workers:
        flown = campaign.fly_all(workers, configs, releases.draw(THROWS, config.sim.seed))
    usual, slow = map(campaign.summary, flown)
    return [
        judge("Throws recovered, %", 100.0 * usual["recovered"], ">=", 99.5),
        judge("Height lost, 95th percentile, m", usual["height_lost_p95"], "<=", 1.0),
        judge("Throws recovered with 130 ms of lag, %", 100.0 * slow["recovered"], ">=", 94.0),
    ]


def main() -> int:
    parts = {part.__name__: part for part in (flights, height, calm, heavy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)} or throws")
    parser.add_argument("--trims", help="columns gain_m1 to gain_m4; by default random vehicles")
    parser.add_argument("--params", action="append", default=[], metavar="FILE")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    if unknown := set(args.parts) - {*parts, "throws"}:
        parser.error(f"unknown parts: {', '.join(unknown)}")
    given = sets_for(read_entries(args.params, args.set), Config().name)
    kinds: list[Values] = [{"sim.condition": "random"}] * DRAWN
    if args.trims:
        kinds = [{"sim.motor_gains": gains} for gains in recorded_gains(args.trims)]
    first = given.get("sim.seed", 0)
    vehicles = [given | kind | {"sim.seed": seed} for seed, kind in enumerate(kinds, first)]
    met = []
    for name in args.parts or (*parts, "throws"):
        met += throws(given) if name == "throws" else parts[name](vehicles)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
