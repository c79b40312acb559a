"""The page's findings. Those that several bodies have are told once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from html import escape

from multicopter_attitude.analysis.finding import Finding
from multicopter_attitude.analysis.page.markup import folded, moment_button
from multicopter_attitude.analysis.report import Subject

SHOWN_OF_A_KIND = 3
_PANELS = {
    "interval": "pose_bursts pose_repeats",
    "attitude": "attitude_flip no_attitude",
    "command_age": "radio_loss radio_stall radio_delay radio_gap link_lost",
    "battery": "low_battery",
    "thrust": "too_heavy height_sag thrust_fade saturation no_liftoff",
    "yaw_error": "yaw_spin yaw_offset",
    "tilt_error": "large_tilt_error uneven_motors bad_gains recovery_failed",
    "roll_rate": "wrong_frames late_poses",
    "position_error": "position_offset goal_missed oscillation",
}
_PANEL_OF = {code: panel for panel, codes in _PANELS.items() for code in codes.split()}
"""The plot that shows a finding best. For all others it is the position."""

_Owned = tuple[Subject, Finding]


def split_repeats(findings: Iterable[Finding]) -> tuple[list[Finding], list[Finding]]:
    """The gravest few of each kind, and the rest. Both are in the report's order."""
    shown: list[Finding] = []
    rest: list[Finding] = []
    for finding in sorted(findings, key=_gravity):
        full = sum(other.code == finding.code for other in shown) >= SHOWN_OF_A_KIND
        (rest if full else shown).append(finding)
    return sorted(shown, key=lambda f: f.place), sorted(rest, key=lambda f: f.place)


def finding_list(subjects: Sequence[Subject]) -> str:
    shown: list[list[_Owned]] = []
    rest: list[_Owned] = []
    kinds = defaultdict(list)
    for subject in subjects:
        for finding in subject.findings:
            kinds[finding.code].append((subject, finding))
    for kind in kinds.values():
        if len({subject.label for subject, _ in kind}) > 1:
            shown.append(sorted(kind, key=lambda owned: owned[1].level != "error"))
        else:
            first, others = split_repeats(finding for _, finding in kind)
            shown += [[(kind[0][0], finding)] for finding in first]
            rest += [(kind[0][0], finding) for finding in others]
    if not shown:
        return '<p class="clean">Nothing wrong was found.</p>'
    advised: set[str] = set()
    several = len(subjects) > 1
    groups = sorted(shown, key=lambda group: min(map(_place, group)))
    html = "".join(_group(group, several, advised) for group in groups)
    more = "".join(_entry(owned, several, advised) for owned in sorted(rest, key=_place))
    return html + (folded(f"{len(rest)} more of these kinds", more) if rest else "")


def reading_notes(subjects: Sequence[Subject]) -> str:
    """A note that several bodies of a bag have is about the bag."""
    owners = defaultdict(list)
    for subject in subjects:
        for note in subject.notes:
            owners[subject.bag, note].append(subject.label)
    bags = len({subject.bag for subject in subjects})
    notes = []
    for (bag, note), labels in owners.items():
        owner = labels[0] if len(labels) == 1 < len(subjects) else str(bag) * (bags > 1)
        notes.append(f"{owner}: {note}" if owner else note)
    return "".join(f'<p class="quiet note">{escape(note)}</p>' for note in notes)


def _gravity(finding: Finding) -> tuple[bool, float]:
    return finding.level != "error", -finding.duration


def _place(owned: _Owned) -> tuple[int, float]:
    subject, finding = owned
    return finding.rank, finding.time + subject.shift


def _group(group: list[_Owned], several: bool, advised: set[str]) -> str:
    lead = _entry(group[0], several, advised)
    if len(group) == 1:
        return lead
    labels = list(dict.fromkeys(subject.label for subject, _ in group))
    summary = f"This was found {len(group)} times, in {', '.join(labels)}"
    others = "".join(_entry(owned, several, advised) for owned in group[1:])
    return f'<div class="group {group[0][1].level}">{lead}{folded(summary, others)}</div>'


def _entry(owned: _Owned, several: bool, advised: set[str]) -> str:
    """Advice that is in `advised` has been given further up."""
    subject, finding = owned
    advice = "" if finding.advice in advised else finding.advice
    advised.add(advice)
    stretch = (finding.time, finding.time + finding.duration)
    panel = _PANEL_OF.get(finding.code, "position")
    what = f"{subject.title}: " * several + finding.what
    return (
        f'<div class="finding {finding.level}">'
        f"{moment_button(subject, finding.time, stretch, 2.0, panel)}"
        f"<p><b>{escape(what)}</b> {escape(advice)} <code>{escape(finding.code)}</code></p></div>"
    )
