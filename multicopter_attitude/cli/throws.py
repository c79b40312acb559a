"""`throws`: flies the same simulated throws with each law."""

import argparse
from pathlib import Path

from multicopter_attitude.cli import study
from multicopter_attitude.cli.common import Result
from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import check_laws
from multicopter_attitude.config.files import read_entries
from multicopter_attitude.config.values import checked, unit_of
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.preflight import throw_refusals
from multicopter_attitude.missions.airspace import beyond, describe, fence_of
from multicopter_attitude.missions.throw_advice import simulated_detection
from multicopter_attitude.studies import campaign, releases
from multicopter_attitude.studies.recoveries import (
    PAPER,
    RECOVERIES,
    THROW_MODE,
    WHOLE_STACK,
    RecoveryMethod,
)
from multicopter_attitude.studies.releases import MAX_THROWS, Releases

LAWS = tuple(BUILT_IN_LAWS)
"""Compared unless the user names one."""
MAX_SWEEP = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    study.add_vehicle_arguments(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--count",
        type=int,
        default=1000,
        help=f"random throws for each law, drawn with sim.seed; up to {MAX_THROWS} (default: 1000)",
    )
    source.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="FILE.csv",
        help=f"your own throws; the first 13 columns are {', '.join(releases.COLUMNS)}",
    )
    parser.add_argument(
        "--recovery",
        choices=RECOVERIES,
        default=PAPER,
        help="paper flies back to the release (the default); throw_mode holds where it stops; "
        "whole_stack also runs the tracker, the detector and the failsafes, and is far slower",
    )
    parser.add_argument(
        "--room",
        action="store_true",
        help="count a throw that leaves the geofence as failed; --set geofence.* implies it",
    )
    study.add_detection_argument(parser, "0, and with --recovery throw_mode about 0.08")
    parser.add_argument(
        "--sweep",
        metavar="KEY=A,B,...",
        help="repeat the campaign for each value of one parameter, as in sim.delay=0,0.05,0.1",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="write plots and outcomes here")


def run(args: argparse.Namespace) -> Result:
    config = study.load_vehicle(args)
    given = {entry.key for entry in read_entries((), args.set)}
    room = args.room or not given.isdisjoint(("geofence.min", "geofence.max"))
    usual = 0.0 if args.recovery == PAPER else simulated_detection(config)
    recovery = RecoveryMethod(args.recovery, study.detection_of(args, usual), room)
    if recovery.kind == WHOLE_STACK and args.detection is not None:
        raise InputError("--recovery whole_stack detects each throw itself. Leave --detection out.")
    if args.source:
        throws = releases.read(args.source, config.flight.floor_height)
    else:
        study.option("--count", args.count, 1, MAX_THROWS)
        throws = recovery.draw(config, args.count)
    if room:
        _check_room(config, recovery, throws)
    names = [*LAWS, config.controller, *config.spare_controllers]
    if "controller" in given:
        names = [config.controller]
    configs = {name: changed(config, {"controller": name}) for name in names}
    if args.out:
        study.prepare_folder(args.out)

    if args.sweep:
        data, text, _ = _sweep(configs, throws, recovery, args.sweep, args.out)
    else:
        if args.source and args.out and args.source.resolve() == _outcomes(args.out).resolve():
            raise InputError(f"--out would write over {args.source}. Choose another folder.")
        data, text, _ = _compare(configs, throws, recovery, args.out)
    text = f"{len(throws)} throws for each law; {_describe(config, recovery)}\n\n{text}"
    if data["files"]:
        text += f"\n\nWrote {', '.join(data['files'])}"
    method = {"detection": recovery.detection, "recovery": recovery.kind, "room": room}
    return Result({"throws": len(throws), **method, **data}, text)


def _check_room(config: Config, recovery: RecoveryMethod, throws: Releases) -> None:
    if recovery.kind != PAPER and (problem := dict(throw_refusals(config)).get("low_ceiling")):
        raise InputError(problem)
    outside = beyond(fence_of(config), releases.state_of(throws).position) >= 0.0
    if outside.any():
        place = describe(throws[outside.argmax(), :3].tolist())
        raise InputError(
            f"A throw is released at {place}, outside the room. Give your own with --from, or "
            "let the simulated hand throw to suit the room with --recovery throw_mode."
        )


