"""Makes an experiment of bags that were flown without one."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.analysis.step_figures import WHOLE_FLIGHT, StepResult
from multicopter_attitude.analysis.steps import NOT_REACHED, FlightSteps, flights_in, steps_of
from multicopter_attitude.analysis.upsets import TOGETHER
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.bag.series import text_at
from multicopter_attitude.config import flatten
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import ASSIGNMENT
from multicopter_attitude.studies.experiments.design import MAX_FLIGHTS, MAX_LAWS
from multicopter_attitude.studies.experiments.results import (
    FlightResult,
    Results,
    cycles_of,
    over_shared_times,
    warnings_of,
)
from multicopter_attitude.studies.workers import Workers

_SET_LATER = "parameters set in flight"
_BESIDE_THE_POINT = ("controller", "spare_controllers", "bag", "mission", "sim.udp_port")


class _Recorded(NamedTuple):
    flight: FlightResult
    """Its `draws` are all its parameters."""
    whole: FlightSteps
    start: int


def tabulate(paths: Sequence[Path], laws: Sequence[str], vehicle: str | None) -> Results:
    """`laws` puts them in order. By default it is that of the bags."""
    if len(paths) > MAX_FLIGHTS:
        raise InputError(f"--bags takes at most {MAX_FLIGHTS} bags, not {len(paths)}.")
    with Workers(len(paths), unit="bag") as workers:
        found = [*itertools.chain(*workers.map(partial(_read, vehicle=vehicle), paths))]
    flights = [each.flight for each in found]
    _refuse_mixtures(paths, flights)
    flown = list(dict.fromkeys(flight.law for flight in flights))
    for law in (law for law in laws if law not in flown):
        raise InputError(f"--laws: no bag was flown with '{law}'. {suggest(law, flown)}")
    laws = list(dict.fromkeys([*laws, *flown]))
    if len(laws) > MAX_LAWS:
        raise InputError(f"The bags have {len(laws)} laws, and a table takes at most {MAX_LAWS}.")
    notes = warnings_of(flights)
    if any(step.label == WHOLE_FLIGHT for flight in flights for step in flight.result.steps):
        notes.append("Not every bag has recorded its steps, so the figures are for whole flights.")
        flights = [each.flight._replace(result=each.whole) for each in found]
    steps = _steps(flights)
    mission, simulated = flights[0].draws["mission"], flights[0].draws["sim.enabled"]
    varied = _varied(flights)
    flights = [
        f._replace(draws={key: f.draws.get(key) for key in varied}, result=_padded(f.result, steps))
        for _, f in sorted(zip(found, flights, strict=True), key=lambda pair: pair[0].start)
    ]
    flights, paired = _numbered(over_shared_times(flights), laws)
    how = "simulated" if simulated else "real"
    title = f"{len(flights)} recorded flights{f' of the mission {mission}' * bool(mission)}, {how}."
    return Results(title, laws, steps, flights, paired, _what_varied(varied, paired, how) + notes)


def _read(path: Path, advance: Callable[[float], None], vehicle: str | None) -> list[_Recorded]:
    advance(0.0)
    bag = open_bag(path)
    cycles, found = cycles_of(bag, vehicle), []
    if cycles.body.in_mode(modes.POWERED, cycles.times[:1]).any():
        raise InputError(
            f"{path} begins in the air, so its steps are not whole. `report` compares such a "
            "bag with others over the stretch that they share."
        )
    for during in flights_in(cycles.body):
        result, whole = (steps_of(cycles, steps, None, during) for steps in ((), [WHOLE_FLIGHT]))
        parameters = flatten(cycles.config) | {_SET_LATER: _set_later(cycles, during[1])}
        facts = str(path.resolve()), parameters, result, bag.code_hash, bool(bag.damage)
        found.append(_Recorded(FlightResult(_law(cycles, *during), 0, *facts), whole, bag.start))
    advance(1.0)
    return found


def _law(cycles: Cycles, start: float, stop: float) -> str:
    """A law that has failed keeps the flight, although the default one flew on."""
    body, times = cycles.body, cycles.times
    failures = (t - TOGETHER for t, e in body.events if e.code == "controller_failed" and t > start)
    stop = min(next(failures, stop), stop)
    laws = text_at(body.laws, times[cycles.flying & (start <= times) & (times < stop)])
    flown = " then ".join(law for law, _ in itertools.groupby(laws) if law)
    return flown or text_at(body.laws, np.array([stop]))[0] or cycles.config.controller


def _set_later(cycles: Cycles, stop: float) -> str:
    """The parameters besides the law that had been set by the last take-off or in its flight."""
    until = cycles.times[cycles.flying & (cycles.times < stop)].max(initial=0.0)
    texts = [e.text for time, e in cycles.body.events if e.code == "parameters" and time <= until]
    values = dict(pair for text in texts for pair in ASSIGNMENT.findall(text))
    return "; ".join(f"{key} = {value}" for key, value in values.items() if key != "controller")


def _refuse_mixtures(paths: Sequence[Path], flights: list[FlightResult]) -> None:
    ((path, count),) = Counter(path.resolve() for path in paths).most_common(1)
    if count > 1:
        raise InputError(f"--bags has {path} twice.")
    first = flights[0]
    for flight in flights:
        if flight.draws["sim.enabled"] != first.draws["sim.enabled"]:
            raise InputError(f"Of {first.bag} and {flight.bag}, one is simulated and one is real.")
        if flight.draws["mission"] != first.draws["mission"]:
            raise InputError(
                f"{first.bag} flew the mission '{first.draws['mission']}', and {flight.bag} "
                f"flew '{flight.draws['mission']}'. A table compares flights of one mission."
            )


def _steps(flights: list[FlightResult]) -> list[str]:
    """A flight that failed lacks the later ones."""
    labels: dict[str, str] = {}
    for flight in flights:
        for label, *_ in flight.result.steps:
            if (known := labels.setdefault(label.partition(" ")[0], label)) != label:
                raise InputError(
                    f"{flight.bag} has the step '{label}' where another bag has '{known}'. A "
                    "table compares flights of one mission."
                )
    return sorted(labels.values(), key=lambda label: label.partition(" ")[0].zfill(9))


def _padded(result: FlightSteps, labels: list[str]) -> FlightSteps:
    steps = {step.label: step for step in result.steps}
    return result._replace(
        steps=[steps.get(label) or StepResult(label, NOT_REACHED, {}) for label in labels]
    )


def _varied(flights: list[FlightResult]) -> list[str]:
    keys = dict.fromkeys(key for flight in flights for key in flight.draws)
    return [
        key
        for key in keys
        if key not in _BESIDE_THE_POINT
        and any(flight.draws.get(key) != flights[0].draws.get(key) for flight in flights)
    ]


def _numbered(flights: list[FlightResult], laws: list[str]) -> tuple[list[FlightResult], bool]:
    """Flights pair up only if every law has met the same seeds, once each."""
    own = [[flight for flight in flights if flight.law == law] for law in laws]
    seeds: list[list[Any]] = [[flight.draws.get("sim.seed") for flight in each] for each in own]
    paired = None not in seeds[0] and all(sorted(s) == sorted(set(seeds[0])) for s in seeds)
    return [
        flight._replace(repeat=1 + (seeds[0].index(flight.draws["sim.seed"]) if paired else index))
        for each in own
        for index, flight in enumerate(each)
    ], paired


def _what_varied(varied: list[str], paired: bool, how: str) -> list[str]:
    if not varied:
        same = ", and so the same noise" * (how == "simulated")
        return [f"All flights had the same parameters{same}."]
    notes = [f"Besides the law, these differ between the flights: {', '.join(varied)}."]
    return notes + ["Flights with the same seed are paired."] * paired
