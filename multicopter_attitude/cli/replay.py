"""`replay`: checks a bag against its journals, or tries other parameters on it."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from multicopter_attitude import __version__
from multicopter_attitude.bag.reader import Bag, open_bag
from multicopter_attitude.cli.bag_files import printable, replacing
from multicopter_attitude.cli.common import Result, add_config_arguments
from multicopter_attitude.code_hash import code_hash
from multicopter_attitude.config import flatten
from multicopter_attitude.config.files import read_entries, sets_for
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.replay.exact import TOLERANCE, replay
from multicopter_attitude.replay.journal import Hole, NeedsImport, Setup
from multicopter_attitude.replay.refly import refly
from multicopter_attitude.replay.what_if import QUANTITIES, WhatIf, what_if

# These act only through the vehicle, the estimator or the failsafes.
_NEED_A_FLIGHT = (
    "sim.",
    "mocap.",
    "safety.",
    "crazyswarm2.rate_loop",
    "crazyswarm2.command_rate",
    "gains.rate_",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG")
    add_config_arguments(parser)
    parser.add_argument(
        "--from",
        dest="start",
        type=float,
        metavar="SECONDS",
        help="fly again in the simulator from this time of the bag, and compare the two flights",
    )
    parser.add_argument("--vehicle", metavar="NAME", help="only this one of several")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="with --from, the new flight's bag; with only --set or --params, a CSV of commands",
    )
    parser.add_argument(
        "--import-laws",
        action="store_true",
        help="import the laws that the bag names, which runs their code",
    )


def run(args: argparse.Namespace) -> Result:
    entries = read_entries(args.params, args.set)
    bag = open_bag(args.bag)
    setups = _setups(bag, args)
    for entry in entries:
        if not any(sets_for([entry], name) for name in bag.configs):
            raise InputError(f"'{entry.nodes}' is for no vehicle of this bag: {_names(bag)}.")
    try:
        if args.start is not None:
            result = _again(bag, setups[0], setups[0].with_entries(entries), args)
        elif args.set or args.params:
            result = _open_loop(bag, [(s, s.with_entries(entries)) for s in setups], args.out)
        else:
            result = _exact(bag, setups)
    except NeedsImport as error:
        raise InputError(str(error)) from None
    lines = [result.text, *(f"The bag is damaged: {text}" for text in bag.damage)]
    if bag.ignored_parameters:
        lines.append(f"This release ignores the recorded {', '.join(bag.ignored_parameters)}.")
    if not _same_code(bag):
        flown = f"code {bag.code_hash}" if bag.code_hash else "no code hash"
        lines.append(
            f"Release {bag.release} flew this ({flown}), and {__version__} (code {code_hash()}) "
            "has replayed it."
        )
    data = result.data | {
        "damage": bag.damage,
        "release": bag.release,
        "code_hash": bag.code_hash or None,
        "installed_code_hash": code_hash(),
        "same_code": _same_code(bag),
    }
    return Result(data, printable("\n".join(lines)), result.ok)


def _same_code(bag: Bag) -> bool:
    return (bag.release, bag.code_hash) == (__version__, code_hash())


def _cause(bag: Bag, setups: list[Setup]) -> str:
    """Why a flight is not reproduced, as far as the hash tells."""
    if not _same_code(bag):
        return (
            "Other code flew this bag, so differences are expected and are no sign of damage. For "
            f"an exact replay, install the release or commit that flew it ({bag.release}) in an "
            "environment of its own. `report`, `export`, --set and --from work with this one."
        )
    own_law = ", or a law of your own has" * any(setup.import_laws for setup in setups)
    return f"This very code flew the bag. So the bag has been changed{own_law}."


def _names(bag: Bag) -> str:
    return ", ".join(bag.configs)


def _setups(bag: Bag, args: argparse.Namespace) -> list[Setup]:
    if not bag.configs:
        raise InputError(
            f"{bag.path} has no parameters and journals of ours, so there is nothing to replay. "
            f"`report` reads any bag. {' '.join(bag.damage)}".strip()
        )
    if args.vehicle and args.vehicle not in bag.configs:
        hint = suggest(args.vehicle, bag.configs)
        raise InputError(f"The bag has no vehicle '{args.vehicle}'. {hint}")
    names = [args.vehicle] if args.vehicle else list(bag.configs)
    if args.start is not None and not 0.0 <= args.start < math.inf:
        raise InputError("--from takes seconds from the start of the bag.")
    if args.out and args.start is None and not (args.set or args.params):
        raise InputError("--out needs --from, --set or --params: a plain replay writes nothing.")
    if args.out and args.out.exists():
        raise InputError(f"{args.out} exists, and is not overwritten.")
    if len(names) > 1 and (args.start is not None or args.out):
        raise InputError(f"Choose one with --vehicle: {_names(bag)}.")
    return [Setup(bag.configs[name], args.import_laws) for name in names]


def _holes(bag: Bag, holes: Sequence[Hole]) -> tuple[list[dict[str, Any]], list[str]]:
    """As data, and as sentences."""
    data, lines = [], []
    for vehicle, node, *stamps, why in holes:
        start, end = (stamp and round(1e-9 * (stamp - bag.start), 3) for stamp in stamps)
        data.append({"vehicle": vehicle, "node": node, "start": start, "end": end, "why": why})
        first = "the start" if start is None else f"{start:.2f} s"
        last = "the end" if end is None else f"{end:.2f} s"
        lines.append(f"Skipped {vehicle}/{node} from {first} to {last}: {why}.")
    return data, lines


def _exact(bag: Bag, setups: list[Setup]) -> Result:
    result = replay(bag, setups)
    holes, skipped = _holes(bag, result.holes)
    first = result.first_mismatch
    verdict = "Exact" + " outside the holes" * bool(holes) if result.exact else "NOT reproduced"
    verdict = verdict if result.commands or first else "No command can be checked"
    lines = [
        f"{verdict}: {result.commands} commands and "
        f"{result.compared.total() - result.commands} other messages compared, largest "
        f"difference {result.max_difference:.3g} (limit {TOLERANCE:g}).",
        *skipped,
    ]
    time = first and 1e-9 * (first.stamp - bag.start)
    if first:
        how = f"differs by {first.difference:.3g}"
        how = how if math.isfinite(first.difference) else "has a message that no node made"
        lines.append(
            f"{result.mismatches} messages differ. First, at {time:.2f} s, {first.topic} {how}."
        )
        lines += [f"A change was refused in the replay: {text}" for text in result.refusals[:3]]
    if first or result.broken:
        lines.append(_cause(bag, setups))
    if result.unknown_inputs:
        lines.append(f"This release skips the recorded inputs {', '.join(result.unknown_inputs)}.")
    if names := result.unrecorded_state:
        listed = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
        lines.append(f"The code that flew had no {listed}: these started from their defaults.")
    if lost := result.unrecorded.total():
        lines.append(f"The recorder missed {lost} messages, which could not be compared.")
    data = {
        "commands": result.commands,
        "max_difference": result.max_difference,
        "mismatches": result.mismatches,
        "first_mismatch": first and {"time": time, "topic": first.topic},
        "compared": dict(result.compared),
        "unrecorded": dict(result.unrecorded),
        "unchecked": dict(result.unchecked),
        "unrecorded_state": result.unrecorded_state,
        "unknown_inputs": result.unknown_inputs,
        "holes": holes,
    }
    return Result(data, "\n".join(lines), result.exact)


def _open_loop(bag: Bag, pairs: list[tuple[Setup, Setup]], out: Path | None) -> Result:
    lines = [
        "OPEN LOOP: these are commands at the recorded states. The vehicle would have moved "
        "otherwise; add --from SECONDS to fly that."
    ]
    trials, vehicles = [], {}
    for recorded, other in pairs:
        trial, name = what_if(bag, recorded, other), recorded.config.name
        trials.append(trial)
        lines.append(f"{name} with {other.describe(recorded.config)}: {len(trial.times)} commands")
        vehicles[name] = differences = _differences(trial)
        lines += [
            f"  {quantity:<10} differs by {d['rms']:.3g} RMS, and at most {d['max']:.3g} "
            f"{'N' if quantity == 'thrust' else 'rad/s'} at {d['time']:.2f} s"
            for quantity, d in differences.items()
        ]
        before = flatten(recorded.config)
        idle = [
            k for k, v in other.pinned.items() if k.startswith(_NEED_A_FLIGHT) and v != before[k]
        ]
        if other.config.flight.learn_thrust and not recorded.config.flight.learn_thrust:
            idle.append("flight.learn_thrust")
        lines += [f"  No effect in open loop: {', '.join(idle)}."] * bool(idle) + trial.failures
    holes, skipped = _holes(bag, [hole for trial in trials for hole in trial.holes])
    if out:
        titles = [f"{side}_{quantity}" for side in ("recorded", "other") for quantity in QUANTITIES]
        table = np.column_stack(trials[0][:3])
        with replacing(out) as file:
            np.savetxt(file, table, "%.9g", ",", header=",".join(["t", *titles]), comments="")
        skipped.append(f"Commands: {out}")
    data = {
        "open_loop": True,
        "commands": sum(len(trial.times) for trial in trials),
        "max_difference": max(trial.max_difference for trial in trials),
        "vehicles": vehicles,
        "failures": [text for trial in trials for text in trial.failures],
        "holes": holes,
    }
    return Result(data, "\n".join(lines + skipped), ok=bool(data["commands"]))


def _differences(trial: WhatIf) -> dict[str, dict[str, float]]:
    return {
        quantity: {
            "rms": float(np.sqrt(np.mean(gap**2))),
            "max": float(gap.max()),
            "time": float(trial.times[gap.argmax()]),
        }
        for quantity, gap in zip(QUANTITIES, np.abs(trial.other - trial.recorded).T, strict=True)
        if len(gap)
    }


def _again(bag: Bag, recorded: Setup, other: Setup, args: argparse.Namespace) -> Result:
    flight = refly(bag, recorded, other, args.start, args.out)
    old, new = flight.recorded.figures(), flight.again.figures()
    holes, skipped = _holes(bag, flight.holes)
    rows: list[tuple[str, ...]] = [("", "recorded", "again")]
    for key, title in (
        ("error_rms", "position error, RMS (m)"),
        ("error_max", "position error, most (m)"),
        ("tilt_max_deg", "tilt, most (degrees)"),
    ):
        rows.append((title, f"{old[key]:.3f}", f"{new[key]:.3f}"))
    rows.append(("failsafes", *(",".join(side["troubles"]) or "none" for side in (old, new))))
    rows.append(("last mode", old["final_mode"], new["final_mode"]))
    source = "true" if flight.from_truth else "estimated"
    lines = [
        f"Flew {recorded.config.name} again in the simulator from its {source} state at "
        f"{flight.start:.2f} s, with {other.describe(recorded.config)}.",
        *(f"  {title:<26}{left:>14}  {right:>14}" for title, left, right in rows),
        f"The two flights were at most {flight.separation:.3f} m apart.",
        *skipped,
    ]
    if args.out:
        lines.append(f"To see both: multicopter-attitude report {args.bag} {args.out} --out X.html")
    data = {
        "start": flight.start,
        "recorded": old,
        "again": new,
        "separation": flight.separation,
        "bag": args.out and str(args.out),
        "holes": holes,
    }
    return Result(data, "\n".join(lines))
