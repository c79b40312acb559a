"""Recorded values as arrays, and one body's share of a bag."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.estimation.frames import MocapFrames
from multicopter_attitude.interfaces.messages import Event

Array = NDArray[Any]
Changes = list[tuple[float, str]]


class Series(NamedTuple):
    """A row for each message. Poses, states and references begin with x, y, z, qw, qx, qy, qz."""

    times: Array
    """When it was recorded, in seconds from the start of the bag. Never falling."""
    stamps: Array
    """From its header, in nanoseconds."""
    values: Array

    def rows(self, chosen: Any) -> "Series":
        return Series(self.times[chosen], self.stamps[chosen], self.values[chosen])

    def vector(self, column: int = 0) -> Vec3:
        return Vec3(*self.values.T[column : column + 3])

    @property
    def attitude(self) -> Quat:
        return Quat(*self.values.T[3:7])

    @property
    def period(self) -> float:
        """The usual interval. Blocks of messages are timed, so that bursts do not shorten it."""
        block = min(max(len(self.times) // 4, 1), 20)
        spans = self.times[block:] - self.times[:-block]
        return max(float(np.median(spans)) / block, 1e-4) if len(spans) else 0.01

    def joined(self, other: "Series") -> "Series":
        """This series at the stamps of `other`, with NaN where it has no such message."""
        order = np.argsort(self.stamps, kind="stable")
        rows = np.searchsorted(self.stamps[order], other.stamps, side="right") - 1
        found = rows >= 0
        found[found] = self.stamps[order[rows[found]]] == other.stamps[found]
        return other._replace(values=self._picked(found, order[rows[found]]))

    def held(self, times: Array) -> Array:
        """The latest row at each of `times`."""
        rows = np.searchsorted(self.times, times, side="right") - 1
        return self._picked(rows >= 0, rows[rows >= 0])

    def _picked(self, found: Array, rows: Array) -> Array:
        values = np.full((len(found), self.values.shape[1]), np.nan)
        values[found] = self.values[rows]
        return values


@dataclass
class Body:
    """A tracked body. Only a vehicle that this package flew has more than poses."""

    name: str
    topic: str
    poses: Series
    """In world metres, as they came: invalid ones included."""
    oriented: Array
    """False for each pose that had no attitude, and has been given one from its neighbours."""
    end: float = 0.0
    """When the bag ends."""
    config: Config | None = None
    logs: dict[str, Series] = field(default_factory=dict)
    """By the kinds of `bag.topics`."""
    modes: Changes = field(default_factory=list)
    laws: Changes = field(default_factory=list)
    events: list[tuple[float, Event]] = field(default_factory=list)
    heard: Array = field(default_factory=lambda: np.zeros(0))
    """When poses reached the bridge, which may have had some that the recorder missed."""
    logged: Array = field(default_factory=lambda: np.zeros(0))
    """When the vehicle's log reached the bridge."""
    following: Changes = field(default_factory=list)
    """Which input of a user's node was obeyed."""
    extras: dict[str, Series] = field(default_factory=dict)
    """What the vehicle itself reported, such as its battery."""
    notes: list[str] = field(default_factory=list)
    """Sentences on how the body was read, for the user."""
    memories: dict[tuple[str, ...], Series] = field(default_factory=dict)
    """What the laws remembered, by the names of its columns."""
    epoch: int | None = None
    """When the bridge started, in nanoseconds. A flight that is flown again keeps it."""
    steps: Changes = field(default_factory=list)
    """The mission's step, as in `3 flip`. It is empty while none is under way."""

    def silence(self, start: float, stop: float) -> float:
        """The longest time between these two in which the bridge is not known to have had poses."""
        first, after = np.searchsorted(self.heard, [start, stop])
        return float(np.diff(np.r_[start, self.heard[first:after], stop]).max())

    def in_mode(self, modes: Any, times: Array) -> Array:
        wanted = np.array([False] + [mode in modes for _, mode in self.modes])
        return wanted[np.searchsorted([time for time, _ in self.modes], times, side="right")]


def recorded(log_times: Any, stamps: Any, values: Array, start: int) -> Series:
    """From nanoseconds in the order of the file, which need not be that of time."""
    times = 1e-9 * (np.asarray(log_times, dtype=np.uint64).view(np.int64) - np.int64(start))
    series = Series(times, np.asarray(stamps, dtype=np.int64), values)
    return series.rows(np.argsort(times, kind="stable")) if (np.diff(times) < 0).any() else series


def in_world(poses: Series, config: Config) -> Series:
    position, attitude = MocapFrames(config.mocap).to_world(poses.vector(), poses.attitude)
    return poses._replace(values=np.column_stack([*position, *attitude]))


def text_at(changes: Changes, times: Array) -> Array:
    texts = np.array(["", *(text for _, text in changes)], dtype=object)
    return texts[np.searchsorted([time for time, _ in changes], times, side="right")]


def runs(mask: Array) -> Array:
    """The first index and the one after the last, of each stretch in which `mask` holds."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)
