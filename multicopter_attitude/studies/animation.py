"""One simulated throw under several laws, side by side, as a GIF."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from multicopter_attitude.bag.progress import progress
from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.studies import batch, drawing
from multicopter_attitude.studies.releases import Releases, row_of, state_of

Array = NDArray[np.float64]

FRAME_RATE, SLOWED = 20, 4
AFTERWARDS, LONGEST = 0.5, 3.0
"""Seconds of flight that are shown after the last fall has ended, and at most."""
PAUSES = 0.8, 2.5
"""Seconds for which the first and the last frame stand."""
ENLARGED = 4
PANEL, DPI = (3.0, 5.0), 100
"""Inches for each law."""
ELEVATION = math.radians(15.0)
"""The vehicle is drawn as from a little above, or its rotors would be lines."""
_ROLES = {"proportional_tilt": "the paper's law", "predictive_tilt": "this package's law"}
COLOURS, _MAX_COVERAGE = 64, 1
"""The second is the method of Pillow that keeps rare colours."""
_GREY = "#5b6675"


class ThrowPath(NamedTuple):
    """One law's flight, up to the floor if it gets there."""

    times: Array
    states: Releases
    """A row for each of `times`."""
    outcome: dict[str, float]
    """As in a campaign. All of it is infinite if the vehicle hit the floor."""
    floored: bool

    @property
    def lost(self) -> Array:
        """The height lost so far."""
        return self.states[0, 2] - np.minimum.accumulate(self.states[:, 2])

    @property
    def decided(self) -> float:
        """When it has lost all but 3 mm of what it will, and has been level."""
        fallen = float(self.times[np.argmax(self.lost >= self.lost[-1] - 0.003)])
        return fallen if self.floored else max(fallen, self.outcome["time_to_level"])


def fly_path(config: Config, release: Releases, detection: float) -> ThrowPath:
    """`release` has one row. The recovery is throw mode's."""
    throw = batch.Batch(config, release, detection, throw_mode=True)
    times, rows = [], []
    for time, state in batch.states(throw):
        times.append(time)
        rows.append(np.ravel(row_of(state)))
        if floored := bool(state.position.z[0] <= config.flight.floor_height):
            rows[-1][2] = config.flight.floor_height
        if floored or time >= LONGEST:
            break
    outcome = dict.fromkeys(("height_lost", "time_to_level", "sideways"), math.inf)
    if not floored:  # A batch has no floor, and would fly on below it.
        flown = batch.fly(throw)
        outcome = {key: float(getattr(flown, key)[0]) for key in outcome}
    return ThrowPath(np.array(times), np.array(rows, float), outcome, floored)


def caption(release: Releases, detection: float) -> str:
    state = state_of(release)
    (x, y, z), spin = np.ravel(state.velocity_world), float(state.rate_body.norm()[0])
    aside = f" and {math.hypot(x, y):.1f} m/s sideways" if x or y else ""
    return (
        f"Released {math.degrees(tilt_of(state.attitude)[0]):.0f}° from level, at "
        f"{abs(z):.1f} m/s {'down' if z < 0.0 else 'up'}ward{aside}, "
        f"{f'spinning at {spin:.1f} rad/s' if spin else 'without spin'}. "
        f"Control starts after {1e3 * detection:g} ms."
    )


def write_gif(path: Path, paths: Mapping[str, ThrowPath], config: Config, text: str) -> float:
    """Returns the seconds of flight that it shows."""
    seconds = min(max(flown.decided for flown in paths.values()) + AFTERWARDS, LONGEST)
    width = max(len(paths), 3) * PANEL[0]  # The caption needs that much.
    figure = Figure(figsize=(width, PANEL[1]))
    # Laid out anew for each frame, the panels would tremble.
    margins = {"left": 0.65 / width, "right": 0.99, "bottom": 0.19, "top": 0.82, "wspace": 0.05}
    axes = figure.subplots(
        1, len(paths), sharex=True, sharey=True, squeeze=False, gridspec_kw=margins
    )
    across, limits = _view(list(paths.values()), seconds, config.flight.floor_height)
    views = [
        _LawView(axis, law, list(paths), flown, across, config)
        for axis, (law, flown) in zip(axes.flat, paths.items(), strict=True)
    ]
    axes[0, 0].set(xlim=limits[0], ylim=limits[1], ylabel="Height, m")
    clock = figure.suptitle(" ", fontsize=14, family="monospace")
    figure.supxlabel(
        f"{text}\nThe vehicle (sim.condition: {config.sim.condition}) is drawn {ENLARGED} times "
        "its size. The arrow is its thrust axis.",
        fontsize=10,
        color=_GREY,
    )
    writer = _OnePaletteWriter(fps=FRAME_RATE)
    times = np.arange(0.0, seconds, 1.0 / (FRAME_RATE * SLOWED))
    writer.setup(figure, path, DPI)  # `saving` would write half a file after Ctrl-C.
    with progress("Drawing", len(times), " frames") as bar:
        for time in times:
            clock.set_text(f"Simulated throw, slowed {SLOWED} times: {time:.2f} s")
            for view in views:
                view.show(time)
            writer.grab_frame()
            bar.update()
    writer.finish()
    return seconds


