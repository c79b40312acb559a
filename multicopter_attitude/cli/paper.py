"""`paper`: computes and draws the results of the paper's sections IV and V."""

import argparse
from pathlib import Path
from typing import Any

from tqdm import tqdm

from multicopter_attitude.cli import study
from multicopter_attitude.cli.common import Result
from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.files import read_entries, sets_for
from multicopter_attitude.config.shipped import config_folder
from multicopter_attitude.control.laws import LAWS
from multicopter_attitude.errors import InputError
from multicopter_attitude.studies import paper_cases, paper_flights, paper_plots
from multicopter_attitude.studies.paper_flights import RUNS, TAKEOFF_LAWS, Flown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Parameters apply to the flights of section V, over the paper's gains and its ideal "
        "vehicle. Section IV has its own gains."
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/paper"),
        metavar="DIR",
        help="where to write the figures (default: out/paper)",
    )
    study.add_vehicle_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    config = study.load_vehicle(args)
    given = sets_for(read_entries(args.params, args.set), config.name)
    gains = sets_for(read_entries([config_folder() / "gains" / "paper.yaml"], ()), config.name)
    config = changed(config, gains | {"sim.condition": "ideal"} | given)
    study.prepare_folder(args.out)
    with tqdm(total=RUNS * (1 + len(TAKEOFF_LAWS)), unit="flight") as progress:
        thrown = _fly(config, "throw", config.controller, progress)
        takeoffs = {law: _fly(config, "yaw_takeoff", law, progress) for law in TAKEOFF_LAWS}
    parts = [_cases(args.out), _takeoffs(takeoffs, args.out), _throws(config, thrown, args.out)]
    files = [str(args.out / f"{key}.png") for part in parts for key in part.data]
    return Result(
        {key: value for part in parts for key, value in part.data.items()} | {"files": files},
        "\n\n".join([*(part.text for part in parts), f"Wrote {', '.join(files)}"]),
    )


def _fly(config: Config, mission: str, law: str, progress: Any) -> list[Flown]:
    runs = []
    for index in range(RUNS):
        runs.append(flown := paper_flights.fly(config, mission, law, index))
        if not flown.cycles:
            raise InputError(f"With these parameters '{mission}' does not start. {flown.reason}")
        progress.update()
    return runs


def _cases(out: Path) -> Result:
    responses = {
        name: {law: paper_cases.respond(paper_cases.paper_law(law), case) for law in LAWS}
        for name, case in paper_cases.CASES.items()
    }
    paper_plots.draw_cases(out / "cases.png", responses)
    data = {
        name: {law: paper_cases.summary(response) for law, response in by_law.items()}
        for name, by_law in responses.items()
    }
    rows = [["Section IV", "Peak error, °", "Error < 10°, s", "Tilt < 5°, s", "Peak yaw, rad/s²"]]
    for name, by_law in data.items():
        rows += [[f"{name:5}{law}", *_cells(figures)] for law, figures in by_law.items()]
    return Result({"cases": data}, study.table(rows))


def _takeoffs(takeoffs: dict[str, list[Flown]], out: Path) -> Result:
    paper_plots.draw_takeoffs(out / "takeoffs.png", takeoffs)
    data = {law: list(map(paper_flights.takeoff_summary, runs)) for law, runs in takeoffs.items()}
    rows = [["Section V-A", "Outcome", "Stray, m", "Peak tilt, °", "From the goal, m"]]
    rows += [[law, *_cells(figures)] for law, runs in data.items() for figures in runs]
    return Result({"takeoffs": data}, study.table(rows))


def _throws(config: Config, thrown: list[Flown], out: Path) -> Result:
    free = [paper_flights.recovery(config, flown.cycles) for flown in thrown]
    held = paper_flights.with_heading_held(config, thrown)
    paper_plots.draw_throws(
        out / "throws.png",
        {"Throw mode: any heading will do": free, "The same throws, to a set heading": held},
    )
    data: dict[str, list[dict[str, Any]]] = {
        "throw_mode": [
            {"outcome": flown.outcome, **paper_flights.recovery_summary(series)}
            for flown, series in zip(thrown, free, strict=True)
        ],
        "set_heading": [paper_flights.recovery_summary(series) for series in held],
    }
    rows = [["Section V-B", "Start tilt, °", "Peak rate, rad/s", "Tilt < 10°, s", "Error < 10°, s"]]
    rows += [[f"throw mode, {f['outcome']}", *_cells(f)[1:]] for f in data["throw_mode"]]
    rows += [["set heading", *_cells(figures)] for figures in data["set_heading"]]
    return Result({"throws": data}, study.table(rows))


def _cells(figures: dict[str, Any]) -> list[str]:
    return [v if isinstance(v, str) else study.figure(v, "never") for v in figures.values()]
