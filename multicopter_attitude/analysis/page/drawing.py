"""What the page's scripts draw, with all times on the plots' clock."""

import base64
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from multicopter_attitude.analysis.finding import EVENT
from multicopter_attitude.analysis.page.finding_list import split_repeats
from multicopter_attitude.analysis.plots import PANELS
from multicopter_attitude.analysis.report import Subject
from multicopter_attitude.bag.series import Array, Changes

MAX_CHANGES = 2000


def drawing(subjects: Sequence[Subject]) -> dict[str, Any]:
    sizes = Counter(subject.bag for subject in subjects)
    kinds = [_kind(subject, sizes[subject.bag] > 1) for subject in subjects]
    families = list(dict.fromkeys(kinds))
    return {
        "bagCount": len(sizes),
        "panels": _panels(subjects),
        "subjects": [
            _drawn(subject) | {"family": families.index(kind)}
            for subject, kind in zip(subjects, kinds, strict=True)
        ],
    }


def _kind(subject: Subject, in_company: bool) -> Hashable:
    """Repeats are of one kind, and share a colour. Two vehicles of one bag never do."""
    if not subject.law:
        return subject.label
    tuning = ("gains.", "controller_params.")
    gains = sorted(item for item in subject.parameters.items() if item[0].startswith(tuning))
    return subject.law, repr(gains), subject.name * in_company


def _panels(subjects: Sequence[Subject]) -> dict[str, tuple[str, str]]:
    """A law's memory has panels of its own, without units, which follow the thrust."""
    drawn = (curve.panel for subject in subjects for curve in subject.curves)
    own = [(panel, (panel, "")) for panel in drawn if panel not in (*PANELS, "path")]
    fixed, after = list(PANELS.items()), list(PANELS).index("thrust") + 1
    return dict(fixed[:after] + own + fixed[after:])


def _drawn(subject: Subject) -> dict[str, Any]:
    shift = subject.shift

    def spans(changes: Changes) -> list[Any]:
        ends = [time for time, _ in changes[1:]] + [subject.end]
        pairs = zip(changes[:MAX_CHANGES], ends, strict=False)
        return [
            (round(t + shift, 4), round(end + shift, 4), text) for (t, text), end in pairs if text
        ]

    # Single precision resolves a millisecond for two hours.
    time_type = "<f4" if subject.end < 8000.0 else "<f8"
    return {
        "label": subject.label,
        "law": subject.law,
        "title": subject.title,
        "name": subject.name,
        "span": (shift, subject.end + shift),
        "modes": spans(subject.modes),
        "laws": spans(subject.laws),
        "steps": spans(subject.steps),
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


def _packed(values: Array, kind: str = "<f4") -> tuple[int, str]:
    with np.errstate(over="ignore"):
        array = values.astype(kind)
    return array.itemsize, base64.b64encode(array.tobytes()).decode()
