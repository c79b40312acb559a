"""The result of each throw and upset, by the definitions of a campaign, from the poses.

    Kind           The release                  Height lost and sideways count from
    throw          The start of free fall       The release
    flip, kick     The hand-over to the law     The hover before it
    push, payload  The step itself              The place at the step, less the reference's motion
    recovery       The bag's first pose         There

A push or a payload is watched for 5 s, or until the next upset or change of mode.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multicopter_attitude.analysis import estimation, release
from multicopter_attitude.analysis.release import TURN_SPAN, SeenRelease
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.analysis.upsets import (
    KICK,
    PAYLOAD,
    PUSH,
    RECOVERED,
    RESUMED,
    THROW,
    RecordedUpset,
)
from multicopter_attitude.bag.series import Array, Series, text_at
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.recovery import LEVEL, RECOVERED_SPEED, RECOVERED_TILT
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.airspace import describe

NOT_STARTED = "not_started"
"""The outcome of a free fall for which the motors stayed off."""
UNSETTLED = "unsettled"
"""That of a push or a payload which still moved the vehicle when something else came."""
LOOK_BACK = 4.0
"""Seconds of poses before an upset: the longest fall, and some to learn the cameras' rate."""

_BEGAN = {THROW: "Released", PUSH: "Pushed", PAYLOAD: "Loaded", RESUMED: "The bag begins"}


class UpsetResult(NamedTuple):
    """SI units, in the world frame but for the rate. What the poses do not show is None."""

    kind: str
    time: float
    """Of the release, from the start of the bag."""
    start: float
    """When the upset began: before the release, for a flip or a kick."""
    end: float
    controller: str
    outcome: str
    release_seen: bool = False
    """False if the hand hid the markers. The first pose of the fall then stands for the release."""
    position: Vec3 | None = None
    velocity: Vec3 | None = None
    tilt: float | None = None
    rate_body: Vec3 | None = None
    motors_after: float | None = None
    """For a throw, the seconds from its release to the start of the motors."""
    height_lost: float | None = None
    """To the lowest point. A vehicle that did not recover has none, and no `sideways`."""
    sideways: float | None = None
    time_to_level: float | None = None
    """Until the tilt is first under 10°, even in passing. A kick, a push or a payload begins about
    level, so there the search starts at the largest tilt."""


def results_of(track: Track, cycles: Cycles) -> list[UpsetResult]:
    results = [_result(track, cycles, upset) for upset in cycles.upsets]
    return sorted([*results, *_unanswered(track, cycles)], key=lambda result: result.time)


def _result(track: Track, cycles: Cycles, upset: RecordedUpset) -> UpsetResult:
    moment = upset.end if upset.handed_over is None else upset.handed_over
    law = _law(cycles, moment)
    result = UpsetResult(upset.kind, moment, upset.start, upset.end, law, upset.outcome)
    poses = _frames(track, upset.start - LOOK_BACK, upset.end)
    found = _release(poses, upset, track.gap, cycles.config.sim.mocap_delay)
    if found:
        result = _with_release(result, found)
        result = result._replace(time_to_level=_time_to_level(poses, found, upset.kind))
    if upset.kind == THROW:
        if not found:
            return result
        result = result._replace(start=found.time, motors_after=upset.start - found.time)
    path = poses.rows(poses.times >= result.start)
    if upset.outcome != RECOVERED or not len(path.times):
        return result
    # A flip climbs before its hand-over, and what a lab must allow for is the room below the hover.
    origin = np.array(found.state.position) if found and upset.kind == THROW else path.values[0, :3]
    moved = path.values[:, :3] - origin
    if upset.kind in (PUSH, PAYLOAD):
        moved -= _planned(cycles, path.times)
        if not _settled(path, moved):
            return result._replace(outcome=UNSETTLED)
    return result._replace(
        height_lost=max(0.0, -float(moved[:, 2].min())),
        sideways=float(np.hypot(moved[:, 0], moved[:, 1]).max()),
    )


