"""The `multicopter-attitude` command.

Each verb is a module here with `add_arguments(parser)` and `run(args) -> Result`. Only the chosen
one is imported, so that no verb needs another's libraries.
"""

import argparse
import contextlib
import errno
import importlib
import json
import math
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from multicopter_attitude import __version__
from multicopter_attitude.cli.common import Result
from multicopter_attitude.cli.ros import take_ros_arguments
from multicopter_attitude.config.ros_arguments import split_arguments
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.installation import explaining_imports

VERBS = {
    "fly": "Fly on live ROS 2 nodes, with a real or a simulated vehicle.",
    "console": "Join a running flight, with its status line and the land and stop keys.",
    "simulate": "Fly the same flight without ROS, as fast as possible.",
    "check": "Run the pre-flight checks, with the motors off.",
    "replay": "Recompute a bag's commands, or try another law on it.",
    "play": "Play a bag into live position and attitude nodes, to watch with ROS tools.",
    "report": "Explain a bag in one HTML page.",
    "export": "Write one body's estimated state as CSV.",
    "experiment": "Fly one mission under several laws, and write a paper's table and figure.",
    "paper": "Compute and draw the paper's figures.",
    "throws": "Fly a campaign of simulated throws.",
    "animate": "Draw one simulated throw under several laws, as a GIF.",
    "tune": "Search for gains that hold a trim and recover from throws.",
    "faults": "Fly a campaign of simulated flights with random faults.",
}
ON_ROS = ("fly", "console", "check", "play")
"""These take `--ros-args`."""
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _Parser(argparse.ArgumentParser):
    """A slip in the options is bad input like any other, and so gets its JSON object."""

    def error(self, message: str) -> NoReturn:
        self.print_usage(sys.stderr)
        raise InputError(message)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="multicopter-attitude")
    parser.add_argument("--version", action="version", version=__version__)
    verbs = parser.add_subparsers(required=True, metavar="VERB")
    for name, summary in VERBS.items():
        verb = verbs.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(verb)
            verb.add_argument("--json", action="store_true", help="print one JSON object")
            verb.set_defaults(run=module.run)
    if argv and argv[0] not in (*VERBS, "-h", "--help", "--version"):
        parser.error(f"Begin with a verb, not '{argv[0]}'. {suggest(argv[0], VERBS)}")
    words, ros = split_arguments(argv) if argv and argv[0] in ON_ROS else (argv, None)
    args, unknown = parser.parse_known_args(words)
    if unknown:
        verbs.choices[argv[0]].error(f"unrecognized arguments: {' '.join(unknown)}")
    if ros:
        take_ros_arguments(args, ros)
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 1 the flight or check failed, 2 bad input."""
    argv = list(sys.argv[1:] if argv is None else argv)
    try:
        with explaining_imports():
            args = _parse(argv)
            # Nothing but the result may reach standard output, whatever a user's law prints.
            with contextlib.redirect_stdout(sys.stderr):
                result: Result = args.run(args)
    except (InputError, OSError) as error:
        text = _cause(error)
        print(f"error: {text}", file=sys.stderr)
        if "--json" in argv:
            print(json.dumps({"error": text}))
        return 2
    except KeyboardInterrupt:
        if "--json" in argv:
            print(json.dumps({"error": "Interrupted."}))
        return 130
    try:
        print(json.dumps(_strict(result.data)) if args.json else result.text, flush=True)
    except OSError as error:
        # A terminal that has closed during a flight is no failure, but a lost result is.
        if error.errno in _NO_ROOM:
            print(f"error: Cannot write the result: {error.strerror}.", file=sys.stderr)
            return 2
    return 0 if result.ok else 1


def _cause(error: Exception) -> str:
    if not isinstance(error, OSError) or not error.strerror:
        text = str(error)
        # A line that breaks within a sentence comes from a value, such as YAML's `|` gives.
        return text if text.partition("\n")[0].endswith(".") else text.replace("\n", "\\n")
    if error.filename:
        return f"{error.filename}: {error.strerror}."
    return f"{'Cannot write the output: ' * (error.errno in _NO_ROOM)}{error.strerror}."


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
