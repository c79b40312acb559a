"""`faults`: flights with random faults, or with --hand, hand motions before a throw."""

import argparse
from collections import Counter
from collections.abc import Container
from functools import partial

from multicopter_attitude.cli.common import Result, given_entries
from multicopter_attitude.cli.study import add_vehicle_arguments, load_vehicle, option, table
from multicopter_attitude.config import Config
from multicopter_attitude.config.files import sets_for
from multicopter_attitude.errors import InputError
from multicopter_attitude.sim.faults import KINDS, parse_fault
from multicopter_attitude.studies import faults, hand_motions
from multicopter_attitude.studies.workers import each

MAX_COUNT = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--hand", action="store_true", help="handle a vehicle that waits for a throw instead"
    )
    parser.add_argument(
        "--count", metavar="N", help=f"up to {MAX_COUNT} (default: 200 flights, or 1000 motions)"
    )
    parser.add_argument(
        "--first", default="0", metavar="N", help="the number of the first, to repeat one"
    )
    add_vehicle_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    count = _whole("--count", args.count or (1000 if args.hand else 200), 1, MAX_COUNT)
    first = _whole("--first", args.first, 0, 10**9)
    config, seeds = load_vehicle(args), range(first, first + count)
    if args.hand:
        return _hands(config, seeds)
    return _flights(config, seeds, sets_for(given_entries(args), config.name))


def _whole(name: str, text: object, low: int, high: int) -> int:
    value = option(name, text, low, high)
    if value != int(value):
        raise InputError(f"{name} must be a whole number, not {text}.")
    return int(value)


def _flights(config: Config, seeds: range, pinned: Container[str]) -> Result:
    trials = [faults.draw(config, seed, pinned) for seed in seeds]
    verdicts: list[faults.Verdict] = each(partial(faults.fly, config), trials, "flight")
    refused = [verdict for verdict in verdicts if verdict.outcome == "refused"]
    if len(refused) == len(verdicts):
        raise InputError(refused[0].error)
    rows = [["fault", "flights", "outcomes", "stray m", "rise m", "impact m/s"]]
    for kind in KINDS:
        if some := [v for v in verdicts if parse_fault(v.trial.fault).kind == kind]:
            outcomes = Counter(verdict.outcome or "none" for verdict in some).most_common()
            worst = [max(getattr(v, k) for v in some) for k in ("stray", "rise", "impact")]
            summary = ", ".join(f"{count} {outcome}" for outcome, count in outcomes)
            rows.append([kind, str(len(some)), summary, *(f"{value:.2f}" for value in worst)])
    counts = {name: sum(name in v.violations for v in verdicts) for name in faults.VIOLATIONS}
    lost = sum(verdict.out_of_reach for verdict in verdicts)
    lines = [table(rows), "", "A row is for a flight's first fault, and has the worst figures."]
    falls = _falls(verdicts)
    if falls:
        rows = [["falls after", "in all", "beyond software"]]
        rows += [[cause, *map(str, some.values())] for cause, some in falls.items()]
        lines += ["", table(rows), ""]
    lines += [
        f"Flight {v.trial.seed}, {v.trial.mission} with {' and '.join(v.trial.faults)}: "
        f"{', '.join(v.violations) or 'out of reach'}; {v.outcome}, {v.stray:.1f} m aside, "
        f"{v.rise:.1f} m above, down at {v.impact:.1f} m/s. {v.error}".rstrip()
        for v in verdicts
        if v.violations or v.out_of_reach
    ]
    lines.append(f"{len(verdicts)} flights: {', '.join(f'{n} {k}' for k, n in counts.items())}.")
    if lost:
        lines.append(f"{lost} more went as far as a fly-away, out of reach with the radio down.")
    if refused:
        lines.append(f"{len(refused)} were refused, and so not tried. {refused[0].error}")
    details = [verdict._asdict() | {"trial": verdict.trial._asdict()} for verdict in verdicts]
    data = {"count": len(verdicts), "violations": counts, "out_of_reach": lost, "flights": details}
    data |= {"falls": falls, "refused": len(refused)}
    return Result(data, "\n".join(lines), ok=not any(counts.values()))


def _falls(verdicts: list[faults.Verdict]) -> dict[str, dict[str, int]]:
    """By cause, the most common first."""
    causes = Counter(verdict.fall for verdict in verdicts if verdict.fall)
    lost = Counter(verdict.fall for verdict in verdicts if verdict.unpreventable)
    return {cause: {"all": n, "unpreventable": lost[cause]} for cause, n in causes.most_common()}


def _hands(config: Config, seeds: range) -> Result:
    results: list[hand_motions.Handling] = each(
        partial(hand_motions.handle, config), seeds, "motion"
    )
    rows = [["motion", "tried", "started", "lowest start m", "weakest fall g"]]
    for motion in hand_motions.motions_for(config):
        some = [result for result in results if result.motion == motion]
        starts = [(result.height, result.fall) for result in some if result.started]
        least = [f"{min(column):.2f}" for column in zip(*starts, strict=True)] or ["-", "-"]
        rows.append([motion, str(len(some)), str(len(starts)), *least])
    wrong = [result for result in results if result.violation]
    lines = [table(rows), ""]
    lines += [
        f"Motion {r.seed}, {r.motion}: started at {r.height:.2f} m with {r.fall:.2f} g downward."
        for r in wrong
    ]
    shaken = " by shaking," * (config.throw.start == "rising")
    lines.append(
        f"{len(results)} motions: {len(wrong)} started the motors{shaken} below "
        f"{config.throw.min_height:g} m or with less than {hand_motions.LEAST_FALL:g} g downward."
    )
    counts = {name: sum(r.violation == name for r in wrong) for name in hand_motions.VIOLATIONS}
    data = {"count": len(results), "violations": counts, "motions": [r._asdict() for r in results]}
    return Result(data, "\n".join(lines), ok=not wrong)
