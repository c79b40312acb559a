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


def add_vehicle_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--vehicle", metavar="NAME", help="which of several vehicles; by default the first"
    )


def add_detection_argument(parser: argparse.ArgumentParser, default: str = "0") -> None:
    """`default` is for the help. The value is None unless it is given."""
    parser.add_argument(
        "--detection",
        metavar="SECONDS",
        help=f"how long after release the motors stay off, up to 1 (default: {default})",
    )


def detection_of(args: argparse.Namespace, default: float = 0.0) -> float:
    given = default if args.detection is None else args.detection
    return option("--detection", given, 0.0, 1.0, "s")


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
