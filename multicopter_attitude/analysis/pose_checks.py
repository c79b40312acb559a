"""Findings from the poses alone, and so for any lab's bag."""

import math
from collections.abc import Iterator

import numpy as np

from multicopter_attitude.analysis import estimation
from multicopter_attitude.analysis.estimation import FLIP, FROZEN, INVALID, JUMP, OK
from multicopter_attitude.analysis.finding import EVENT, SETUP, Finding
from multicopter_attitude.analysis.signals import Track
from multicopter_attitude.bag.bodies import FEW_POSES
from multicopter_attitude.bag.series import Array, Series, runs
from multicopter_attitude.control.algebra import UP
from multicopter_attitude.flight.machine import CRASH_SPEED, CRASH_TILT
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.airspace import describe

BURST_SHARE, OWN_BURST_SHARE = 0.1, 0.2
"""Of poses that come within half a period. The bridge's own work bunches a few as well."""
LONG_BURST = 0.045
"""Seconds between bursts, from which a vehicle flies badly on them."""
REPEAT_SHARE = 0.1
SMOOTH_STEP, SMOOTH_TURN = 0.04, 0.15
"""Metres and radians from the straight continuation."""
HALF_TURN = math.radians(150.0)
LOST_FOR_GOOD = 1.0
"""Seconds by which a bag may outlast its poses, as its processes end one by one."""
_HIDDEN = "Markers were probably hidden. Check the cameras' view of that place, and the markers."
_CAUSES = {
    OK: (
        "no pose came",
        "Markers were hidden, or the network stalled. Check the cameras' view of that place, and "
        "join the mocap computer by cable.",
    ),
    INVALID: ("poses were zero or not finite", _HIDDEN),
    FROZEN: ("the last pose was repeated", _HIDDEN),
}


def check_poses(track: Track) -> Iterator[Finding]:
    if len(track.body.poses.times) >= FEW_POSES:
        for check in (_losses, _rejections, _flips_in_gaps, _bursts, _repeats, _impacts):
            yield from check(track)


def least_loss(track: Track) -> float:
    """Seconds without a pose beyond which tracking is lost. A pause between bursts is no loss."""
    return max(track.gap, 1.5 * _pause(track)) if len(track.body.poses.times) > 2 else track.gap


def _losses(track: Track) -> Iterator[Finding]:
    body, verdicts = track.body, track.verdicts
    poses = body.poses
    # A flip or a jump is a finding of its own.
    rows = np.flatnonzero((verdicts != INVALID) & (verdicts != FROZEN))
    edges = np.r_[poses.times[0], poses.times[rows], body.end]
    rows = np.r_[-1, rows, len(verdicts)]
    for index in np.flatnonzero(np.diff(edges) > least_loss(track)):
        start, stop = edges[index : index + 2].tolist()
        before, after = rows[index : index + 2]
        between, final = verdicts[before + 1 : after], after == len(verdicts)
        airborne = body.in_mode(modes.POWERED, np.array([start, stop])).any()
        cause = OK
        if len(between) * track.period > min(0.5 * (stop - start), track.gap):
            cause = int(np.bincount(between).argmax())
        elif final:
            if stop - start < LOST_FOR_GOOD or (body.config and not airborne):
                continue
        elif _only_unrecorded(track, start, stop, before, after):
            continue
        if cause != OK and _exact(track, slice(before + 1, after)):
            continue
        what, advice = _CAUSES[cause]
        length = f"for {stop - start:.2f} s" + (", to the end of the bag" if final else "")
        if before >= 0:
            length += f", at {describe(poses.values[before, :3].tolist())}"
        text = f"Tracking was lost {length}: {what}."
        level = "error" if airborne else "warning"
        yield Finding("tracking_lost", start, text, advice, stop - start, level)


def _exact(track: Track, rows: slice) -> bool:
    """Without noise, a body at rest repeats its pose, and may stand just at the origin."""
    config, values = track.body.config, track.body.poses.values[rows]
    whole = np.isfinite(values).all() and values[:, 3:].any(axis=1).all()
    return bool(config and config.mocap.noiseless and whole)


def _only_unrecorded(track: Track, start: float, stop: float, before: int, after: int) -> bool:
    """Whether the poses of a silence exist, and only reached the recorder late or never."""
    stamps = track.body.poses.stamps
    if track.stamp_steps is not None and 0 < stamps[after] - stamps[before] < 1e9 * track.gap:
        return True
    return track.body.silence(start, stop) <= track.gap


def _rejections(track: Track) -> Iterator[Finding]:
    rows = np.flatnonzero((track.verdicts != INVALID) & (track.verdicts != FROZEN))
    poses, verdicts = track.body.poses.rows(rows), track.verdicts[rows]
    angles, distances = estimation.steps(poses)
    if len(distances) and np.median(poses.vector().norm()) > 50.0 and np.median(distances) > 0.02:
        what = "Positions are far too large and too noisy to be metres."
        advice = "If they are millimetres, add --set mocap.scale=0.001."
        yield Finding("pose_units", float(poses.times[0]), what, advice)
        return
    for first, after in runs(verdicts != OK):
        if _goes_on(poses.rows(slice(max(first - 4, 0), first + 1))):
            continue
        start = float(poses.times[first])
        duration = float(poses.times[after - 1]) - start + track.period
        span = "one pose" if after - first == 1 else f"{after - first} poses ({duration:.2f} s)"
        if verdicts[first] == FLIP:
            yield _flip(start, angles[first - 1], f"; the estimator rejects {span}", duration)
        elif verdicts[first] == JUMP:
            what = f"The position jumped by {distances[first - 1]:.2f} m"
            advice = "A reflection or another body was taken for it. Mask reflections."
            text = f"{what}; the estimator rejects {span}."
            yield Finding("position_jump", start, text, advice, duration)


