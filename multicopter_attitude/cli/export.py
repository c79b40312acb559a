"""`export`: one body's estimated state as CSV."""

import argparse
import sys
from pathlib import Path

import numpy as np

from multicopter_attitude.analysis.export import columns_of, write_csv
from multicopter_attitude.bag.bodies import one_body
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.cli.bag_files import (
    add_body_arguments,
    frames_config,
    output_path,
    printable,
    replacing,
)
from multicopter_attitude.cli.common import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag", type=Path, metavar="BAG", help="a bag's directory or file, or Motive's CSV export"
    )
    add_body_arguments(parser, ".csv")


def run(args: argparse.Namespace) -> Result:
    config, out = frames_config(args), output_path(args.out, args.bag, ".csv")
    bag = open_bag(args.bag)
    with replacing(out) as file, np.errstate(all="ignore"):
        body = one_body(bag, args.body, config)
        columns = columns_of(body)
        write_csv(columns, file)
    for sentence in bag.damage:
        print(printable(f"warning: {sentence}"), file=sys.stderr)
    for sentence in body.notes:
        print(printable(f"note: {sentence}"), file=sys.stderr)
    name, rows = body.name, len(columns["t"])
    data = {"body": name, "rows": rows, "columns": list(columns), "damage": bag.damage}
    data |= {"notes": body.notes, "out": str(out)}
    return Result(data, printable(f"Wrote {rows} rows of {name} to {out}"))
