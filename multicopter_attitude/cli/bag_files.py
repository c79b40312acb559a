"""What the verbs that read bags share: their options, and the care for what they write."""

import argparse
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from multicopter_attitude.analysis.export import FRAME_KEYS, refuse_all_but_frames
from multicopter_attitude.bag.motive_bodies import ToldConfig
from multicopter_attitude.bag.reader import is_part_of_a_bag
from multicopter_attitude.cli.common import add_config_arguments, load_configs
from multicopter_attitude.config import Config
from multicopter_attitude.config.files import read_entries
from multicopter_attitude.errors import InputError

_OPENINGS = {".html": b"<!doctype html>", ".csv": b"t,x,y,z,vx,"}


def add_body_arguments(parser: argparse.ArgumentParser, suffix: str) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar=f"FILE{suffix}",
        help=f"the file to write (default: the bag's name with {suffix}, in this folder)",
    )
    parser.add_argument("--body", metavar="NAME", help="one body, by its name or its topic")
    add_config_arguments(parser)
    parser.epilog = f"Parameters give the frames of another lab's bag: {', '.join(FRAME_KEYS)}."


def frames_config(args: argparse.Namespace) -> Config:
    entries = read_entries([], args.set)
    refuse_all_but_frames(entry.key for entry in entries)
    return ToldConfig(**vars(load_configs(args)[0]), told=frozenset(e.key for e in entries))


def printable(text: str) -> str:
    """Names from a bag must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def output_path(out: Path | None, bag: Path, suffix: str) -> Path:
    out = out or Path(bag.resolve().name + suffix)
    if out.is_dir():
        raise InputError(f"--out {out} is a directory. Name a file, as in flight{suffix}.")
    if is_part_of_a_bag(out) or (out.is_file() and bag.exists() and out.samefile(bag)):
        raise InputError(f"--out {out} names a bag's file. Name another, as in flight{suffix}.")
    if out.is_file() and out.suffix.lower() != suffix:
        # Such as a parameter file that the shell completed.
        with out.open("rb") as file:
            if not _OPENINGS[suffix].startswith(file.read(len(_OPENINGS[suffix]))):
                raise InputError(f"--out {out} exists and is no {suffix} file. Name another.")
    return out


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Opens at once, so that a bad path fails early. An older file stays until all is written."""
    special = path.exists() and not path.is_file()  # Such as a pipe, which must not be replaced.
    path = path if special else path.resolve()
    draft = path if special else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = draft.open("w", encoding="utf-8", errors="replace", newline="")
    except FileExistsError:
        raise InputError(f"Cannot write {path}: {path.parent} is not a folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        with file:
            yield file
        if not special:
            draft.replace(path)
    finally:
        if not special:
            draft.unlink(missing_ok=True)