def _goes_on(poses: Series) -> bool:
    """Whether the last pose only continues the motion, which a tracker may doubt if it is fast."""
    before, step = poses.times[-2:][0] - poses.times[0], np.diff(poses.times)[-1:].sum()
    if not (len(poses.times) > 2 and 0.0 < step < 3.0 * before):
        return False
    places, angles = poses.values[:, :3], estimation.steps(poses)[0]
    expected = places[-2] + (places[-2] - places[0]) * step / before
    turn = angles[-1] - angles[:-1].sum() * step / before
    return bool(math.dist(expected, places[-1]) < SMOOTH_STEP and turn < SMOOTH_TURN)


def _flips_in_gaps(track: Track) -> Iterator[Finding]:
    """After a silence the tracker must believe any attitude. In hindsight we need not."""
    good, rows = track.good, np.flatnonzero(track.verdicts == OK)
    for index in np.flatnonzero(estimation.steps(good)[0] > HALF_TURN):
        start, stop = good.times[index : index + 2].tolist()
        rejected = track.verdicts[rows[index] : rows[index + 1]] >= FLIP
        lead_in = good.rows(slice(max(index - 5, 0), index + 1))
        spin = estimation.steps(lead_in)[0].sum() / (5 * good.period)
        if not rejected.any() and stop - start < 0.5 and spin * (stop - start) < 1.0:
            angle = estimation.steps(good.rows(slice(index, index + 2)))[0][0]
            yield _flip(stop, angle, " across a gap", 0.0)


def _flip(time: float, angle: float, more: str, duration: float) -> Finding:
    what = f"The tracked attitude flipped by {math.degrees(angle):.0f}°{more}."
    advice = "The markers look alike from two sides. Move one, and define the rigid body again."
    return Finding("attitude_flip", time, what, advice, duration)


def _arrivals(track: Track) -> Array:
    body = track.body
    return body.heard if len(body.heard) >= FEW_POSES else body.poses.times


def _pause(track: Track) -> float:
    """The usual seconds from one burst to the next, or zero if the poses come evenly."""
    steps = np.diff(_arrivals(track))
    bunched = steps < 0.5 * track.period
    bursts = bunched.mean() > (OWN_BURST_SHARE if track.body.config else BURST_SHARE)
    return float(np.median(steps[~bunched])) if bursts and not bunched.all() else 0.0


def _bursts(track: Track) -> Iterator[Finding]:
    if pause := _pause(track):
        times = _arrivals(track)
        bunched = np.diff(times) < 0.5 * track.period
        what = (
            f"Poses come in bursts: {bunched.mean():.0%} follow the one before within "
            f"{500 * track.period:.1f} ms, at a frame period of {1e3 * track.period:.1f} ms."
        )
        what += f" The bursts are {1e3 * pause:.0f} ms apart." * (pause > 2.0 * track.period)
        advice = (
            "They wait on the way, which adds delay. Use a cable rather than Wi-Fi, poll faster "
            "than the frame rate (vrpn_mocap's update_freq), and keep the computer unloaded."
        )
        rank = SETUP + 2 if pause > LONG_BURST else EVENT
        yield Finding("pose_bursts", float(times[bunched.argmax()]), what, advice, rank=rank)


def _repeats(track: Track) -> Iterator[Finding]:
    times = track.body.poses.times
    short = [(a, b) for a, b in runs(track.verdicts == FROZEN) if b - a < track.gap / track.period]
    share = sum(after - first for first, after in short) / len(times)
    if share > REPEAT_SHARE:
        what = f"{share:.0%} of the poses only repeat the one before."
        advice = "The driver publishes faster than the cameras run. Raise the cameras' frame rate."
        yield Finding("pose_repeats", float(times[short[0][0]]), what, advice)


def _impacts(track: Track) -> Iterator[Finding]:
    """The bridge sees no crash once the motors are off, and other labs' bags have no bridge."""
    good, motion, config = track.good, track.motion, track.body.config
    if len(motion.times) < FEW_POSES:
        return
    heights = good.values[:, 2]
    floor = config.flight.floor_height if config else heights.min()
    low = heights < floor + 0.15
    if low.sum() < FEW_POSES or heights.max() < floor + 0.3:
        return
    advice = "The plots just before show why. Check the propellers and motors before flying again."
    falling = motion.values[:, 2] < -CRASH_SPEED
    falling &= np.interp(motion.times, good.times, heights) < floor + 0.15
    hits = runs(falling)
    for first, after in hits:
        what = f"It hit the floor at {-motion.values[first:after, 2].min():.1f} m/s."
        yield Finding("crash", float(motion.times[after - 1]), what, advice, level="error")
    # Measured from how it stood at first, since a rigid body's axes may lie any way.
    up = good.attitude.rotate(good.rows(0).attitude.unrotate(UP))
    toppled = runs(low & (up.z < math.cos(CRASH_TILT)) & low[0])
    if not len(hits) and len(toppled) and toppled[-1, 1] == len(low):
        time = float(good.times[toppled[-1, 0]])
        if good.times[-1] - time > 0.5:
            yield Finding("crash", time, "It came to rest toppled.", advice, level="error")
