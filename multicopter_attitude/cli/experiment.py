"""`experiment`: one mission under several laws, and the table and the figure of that."""

import argparse
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from multicopter_attitude.analysis.step_figures import kind_of
from multicopter_attitude.cli.bag_files import printable, replacing
from multicopter_attitude.cli.common import Result, add_config_arguments
from multicopter_attitude.cli.experiment_lab import add_live_arguments, fly_live, programs_of
from multicopter_attitude.cli.experiment_plan import (
    LIVE_OPTIONS,
    check_laws_fly,
    check_options,
    experiment_of,
    refuse_options,
)
from multicopter_attitude.cli.study import prepare_folder
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.studies.experiments.design import MAX_LAWS, SIMULATED, Experiment
from multicopter_attitude.studies.experiments.flying import complete
from multicopter_attitude.studies.experiments.folder import OUTPUTS, ExperimentFolder
from multicopter_attitude.studies.experiments.inputs import law_sources, mission_file
from multicopter_attitude.studies.experiments.recorded import tabulate
from multicopter_attitude.studies.experiments.results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, source = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    source("--mission", metavar="M", help="a mission file, a trajectory file or a built-in")
    source("--like", type=Path, metavar="DIR", help="fly the experiment in that folder again")
    source("--bags", type=Path, nargs="+", metavar="BAG", help="tabulate flights, and fly none")
    add(
        "--laws",
        type=_names,
        default=[],
        metavar="A,B",
        help=f"up to {MAX_LAWS}; the others are compared with the first",
    )
    add("--repeats", type=int, metavar="N", help="flights for each law (default: 5)")
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=LOW:HIGH",
        help="draw a parameter for each repeat; each number of a list is drawn by itself",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="given alone, it goes on there")
    add("--steps", type=_names, metavar="3,4", help="show only these in the table and the figure")
    add("--vehicle", metavar="NAME", help="which of several vehicles in the bags")
    add_config_arguments(parser)
    add_live_arguments(parser)
    parser.epilog = "The draws and the order of the laws come from sim.seed."


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def run(args: argparse.Namespace) -> Result:
    check_options(args)
    folder = ExperimentFolder(args.out)
    if args.bags:
        if folder.is_begun:
            raise InputError(f"{args.out} holds an experiment and its tables. Name a new folder.")
        runs = args.out / OUTPUTS[0]
        if not (runs.is_file() and runs.read_bytes().startswith(b"controller,repeat,step,")):
            folder.refuse_strangers(OUTPUTS)
        results = tabulate(args.bags, args.laws, args.vehicle)
        steps = _chosen(args.steps, results.steps)
        prepare_folder(args.out)
        return _write(args, results, steps, finished=True)
    experiment = experiment_of(args) if args.mission else _stored(args)
    if experiment.kind == SIMULATED:
        refuse_options(args, LIVE_OPTIONS, "needs --lab")
    with mission_file(experiment.mission) as file:
        mission = load_mission(str(file))
        steps = _chosen(args.steps, mission.labels)
        if args.mission or not all(map(folder.outcome, experiment.runs())):
            check_laws_fly(experiment, mission)
            experiment = _with_sources(experiment, compare=bool(args.like))
        prepare_folder(args.out)
        with folder.locked():
            folder.begin(experiment)
            try:
                if experiment.kind != SIMULATED:
                    fly_live(args, folder, experiment, file)
                results = complete(folder, experiment, mission)
            except KeyboardInterrupt:
                print(f"Interrupted. {_how_to_go_on(args)}", file=sys.stderr)
                raise
            return _write(args, results, steps, len(results.flights) == len(experiment.runs()))


def _stored(args: argparse.Namespace) -> Experiment:
    stored = ExperimentFolder(args.like or args.out).read()
    repeats = stored.repeats if args.repeats is None else args.repeats
    return replace(stored, laws=args.laws or stored.laws, repeats=repeats)


def _with_sources(experiment: Experiment, compare: bool) -> Experiment:
    sources = law_sources(experiment.laws)
    for law, source in sources.items() if compare else ():
        if experiment.law_sources.get(law, source) != source:
            print(f"warning: The file of {law} has changed since then.", file=sys.stderr)
    return replace(experiment, law_sources=sources)


def _chosen(wanted: list[str] | None, labels: list[str]) -> list[str]:
    """Steps by their numbers or their kinds. A `set` takes no time, and so has no figures."""
    for word in wanted or ():
        if not any(word in (label, *label.split()) for label in labels):
            raise InputError(f"--steps: the mission has no step '{word}'. {suggest(word, labels)}")
    if wanted:
        return [label for label in labels if {label, *label.split()} & set(wanted)]
    return [label for label in labels if kind_of(label) != "set"] or labels


def _how_to_go_on(args: argparse.Namespace) -> str:
    words = ["multicopter-attitude", "experiment", "--out", str(args.out), *programs_of(args)]
    if args.steps:
        words.append(f"--steps={','.join(args.steps)}")
    if args.flights_per_battery:
        words.append(f"--flights-per-battery={args.flights_per_battery}")
    return f"To go on: {shlex.join(words)}"


def _write(args: argparse.Namespace, results: Results, steps: list[str], finished: bool) -> Result:
    # Imported here, so that bad input is refused quickly and the flights do not wait for SciPy.
    from multicopter_attitude.studies.experiments import figure, markup, summary, tables

    runs, markdown, latex, pdf = files = [args.out / name for name in OUTPUTS]
    summed = summary.summarise(results, steps)
    made = tables.tables_of(results, summed)
    texts = tables.runs_csv(results), markup.markdown(made), markup.latex(made)
    for path, text in zip((runs, markdown, latex), texts, strict=True):
        with replacing(path) as file:
            file.write(text)
    figure.draw(pdf, results.laws, summed)
    data: dict[str, Any] = {"finished": finished, "flights": len(results.flights)}
    data |= {"paired": results.paired, "notes": results.notes, "files": list(map(str, files))}
    data["steps"] = {
        step: {
            law: {
                "outcomes": own.outcomes,
                "means": {key: each._asdict() for key, each in own.means.items()},
                "differences": {key: each._asdict() for key, each in own.differences.items()},
            }
            for law, own in laws.items()
        }
        for step, laws in summed.items()
    }
    end = [f"Wrote {', '.join(OUTPUTS)} in {args.out}"] + [_how_to_go_on(args)] * (not finished)
    refusals = [f.result.reason for f in results.flights if f.result.outcome == "refused"]
    if unflown := 0 < len(refusals) == len(results.flights):
        end.append(f"Every flight was refused. {refusals[0]}")
    return Result(data, printable("\n".join([texts[1], *end])), ok=finished and not unflown)