class _OnePaletteWriter(PillowWriter):
    """With a palette for each frame, all pixels would change, and the file would be much larger."""

    _frames: list[Any]

    def grab_frame(self, **options: Any) -> None:
        super().grab_frame(**options)
        frames, picture = self._frames, self._frames[-1].convert("RGB")
        if len(frames) == 1:
            self._palette = picture.quantize(COLOURS, method=_MAX_COVERAGE)
        frames[-1] = picture.quantize(palette=self._palette, dither=0)

    def finish(self) -> None:
        frames, (first, last) = self._frames, (round(pause * self.fps) for pause in PAUSES)
        self._frames = frames[:1] * first + frames + frames[-1:] * last
        super().finish()


def _view(paths: Sequence[ThrowPath], seconds: float, floor: float) -> tuple[Array, Any]:
    """The horizontal direction in which the vehicles move most, and the limits of the picture."""
    places = np.vstack([flown.states[flown.times <= seconds, :3] for flown in paths])
    moved = places[:, :2] - places[0, :2]
    across = np.linalg.eigh(moved.T @ moved)[1][:, -1]
    across = across * np.sign(across[np.abs(across).argmax()])
    left, right = (moved @ across).min() - 0.35, (moved @ across).max() + 0.35
    top = places[:, 2].max() + 0.6
    half = 0.5 * max(right - left, 0.85 * (top - floor))
    middle = 0.5 * (left + right)
    return across, ((middle - half, middle + half), (floor - 0.2, top))


class _LawView:
    """One law's panel."""

    def __init__(
        self, axis: Any, law: str, laws: list[str], path: ThrowPath, across: Array, config: Config
    ) -> None:
        self._path, self._across = path, across
        self._aside = (path.states[:, :2] - path.states[0, :2]) @ across
        self._strokes = _strokes(ENLARGED * preset_of(config).arm)
        colour, floor = drawing.style(law, laws)["color"], config.flight.floor_height
        title = f"{law}\n{_ROLES.get(law, '')}".replace("$", r"\$")
        if not path.floored and math.isinf(path.outcome["height_lost"]):
            title = title.partition("\n")[0] + "\ndoes not recover"
        axis.set_title(title, color=colour, fontsize=13 if len(law) < 26 else 8, weight="bold")
        axis.set(aspect="equal", xlabel="Sideways, m")
        axis.spines[["top", "right"]].set_visible(False)
        axis.axhspan(floor - 1.0, floor, color="#c9ced6")
        axis.axhline(path.states[0, 2], color=_GREY, linestyle=":", linewidth=1)
        self._lowest = axis.axhline(path.states[0, 2], color=colour, linestyle="--", linewidth=1)
        (self._trail,) = axis.plot([], [], color=colour, linewidth=1.2, alpha=0.5)
        (self._frame,) = axis.plot([], [], color=_GREY, linewidth=1.4)
        (self._arrow,) = axis.plot([], [], color=colour, linewidth=2.4)
        self._label = axis.text(
            0.98,
            0.94,
            "",
            transform=axis.transAxes,
            ha="right",
            color=colour,
            size=14,
            weight="bold",
        )

    def show(self, time: float) -> None:
        path = self._path
        row = int(np.abs(path.times - time).argmin())
        x, y, z, w = path.states[row, 6:10]
        centre = np.array([self._aside[row], path.states[row, 2]])
        frame, axis = (self._seen(Quat(w, x, y, z), points) for points in self._strokes)
        tip, barb = axis[1], 0.22 * axis[1]
        side = 0.6 * np.array([-barb[1], barb[0]])
        arrow = np.array([axis[0], tip, tip - barb + side, tip, tip - barb - side])
        self._frame.set_data(*(centre + frame).T)
        self._arrow.set_data(*(centre + arrow).T)
        self._trail.set_data(self._aside[: row + 1], path.states[: row + 1, 2])
        self._lowest.set_ydata([path.states[0, 2] - path.lost[row]] * 2)
        down = path.floored and row == len(path.times) - 1
        self._label.set_text("hit the floor" if down else f"{path.lost[row]:.2f} m lost")

    def _seen(self, attitude: Quat, points_body: Array) -> Array:
        x, y, z = attitude.rotate(Vec3(*points_body.T))
        right, depth = self._across @ [x, y], self._across @ [y, -x]
        return np.column_stack([right, math.cos(ELEVATION) * z + math.sin(ELEVATION) * depth])


def _strokes(arm: float) -> tuple[Array, Array]:
    """The arms and rotors as one line with breaks, and the thrust axis, in the body frame."""
    turn = np.linspace(0.0, math.tau, 25)
    disc = 0.5 * arm * np.column_stack([np.cos(turn), np.sin(turn), 0.0 * turn])
    lift, pen_up, lines = np.array([0.0, 0.0, 0.25 * arm]), np.full(3, np.nan), []
    for x, y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        motor = arm * math.sqrt(0.5) * np.array([x, y, 0.0])
        lines += [np.zeros(3), motor, motor + lift, pen_up, motor + lift + disc, pen_up]
    return np.vstack(lines), np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 1.7 * arm]])