def _unanswered(track: Track, cycles: Cycles) -> Iterator[UpsetResult]:
    """The free falls that came and went while the bridge waited for a throw."""
    changes = [*track.body.modes, (track.body.end, "")]
    for (start, mode), (stop, after) in itertools.pairwise(changes):
        if mode != modes.WAITING_FOR_THROW:
            continue
        poses = _frames(track, start, stop)
        for _, end in release.free_falls(poses):
            caught = after == modes.RECOVERING and stop - end < release.WINDOW
            if not caught and (found := release.release_before(poses, end, track.gap)):
                law, time = _law(cycles, end), found.time
                yield _with_release(UpsetResult(THROW, time, time, end, law, NOT_STARTED), found)


def _frames(track: Track, start: float, stop: float) -> Series:
    poses = track.body.poses
    return estimation.by_frames(poses.rows(slice(*np.searchsorted(poses.times, [start, stop]))))


def _law(cycles: Cycles, time: float) -> str:
    return str(text_at(cycles.body.laws, np.array([time]))[0] or cycles.config.controller)


def _release(poses: Series, upset: RecordedUpset, gap: float, delay: float) -> SeenRelease | None:
    """`delay` is that of simulated cameras, which show a simulated push so much later."""
    time = upset.handed_over
    if time is None:
        return None
    if upset.kind == THROW:
        return release.release_before(poses, time, gap)
    span = time - 0.5 * TURN_SPAN, time + 0.5 * TURN_SPAN
    if upset.kind in (PUSH, PAYLOAD, RESUMED):
        time += delay
        span = time + poses.period, time + poses.period + TURN_SPAN
    state = release.motion_at(poses, time, *span)
    return SeenRelease(time, state) if state else None


def _with_release(result: UpsetResult, found: SeenRelease) -> UpsetResult:
    _, position, attitude, velocity, rate = found.state
    position, velocity, rate = (Vec3(*map(float, v)) for v in (position, velocity, rate))
    return result._replace(
        time=found.time,
        release_seen=found.seen,
        position=position,
        velocity=velocity,
        tilt=float(tilt_of(attitude)),
        rate_body=rate,
    )


def _time_to_level(poses: Series, found: SeenRelease, kind: str) -> float | None:
    poses = poses.rows(poses.times > found.time)
    times = np.r_[0.0, poses.times - found.time]
    tilts = np.r_[tilt_of(found.state.attitude), tilt_of(poses.attitude)]
    # A kick or a push finds the vehicle about level, and the lean comes after it.
    first = int(tilts.argmax()) if kind in (KICK, PUSH, PAYLOAD) and tilts.max() >= LEVEL else 0
    level = np.flatnonzero(tilts[first:] < LEVEL)
    return float(times[first + level[0]]) if len(level) else None


def _planned(cycles: Cycles, times: Array) -> Array:
    """How far the reference has moved by each of `times`, since the first."""
    places = cycles.reference.rows(np.isfinite(cycles.reference.values[:, 0])).held(times)[:, :3]
    return np.nan_to_num(places - places[0])


def _settled(path: Series, moved: Array) -> bool:
    """No event tells that a push is over. `moved` is apart from the reference's own motion."""
    first = int(np.searchsorted(path.times, path.times[-1] - release.WINDOW))
    seconds = path.times[-1] - path.times[first]
    level = tilt_of(path.rows(-1).attitude) < RECOVERED_TILT
    return bool(level and math.dist(moved[-1], moved[first]) < RECOVERED_SPEED * seconds)


def described(result: UpsetResult) -> str:
    """One result, in sentences."""
    text = f"{result.kind.capitalize()} under {result.controller}: {result.outcome}."
    if result.outcome == NOT_STARTED:
        text = "Throw: the motors did not start."
    if result.height_lost is not None:
        text += f" It lost {result.height_lost:.2f} m and went {result.sideways:.2f} m sideways."
    if result.time_to_level:
        text += f" It was first level after {result.time_to_level:.2f} s."
    if result.position and result.velocity and result.rate_body and result.tilt is not None:
        began = _BEGAN.get(result.kind, "Handed over")
        text += (
            f" {began if result.release_seen else 'First seen falling'} at "
            f"{describe(result.position)} m and {describe(result.velocity)} m/s, tilted "
            f"{math.degrees(result.tilt):.0f}° and turning at {result.rate_body.norm():.1f} rad/s."
        )
    if result.motors_after is not None:
        text += f" The motors started {result.motors_after:.2f} s later."
    return text
