"""An experiment's figure, as a PDF that is one column of a journal wide."""

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from multicopter_attitude.analysis.steps import COMPLETED
from multicopter_attitude.studies.drawing import panels, style
from multicopter_attitude.studies.experiments.summary import LawSummary, Measure, Summary, values_of
from multicopter_attitude.studies.experiments.tables import measures_in

WIDTH, PANEL_HEIGHT = 3.5, 0.85
"""Inches."""
SLOTS_ON_A_PAGE = 36
"""Steps times laws. More would run into one another."""
_LETTERS = 44
_UNCLIPPED = {"clip_on": False, "in_layout": False}
_MARKERS = "os^Dv<>phP"
# Publishers refuse Type 3 fonts, which are the default.
_SETTINGS = {"pdf.fonttype": 42, "font.size": 7, "axes.linewidth": 0.6, "text.usetex": False}


def draw(path: Path, laws: list[str], summary: Summary) -> None:
    """A long mission gets several pages."""
    steps = list(summary)
    count = math.ceil(len(steps) / math.ceil(len(steps) / min(SLOTS_ON_A_PAGE // len(laws), 6)))
    with (
        rc_context(_SETTINGS),  # type: ignore[arg-type]
        warnings.catch_warnings(),
        PdfPages(path, metadata={"CreationDate": None}) as pages,
    ):
        warnings.filterwarnings("ignore", "Glyph")
        for first in range(0, len(steps), count):
            pages.savefig(
                _page(laws, {step: summary[step] for step in steps[first : first + count]})
            )


def _page(laws: list[str], summary: Summary) -> Figure:
    measures = measures_in(summary)
    troubled = any(set(own.outcomes) - {COMPLETED} for s in summary.values() for own in s.values())
    count = len(measures) + (troubled or not measures)
    across = 2 if max(map(len, laws)) < 24 else 1
    lines = sum(len(textwrap.wrap(law, _LETTERS)) for law in laws)
    heights = [0.125 * (math.ceil(lines / across) + 1 + troubled), *[PANEL_HEIGHT] * count]
    shape = {"sharex": True, "gridspec_kw": {"height_ratios": heights}}
    figure, column = panels(len(heights), 1, (WIDTH, sum(heights) + 0.5), **shape)
    key, *axes = column[:, 0]
    room = 0.8 / max(len(laws), 2)
    for place, owns in enumerate(summary.values()):
        for number, law in enumerate(laws):
            x, own = place + room * (number - (len(laws) - 1) / 2), owns[law]
            look = _look(laws, number)
            for axis, measure in zip(axes, measures, strict=False):
                _plot(axis, x, room, own, measure, look)
            if count > len(measures) and own.flown:
                share = 100.0 * own.outcomes.get(COMPLETED, 0) / len(own.flown)
                axes[-1].plot(x, share, **look, **_UNCLIPPED)
    labels = [f"{measure.title}\n({measure.unit})" for measure in measures] + ["Completed\n(%)"]
    for axis, label in zip(axes, labels, strict=False):
        axis.set(ylabel=label, xlim=(-0.5, len(summary) - 0.5), ylim=(0, None))
        axis.grid(False, axis="x")
        axis.tick_params(length=2, width=0.6)
        for place in range(1, len(summary), 2):
            axis.axvspan(place - 0.5, place + 0.5, color="0.95", zorder=0, linewidth=0)
    if count > len(measures):
        axes[-1].set_ylim(0, 105)
    axes[-1].set_xticks(range(len(summary)), list(map(_text, summary)))
    axes[-1].set_xlabel("Mission step")
    figure.align_ylabels()
    _legend(key, laws, across, troubled)
    return figure


def _look(laws: list[str], number: int) -> dict[str, Any]:
    """The shapes tell the laws apart in black and white."""
    colour = style(laws[number], laws)["color"]
    return {"color": colour, "marker": _MARKERS[number], "markersize": 3, "linestyle": ""}


def _plot(axis: Any, x: float, room: float, own: LawSummary, measure: Measure, look: Any) -> None:
    values = values_of(own.flown, measure.column)
    if not values:
        return
    across = x + room * (np.linspace(-0.3, 0.3, len(values)) if len(values) > 1 else np.zeros(1))
    heights = measure.scale * np.array(list(values.values()))
    done = np.array([own.flown[repeat].outcome == COMPLETED for repeat in values])
    dots = {"color": look["color"], **_UNCLIPPED}
    axis.plot(across[done], heights[done], ".", markersize=3.2, alpha=0.45, mew=0, **dots)
    axis.plot(across[~done], heights[~done], "x", markersize=3, mew=0.6, **dots)
    estimate = own.means[measure.column]
    mean, spread = measure.scale * estimate.mean, measure.scale * estimate.deviation
    if math.isfinite(spread):
        axis.plot([x, x], [mean - spread, mean + spread], color=look["color"], linewidth=0.8)
    axis.plot(x, mean, **look, **_UNCLIPPED)


def _legend(axis: Any, laws: list[str], across: int, troubled: bool) -> None:
    title = "Mean ± standard deviation; a dot is one flight"
    legend = axis.legend(
        [Line2D([], [], **_look(laws, number)) for number in range(len(laws))],
        ["law"] * len(laws),  # It would leave out a name that begins with an underscore.
        title=title + "\nA cross is a flight that failed in that step" * troubled,
        loc="upper center",
        bbox_to_anchor=(0.5, 1.0),
        bbox_transform=axis.figure.transFigure,
        borderaxespad=0.0,
        ncol=across,
        frameon=False,
        handletextpad=0.1,
        columnspacing=1.0,
        labelspacing=0.25,
    )
    legend.set_in_layout(False)
    axis.set_axis_off()
    for text, law in zip(legend.get_texts(), laws, strict=True):
        text.set_text(_text(textwrap.fill(law, _LETTERS)))


def _text(name: str) -> str:
    return name.replace("$", r"\$")
