"""The page's tables of results. Each row names its flight and its law."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

from multicopter_attitude.analysis.imbalance import Trim
from multicopter_attitude.analysis.page.markup import Markup, folded, moment_button, quiet, table
from multicopter_attitude.analysis.recoveries import UpsetResult
from multicopter_attitude.analysis.report import MEANS, Subject, scope_of
from multicopter_attitude.analysis.upsets import RECOVERED
from multicopter_attitude.missions.airspace import describe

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


def identification(subjects: Sequence[Subject]) -> str:
    """Only of flights that had the multisine."""
    parts = []
    for subject in subjects:
        if (result := subject.identified) and result.attempted:
            parts.append(f"<p><b>{escape(subject.title)}:</b> {escape(result.text)}</p>")
            if result.yaml:
                button = '<button class="copy" title="Copy this parameter file">Copy</button>'
                parts.append(f'<div class="paste"><pre>{escape(result.yaml)}</pre>{button}</div>')
    return f'<h2>Identification</h2><div id="identified">{"".join(parts)}</div>' if parts else ""


def upset_table(subjects: Sequence[Subject]) -> str:
    several = len(subjects) > 1
    rows = [[s.label] * several + _upset(s, result) for s in subjects for result in s.upsets]
    note = quiet(
        "Tilt, rate, place and velocity are those at the release, which for a flip or a kick is "
        "the hand-over to the law. Click its time to zoom the plots."
    )
    html = table(["Flight"] * several + [*_UPSETS], rows)
    return f'<h2>Throws and upsets</h2>{note}<div id="upsets">{html}</div>' if rows else ""


def _upset(subject: Subject, result: UpsetResult) -> list[Any]:
    def hundredths(value: float | None) -> str:
        return "" if value is None else f"{value:.2f}"

    hidden = result.position is not None and not result.release_seen
    cells = [
        moment_button(subject, result.time, (result.start, result.end), 0.5, "position"),
        result.kind + ", first seen falling" * hidden,
        result.controller,
        result.outcome if result.outcome == RECOVERED else _failed(result.outcome),
        *map(hundredths, (result.height_lost, result.time_to_level, result.sideways)),
        None if result.tilt is None else f"{math.degrees(result.tilt):.0f}",
        result.rate_body and f"{result.rate_body.norm():.1f}",
        *(v and describe(v) for v in (result.position, result.velocity)),
        hundredths(result.motors_after),
    ]
    return ["" if cell is None else cell for cell in cells]


def _failed(text: str) -> Markup:
    return Markup(f'<b class="failed">{escape(text)}</b>')


def error_tables(subjects: Sequence[Subject]) -> str:
    flown = [subject for subject in subjects if subject.errors]
    if not flown:
        return ""
    marked = len(subjects) > 1 and any(subject.mishap for subject in flown)

    def rows(subject: Subject, errors: list[dict[str, Any]]) -> list[list[Any]]:
        # One that did not fly in the shared stretch keeps its row.
        errors = errors or [{"controller": subject.law, "seconds": 0}]
        mark = [_failed(subject.mishap) if subject.mishap else ""] * marked
        return [[subject.label, *mark, *(row.get(key, "") for key in _ERRORS)] for row in errors]

    head, scope = ["Flight", *["Failure"] * marked, *_ERRORS.values()], scope_of(subjects)
    html = table(head, (row for s in flown for row in rows(s, s.compared_errors)))
    html = f'<h2>Errors</h2>{quiet(scope)}<div id="errors">{html}</div>'
    if subjects[0].shared:
        whole = table(head, (row for s in flown for row in rows(s, s.errors)))
        html += folded("Each whole flight, which may cover more than the others", whole)
    if scope:
        html += f'<p class="quiet">For means and spreads over repeats: <code>{MEANS}</code></p>'
    return html


def trim_table(subjects: Sequence[Subject]) -> str:
    def row(subject: Subject, trim: Trim) -> list[Any]:
        axes = zip(trim.value, trim.doubt, trim.known, strict=True)
        cells = [f"{100 * v:+.1f} ± {100 * d:.1f}" if known else "unknown" for v, d, known in axes]
        return [subject.label, subject.law, f"{trim.time + subject.shift:.2f}", *cells]

    rows = [row(subject, trim) for subject in subjects for trim in subject.trims]
    head = ["Flight", "Law", "From, s", "Roll, %", "Pitch, %", "Yaw, %"]
    note = quiet(
        "The standing command on each axis, as a share of the thrust command. Positive roll gives "
        "more to the left (M3 and M4), positive pitch to the rear (M2 and M3), and positive yaw "
        "to M2 and M4."
    )
    return f"<h2>Trim</h2>{note}{table(head, rows)}" if rows else ""


def pose_table(subjects: Sequence[Subject]) -> str:
    flown = any(subject.law for subject in subjects)
    rows = ([s.label, *[s.law] * flown, *map(s.poses.get, _POSES)] for s in subjects)
    return "<h2>Poses</h2>" + table(["Body", *["Law"] * flown, *_POSES.values()], rows)
