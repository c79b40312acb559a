"""A report as one HTML file that needs no network. All text from a bag is escaped here."""

import base64
import itertools
import json
import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from string import Template
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from multicopter_attitude import __version__
from multicopter_attitude.analysis.finding import EVENT, Finding
from multicopter_attitude.analysis.imbalance import Trim
from multicopter_attitude.analysis.plots import PANELS
from multicopter_attitude.analysis.recoveries import UpsetResult
from multicopter_attitude.analysis.report import Subject
from multicopter_attitude.analysis.upsets import RECOVERED
from multicopter_attitude.bag.series import Array, Changes
from multicopter_attitude.missions.airspace import describe

SHOWN_OF_A_KIND = 3
MAX_CHANGES = 2000
_ERRORS = {
    "controller": "Law",
    "seconds": "Flown, s",
    "rms_position_m": "Position RMS, m",
    "max_position_m": "Position max, m",
    "rms_tilt_deg": "Tilt RMS, °",
    "max_tilt_deg": "Tilt max, °",
    "rms_yaw_deg": "Yaw RMS, °",
    "max_yaw_deg": "Yaw max, °",
    "rms_torque_mNm": "Torque RMS, mN·m",
}
_UPSETS = (
    *("Release", "Kind", "Law", "Outcome", "Height lost, m", "To level, s", "Sideways, m"),
    *("Tilt, °", "Rate, rad/s", "Place, m", "Velocity, m/s", "Motors after, s"),
)
_POSES = {
    "topic": "Topic",
    "count": "Poses",
    "used": "Usable",
    "with_attitude": "With attitude",
    "rate_hz": "Rate, Hz",
    "longest_gap_s": "Longest gap, s",
    "stamps": "Stamps against the recorder's clock",
}


class _Markup(str):
    """A table's cell that is HTML already."""


