"""The parameters that flew, with the schema's units."""

import json
from collections.abc import Sequence
from typing import Any

from multicopter_attitude.analysis.page.drawing import MAX_CHANGES
from multicopter_attitude.analysis.page.markup import folded, table
from multicopter_attitude.analysis.report import Subject
from multicopter_attitude.config.values import unit_of
from multicopter_attitude.interfaces.logic import ASSIGNMENT

MAX_SIDE_BY_SIDE = 4
"""More flights than this get a row each in place of a column, so that the table fits the page."""


def parameter_tables(subjects: Sequence[Subject]) -> str:
    flown = [subject for subject in subjects if subject.parameters]
    if not flown:
        return ""
    keys = dict.fromkeys(key for subject in flown for key in subject.parameters)
    values = {key: [_setting(s.parameters.get(key, "")) for s in flown] for key in keys}
    differing = {key: own for key, own in values.items() if len(set(own)) > 1}
    html = "<h2>Parameters</h2>"
    if differing:
        html += "<p>These differ:</p>" + _differences(flown, differing)
    live = [
        [s.label, s.law, f"{time + s.shift:.2f}", _with_units(text)]
        for s in flown
        for time, text in s.changes[:MAX_CHANGES]
    ]
    if live:
        html += "<p>Set while running:</p>" + table(["Flight", "Law", "Time, s", "Change"], live)
    same = [[key, own[0], unit_of(key)] for key, own in values.items() if key not in differing]
    summary = f"All{' the others' * bool(differing)}, as at the start"
    return html + folded(summary, table(["Parameter", "Value", "Unit"], same))


def _differences(flown: list[Subject], values: dict[str, list[str]]) -> str:
    if len(flown) <= MAX_SIDE_BY_SIDE:
        rows = ([key, *own, unit_of(key)] for key, own in values.items())
        return table(["Parameter", *(subject.title for subject in flown), "Unit"], rows)
    head = (f"{key}, {unit_of(key)}" if unit_of(key) else key for key in values)
    columns = [[s.label for s in flown], [s.law for s in flown], *values.values()]
    return table(["Flight", "Law", *head], zip(*columns, strict=True))


def _with_units(change: str) -> str:
    return ASSIGNMENT.sub(lambda found: f"{found[0]} {unit_of(found[1])}".rstrip(), change)


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
