"""Flies an experiment's simulations on all cores, and measures each of its bags."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from multicopter_attitude.analysis.steps import steps_of
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.config import Config
from multicopter_attitude.config.values import unit_of
from multicopter_attitude.errors import InputError
from multicopter_attitude.missions.files import Mission
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.studies.experiments.design import LAB, SIMULATED, Experiment, Run
from multicopter_attitude.studies.experiments.folder import ExperimentFolder
from multicopter_attitude.studies.experiments.results import (
    FlightResult,
    Results,
    cycles_of,
    over_shared_times,
    warnings_of,
    without_figures,
)
from multicopter_attitude.studies.workers import Workers


class _Job(NamedTuple):
    folder: ExperimentFolder
    run: Run
    config: Config
    mission: Mission


def complete(folder: ExperimentFolder, experiment: Experiment, mission: Mission) -> Results:
    """Simulates what is missing. Of a live experiment, it takes the flights that there are."""
    runs = experiment.runs()
    ready = [run for run in runs if experiment.kind == SIMULATED or folder.outcome(run)]
    jobs = [_Job(folder, run, experiment.config_of(run), mission) for run in ready]
    with Workers(len(jobs), unit="flight") as workers:
        flights = over_shared_times(workers.map(_fly_and_measure, jobs))
    flights.sort(key=lambda flight: (experiment.laws.index(flight.law), flight.repeat))
    notes = [*_what_varied(experiment, mission), *warnings_of(flights)]
    if len(ready) < len(runs):
        notes.append(f"Only {len(ready)} of its {len(runs)} flights have been flown so far.")
    notes += _set_aside(folder, runs)
    count = f"{experiment.repeats} flight{'s' * (experiment.repeats > 1)} for each law"
    how = "flown by a real vehicle" if experiment.kind == LAB else experiment.kind
    title = f"The mission {mission.name}, with {count}, {how}."
    return Results(title, experiment.laws, mission.labels, flights, True, notes)


def _fly_and_measure(job: _Job, advance: Callable[[float], None]) -> FlightResult:
    folder, run, _, mission = job
    told = folder.outcome(run) or _simulate(job, advance)
    path = folder.bag(run)
    flight = FlightResult(
        run.law,
        run.repeat,
        path.relative_to(folder.path).as_posix(),
        run.draws,
        without_figures(mission.labels, *told),
    )
    try:
        bag = open_bag(path)
        result = steps_of(cycles_of(bag), mission.labels, told)
        flight = flight._replace(result=result, code_hash=bag.code_hash, damaged=bool(bag.damage))
    except InputError:
        if told[0] == "landed":  # Any other flight may have ended before its first pose.
            raise
    advance(1.0)
    return flight


def _simulate(job: _Job, advance: Callable[[float], None]) -> tuple[str, str]:
    folder, run, config, mission = job

    def hear(vehicle: str, now: float, kind: str, value: Any) -> None:
        if kind == "diagnostic":
            advance(0.0)  # It raises once the experiment is interrupted.

    advance(0.0)
    folder.discard(run)
    claim_path(folder.bag(run))
    epoch = time.time_ns()
    bag = BagWriter(folder.bag(run), [config], epoch)
    try:
        flight = OfflineFlight([config], [mission], bag, hear, epoch)
        flight.run()
    finally:
        bag.close()
    pilot = flight.stacks[0].pilot
    assert pilot is not None
    folder.finish(run, pilot.outcome, pilot.reason, simulated=True)
    return pilot.outcome, pilot.reason


def _what_varied(experiment: Experiment, mission: Mission) -> list[str]:
    ranges = [
        f"{key} from {low:g} to {high:g} {unit_of(key)}".strip()
        for key, (low, high) in experiment.vary.items()
    ]
    drawn = [f"Each repeat drew {', '.join(ranges)}, uniformly."] * bool(ranges)
    if experiment.kind == LAB:
        return ["Each repeat flew every law once, in a shuffled order, on one vehicle.", *drawn]
    sim, own = experiment.base.sim, ["noise"]
    own += ["randomly unbalanced vehicle"] * (sim.condition == "random")
    if any(step.kind == "throw" for step in mission.steps):
        own += ["throw"] * (not (sim.throw_attitude and sim.throw_rate))
    varied = f"Each repeat had its own {' and its own '.join(own)}."
    if len(own) == 1 and not drawn:
        varied = (
            "Only the noise varied between repeats, on one vehicle, so the spread understates "
            "that of real flights."
        )
    return ["Within a repeat all laws had the same vehicle and the same seed.", varied, *drawn]


def _set_aside(folder: ExperimentFolder, runs: list[Run]) -> list[str]:
    """Or a law could be flown again and again until it got lucky."""
    counts: Counter[tuple[str, str]] = Counter()
    for run in runs:
        for path in folder.bags_set_aside(run):
            try:
                outcome = steps_of(cycles_of(open_bag(path))).outcome
            except InputError:
                outcome = "refused"
            if outcome != "refused":
                counts[run.law, outcome] += 1
    listed = ", ".join(f"{n} of {law} ({outcome})" for (law, outcome), n in sorted(counts.items()))
    return [f"These flights were set aside, and do not count: {listed}."] * bool(counts)
