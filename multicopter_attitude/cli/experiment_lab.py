"""An experiment on live nodes: one `fly` at a time, each on the operator's word."""

import argparse
import json
import math
import signal
import subprocess
import sys
import tempfile
import termios
from pathlib import Path
from typing import Any

import yaml

from multicopter_attitude.config import Config, flatten
from multicopter_attitude.errors import InputError
from multicopter_attitude.launching.resources import require_ros
from multicopter_attitude.studies.experiments.design import LAB, Experiment, Run
from multicopter_attitude.studies.experiments.folder import ExperimentFolder
from multicopter_attitude.studies.experiments.inputs import law_sources

GO, AGAIN, QUIT, CHANGED = "go", "again", "quit", "changed"
_NOT_FLOWN = ("refused", "interrupted")
"""These say nothing of the law."""


def add_live_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("in the lab").add_argument
    add("--lab", action="store_true", help="fly on live nodes, each flight on your word")
    add("--sim", action="store_true", help="with --lab: rehearse that on a simulated vehicle")
    add("--flights-per-battery", type=int, metavar="N", help="ask for a new battery so often")
    add("--crazyswarm2", action="store_true", help="start Crazyswarm2 for each flight")
    add("--vrpn", metavar="HOST[:PORT]", help="start vrpn_mocap for each flight")


def programs_of(args: argparse.Namespace) -> list[str]:
    """The options that have `fly` start the lab's own programs."""
    vrpn = [] if args.vrpn is None else [f"--vrpn={args.vrpn}"]
    return vrpn + (["--crazyswarm2"] if args.crazyswarm2 else [])


def fly_live(
    args: argparse.Namespace, folder: ExperimentFolder, experiment: Experiment, mission: Path
) -> None:
    """Until all flights are flown, or the operator quits."""
    runs = experiment.runs()
    if all(map(folder.outcome, runs)):
        return
    if experiment.kind == LAB and not sys.stdin.isatty():
        raise InputError("A real flight needs an operator: standard input must be a terminal.")
    require_ros(real_vehicle=experiment.kind == LAB)
    options = [f"--mission={mission}", *programs_of(args)] + ["--sim"] * (experiment.kind != LAB)
    last: Run | None = None
    on_battery, battery_low = 0, False
    while (run := next((run for run in runs if not folder.outcome(run)), None)) or last:
        if run and (battery_low or on_battery >= (args.flights_per_battery or math.inf)):
            if _ask("Change the battery.", {CHANGED: "once it is done"}) == QUIT:
                return
            on_battery, battery_low = 0, False
        word = _next_word(runs, run, last)
        if word == AGAIN and last:
            folder.set_aside(last)
            last = None
            continue
        if word == QUIT or not run:
            return
        outcome, reason = _fly_once(folder, experiment, run, options)
        last = None if outcome in _NOT_FLOWN else run
        on_battery += outcome != "refused"
        battery_low = outcome != "landed" and "battery" in reason


def _next_word(runs: list[Run], run: Run | None, last: Run | None) -> str:
    again = {AGAIN: "to set the last flight aside"} if last else {}
    if not run:
        return _ask("That was the last flight.", again | {QUIT: "to write the table"})
    what = f"Flight {runs.index(run) + 1} of {len(runs)} is {run.law}, repeat {run.repeat}."
    return _ask(f"{what} Put the vehicle on its mark, and stand clear.", {GO: "to fly it"} | again)


def _fly_once(
    folder: ExperimentFolder, experiment: Experiment, run: Run, options: list[str]
) -> tuple[str, str]:
    # Each flight imports its law anew, and the operator has had time to edit it.
    for law, source in law_sources([run.law]).items():
        if source != experiment.law_sources.get(law):
            raise InputError(f"The file of {law} has changed. Undo that, or name a new folder.")
    folder.set_aside(run)  # What a killed experiment may have left.
    outcome, reason, signalled = _fly(experiment.config_of(run), folder.bag(run), options)
    _say(f"{run.law}: {outcome}. {reason}")
    if outcome in _NOT_FLOWN:
        folder.set_aside(run)
        _say("That flight does not count, and comes again.")
    else:
        folder.finish(run, outcome, reason)
    if outcome in ("crashed", "stopped"):
        _say("Check the vehicle and its propellers, and reboot it.")
    if signalled:
        raise KeyboardInterrupt
    return outcome, reason


def _say(text: str) -> None:
    print(text.strip(), file=sys.stderr, flush=True)


def _ask(text: str, words: dict[str, str]) -> str:
    """It takes a whole word, typed after the question, so that no stray key starts a flight."""
    words = words | {QUIT: words.get(QUIT, "to pause the experiment")}
    choices = ", or ".join(f"'{word}' {meaning}" for word, meaning in words.items())
    _say(text)
    while True:
        if sys.stdin.isatty():
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
        _say(f"Type {choices}:")
        word = (sys.stdin.readline() or QUIT).strip().lower()
        if word in words:
            return word


def _fly(config: Config, bag: Path, options: list[str]) -> tuple[str, str, bool]:
    """The outcome, its reason, and whether a signal came. `fly` has the terminal and its keys."""
    from multicopter_attitude.nodes.common.base import END_SIGNALS

    values = {k: list(v) if isinstance(v, tuple) else v for k, v in flatten(config).items()}
    signals: list[int] = []
    child: subprocess.Popen[str] | None = None

    def on_signal(number: int, _: Any) -> None:
        signals.append(number)
        if child:
            child.terminate()  # It lands. A second Ctrl-C reaches it from the terminal.

    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        yaml.safe_dump({"/**": {"ros__parameters": values}}, file)
        file.flush()
        words = [sys.executable, "-m", "multicopter_attitude", "fly", "--json", "--with-parent"]
        words += [*options, f"--params={file.name}", f"--out={bag}"]
        before = {number: signal.signal(number, on_signal) for number in END_SIGNALS}
        try:
            child = subprocess.Popen(words, stdout=subprocess.PIPE, text=True)
            if signals:
                child.terminate()
            printed = child.communicate()[0]
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
    result = json.loads(printed or "{}")
    if child.returncode == 2 and not signals:
        raise InputError(result.get("error", "`fly` could not start."))
    unheard = f"`fly` has ended with status {child.returncode}."
    return result.get("outcome", "interrupted"), result.get("reason", unheard), bool(signals)
