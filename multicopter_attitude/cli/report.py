"""`report`: explains one bag, or compares several, in one HTML page."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from multicopter_attitude.analysis.imbalance import Trim
from multicopter_attitude.analysis.page import render, split_repeats
from multicopter_attitude.analysis.recoveries import described
from multicopter_attitude.analysis.report import MEANS, Subject, scope_of, study
from multicopter_attitude.cli.bag_files import (
    add_body_arguments,
    frames_config,
    output_path,
    printable,
    replacing,
)
from multicopter_attitude.cli.common import Result
from multicopter_attitude.crazyflie.settings import AXES

_IDENTIFIED = ("delay", "motor_lag", "thrust_scale", "delay_uncertainty", "motor_lag_uncertainty")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bags",
        type=Path,
        nargs="+",
        metavar="BAG",
        help="a bag's directory or file, or Motive's CSV export; several overlay",
    )
    add_body_arguments(parser, ".html")


def run(args: argparse.Namespace) -> Result:
    """What went wrong in a flight is no failure of its report, so the exit status is 0."""
    config, out = frames_config(args), output_path(args.out, args.bags[0], ".html")
    with replacing(out) as file:
        subjects = study(args.bags, args.body, config)
        file.write(render(subjects))
    advised: set[str] = set()
    lines = [line for subject in subjects for line in _lines(subject, advised)]
    if any(subject.shift for subject in subjects):
        lines.append("Times are those on the plots, where the bags share one clock.")
    if scope := scope_of(subjects):
        lines += [scope, f"For means and spreads over repeats: {MEANS}"]
    lines += dict.fromkeys(
        f"{f'{subject.bag}: ' * (len(args.bags) > 1)}{note}"
        for subject in subjects
        for note in subject.notes
    )
    text = printable("\n".join([*lines, f"Report: {out}"]))
    return Result(_data(subjects) | {"out": str(out)}, text)


def _data(subjects: list[Subject]) -> dict[str, Any]:
    def where(subject: Subject) -> dict[str, str]:
        return {"body": subject.name, "bag": str(subject.bag)}

    def when(subject: Subject, time: float) -> dict[str, float]:
        return {"plot_time": round(time + subject.shift, 4)}

    results = [where(s) | s.identified._asdict() for s in subjects if s.identified]
    told = [result for result in results if result["delay"] is not None]
    return {
        "bodies": [subject.name for subject in subjects],
        "findings": [
            {"code": f.code, "time": round(f.time, 4), "text": f.text}
            | {"duration": round(f.duration, 4), "level": f.level, **where(subject)}
            | {"settings": dict(f.settings), **when(subject, f.time)}
            for subject in subjects
            for f in subject.findings
        ],
        "identified": next(iter(told + results), dict.fromkeys(_IDENTIFIED)),
        "identified_by_body": results,
        "trims": [where(s) | _trim(t) | when(s, t.time) for s in subjects for t in s.trims],
        "upsets": [where(s) | u._asdict() | when(s, u.time) for s in subjects for u in s.upsets],
        "errors": [where(subject) | row for subject in subjects for row in subject.errors],
        "shared_stretch": subjects[0].shared,
        "shared_errors": [where(s) | row for s in subjects for row in s.shared_errors],
        "poses": [where(subject) | subject.poses for subject in subjects],
    }


def _trim(trim: Trim) -> dict[str, Any]:
    data: dict[str, Any] = {"time": round(trim.time, 4)}
    for axis, value, doubt, known in zip(AXES, trim.value, trim.doubt, trim.known, strict=True):
        data[axis] = round(value, 4) if known else None
        data[f"{axis}_uncertainty"] = round(doubt, 4) if known else None
    return data


def _lines(subject: Subject, advised: set[str]) -> Iterator[str]:
    """`advised` holds the advice that an earlier body got, which is not repeated."""

    def line(time: float, text: str) -> str:
        own = f" In its own bag this is at {time:.2f} s." * bool(subject.shift)
        return f"{time + subject.shift:9.2f} s  {text}{own}"

    shown, rest = split_repeats(subject.findings)
    yield f"{subject.label}:" + ("" if shown else " nothing wrong was found.")
    for finding in shown:
        yield line(finding.time, finding.what if finding.advice in advised else finding.text)
    advised.update(finding.advice for finding in shown)
    if rest:
        yield f"  The page has {len(rest)} more of these kinds."
    for result in subject.upsets:
        yield line(result.time, described(result))
    for row in subject.compared_errors:
        seconds = f"{row['seconds']:.1f} s"
        if subject.shared:
            part = subject.mishap or len(subject.compared_errors) > 1
            seconds = f"{seconds} of the shared stretch" if part else f"the shared {seconds}"
        yield (
            f"  {row['controller']} flew {seconds} with RMS errors of "
            f"{row['rms_position_m']:.3f} m, {row['rms_tilt_deg']:.1f}° in tilt and "
            f"{row['rms_yaw_deg']:.1f}° in yaw."
        )
    if subject.errors and not subject.compared_errors:
        yield f"  {subject.law} did not fly in the shared stretch."
    if subject.identified and subject.identified.attempted:
        yield f"  {subject.identified.text}"
        if subject.identified.yaml:
            yield f"\n{subject.identified.yaml}"
