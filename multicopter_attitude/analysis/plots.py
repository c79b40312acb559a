"""The curves of a report, thinned so that a long flight keeps every spike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multicopter_attitude.analysis.estimation import INVALID
from multicopter_attitude.analysis.pose_checks import least_loss
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.bag.series import Array
from multicopter_attitude.control.rotations import tilt_of, yaw_of
from multicopter_attitude.interfaces import modes

PANELS = {
    "position": ("Position", "m"),
    "position_error": ("Distance from the reference", "m"),
    "tilt_error": ("Tilt error", "°"),
    "yaw_error": ("Yaw error", "°"),
    "attitude": ("Measured attitude", "°"),
    "speed": ("Speed", "m/s"),
    "rate": ("Body rate", "rad/s"),
    "roll_rate": ("Roll rate", "rad/s"),
    "pitch_rate": ("Pitch rate", "rad/s"),
    "yaw_rate": ("Yaw rate", "rad/s"),
    "torque": ("Torque", "mN·m"),
    "thrust": ("Thrust sent", "N"),
    "battery": ("Battery", "V"),
    "command_age": ("Age of the vehicle's command, by its log", "ms"),
    "interval": ("Time between poses", "ms"),
}
"""Title and unit, in the order of the page."""
CURVES_PER_BODY = 28
LOG_SILENCE = 0.2


class Curve(NamedTuple):
    panel: str
    channel: str
    times: Array
    values: Array
    reference: bool = False
    silence: float = 0.0
    """Seconds without a value that do not yet break the line, for one that is slower than poses."""


def curves_of(track: Track, cycles: Cycles | None, most: int) -> Iterator[Curve]:
    """Each has about `most` points or fewer. Silences break the lines."""
    for curve in _curves(track, cycles):
        if np.isfinite(curve.values).any():
            yield thinned(curve, np.inf if curve.panel == "interval" else track.gap, most)


def thinned(curve: Curve, gap: float, most: int) -> Curve:
    """With a break wherever it is silent for more than `gap` seconds."""
    times, values = curve.times, curve.values
    gaps = np.flatnonzero(np.diff(times) > max(gap, curve.silence)) + 1
    times, values = np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan)
    rows = extremes(values, most)
    return curve._replace(times=times[rows], values=values[rows])


def paths_of(track: Track, cycles: Cycles | None, most: int) -> Iterator[Curve]:
    """The flown path and its reference, with x, y and z as the columns of `values`.

    A row of NaN stands wherever tracking was lost, or no law flew.
    """
    paths = [(track.good, False)]
    if cycles:
        known = np.isfinite(cycles.reference.values[:, 0])
        paths.append((cycles.reference.rows(cycles.flying & known), True))
    for series, reference in paths:
        times, places = series.times, series.values[:, :3]
        pauses = np.diff(times)
        gaps = np.flatnonzero(pauses > least_loss(track))
        # Every gap breaks the line, and the longest keep their exact ends.
        longest = gaps[np.argsort(-pauses[gaps])[: most // 4]]
        picks = [extremes(axis, most // 3) for axis in places.T]
        rows = np.unique(np.concatenate([*picks, longest, longest + 1]))
        breaks = np.flatnonzero(np.diff(np.searchsorted(gaps, rows))) + 1
        times, places = times[rows], np.insert(places[rows], breaks, np.nan, axis=0)
        yield Curve("path", "", np.insert(times, breaks, times[breaks]), places, reference)


def extremes(values: Array, most: int) -> Array:
    """The rows with the least and the greatest value of each short stretch, and its first NaN."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-len(values) // max(most // 2, 1))
    table = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    missing = ~np.isfinite(table)
    picks = [
        np.where(missing, np.inf, table).argmin(axis=1),
        np.where(missing, -np.inf, table).argmax(axis=1),
    ]
    picks.append(np.where(missing.any(axis=1), missing.argmax(axis=1), picks[0]))
    rows = np.array(picks) + size * np.arange(len(table))
    return np.unique(np.r_[0, rows.ravel(), len(values) - 1])


def _curves(track: Track, cycles: Cycles | None) -> Iterator[Curve]:
    body, valid = track.body, track.verdicts != INVALID
    # Rejected poses are drawn too: they are what the reader has come to see.
    poses = body.poses.rows(valid)
    yield from _axes("position", poses.times, poses.vector())
    degrees = np.where(body.oriented[valid], np.degrees(1.0), np.nan)
    yield Curve("attitude", "tilt", poses.times, degrees * tilt_of(poses.attitude))
    yield Curve("attitude", "yaw", poses.times, degrees * yaw_of(poses.attitude))
    yield Curve("interval", "", body.poses.times[1:], 1e3 * np.diff(body.poses.times))
    if cycles is None:
        yield Curve("speed", "", track.motion.times, track.motion.vector().norm())
        yield from _axes("rate", track.motion.times, track.motion.vector(3))
        return
    times, sent = cycles.times, cycles.sent
    wanted = cycles.reference.vector() * np.where(cycles.flying, 1.0, np.nan)
    yield from (curve._replace(reference=True) for curve in _axes("position", times, wanted))
    yield Curve("position_error", "", times, cycles.position_error.norm())
    yield Curve("tilt_error", "", times, np.degrees(cycles.tilt_error))
    yield Curve("yaw_error", "", times, np.degrees(cycles.yaw_error))
    yield from _rates(cycles)
    yield from _axes("torque", times, cycles.torque * 1e3)
    if body.in_mode(modes.POWERED, sent.times).any():
        yield Curve("thrust", "", sent.times, sent.values[:, 0])
    battery, ages = cycles.reported("battery"), cycles.command_ages
    yield Curve("battery", "", battery.times, battery.values[:, 0], silence=3.5 * battery.period)
    yield Curve("command_age", "", ages.times, 1e3 * ages.values[:, 0], silence=LOG_SILENCE)


def _rates(cycles: Cycles) -> Iterator[Curve]:
    sent, gyro = cycles.sent, cycles.reported("gyro")
    # Without thrust, the rates that are sent only probe the firmware.
    asked = np.where(sent.values[:, :1] > 0.0, sent.values[:, 1:], np.nan)
    for axis, panel in enumerate(("roll_rate", "pitch_rate", "yaw_rate")):
        yield Curve(panel, "estimate", cycles.times, cycles.states.values[:, 10 + axis])
        yield Curve(panel, "commanded", sent.times, asked[:, axis])
        yield Curve(panel, "gyro", gyro.times, gyro.values[:, axis], silence=LOG_SILENCE)


def _axes(panel: str, times: Array, vector: tuple[Array, ...]) -> Iterator[Curve]:
    return (Curve(panel, axis, times, values) for axis, values in zip("xyz", vector, strict=True))
