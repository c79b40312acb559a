"""The pieces of HTML that the page's parts share. Text is escaped unless it is `Markup`."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from multicopter_attitude.analysis.report import Subject


class Markup(str):
    """A table's cell that is HTML already."""


def table(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            decimals = sum(round(value, 2) < limit for limit in (1, 10, 100))
            value = f"{value:.{decimals}f}".replace("nan", "")
        text = value if isinstance(value, Markup) else escape(str(value))
        # A long name may wrap, so that a table fits on paper.
        return f'<td class="long">{text}</td>' if len(str(value)) > 24 else f"<td>{text}</td>"

    titles = "".join(f"<th>{escape(title).replace(', ', ',&nbsp;')}</th>" for title in head)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f'<div class="wide"><table><thead><tr>{titles}</tr></thead>{body}</table></div>'


def folded(summary: str, html: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{html}</details>"


def quiet(text: str) -> str:
    return f'<p class="quiet">{escape(text)}</p>' if text else ""


def moment_button(
    subject: Subject, time: float, stretch: tuple[float, float], room: float, panel: str
) -> Markup:
    """Shows `stretch` with `room` seconds around it, at the plot of `panel`.

    It takes the bag's times, and shows those of the plots.
    """
    moment, start, stop = (seconds + subject.shift for seconds in (time, *stretch))
    flight = escape(json.dumps(subject.label))
    return Markup(
        f'<button data-from="{start - room:.3f}" data-to="{stop + room:.3f}" '
        f'data-at="{moment:.3f}" data-panel="{panel}" data-flight="{flight}" '
        f'title="Show this moment. In its own bag it is at {time:.2f} s.">{moment:.2f} s</button>'
    )
