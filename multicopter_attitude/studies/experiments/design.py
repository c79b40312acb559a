"""What an experiment flies: its laws, its repeats, and the draws that the laws share."""

import random
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.values import OWN_PREFIX, SPECS, checked, number
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.errors import InputError

MAX_LAWS, MAX_FLIGHTS = 10, 5000
SIMULATED, LIVE, LAB = "simulated", "simulated on live nodes", "real"


class Run(NamedTuple):
    """One flight."""

    name: str
    law: str
    repeat: int
    draws: dict[str, Any]
    """The parameters that each repeat has to itself."""


@dataclass(frozen=True)
class Experiment:
    """All that is needed to fly it again, in the form in which experiment.json holds it."""

    kind: str
    """SIMULATED, LIVE or LAB."""
    laws: list[str]
    repeats: int
    vary: dict[str, list[float]]
    """The lowest and the highest value of each parameter that is drawn."""
    mission: dict[str, str]
    """The text of the mission's file and then of its trajectories, by file name."""
    vehicle: str
    parameters: dict[str, Any]
    law_sources: dict[str, str]
    """The module of each of the user's own laws."""

    def __post_init__(self) -> None:
        if not 0 < len(self.laws) <= MAX_LAWS:
            raise InputError(f"--laws takes 1 to {MAX_LAWS} laws, as in --laws A,B.")
        if twice := [law for law in self.laws if self.laws.count(law) > 1]:
            raise InputError(f"--laws has '{twice[0]}' twice.")
        if not 0 < self.repeats <= MAX_FLIGHTS // len(self.laws):
            raise InputError(
                f"--repeats must be from 1 to {MAX_FLIGHTS // len(self.laws)}, not "
                f"{self.repeats}: an experiment has at most {MAX_FLIGHTS} flights."
            )

    @cached_property
    def base(self) -> Config:
        return changed(Config(self.vehicle), self.parameters)

    def runs(self) -> list[Run]:
        """In the order of flying. Each repeat has every law once, so that a drift favours none.

        A repeat's draws depend on the seed and its number alone, so more can be added later.
        """
        seed, runs = self.parameters["sim.seed"], []
        for repeat in range(1, self.repeats + 1):
            draws: dict[str, Any] = {}
            if self.kind != LAB:
                draws["sim.seed"] = random.Random(f"{seed} {repeat}").getrandbits(31)
            for key, (low, high) in self.vary.items():
                generator = random.Random(f"{seed} {repeat} {key}")
                values = [generator.uniform(low, high) for _ in range(_size(key) or 1)]
                draws[key] = values if _size(key) else values[0]
            order = sorted(
                self.laws, key=lambda law: random.Random(f"{seed} {repeat} {law}").random()
            )
            runs += [Run(self._name(law, repeat), law, repeat, draws) for law in order]
        return runs

    def config_of(self, run: Run) -> Config:
        values = {"controller": run.law, **run.draws}
        if any(key.startswith(OWN_PREFIX) for key in (*self.parameters, *self.vary)):
            # Or a parameter that is meant for another of the user's laws would be refused.
            own = [law for law in self.laws if law not in BUILT_IN_LAWS]
            values["spare_controllers"] = [*self.base.spare_controllers, *own]
        try:
            return changed(self.base, values)
        except InputError as error:
            raise InputError(f"--vary, in repeat {run.repeat}: {error}") from None

    def _name(self, law: str, repeat: int) -> str:
        """A folder's name. The law's number tells apart those that differ only in their marks."""
        plain = re.sub(r"\W", "_", law, flags=re.ASCII)[-60:]
        return f"{repeat:03}_{plain}" + (f"_{self.laws.index(law) + 1}" if plain != law else "")


def parse_ranges(texts: Sequence[str]) -> dict[str, list[float]]:
    """Of `--vary KEY=LOW:HIGH`."""
    ranges: dict[str, list[float]] = {}
    for text in texts:
        key, _, ends = (part.strip() for part in text.partition("="))
        try:
            if ends.count(":") != 1:
                raise InputError("write KEY=LOW:HIGH, as in sim.delay=0.01:0.04.")
            if key in ranges:
                raise InputError(f"'{key}' is varied twice.")
            ranges[key] = _range(key, ends.split(":"))
        except InputError as error:
            raise InputError(f"--vary {text}: {str(error).strip().rstrip('.')}.") from None
    return ranges


def _range(key: str, ends: list[str]) -> list[float]:
    if key in SPECS and not (_size(key) or isinstance(SPECS[key].default, float)):
        raise InputError(f"'{key}' is not a quantity that can be drawn from a range")
    try:
        low, high = map(number, ends)
    except InputError as error:
        raise InputError(f"each end {error}") from None
    for end in (low, high):
        checked(key, [end] * _size(key) or end)
    if not low < high:
        raise InputError("LOW must be below HIGH. For a fixed value, use --set")
    return [low, high]


def _size(key: str) -> int:
    """How many numbers a list has, each of which is drawn by itself. It is 0 for anything else."""
    if key not in SPECS or not isinstance(default := SPECS[key].default, tuple):
        return 0
    return SPECS[key].size or (len(default) if default and isinstance(default[0], float) else 0)
