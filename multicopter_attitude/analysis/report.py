"""Reduces bags to what a report shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from multicopter_attitude.analysis import plots
from multicopter_attitude.analysis.finding import Finding
from multicopter_attitude.analysis.findings import findings_of
from multicopter_attitude.analysis.identify import Identification, identify
from multicopter_attitude.analysis.imbalance import Trim, trims_of
from multicopter_attitude.analysis.recoveries import UpsetResult, results_of
from multicopter_attitude.analysis.remembered import memory_curves
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.analysis.upsets import during
from multicopter_attitude.bag.bodies import load_bodies
from multicopter_attitude.bag.reader import Bag, open_bag
from multicopter_attitude.bag.series import Array, Body, Changes, Series, text_at
from multicopter_attitude.config import Config
from multicopter_attitude.errors import InputError

MAX_BAGS, MAX_BODIES = 16, 64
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


def study(paths: Sequence[Path], name: str | None, config: Config | None) -> list[Subject]:
    """One bag at a time, so that only one is in memory."""
    if len(paths) > MAX_BAGS:
        raise InputError(f"A report takes at most {MAX_BAGS} bags, not {len(paths)}.")
    bags = [open_bag(path) for path in paths]
    subjects: list[Subject] = []
    for bag, title in zip(bags, _titles([bag.path for bag in bags]), strict=True):
        bodies = load_bodies(bag, name, config)
        if len(subjects) + len(bodies) > MAX_BODIES:
            raise InputError(
                f"A report takes at most {MAX_BODIES} bodies. Choose one with --body, such as "
                f"'{bodies[0].name}'."
            )
        most = MAX_POINTS // (len(bags) * len(bodies) * plots.CURVES_PER_BODY)
        first = len(subjects)
        poses = {body.name: body.poses for body in bodies}
        while bodies:
            with np.errstate(all="ignore"):  # Bags hold NaN and worse, on purpose or not.
                subjects.append(_subject(bag, bodies.pop(0), poses, most))
        for subject in subjects[first:] if len(bags) > 1 else ():
            alone = len(subjects) - first == 1
            subject.label = title if alone else f"{title}: {subject.name}"
        if bag.damage:
            what = f"The bag is damaged. {' '.join(bag.damage)}"
            advice = "The report covers what survives."
            subjects[first].findings.append(Finding("bag_damaged", subjects[-1].end, what, advice))
    return subjects


def _titles(paths: list[Path]) -> list[str]:
    """The shortest kind of name that tells the bags apart."""
    for names in ([path.resolve().name for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{path} ({number})" for number, path in enumerate(paths, 1)]


def _subject(bag: Bag, body: Body, poses: dict[str, Series], most: int) -> Subject:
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
        errors=_errors(cycles) if cycles else [],
        poses=_pose_facts(track, bag.start),
        parameters=bag.parameters.get(body.name, {}) if cycles else {},
        identified=_identified(track, cycles) if cycles else None,
        trims=trims,
        notes=body.notes,
        upsets=results_of(track, cycles) if cycles else [],
    )


def _identified(track: Track, cycles: Cycles) -> Identification:
    """A push is a force that no command explains, and a payload would pass for weak motors."""
    poses, times = track.good, cycles.sent.times
    sent = cycles.sent.rows(~during(cycles.upsets, times) & (times < cycles.loaded_at))
    places, attitudes = poses.values[:, :3], poses.values[:, 3:]
    found = identify(sent.times, sent.values[:, 0], poses.times, places, attitudes, cycles.config)
    if found.delay is None and cycles.loaded_at < math.inf:
        return found._replace(text=f"{found.text} Only what came before the payload counts.")
    return found


def _errors(cycles: Cycles) -> list[dict[str, Any]]:
    laws = text_at(cycles.body.laws, cycles.times)
    laws[laws == ""] = cycles.config.controller
    measures = {
        "position_m": cycles.position_error.norm(),
        "tilt_deg": np.degrees(cycles.tilt_error),
        "yaw_deg": np.degrees(cycles.yaw_error),
        "torque_mNm": 1e3 * cycles.torque.norm(),
    }
    table = []
    for law in dict.fromkeys(laws[cycles.flying]):
        rows = cycles.flying & (laws == law)
        row = {"controller": law, "seconds": float(rows.sum() * cycles.states.period)}
        for name, values in measures.items():
            row[f"rms_{name}"], row[f"max_{name}"] = _rms_and_peak(values[rows])
        table.append(row)
    return table


def _rms_and_peak(values: Array) -> tuple[float, float]:
    sizes = np.abs(values[np.isfinite(values)])
    if not len(sizes):
        return math.nan, math.nan
    return float(np.sqrt(np.mean(sizes**2))), float(sizes.max())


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
