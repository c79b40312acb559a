"""The pictures of a throw campaign, and its outcomes as a table."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from multicopter_attitude.control.rotations import angle_of, tilt_of
from multicopter_attitude.studies.batch import DURATION, Outcomes
from multicopter_attitude.studies.drawing import panels, save, style
from multicopter_attitude.studies.releases import COLUMNS, Releases, state_of

MAX_DOTS = 3000


def write_outcomes(path: Path, releases: Releases, flown: Mapping[str, Outcomes]) -> Path:
    """A row for each throw. `throws --from` reads the file back."""
    names = [f"{measure}_{law}" for measure in ("lost", "level", "sideways") for law in flown]
    lost = [outcomes.height_lost for outcomes in flown.values()]
    level = [outcomes.time_to_level for outcomes in flown.values()]
    sideways = [np.broadcast_to(o.sideways, len(releases)) for o in flown.values()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*COLUMNS, *names])
        for row in np.column_stack([releases, *lost, *level, *sideways]):
            writer.writerow(f"{value:.9g}" for value in row)
    return path


def draw_recovery(path: Path, flown: Mapping[str, Outcomes]) -> Path:
    figure, ((share, height, time),) = panels(1, 3, (11, 3.5))
    losses = np.concatenate([outcomes.height_lost for outcomes in flown.values()])
    deepest = max(losses[np.isfinite(losses)].max(initial=0.0), 0.5)
    for law, outcomes in flown.items():
        look = style(law, list(flown))
        percent = 100.0 * np.isfinite(outcomes.height_lost).mean()
        share.bar_label(share.barh(law, percent, 0.6, color=look["color"]), fmt=" %.1f")
        for axis, values, end in (
            (height, outcomes.height_lost, deepest),
            (time, outcomes.time_to_level, DURATION),
        ):
            grid = np.linspace(0.0, end, 501)
            within = np.searchsorted(np.sort(values), grid, side="right") / len(values)
            axis.plot(grid, 100.0 * within, **look)
            axis.set(xlim=(0, end), ylim=(0, 102))
    share.set(xlabel="Recovered, %", xlim=(0, 118), ylim=(max(len(flown), 3) - 0.5, -0.5))
    share.grid(False)
    height.set(xlabel="Height lost, m", ylabel="Recovered within that height, %")
    time.set(xlabel="Time from release, s", ylabel="Level by that time, %")
    time.legend(loc="lower right")
    figure.suptitle(f"{len(losses) // len(flown)} simulated throws for each law")
    return save(figure, path)


def draw_failures(path: Path, releases: Releases, flown: Mapping[str, Outcomes]) -> Path:
    start = state_of(releases)
    views = (
        (angle_of(start.attitude), "Attitude error at release, °", start.rate_body.norm()),
        (tilt_of(start.attitude), "Tilt at release, °", start.velocity_world.z),
    )
    figure, axes = panels(2, len(flown), (2 + 2.4 * len(flown), 5.6), sharey="row")
    for column, (law, outcomes) in zip(axes.T, flown.items(), strict=True):
        lost, colour = np.isinf(outcomes.height_lost), style(law, list(flown))["color"]
        for axis, (angle, label, y) in zip(column, views, strict=True):
            x = np.degrees(angle)
            axis.plot(x[~lost][:MAX_DOTS], y[~lost][:MAX_DOTS], ".", color="0.8", markersize=2)
            axis.plot(x[lost][:MAX_DOTS], y[lost][:MAX_DOTS], "x", color=colour, markersize=4)
            axis.set(xlabel=label, xlim=(-4, 184), xticks=range(0, 181, 45))
        column[0].set_title(f"{law}\n{lost.sum()} failed", fontsize=10)
    axes[0, 0].set_ylabel("Spin at release, rad/s")
    axes[1, 0].set_ylabel("Upward speed at release, m/s")
    figure.suptitle("Crosses are throws that failed")
    return save(figure, path)


def draw_sweep(
    path: Path, label: str, values: Sequence[float], shares: Mapping[str, Sequence[float]]
) -> Path:
    figure, ((axis,),) = panels(1, 1, (6.5, 3.5))
    for law, recovered in shares.items():
        axis.plot(values, 100.0 * np.array(recovered), marker=".", **style(law, list(shares)))
    axis.set(xlabel=label, ylabel="Recovered, %", ylim=(-2, 102))
    axis.legend()
    return save(figure, path)
