"""Finds the mocap's frames and units from a vehicle that is moved by hand.

The gyro and the mocap see the same rotation, each in its own body frame. The rotation that maps
one onto the other is how the rigid body was defined, and where it carries "up" is the world's.

The gyro's log is itself late, so the poses' true lag is larger than the one found: by 0.01 to 0.03
s on live simulated nodes, and by an unknown time over a real radio.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation, Slerp
from transforms3d.quaternions import mat2quat

from multicopter_attitude.config.schema import Mocap
from multicopter_attitude.control.algebra import Quat, wrap
from multicopter_attitude.control.rotations import angle_of
from multicopter_attitude.lab.review import CheckFinding

Array = NDArray[np.float64]
WINDOW = 0.2
"""Seconds over which rates are averaged, against noise and uneven arrival."""
DELAYS = np.arange(-1.0, 0.401, 0.01)
"""By how much the gyro may trail the poses."""
MAX_LAG = 0.075
"""Seconds by which the poses may trail the gyro: what rounds to 0.08 is too much."""
MAX_GAP = 0.15
MIN_WINDOWS = 40
MIN_RATE = 0.12
"""RMS in rad/s about the second-best axis. One axis alone leaves the turn about it open."""
MAX_MISFIT = 0.5
TOLERANCE = math.radians(6.0)
MAX_BODY_TILT = math.radians(25.0)
_AXES = "xyz"


class Recording(NamedTuple):
    """One row a sample, with the time of arrival in seconds first."""

    poses: Array
    """Then x, y, z and the quaternion w, x, y, z, as the mocap sends them."""
    gyro: Array
    """Then the body rates in rad/s."""


class _Fit(NamedTuple):
    misfit: float
    """RMS of what the rotation leaves unexplained, over that of the gyro."""
    to_mocap: Array
    """From the vehicle's body frame to the rigid body's."""
    weak_rate: float
    delay: float


class _Unclear(Exception):
    """A code, and the cause in words."""


def check_frames(
    recording: Recording, mocap: Mocap
) -> tuple[list[CheckFinding], dict[str, float | str]]:
    """What differs from `mocap`, and the settings that the motion shows."""
    poses, gyro = (_in_order(rows) for rows in recording)
    poses = poses[_is_turn(poses)]
    found: dict[str, float | str] = {}
    findings: list[CheckFinding] = []
    try:
        _require_attitude(recording.poses)
        if min(len(poses), len(gyro)) < MIN_WINDOWS:
            raise _Unclear("too_few_samples", f"Only {len(poses)} poses and {len(gyro)} logs came.")
        attitudes = Rotation.from_quat(poses[:, [5, 6, 7, 4]])
        fit = _body_frame(poses[:, 0], attitudes, gyro)
        findings.append(_lag(-fit.delay))
        findings += _axes(fit.to_mocap, attitudes, mocap, found)
        findings += _units(poses[:, 1:4], mocap, found)
    except _Unclear as unclear:
        findings.append(CheckFinding("error", *unclear.args))
    return findings, found


def _in_order(rows: Array) -> Array:
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _is_turn(poses: Array) -> NDArray[np.bool_]:
    return np.asarray(np.abs(np.linalg.norm(poses[:, 4:], axis=1) - 1.0) < 0.1)


def _require_attitude(poses: Array) -> None:
    """Cameras are noisy, so even the attitude of a vehicle that is left alone changes."""
    poses = poses[np.isfinite(poses[:, :4]).all(axis=1)]
    alive = len(np.unique(poses[:, 1:4], axis=0)) >= MIN_WINDOWS
    if alive and len(np.unique(np.abs(poses[_is_turn(poses), 4:]), axis=0)) <= 1:
        raise _Unclear(
            "no_attitude",
            "The position changes, but the attitude never does, as when a single marker is "
            "tracked. It cannot fly so. Make a rigid body of three or more markers in an uneven "
            "pattern.",
        )


def _lag(seconds: float) -> CheckFinding:
    text = f"The poses lag {max(seconds, 0.0):.2f} s behind the gyro"
    if seconds < MAX_LAG:
        return CheckFinding("info", "pose_lag", f"{text}, which is little enough.")
    return CheckFinding(
        "error",
        "late_poses",
        f"{text}. From {MAX_LAG + 0.005:.2f} s on, the vehicle may swing or flip. Join the mocap "
        "computer by cable, turn off its smoothing, and poll faster than the frame rate.",
    )


def _fits(times: Array, slerp: Slerp, gyro: Array) -> list[_Fit]:
    """At every fourth delay, and then at all those around the three best."""
    tried = {i: _fit(times, slerp, gyro, float(DELAYS[i])) for i in range(0, len(DELAYS), 4)}
    for _, best in sorted((fit.misfit, i) for i, fit in tried.items() if fit)[:3]:
        for i in {*range(max(best - 3, 0), min(best + 4, len(DELAYS)))} - tried.keys():
            tried[i] = _fit(times, slerp, gyro, float(DELAYS[i]))
    return [fit for fit in tried.values() if fit]


def _body_frame(times: Array, attitudes: Rotation, gyro: Array) -> _Fit:
    fits = _fits(times, Slerp(times, attitudes), gyro)
    if not fits:
        raise _Unclear("too_few_samples", "The recording was too short, or had too many gaps.")
    best = min(fits, key=lambda fit: fit.misfit)
    if best.weak_rate < MIN_RATE:
        raise _Unclear(
            "too_little_motion",
            "There was too little motion to tell. Rock the vehicle about each axis in turn, by "
            "30 degrees or more, about once a second.",
        )
    if best.misfit > MAX_MISFIT:
        raise _Unclear(
            "frames_disagree",
            "No rotation makes the poses agree with the gyro. They may be another body's, flip "
            "between symmetric markers, come over a second late, or have mirrored axes or a "
            "reordered quaternion.",
        )
    # In a steady swirl, a later gyro looks just like a turned rigid body.
    rivals = [fit for fit in fits if fit.misfit < 1.15 * best.misfit + 0.01]
    if max(_angle(fit.to_mocap.T @ best.to_mocap) for fit in rivals) > TOLERANCE:
        raise _Unclear(
            "too_little_motion",
            "The motion was too regular to tell. Rock the vehicle about one axis at a time.",
        )
    return best


def _fit(times: Array, slerp: Slerp, gyro: Array, delay: float) -> _Fit | None:
    gyro = gyro[(gyro[:, 0] - delay > times[0]) & (gyro[:, 0] - delay < times[-1])]
    if len(gyro) < MIN_WINDOWS:
        return None
    at, steps = gyro[:, 0] - delay, np.diff(gyro[:, 0])
    turned = slerp(at)
    seen = (turned[:-1].inv() * turned[1:]).as_rotvec()
    felt = 0.5 * (gyro[1:, 1:] + gyro[:-1, 1:]) * steps[:, None]
    after = np.searchsorted(times, at)
    blind = times[after] - times[after - 1] > MAX_GAP
    # The size of a turn is the same in every frame, so a marker flip shows at once.
    flips = np.linalg.norm(seen, axis=1) > 2.0 * np.linalg.norm(felt, axis=1) + 0.5
    spoilt = blind[1:] | blind[:-1] | flips | (steps > MAX_GAP)
    window = np.ones(max(round(WINDOW / steps.mean()), 1))
    sums = np.apply_along_axis(
        np.convolve, 0, np.column_stack([seen, felt, steps, spoilt]), window, "valid"
    )
    sums = sums[sums[:, 7] == 0.0]
    if len(sums) < MIN_WINDOWS:
        return None
    seen, felt = sums[:, :3] / sums[:, 6:7], sums[:, 3:6] / sums[:, 6:7]
    left, _, right = np.linalg.svd(seen.T @ felt)
    to_mocap = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
    misfit = np.linalg.norm(seen - felt @ to_mocap.T) / (np.linalg.norm(felt) + 1e-9)
    weak_rate = np.linalg.svd(felt, compute_uv=False)[1] / math.sqrt(len(felt))
    return _Fit(float(misfit), to_mocap, float(weak_rate), delay)


def _angle(matrix: Array) -> float:
    return float(angle_of(Quat(*mat2quat(matrix))))


def _axes(
    to_mocap: Array, attitudes: Rotation, mocap: Mocap, found: dict[str, float | str]
) -> Iterator[CheckFinding]:
    up_body = to_mocap[:, 2]
    up_world = attitudes.apply(up_body).mean(axis=0)
    if np.abs(up_world).max() < 0.7:
        raise _Unclear("not_upright", "Keep the vehicle roughly upright while you rock it.")
    world, body = _axis_name(up_world), _axis_name(up_body)
    if world not in ("y", "z"):
        raise _Unclear(
            "up_axis",
            f"The mocap's {world} axis points up, unless the vehicle was held on its side or "
            "upside down. Set the mocap's software to z up.",
        )
    found["mocap.up_axis"] = world
    if world != mocap.up_axis:
        text = f"The mocap's {world} axis points up, not {mocap.up_axis}."
        yield CheckFinding("error", "up_axis", text, (("mocap.up_axis", world),))
    tilt = math.acos(min(up_body[_AXES.index(world)], 1.0))
    advice = "Create the rigid body again, with the vehicle level and its nose along x."
    if tilt > MAX_BODY_TILT:
        text = f"The rigid body is {math.degrees(tilt):.0f} degrees from level, with {body} on top."
        raise _Unclear("body_tilt", f"{text} No setting mends that. {advice}")
    if tilt > TOLERANCE:
        text = f"The rigid body is tilted by {math.degrees(tilt):.0f} degrees. {advice}"
        yield CheckFinding("warning", "body_tilt", text)
    nose = to_mocap[:, 0]
    yaw = math.atan2(nose[1] if world == "z" else -nose[2], nose[0])
    quarter = round(yaw / (0.5 * math.pi))
    if abs(yaw - quarter * 0.5 * math.pi) < TOLERANCE:
        yaw = (2 if quarter == -2 else quarter) * 0.5 * math.pi
    found["mocap.body_yaw"] = yaw = round(yaw, 4)
    if abs(wrap(yaw - mocap.body_yaw)) > TOLERANCE:
        text = (
            f"The vehicle's nose lies {math.degrees(abs(yaw)):.0f} degrees "
            f"{'right' if yaw < 0.0 else 'left'} of the rigid body's x axis, but mocap.body_yaw "
            f"is {mocap.body_yaw:g} rad."
        )
        yield CheckFinding("error", "body_yaw", text, (("mocap.body_yaw", yaw),))


def _axis_name(direction: Array) -> str:
    index = int(np.abs(direction).argmax())
    return ("-" if direction[index] < 0.0 else "") + _AXES[index]


def _units(positions: Array, mocap: Mocap, found: dict[str, float | str]) -> Iterator[CheckFinding]:
    """A gyro knows no lengths. But an arm moves between 0.15 and 5 m, whatever the units."""
    low, high = np.percentile(positions, (2, 98), axis=0)
    travel = float((high - low).max())
    in_room = np.abs(np.median(positions, axis=0)).max() < 100.0
    if 0.15 <= travel * mocap.scale <= 5.0:
        scale = mocap.scale
    elif 150.0 <= travel <= 5000.0:
        scale = 0.001
    elif travel <= 5.0 and in_room:
        scale = 1.0
    else:
        raise _Unclear(
            "units_unclear",
            f"The vehicle moved by {travel:.3g} mocap units, which does not tell what they are. "
            "Lift it by half a metre. If you did, set mocap.scale to the metres in one unit.",
        )
    found["mocap.scale"] = scale
    moved = f"The vehicle moved by {travel * scale:.2f} m."
    if scale == mocap.scale:
        yield CheckFinding("info", "travel", f"{moved} If that is far off, so is mocap.scale.")
    else:
        unit = "metres" if scale == 1.0 else "millimetres"
        yield CheckFinding(
            "error", unit, f"The poses are in {unit}. {moved}", (("mocap.scale", scale),)
        )
