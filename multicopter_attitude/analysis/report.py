"""Reduces bags to what a report shows."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from multicopter_attitude.analysis import comparison, plots
from multicopter_attitude.analysis.comparison import Stretch, Timing
from multicopter_attitude.analysis.error_table import error_rows, error_samples
from multicopter_attitude.analysis.finding import Finding
from multicopter_attitude.analysis.findings import findings_of
from multicopter_attitude.analysis.identify import Identification, identify
from multicopter_attitude.analysis.imbalance import Trim, trims_of
from multicopter_attitude.analysis.recoveries import UpsetResult, results_of
from multicopter_attitude.analysis.remembered import memory_curves
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.analysis.step_figures import kind_of
from multicopter_attitude.analysis.upsets import during
from multicopter_attitude.bag.bodies import load_bodies
from multicopter_attitude.bag.reader import Bag, open_bag
from multicopter_attitude.bag.series import Body, Changes, Series
from multicopter_attitude.config import Config
from multicopter_attitude.errors import InputError

MAX_BAGS, MAX_BODIES = 64, 64
MEANS = "multicopter-attitude experiment --bags BAG... --out DIR"
"""The command that gives means and spreads over repeats."""
MAX_POINTS = 450_000
"""In all curves together. It bounds the size of the page, and the time to draw it."""


@dataclass
class Subject:
    """One body of one bag. Times count from the start of that bag."""

    label: str
    name: str
    bag: Path
    start: int
    """The bag's, in nanoseconds on the recorder's clock."""
    end: float
    first_thrust: float | None
    findings: list[Finding]
    curves: list[plots.Curve]
    modes: Changes
    laws: Changes
    changes: Changes
    """Parameters that were set in flight."""
    errors: list[dict[str, Any]]
    """A row for each law that flew."""
    poses: dict[str, Any]
    parameters: dict[str, Any]
    identified: Identification | None
    trims: list[Trim] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Sentences on how the body was read."""
    upsets: list[UpsetResult] = field(default_factory=list)
    shared_errors: list[dict[str, Any]] = field(default_factory=list)
    """As `errors`, but of the `shared` stretch alone."""
    steps: Changes = field(default_factory=list)
    timing: Timing | None = None
    shift: float = 0.0
    """Add it to a time of the bag to get that on the plots."""
    shared: Stretch | None = None
    """The time on the plots over which the bags of a comparison are compared."""
    adrift: bool = False
    """It was flown again, and its place on the shared clock is unknown."""

    @property
    def compared_errors(self) -> list[dict[str, Any]]:
        """Those that the page and the text lead with."""
        return self.shared_errors if self.shared else self.errors

    @property
    def mishap(self) -> str:
        """What cut the flight short, with the time on the plots."""
        found = self.timing and self.timing.mishap
        return f"{found.codes} at {found.time + self.shift:.2f} s" if found else ""

    @property
    def law(self) -> str:
        """Those that flew, or else the one that was set. Another lab's body has none."""
        flown = [row["controller"] for row in self.errors]
        return " then ".join(flown or [law for _, law in self.laws[-1:]])

    @property
    def title(self) -> str:
        return f"{self.label} · {self.law}" if self.law else self.label


def study(paths: Sequence[Path], name: str | None, config: Config | None) -> list[Subject]:
    """One bag at a time, so that only one is in memory."""
    if len(paths) > MAX_BAGS:
        raise InputError(
            f"A report takes at most {MAX_BAGS} bags, not {len(paths)}. For a table of more, "
            f"use `{MEANS}`."
        )
    bags = [open_bag(path) for path in paths]
    groups: list[list[Subject]] = []
    # Each cycle's errors wait on disk until the last bag has told which stretch is shared.
    with tempfile.TemporaryFile() as spool:
        for bag, title in zip(bags, _titles([bag.path for bag in bags]), strict=True):
            bodies = load_bodies(bag, name, config)
            if sum(map(len, groups)) + len(bodies) > MAX_BODIES:
                raise InputError(
                    f"A report takes at most {MAX_BODIES} bodies. Choose one with --body, such as "
                    f"'{bodies[0].name}'."
                )
            most = MAX_POINTS // (len(bags) * len(bodies) * plots.CURVES_PER_BODY)
            groups.append(own := _subjects(bag, bodies, most, spool if len(bags) > 1 else None))
            for subject in own if len(bags) > 1 else ():
                subject.label = title if len(own) == 1 else f"{title}: {subject.name}"
        _compare(groups, spool)
    return [subject for group in groups for subject in group]


def scope_of(subjects: Sequence[Subject]) -> str:
    """Says what the errors of a comparison cover. It is empty where nothing is compared."""
    flown = [subject for subject in subjects if subject.errors]
    if not flown or not (shared := flown[0].shared):
        apart = len({subject.bag for subject in flown}) > 1
        return "These flights share no stretch of time, so each one's errors are its own." * apart
    spans = {
        s.label: (s.timing.flown[0] + s.shift, s.timing.flown[1] + s.shift)
        for s in flown
        if s.timing and s.timing.flown
    }
    short = [s.label for s in flown if s.mishap and spans[s.label][1] < shared[1] - 0.05]
    text = (
        f"The errors are those from {shared[0]:.2f} to {shared[1]:.2f} s on the plots, the "
        f"stretch that {'the other' if short else 'all the'} flights share."
    )
    if short:
        text = f"These failed early, so their errors cover less: {_listed(short)}. {text}"
    for end, verb in enumerate(("begins with the start", "stops with the end")):
        misses = {label: abs(s[end] - shared[end]) for label, s in spans.items()}
        if max(miss for label, miss in misses.items() if not end or label not in short) > 1.0:
            text += f" It {verb} of '{min(misses, key=misses.__getitem__)}'."
    if lost := [subject.label for subject in flown if subject.adrift]:
        text += (
            f" This may not be fair to {_listed(lost)}: a flight that begins in the air needs its "
            "source in the report, to find its place in time."
        )
    return text


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(f"'{label}'" for label in labels)