def render(subjects: Sequence[Subject]) -> str:
    files = resources.files(__package__)
    bags = list(dict.fromkeys(subject.bag for subject in subjects))
    shifts = _shifts(subjects)
    data = {
        "panels": _panels(subjects),
        "subjects": [_drawn(s, shift) for s, shift in zip(subjects, shifts, strict=True)],
    }
    seconds = max(subject.end for subject in subjects)
    names = ", ".join(dict.fromkeys(subject.name for subject in subjects))
    note = " Bags are shifted to meet at their first thrust, or where one was flown again."
    return Template(files.joinpath("page.html").read_text("utf-8")).substitute(
        title=escape(", ".join(bag.resolve().name for bag in bags)),
        summary=escape(f"{names} · {seconds:.1f} s · multicopter_attitude {__version__}"),
        findings=_findings(subjects, shifts) + _notes(subjects),
        upsets=_upsets(subjects, shifts),
        errors=_errors(subjects),
        identified=_trims(subjects) + _identified(subjects),
        shifted=note if any(shifts) else "",
        poses=_table(
            ["Body", *_POSES.values()], ([s.label, *map(s.poses.get, _POSES)] for s in subjects)
        ),
        parameters=_parameters(subjects),
        # No text can end the script element once it has no "<".
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        style=files.joinpath("page.css").read_text("utf-8"),
        script=files.joinpath("page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )


def split_repeats(findings: Iterable[Finding]) -> tuple[list[Finding], list[Finding]]:
    """The gravest few of each kind, and the rest. Both are in the report's order."""
    shown: list[Finding] = []
    rest: list[Finding] = []
    for finding in sorted(findings, key=lambda f: (f.level != "error", -f.duration)):
        full = sum(other.code == finding.code for other in shown) >= SHOWN_OF_A_KIND
        (rest if full else shown).append(finding)
    return sorted(shown, key=lambda f: f.place), sorted(rest, key=lambda f: f.place)


def _panels(subjects: Sequence[Subject]) -> dict[str, tuple[str, str]]:
    """A law's memory has panels of its own, without units, which follow the thrust."""
    drawn = (curve.panel for subject in subjects for curve in subject.curves)
    own = [(panel, (panel, "")) for panel in drawn if panel not in (*PANELS, "path")]
    fixed, after = list(PANELS.items()), list(PANELS).index("thrust") + 1
    return dict(fixed[:after] + own + fixed[after:])


def _shifts(subjects: Sequence[Subject]) -> list[float]:
    """Vehicles of one bag share a clock, so they share a shift."""
    starts: dict[Any, float] = {}
    for subject in subjects:
        if subject.first_thrust is not None:
            starts[subject.bag] = min(starts.get(subject.bag, math.inf), subject.first_thrust)
    first = next(iter(starts.values()), 0.0)
    shifts = {bag: first - start for bag, start in starts.items()}
    # A flight flown again begins with its motors running, on the clock of the original.
    for again, original in itertools.permutations(subjects, 2):
        offset = 1e-9 * (again.start - original.start)
        if again.first_thrust == 0.0 and original.first_thrust and 0.0 < offset < original.end:
            shifts[again.bag] = shifts[original.bag] + offset
    return [round(shifts.get(subject.bag, 0.0), 3) for subject in subjects]


def _drawn(subject: Subject, shift: float) -> dict[str, Any]:
    def spans(changes: Changes) -> list[Any]:
        ends = [time for time, _ in changes[1:]] + [subject.end]
        pairs = zip(changes[:MAX_CHANGES], ends, strict=False)
        return [(time + shift, end + shift, _label(text)) for (time, text), end in pairs]

    # Single precision resolves a millisecond for two hours.
    time_type = "<f4" if subject.end < 8000.0 else "<f8"
    return {
        "label": subject.label,
        "markup": _label(subject.label),
        "span": (shift, subject.end + shift),
        "modes": spans(subject.modes),
        "laws": spans(subject.laws),
        "marks": [
            # A standing fault would colour the whole flight.
            (f.time + shift, f.time + (f.duration if f.rank == EVENT else 0.0) + shift)
            for f in split_repeats(subject.findings)[0]
        ],
        "curves": [
            curve._asdict()
            | {"times": _packed(curve.times + shift, time_type), "values": _packed(curve.values)}
            for curve in subject.curves
        ],
    }


def _label(text: str) -> str:
    """Plotly reads tags in its labels, and undoes just these escapes."""
    return escape(text, quote=False)


def _packed(values: Array, kind: str = "<f4") -> tuple[int, str]:
    with np.errstate(over="ignore"):
        array = values.astype(kind)
    return array.itemsize, base64.b64encode(array.tobytes()).decode()


def _findings(subjects: Sequence[Subject], shifts: list[float]) -> str:
    shown: list[str] = []
    rest: list[str] = []
    advised = set()
    for subject, shift in zip(subjects, shifts, strict=True):
        label = f"{escape(subject.label)}: " if len(subjects) > 1 else ""
        first, others = split_repeats(subject.findings)
        for finding in (*first, *others):
            advice = "" if finding.advice in advised else finding.advice
            advised.add(advice)
            (shown if finding in first else rest).append(_finding(finding, shift, label, advice))
    if not shown:
        return '<p class="clean">Nothing wrong was found.</p>'
    more = f"<details><summary>{len(rest)} more of these kinds</summary>{''.join(rest)}</details>"
    return "".join(shown) + (more if rest else "")


def _finding(finding: Finding, shift: float, label: str, advice: str) -> str:
    start = finding.time + shift
    button = _zoom(finding.time, start - 2.0, start + finding.duration + 2.0)
    return (
        f'<div class="finding {finding.level}">{button}<p><b>{label}{escape(finding.what)}</b> '
        f"{escape(advice)} <code>{escape(finding.code)}</code></p></div>"
    )


def _zoom(time: float, start: float, stop: float) -> _Markup:
    return _Markup(
        f'<button data-from="{start:.3f}" data-to="{stop:.3f}" title="Zoom to it">{time:.2f} s'
        "</button>"
    )


def _upsets(subjects: Sequence[Subject], shifts: list[float]) -> str:
    several = len(subjects) > 1
    rows = [
        [subject.label] * several + _upset(result, shift)
        for subject, shift in zip(subjects, shifts, strict=True)
        for result in subject.upsets
    ]
    note = (
        '<p class="quiet">Tilt, rate, place and velocity are those at the release, which for a '
        "flip or a kick is the hand-over to the law. Click its time to zoom the plots.</p>"
    )
    table = _table(["Flight"] * several + [*_UPSETS], rows)
    return f'<h2>Throws and upsets</h2>{note}<div id="upsets">{table}</div>' if rows else ""


def _upset(result: UpsetResult, shift: float) -> list[Any]:
    def hundredths(value: float | None) -> str:
        return "" if value is None else f"{value:.2f}"

    hidden = result.position is not None and not result.release_seen
    failed = _Markup(f'<b class="failed">{escape(result.outcome)}</b>')
    cells = [
        _zoom(result.time, result.start + shift - 0.5, result.end + shift + 0.5),
        result.kind + ", first seen falling" * hidden,
        result.controller,
        result.outcome if result.outcome == RECOVERED else failed,
        *map(hundredths, (result.height_lost, result.time_to_level, result.sideways)),
        None if result.tilt is None else f"{math.degrees(result.tilt):.0f}",
        result.rate_body and f"{result.rate_body.norm():.1f}",
        *(v and describe(v).replace(" ", "\xa0") for v in (result.position, result.velocity)),
        hundredths(result.motors_after),
    ]
    return ["" if cell is None else cell for cell in cells]


def _notes(subjects: Sequence[Subject]) -> str:
    notes = dict.fromkeys(
        f"{subject.label}: {note}" if len(subjects) > 1 else note
        for subject in subjects
        for note in subject.notes
    )
    return "".join(f'<p class="quiet note">{escape(note)}</p>' for note in notes)


def _errors(subjects: Sequence[Subject]) -> str:
    rows = [[s.label, *map(row.get, _ERRORS)] for s in subjects for row in s.errors]
    return "<h2>Errors</h2>" + _table(["Flight", *_ERRORS.values()], rows) if rows else ""


def _trims(subjects: Sequence[Subject]) -> str:
    def row(label: str, trim: Trim) -> list[Any]:
        axes = zip(trim.value, trim.doubt, trim.known, strict=True)
        cells = [f"{100 * v:+.1f} ± {100 * d:.1f}" if known else "unknown" for v, d, known in axes]
        return [label, f"{trim.time:.2f}", *cells]

    rows = [row(subject.label, trim) for subject in subjects for trim in subject.trims]
    head = ["Flight", "From, s", "Roll, %", "Pitch, %", "Yaw, %"]
    note = "<p>The standing command on each axis, as a share of the thrust command.</p>"
    return f"<h2>Trim</h2>{note}{_table(head, rows)}" if rows else ""


def _identified(subjects: Sequence[Subject]) -> str:
    results: dict[Any, list[str]] = {}
    for subject in subjects:
        if subject.identified:
            results.setdefault(subject.identified, []).append(subject.label)
    parts = [
        f"<p>{escape(', '.join(labels))}: {escape(result.text)}</p>"
        + (f"<pre>{escape(result.yaml)}</pre>" if result.yaml else "")
        for result, labels in results.items()
    ]
    return "<h2>Identification</h2>" + "".join(parts) if parts else ""


def _parameters(subjects: Sequence[Subject]) -> str:
    flown = [subject for subject in subjects if subject.parameters]
    if not flown:
        return ""
    keys = dict.fromkeys(key for subject in flown for key in subject.parameters)
    rows = [[key, *(_setting(s.parameters.get(key, "")) for s in flown)] for key in keys]
    head, html = ["Parameter", *(subject.label for subject in flown)], "<h2>Parameters</h2>"
    if differing := [row for row in rows if len(set(row[1:])) > 1]:
        html += "<p>These differ:</p>" + _table(head, differing)
    if live := [[s.label, f"{t:.2f}", text] for s in flown for t, text in s.changes[:MAX_CHANGES]]:
        html += "<p>Set while running:</p>" + _table(["Flight", "Time, s", "Change"], live)
    return f"{html}<details><summary>All, as at the start</summary>{_table(head, rows)}</details>"


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _table(head: list[str], rows: Iterable[list[Any]]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            decimals = sum(round(value, 2) < limit for limit in (1, 10, 100))
            value = f"{value:.{decimals}f}".replace("nan", "")
        return f"<td>{value if isinstance(value, _Markup) else escape(str(value))}</td>"

    titles = "".join(f"<th>{escape(title).replace(', ', ',&nbsp;')}</th>" for title in head)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f'<div class="wide"><table><tr>{titles}</tr>{body}</table></div>'
