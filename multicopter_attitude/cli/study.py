"""What `paper`, `throws` and `tune` share: one vehicle, checked options and plain tables."""

import argparse
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from multicopter_attitude.cli.common import add_config_arguments, load_configs
from multicopter_attitude.config import Config
from multicopter_attitude.config.values import number
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.missions.throw_advice import simulated_detection


def add_vehicle_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--vehicle", metavar="NAME", help="which of several vehicles; by default the first"
    )


def add_detection_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--detection",
        metavar="SECONDS",
        help="how long after release the motors stay off, up to 1 (default: 0 for the paper's "
        "recovery, and for throw mode's what its detector needs, about 0.08)",
    )


def detection_of(args: argparse.Namespace, config: Config) -> float:
    if args.detection is None:
        return 0.0 if args.recovery == "paper" else simulated_detection(config)
    return option("--detection", args.detection, 0.0, 1.0, "s")


def load_vehicle(args: argparse.Namespace) -> Config:
    configs = {config.name: config for config in load_configs(args)}
    name = args.vehicle or next(iter(configs))
    if name not in configs:
        raise InputError(f"--vehicle: no vehicle is called '{name}'. {suggest(name, configs)}")
    return configs[name]


def option(name: str, value: Any, low: float, high: float, unit: str = "") -> float:
    try:
        return number(value, low, high, unit)
    except InputError as error:
        raise InputError(f"{name} {error}.") from None


def prepare_folder(folder: Path) -> None:
    """Makes the folder and tries it, so that a wrong path shows before the long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "It is a file" if folder.is_file() else error.strerror
        raise InputError(f"--out: cannot write in the folder {folder}. {reason}.") from None


def figure(value: float, otherwise: str, digits: int = 2) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else otherwise


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows
    )
