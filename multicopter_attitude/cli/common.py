"""What the verbs share."""

import argparse
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from multicopter_attitude.config import Config, load
from multicopter_attitude.config.derived import check_laws
from multicopter_attitude.config.files import Entry, read_entries
from multicopter_attitude.config.margins import trim_warnings
from multicopter_attitude.config.values import warnings


class Result(NamedTuple):
    """`data` is printed with --json and `text` without. `ok` sets the exit status."""

    data: dict[str, Any]
    text: str
    ok: bool = True


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS parameter file; later ones win",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one parameter, over all files; cf2/KEY=VALUE is for one vehicle",
    )


def namespace_of(args: argparse.Namespace) -> str:
    """Only the verbs that start nodes have one."""
    return getattr(args, "namespace", "")


def given_entries(args: argparse.Namespace) -> list[Entry]:
    return read_entries(args.params, args.set, namespace_of(args))


def load_configs(args: argparse.Namespace, base: Mapping[str, Any] | None = None) -> list[Config]:
    """One Config for each vehicle. Warnings go to standard error."""
    configs = load(args.params, args.set, base, namespace_of(args))
    found = (warnings(config) + trim_warnings(config) + check_laws(config) for config in configs)
    for text in dict.fromkeys(text for texts in found for text in texts):
        print(f"warning: {text}", file=sys.stderr)
    return configs