def _subjects(bag: Bag, bodies: list[Body], most: int, spool: IO[bytes] | None) -> list[Subject]:
    """It empties `bodies`, so that each is freed when it is done."""
    poses, subjects = {body.name: body.poses for body in bodies}, []
    while bodies:
        with np.errstate(all="ignore"):  # Bags hold NaN and worse, on purpose or not.
            subjects.append(_subject(bag, bodies.pop(0), poses, most, spool))
    if bag.damage:
        what = f"The bag is damaged. {' '.join(bag.damage)}"
        advice = "The report covers what survives."
        subjects[0].findings.append(Finding("bag_damaged", subjects[-1].end, what, advice))
    return subjects


def _compare(groups: list[list[Subject]], spool: IO[bytes]) -> None:
    """Puts the bags on one clock, and cuts their errors to the stretch that they share."""
    timings = [[subject.timing for subject in group if subject.timing] for group in groups]
    shifts = comparison.shifts_of(timings)
    shared = comparison.stretch_of(timings, shifts)
    spool.seek(0)
    for group, own_timings, shift in zip(groups, timings, shifts, strict=True):
        others = [timing for bag in timings if bag is not own_timings for timing in bag]
        adrift = comparison.adrift(own_timings, others)
        for subject in group:
            subject.shift, subject.shared, subject.adrift = shift, shared, adrift
            if shared and subject.errors:
                laws = [row["controller"] for row in subject.errors]
                own = (shared[0] - shift, shared[1] - shift)
                with np.errstate(all="ignore"):
                    subject.shared_errors = error_rows(laws, np.load(spool), own)


def _titles(paths: list[Path]) -> list[str]:
    """The shortest kind of name that tells the bags apart."""
    for names in ([path.resolve().name for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{path} ({number})" for number, path in enumerate(paths, 1)]


def _subject(
    bag: Bag, body: Body, poses: dict[str, Series], most: int, spool: IO[bytes] | None
) -> Subject:
    others = {name: series for name, series in poses.items() if name != body.name}
    track = Track(body)
    cycles = Cycles(body, body.config) if body.config else None
    trims = list(trims_of(cycles)) if cycles else []
    return Subject(
        label=body.name,
        name=body.name,
        bag=bag.path,
        start=bag.start,
        end=body.end,
        first_thrust=cycles.first_thrust if cycles else None,
        findings=findings_of(track, cycles, trims, others),
        curves=[
            *plots.curves_of(track, cycles, most),
            *plots.paths_of(track, cycles, most),
            *memory_curves(body, plots.LOG_SILENCE, most),
        ],
        modes=body.modes,
        laws=body.laws,
        changes=[(time, str(e.text)) for time, e in body.events if e.code == "parameters"],
        errors=_errors(cycles, spool) if cycles else [],
        poses=_pose_facts(track, bag.start),
        parameters=bag.parameters.get(body.name, {}) if cycles else {},
        identified=_identified(track, cycles) if cycles else None,
        trims=trims,
        notes=body.notes,
        upsets=results_of(track, cycles) if cycles else [],
        steps=body.steps,
        timing=comparison.timing_of(cycles) if cycles else None,
    )


def _identified(track: Track, cycles: Cycles) -> Identification:
    """A push is a force that no command explains, and a payload would pass for weak motors."""
    poses, times = track.good, cycles.sent.times
    sent = cycles.sent.rows(~during(cycles.upsets, times) & (times < cycles.loaded_at))
    places, attitudes = poses.values[:, :3], poses.values[:, 3:]
    found = identify(sent.times, sent.values[:, 0], poses.times, places, attitudes, cycles.config)
    if not found.attempted and any(kind_of(step) == "multisine" for _, step in cycles.body.steps):
        text = "The multisine was too short or too weak to identify the vehicle. It needs 10 s."
        found = found._replace(text=text, attempted=True)
    if found.delay is None and cycles.loaded_at < math.inf:
        return found._replace(text=f"{found.text} Only what came before the payload counts.")
    return found


def _errors(cycles: Cycles, spool: IO[bytes] | None) -> list[dict[str, Any]]:
    laws, samples = error_samples(cycles)
    if spool and laws:
        np.save(spool, samples)
    return error_rows(laws, samples)


def _pose_facts(track: Track, start: int) -> dict[str, Any]:
    body, poses = track.body, track.body.poses
    stamps = "not usable"
    if not poses.stamps.any():
        stamps = "all zero"
    elif track.stamp_steps is not None:
        behind = float(np.median(poses.times - 1e-9 * (poses.stamps - start)))
        size, unit = next(u for u in _UNITS if abs(behind) >= u[0] or u[1] == "ms")
        stamps = f"{abs(behind) / size:.1f} {unit} {'ahead' if behind < -5e-5 else 'behind'}"
    return {
        "topic": body.topic,
        "count": len(poses.times),
        "used": len(track.good.times),
        "rate_hz": 1.0 / track.period if len(poses.times) > 1 else math.nan,
        "longest_gap_s": float(np.diff(track.good.times).max(initial=0.0)),
        "with_attitude": int(body.oriented.sum()),
        "stamps": stamps,
        "notes": body.notes,
    }


_UNITS = ((86400.0, "days"), (3600.0, "h"), (1.0, "s"), (1e-3, "ms"))
