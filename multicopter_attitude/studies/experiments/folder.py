"""An experiment's folder. A flight counts once its outcome is on file, which is written last."""

import contextlib
import fcntl
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from multicopter_attitude import __version__
from multicopter_attitude.code_hash import code_hash
from multicopter_attitude.config import flatten
from multicopter_attitude.errors import InputError
from multicopter_attitude.studies.experiments.design import Experiment, Run

FORMAT_VERSION = 1
DESIGN = "experiment.json"
OUTPUTS = ("runs.csv", "table.md", "table.tex", "figure.pdf")
_OPTIONS = {"kind": "--lab or --sim", "mission": "the mission", "vehicle": "the vehicle"}


class ExperimentFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def is_begun(self) -> bool:
        return (self.path / DESIGN).exists()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        handle = os.open(self.path, os.O_RDONLY)
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another experiment is running in {self.path}.") from None
            yield
        finally:
            os.close(handle)

    def read(self) -> Experiment:
        file = self.path / DESIGN
        if not self.is_begun:
            raise InputError(f"{self.path} holds no {DESIGN}. Give --mission and --laws.")
        data = _read_json(file)
        if data.get("format_version") != FORMAT_VERSION:
            raise InputError(f"{file}: this release reads format {FORMAT_VERSION} only.")
        try:
            experiment = Experiment(**data["experiment"])
            experiment.config_of(experiment.runs()[0])
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{file} is damaged: {error}") from None
        return experiment

    def begin(self, experiment: Experiment) -> None:
        """One that is there already may gain laws and repeats, and must otherwise be the same."""
        if self.is_begun:
            if (stored := self.read()) == experiment:
                return
            if difference := _difference(stored, experiment):
                raise InputError(
                    f"{self.path} holds another experiment: {difference}. Name a new folder, or "
                    "give --out alone to go on with that one."
                )
        else:
            self.refuse_strangers((*OUTPUTS, "bags", "outcomes"))
        made_by = {"package_version": __version__, "code_hash": code_hash()}
        data = {"format_version": FORMAT_VERSION, **made_by, "experiment": asdict(experiment)}
        _write_json(self.path / DESIGN, data)

    def bag(self, run: Run) -> Path:
        return self.path / "bags" / run.name

    def outcome(self, run: Run) -> tuple[str, str] | None:
        """With its reason. None if the flight is still to be flown."""
        try:
            data = _read_json(self._outcome_file(run))
        except (FileNotFoundError, InputError):
            return None
        if not self.bag(run).is_dir() or data.get("bytes", self._size(run)) != self._size(run):
            return None
        return str(data.get("outcome")), str(data.get("reason"))

    def finish(self, run: Run, outcome: str, reason: str, simulated: bool = False) -> None:
        """A simulation is flown again if its bag changes in size, as a power cut can make it."""
        size = {"bytes": self._size(run)} if simulated else {}
        _write_json(self._outcome_file(run), {"outcome": outcome, "reason": reason, **size})

    def refuse_strangers(self, names: Iterable[str]) -> None:
        for name in names:
            if (self.path / name).exists():
                raise InputError(f"{self.path / name} would be overwritten. Name a new folder.")

    def discard(self, run: Run) -> None:
        """For a simulation that was cut short, which comes out the same when it is flown again."""
        self._outcome_file(run).unlink(missing_ok=True)
        if self.bag(run).exists():
            shutil.rmtree(self.bag(run))

    def set_aside(self, run: Run) -> None:
        """A live flight cannot be had again, so its bag is kept, and the table tells of it."""
        if self.bag(run).exists():
            aside = self.path / "set_aside"
            aside.mkdir(exist_ok=True)
            places = (aside / f"{run.name}.{number}" for number in range(1, 10**6))
            self.bag(run).rename(next(place for place in places if not place.exists()))
        self._outcome_file(run).unlink(missing_ok=True)

    def bags_set_aside(self, run: Run) -> list[Path]:
        return sorted(self.path.glob(f"set_aside/{run.name}.*"))

    def _size(self, run: Run) -> int:
        return sum(file.stat().st_size for file in self.bag(run).glob("*.mcap"))

    def _outcome_file(self, run: Run) -> Path:
        return self.path / "outcomes" / f"{run.name}.json"


def _difference(old: Experiment, new: Experiment) -> str:
    before, now = (json.loads(json.dumps(asdict(each))) for each in (old, new))
    for name, option in _OPTIONS.items():
        if before[name] != now[name]:
            return f"{option} differs"
    if before["vary"] != now["vary"]:
        return "--vary differs"
    if new.laws[: len(old.laws)] != old.laws or new.repeats < old.repeats:
        return f"it has the laws {','.join(old.laws)} and {old.repeats} repeats, and can only grow"
    for law, source in old.law_sources.items():
        if new.law_sources.get(law) != source:
            return f"the file of {law} has changed since"
    # A later release has parameters that this file lacks.
    values = json.loads(json.dumps(flatten(old.base)))
    for key in values.keys() | now["parameters"].keys():
        if (was := values.get(key)) != (is_now := now["parameters"].get(key)):
            return f"'{key}' was {was}, and is now {is_now}"
    return ""


def _read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (ValueError, TypeError) as error:
        raise InputError(f"{file} is damaged: {error}") from None


def _write_json(file: Path, data: Any) -> None:
    file.parent.mkdir(exist_ok=True)
    draft = file.with_name(f".{file.name}")
    draft.write_text(json.dumps(data, indent=1) + "\n")
    draft.replace(file)
