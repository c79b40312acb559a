"""A report as one HTML file that needs no network. All text from a bag stays text."""

import json
from collections.abc import Sequence
from html import escape
from importlib import resources
from string import Template

from plotly.offline import get_plotlyjs

from multicopter_attitude import __version__
from multicopter_attitude.analysis.page import tables
from multicopter_attitude.analysis.page.drawing import MAX_CHANGES as MAX_CHANGES
from multicopter_attitude.analysis.page.drawing import drawing
from multicopter_attitude.analysis.page.finding_list import SHOWN_OF_A_KIND as SHOWN_OF_A_KIND
from multicopter_attitude.analysis.page.finding_list import finding_list, reading_notes
from multicopter_attitude.analysis.page.finding_list import split_repeats as split_repeats
from multicopter_attitude.analysis.page.parameter_tables import parameter_tables
from multicopter_attitude.analysis.report import Subject

_SCRIPTS = ("flights", "figures", "lanes", "hover", "saving", "controls", "main")
"""They are joined in this order, and share one scope."""


def render(subjects: Sequence[Subject]) -> str:
    def read(name: str) -> str:
        return resources.files(__name__).joinpath(name).read_text("utf-8")

    bags = [bag.resolve().name for bag in dict.fromkeys(subject.bag for subject in subjects)]
    title = ", ".join(bags) if len(bags) <= 4 else f"{bags[0]} and {len(bags) - 1} more"
    seconds = max(subject.end for subject in subjects)
    names = ", ".join(dict.fromkeys(subject.name for subject in subjects))
    data = json.dumps(drawing(subjects) | {"title": title}, separators=(",", ":"))
    return Template(read("page.html")).substitute(
        title=escape(title),
        summary=escape(f"{names} · {seconds:.1f} s · multicopter_attitude {__version__}"),
        identified=tables.identification(subjects),
        findings=finding_list(subjects) + reading_notes(subjects),
        upsets=tables.upset_table(subjects),
        errors=tables.error_tables(subjects),
        clock=escape(_clock(subjects)),
        trims=tables.trim_table(subjects),
        poses=tables.pose_table(subjects),
        parameters=parameter_tables(subjects),
        data=data.replace("<", "\\u003c"),  # No text can end the script element without a "<".
        style=read("page.css"),
        script="\n".join(['"use strict";', *(read(f"{name}.js") for name in _SCRIPTS)]),
        plotly=get_plotlyjs(),
    )


def _clock(subjects: Sequence[Subject]) -> str:
    if not any(subject.shift for subject in subjects):
        return "Times are seconds from the start of the bag."
    first = next(subject for subject in subjects if subject.timing and not subject.shift)
    return (
        f"All times on this page are on the clock of {first.label}. The other bags are shifted to "
        "meet it at their first thrust, or to where they were flown again."
    )