def _describe(config: Config, recovery: RecoveryMethod) -> str:
    start = f"{1e3 * recovery.detection:g} ms after release" if recovery.detection else "at release"
    text = {
        PAPER: f"control starts {start}.",
        THROW_MODE: f"throw mode's recovery starts {start}.",
        WHOLE_STACK: "the whole flight stack detects and flies each.",
    }[recovery.kind]
    corners = " to ".join(map(describe, (config.geofence.min, config.geofence.max)))
    return text + f"\nA throw fails if it leaves the room, {corners}." * recovery.room


def _outcomes(folder: Path) -> Path:
    return folder / "outcomes.csv"


def _compare(
    configs: dict[str, Config], throws: Releases, recovery: RecoveryMethod, out: Path | None
) -> Result:
    flown = dict(zip(configs, recovery.fly(list(configs.values()), throws), strict=True))
    files = []
    if out:
        from multicopter_attitude.studies import campaign_files  # Matplotlib is slow to load.

        files = [
            campaign_files.draw_recovery(out / "recovery.png", flown),
            campaign_files.draw_failures(out / "failures.png", throws, flown),
            campaign_files.write_outcomes(_outcomes(out), throws, flown),
        ]
    summaries = {law: campaign.summary(outcomes) for law, outcomes in flown.items()}
    rows = [["Law", "Recovered", "Height lost, m", "Time to level, s", "Sideways, m"]]
    for law, s in summaries.items():
        lost, level = (
            " / ".join(study.figure(s[f"{key}_{part}"], word) for part in ("median", "p95"))
            for key, word in (("height_lost", "crash"), ("time_to_level", "never"))
        )
        rows.append([law, f"{100 * s['recovered']:.1f} %", lost, level, f"{s['sideways_p95']:.2f}"])
    text = (
        f"{study.table(rows)}\n\nPairs are the median and the 95th percentile. Sideways is the "
        "95th percentile."
    )
    return Result({"controllers": summaries, "files": list(map(str, files))}, text)


def _sweep(
    configs: dict[str, Config],
    throws: Releases,
    recovery: RecoveryMethod,
    sweep: str,
    out: Path | None,
) -> Result:
    key, values = _parse_sweep(sweep)
    try:
        cases = [changed(config, {key: value}) for config in configs.values() for value in values]
        for case in cases:
            check_laws(case)
    except InputError as error:
        raise InputError(f"--sweep: {error}") from None
    flown = iter(recovery.fly(cases, throws))
    summaries = {law: [campaign.summary(next(flown)) for _ in values] for law in configs}
    shares = {law: [s["recovered"] for s in summaries[law]] for law in configs}
    limits = {law: values[campaign.last_tolerated(shares[law])] for law in configs}
    label = f"{key}, {unit_of(key)}" if unit_of(key) else key
    files = []
    if out:
        from multicopter_attitude.studies import campaign_files

        files = [str(campaign_files.draw_sweep(out / "sweep.png", label, values, shares))]
    rows = [[label, *configs]]
    for i, value in enumerate(values):
        rows.append([f"{value:g}", *(f"{100 * shares[law][i]:.1f} %" for law in configs)])
    rows.append(["Limit", *("none" if v == values[-1] else f"{v:g}" for v in limits.values())])
    text = (
        f"{study.table(rows)}\n\nThe share recovered. The limit is the last value before it falls "
        "over 5 points below its best so far."
    )
    data = {"key": key, "values": values, "controllers": summaries, "limits": limits}
    return Result({"sweep": data, "files": files}, text)


def _parse_sweep(sweep: str) -> tuple[str, list[float]]:
    key, _, listed = (part.strip() for part in sweep.partition("="))
    try:
        values = [checked(key, item.strip()) for item in listed.split(",") if item.strip()]
    except InputError as error:
        raise InputError(f"--sweep: {error}") from None
    numeric = all(type(value) in (int, float) for value in values)
    if not (numeric and 2 <= len(set(values)) == len(values) <= MAX_SWEEP):
        raise InputError(
            f"--sweep needs a parameter and 2 to {MAX_SWEEP} different numbers, as in "
            "sim.delay=0,0.05,0.1."
        )
    return key, values
