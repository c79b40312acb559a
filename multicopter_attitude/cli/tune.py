"""`tune`: searches for gains that hold a trim and recover from throws, and writes their file."""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import yaml

from multicopter_attitude.cli import study
from multicopter_attitude.cli.common import Result
from multicopter_attitude.config import Config, changed, flatten
from multicopter_attitude.config.files import read_entries, sets_for
from multicopter_attitude.config.margins import trim_warnings
from multicopter_attitude.errors import InputError
from multicopter_attitude.studies.recoveries import PAPER, THROW_MODE
from multicopter_attitude.studies.trim_takeoff import Takeoff, take_off
from multicopter_attitude.studies.tuning import Tuning
from multicopter_attitude.studies.workers import Workers

GOOD_SHARE, USELESS_SHARE = 0.95, 0.5
# The gains hold for these, so the file keeps those that are not the defaults.
_CONDITIONS = (
    "controller",
    "vehicle.",
    "crazyswarm2.rate_loop",
    "crazyswarm2.command_rate",
    "flight.max_tilt",
    "sim.delay",
    "sim.mocap_delay",
    "sim.motor_lag",
    "sim.thrust_scale",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give the identified delay and lag as sim.delay and sim.motor_lag, in seconds."
    study.add_vehicle_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("tuned.yaml"),
        metavar="FILE.yaml",
        help="the parameter file to write (default: tuned.yaml)",
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    parser.add_argument(
        "--count", type=int, default=2000, help="throws for each candidate (default: 2000)"
    )
    parser.add_argument(
        "--recovery",
        choices=(THROW_MODE, PAPER),
        default=THROW_MODE,
        help="throw_mode holds where it stops, as a flight does (the default); paper flies back "
        "to the release",
    )
    study.add_detection_argument(parser)
    parser.add_argument(
        "--also",
        action="append",
        default=[],
        metavar="KEY",
        help="a number in controller_params to tune as well",
    )
    parser.add_argument(
        "--time-limit",
        default="120",
        metavar="SECONDS",
        help="when to end the search and report on the best so far (default: 120)",
    )


def run(args: argparse.Namespace) -> Result:
    deadline = time.monotonic() + study.option("--time-limit", args.time_limit, 0, 86400, "s")
    config = study.load_vehicle(args)
    # The identified scale is the truth about this vehicle, so its model must have it too.
    model = {"sim.thrust_scale": config.vehicle.thrust_scale, "sim.condition": "random"}
    given = sets_for(read_entries(args.params, args.set), config.name)
    config = changed(config, {key: value for key, value in model.items() if key not in given})
    study.option("--count", args.count, 10, 20_000)
    detection = study.detection_of(args)
    tuning = Tuning(config, args.count, detection, args.also, args.recovery == THROW_MODE)
    most_throws = tuning.most_throws
    if args.out.is_dir():
        raise InputError(f"--out {args.out} is a folder. Name a file, such as tuned.yaml.")
    for source, _, key, _ in read_entries(args.params, ()):
        kept = key.startswith(("gains.", *_CONDITIONS)) and key != "gains.k_integral"
        if not kept and args.out.exists() and args.out.samefile(source):
            raise InputError(f"--out would write over {source}, and lose its '{key}'.")
    if args.out.exists() and args.out.stat().st_size and not args.force:
        raise InputError(f"{args.out} exists. Choose another --out, or replace it with --force.")
    study.prepare_folder(args.out.parent)

    with Workers(most_throws) as workers:
        tuned, tried, complete = tuning.search(workers, deadline)
        report = dict(zip(tuning.conditions, tuning.report(workers, tuned), strict=True))
    takeoffs = {"before": take_off(config), "after": take_off(tuned)}
    text = f"{_describe(tuning, report)}\n\n{_describe_takeoffs(*takeoffs.values())}"
    if not complete:
        text += f"\nThe time limit ended the search after {tried} candidates."
    parameters = _parameters(tuned)
    args.out.write_text(_file(text, tuned, parameters), encoding="utf-8")

    share = report[config.sim.motor_lag, config.sim.delay]["after"]["recovered"]
    if share < GOOD_SHARE:
        print(
            f"warning: even these gains recover only {100 * share:.0f} % at this vehicle's lag.",
            file=sys.stderr,
        )
    old, new = (sum(p[side]["recovered"] for p in report.values()) for side in ("before", "after"))
    if new < old - 0.01 * len(report):
        print(
            "warning: the old gains recover more of the unseen throws. Keep them, or search with "
            "a larger --count and --time-limit.",
            file=sys.stderr,
        )
    for warning in trim_warnings(tuned):
        print(f"warning: {warning}", file=sys.stderr)
    gains = {key[len("gains.") :]: v for key, v in parameters.items() if key.startswith("gains.")}
    data = {
        "file": str(args.out),
        "gains": gains,
        "controller_params": tuned.controller_params,
        "recovery": args.recovery,
        "lag_range": tuning.lag_range,
        "candidates": tried,
        "complete": complete,
        "held_out": [{"motor_lag": c[0], "delay": c[1], **pair} for c, pair in report.items()],
        "takeoff": {side: takeoff._asdict() for side, takeoff in takeoffs.items()},
    }
    listed = ", ".join(f"{k} {v}" for k, v in (gains | tuned.controller_params).items())
    return Result(data, f"{text}\n\n{listed}\nWrote {args.out}", share >= USELESS_SHARE)


def _describe(tuning: Tuning, report: dict[tuple[float, float], dict[str, Any]]) -> str:
    config, (fast, slow) = tuning.config, tuning.lag_range
    rows = [["Motor lag", "Delay", "Recovered, %", "Height lost (95th percentile), m"]]
    for times, pair in report.items():
        shares = " -> ".join(f"{100 * s['recovered']:.1f}" for s in pair.values())
        losses = " -> ".join(study.figure(s["height_lost_p95"], "crash") for s in pair.values())
        rows.append([*(f"{1e3 * seconds:g} ms" for seconds in times), shares, losses])
    return (
        f"{config.controller} on {config.vehicle.preset}, tuned for motor lags of {1e3 * fast:.0f} "
        f"to {1e3 * slow:.0f} ms and {1e3 * tuning.detection:g} ms of detection time.\n"
        f"Each throw {'holds where it stops' if tuning.throw_mode else 'flies back'}.\n"
        f"Old -> new gains, on {tuning.count} simulated throws that the search did not see "
        f"(sim.condition {config.sim.condition}):\n\n" + study.table(rows)
    )


def _describe_takeoffs(old: Takeoff, new: Takeoff) -> str:
    lurch, heading = (
        " -> ".join(study.figure(value, "fails", digits) for value in pair)
        for *pair, digits in zip(old, new, (2, 1), strict=True)
    )
    return f"Take-off with the worst recorded trim: {lurch} m aside, {heading} degrees off heading."


def _parameters(tuned: Config) -> dict[str, Any]:
    usual = flatten(changed(Config(), {"vehicle.preset": tuned.vehicle.preset}))
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in flatten(tuned).items()
        if (key.startswith(("gains.", "vehicle.preset")) and key != "gains.k_integral")
        or (key.startswith(_CONDITIONS) and value != usual.get(key))
    }


def _file(comment: str, tuned: Config, parameters: dict[str, Any]) -> str:
    nodes = "/**" if len(tuned.vehicles) == 1 else f"/{tuned.name}/**"
    lines = ["Written by `multicopter-attitude tune`.", *comment.split("\n")]
    return "".join(f"# {line}".rstrip() + "\n" for line in lines) + yaml.safe_dump(
        {nodes: {"ros__parameters": parameters}}, sort_keys=False, default_flow_style=None
    )
