"""`animate`: one simulated throw under several laws, side by side, as a GIF."""

import argparse
import math
from pathlib import Path

import numpy as np

from multicopter_attitude.cli import study
from multicopter_attitude.cli.common import Result
from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import check_laws
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector
from multicopter_attitude.errors import InputError
from multicopter_attitude.studies import animation, releases
from multicopter_attitude.studies.releases import MAX_RATE, Releases

LAWS = "skew_symmetric,proportional_tilt,predictive_tilt"
MAX_LAWS = 5
# The options of a plain throw: default, range, unit and meaning. Nose down, the typical vehicle's
# trim would make the paper's law look worse than it does about most axes.
_THROW = {
    "--height": (2.5, 0.1, 10.0, "m", "of the release, above the floor"),
    "--upward": (1.0, -10.0, 10.0, "m/s", "the speed at the release"),
    "--tilt-deg": (
        -170.0,
        -180.0,
        180.0,
        "degrees",
        "the pitch at the release; nose up is below 0",
    ),
    "--spin": (0.0, -MAX_RATE, MAX_RATE, "rad/s", "the pitch rate at the release"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    study.add_vehicle_arguments(parser)
    parser.add_argument(
        "--laws", metavar="A,B,...", help=f"up to {MAX_LAWS}, a panel each (default: {LAWS})"
    )
    for name, (default, _, _, unit, meaning) in _THROW.items():
        parser.add_argument(name, metavar="X", help=f"{meaning}, in {unit} (default: {default:g})")
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="FILE.csv",
        help="take the throw from a file, such as the outcomes.csv of `throws`",
    )
    parser.add_argument("--row", type=int, help="which throw of that file, from 1 (default: 1)")
    parser.add_argument(
        "--detection",
        default="0.08",
        metavar="SECONDS",
        help="how long after release the motors stay off, up to 1 (default: 0.08)",
    )
    parser.add_argument(
        "--out", type=Path, default="throw.gif", metavar="FILE.gif", help="default: throw.gif"
    )


def run(args: argparse.Namespace) -> Result:
    """A law that fails to catch the throw is no failure of the picture."""
    config = study.load_vehicle(args)
    configs = _configs(config, args.laws)
    detection = study.option("--detection", args.detection, 0.0, 1.0, "s")
    release = _release(args, config.flight.floor_height)
    if args.out.suffix.lower() != ".gif" or args.out.is_dir():
        raise InputError(f"--out {args.out} must name a .gif file.")
    study.prepare_folder(args.out.parent)

    paths = {law: animation.fly_path(each, release, detection) for law, each in configs.items()}
    text = animation.caption(release, detection)
    seconds = animation.write_gif(args.out, paths, config, text)
    rows = [["Law", "Height lost, m", "Time to level, s", "Sideways, m"]]
    for law, path in paths.items():
        words = ("floor", "", "") if path.floored else ("not recovered", "never", "")
        rows.append([law, *map(study.figure, path.outcome.values(), words)])
    data = {
        "release": dict(zip(releases.COLUMNS, release[0].tolist(), strict=True)),
        "detection": detection,
        "controllers": {law: path.outcome for law, path in paths.items()},
        "seconds": seconds,
        "out": str(args.out),
    }
    return Result(data, f"{text}\n\n{study.table(rows)}\n\nWrote {args.out}")


def _configs(config: Config, listed: str | None) -> dict[str, Config]:
    """A law that the parameters name joins the usual three, unless the user lists others."""
    usual = dict.fromkeys([*LAWS.split(","), config.controller])
    names = list(usual) if listed is None else [name.strip() for name in listed.split(",")]
    if not all(names) or not len(set(names)) == len(names) <= MAX_LAWS:
        raise InputError(f"--laws needs 1 to {MAX_LAWS} different laws, as in {LAWS}.")
    try:
        # As spares, all the laws share `controller_params` as they would in a flight.
        spares = list(dict.fromkeys([config.controller, *config.spare_controllers, *names]))
        check_laws(changed(config, {"spare_controllers": spares}))
        return {name: changed(config, {"controller": name}) for name in names}
    except InputError as error:
        raise InputError(f"--laws: {error}") from None


def _release(args: argparse.Namespace, floor: float) -> Releases:
    given = {name: getattr(args, name[2:].replace("-", "_")) for name in _THROW}
    if args.source:
        for name in (name for name, value in given.items() if value is not None):
            raise InputError(f"{name} cannot go with --from, whose file gives the whole throw.")
        throws = releases.read(args.source, floor)
        row = int(study.option("--row", 1 if args.row is None else args.row, 1, len(throws)))
        return throws[row - 1 : row]
    if args.row is not None:
        raise InputError("--row needs --from FILE.csv.")
    height, upward, tilt, spin = (
        study.option(name, default if given[name] is None else given[name], low, high, unit)
        for name, (default, low, high, unit, _) in _THROW.items()
    )
    attitude = from_rotation_vector(Vec3(0.0, math.radians(tilt), 0.0))
    place, velocity = Vec3(0.0, 0.0, floor + height), Vec3(0.0, 0.0, upward)
    return np.array([releases.row_of(State(0, place, attitude, velocity, Vec3(0.0, spin, 0.0)))])
