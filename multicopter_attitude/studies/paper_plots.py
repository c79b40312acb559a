"""The paper's figures, from our own results."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from multicopter_attitude.studies.drawing import panels, save, style
from multicopter_attitude.studies.paper_cases import CASES, Response
from multicopter_attitude.studies.paper_flights import GOAL, Flown, Recovery, path_of


def draw_cases(path: Path, responses: Mapping[str, Mapping[str, Response]]) -> Path:
    """A column for each case of section IV."""
    figure, axes = panels(4, len(responses), (11, 8), sharex=True)
    for column, (case, by_law) in zip(axes.T, responses.items(), strict=True):
        for law, (time, error, tilt, alpha) in by_law.items():
            curves = np.degrees(error), np.degrees(tilt), np.hypot(alpha.x, alpha.y), abs(alpha.z)
            for axis, curve in zip(column, curves, strict=True):
                axis.plot(time, curve, **style(law))
        column[0].set_title(f"{case}\n{CASES[case].title}", fontsize=11)
        column[-1].set(xlabel="Time, s", xlim=(0, 8), ylim=(-0.1, 3.1))
    labels = "Total error, °", "Tilt error, °", "Tilt command, rad/s²", "Yaw command, rad/s²"
    for axis, label in zip(axes[:, 0], labels, strict=True):
        axis.set_ylabel(label)
    axes[-1, 0].legend(loc="upper right")

    # The lead of the tilt-first laws is too brief to see at full scale.
    detail = axes[1, list(responses).index("tilt")].inset_axes((0.76, 0.5, 0.24, 0.48))
    for law, response in responses["tilt"].items():
        detail.plot(response.time, np.degrees(response.tilt), **style(law))
    detail.set(xlim=(0, 0.3), ylim=(150, 170))
    detail.tick_params(labelsize=7)
    return save(figure, path)


def draw_takeoffs(path: Path, takeoffs: Mapping[str, Sequence[Flown]]) -> Path:
    figure, ((above, side),) = panels(1, 2, (9, 4))
    for axis, up, title in ((above, 1, "From above"), (side, 2, "From the side")):
        for law, runs in takeoffs.items():
            for index, flown in enumerate(runs):
                look = style(law) | {"linestyle": "-", "label": None if index else law}
                axis.plot(*path_of(flown)[:, [0, up]].T, linewidth=1.2, **look)
        axis.plot(0, 0, "ko", label="start")
        axis.plot(GOAL[0], GOAL[up], "k*", markersize=11, label="goal")
        axis.set(xlabel="x, m", ylabel=f"{'xyz'[up]}, m", title=title)
        axis.set_aspect("equal", adjustable="datalim")
    side.legend()
    figure.suptitle("Simulated take-offs with 177° of yaw error, each with its own noise")
    return save(figure, path)


def draw_throws(path: Path, groups: Mapping[str, Sequence[Recovery]]) -> Path:
    """A column for each group. A throw has the same colour in all panels."""
    figure, axes = panels(3, len(groups), (10, 6), sharex=True, sharey="row")
    for column, (title, recoveries) in zip(axes.T, groups.items(), strict=True):
        for time, tilt, error, rate in recoveries:
            for axis, curve in zip(column, (*np.degrees([tilt, error]), rate), strict=True):
                axis.plot(time, curve, linewidth=1.2)
        column[0].set_title(title, fontsize=11)
        column[-1].set(xlabel="Time from the start of control, s", xlim=(0, 4))
    labels = "Tilt error, °", "Total error, °", "Body rate, rad/s"
    for axis, label in zip(axes[:, 0], labels, strict=True):
        axis.set_ylabel(label)
    return save(figure, path)
