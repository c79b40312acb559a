"""How well a vehicle flies, by the simulator's truth. The tests and the benchmarks share these."""

import math
from typing import NamedTuple

import numpy as np
from flights import fly, hovering

from multicopter_attitude.control.rotations import tilt_of, yaw_of
from multicopter_attitude.interfaces import modes

SETTLED = 5.0
"""Seconds from the first thrust."""


class Hover(NamedTuple):
    """`lurch` is the furthest from above the start. The others are the worst once SETTLED."""

    outcome: str
    lurch: float
    heading_deg: float
    height: float
    tilt_deg: float


def recorded_gains(path):
    """The motor gains in a table with the columns gain_m1 to gain_m4."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return np.column_stack([table[f"gain_m{i}"] for i in (1, 2, 3, 4)]).tolist()


def _until_landing(flown):
    """Seconds from the first thrust, the true states, and their errors from the reference."""
    start = flown.vehicle.faults.first_thrust
    ends = (time for time, mode in flown.log["mode"] if time > start and mode != modes.FLYING)
    end = next(ends)
    times, states = zip(*((t, s) for t, s in flown.log["truth"] if start <= t < end), strict=True)
    at, references = zip(*flown.log["reference"], strict=True)
    wanted = [np.interp(times, at, axis) for axis in np.transpose([r.position for r in references])]
    return np.array(times) - start, states, [s.position for s in states] - np.transpose(wanted)


def hover(values, faults=(), mission="hover"):
    flown = fly(mission, values, faults)
    times, states, errors = _until_landing(flown)
    lurch = np.hypot(*flown.track()[1].T[:2]).max()
    late = [
        (math.degrees(abs(yaw_of(s.attitude))), abs(error[2]), math.degrees(tilt_of(s.attitude)))
        for time, s, error in zip(times, states, errors, strict=True)
        if time >= SETTLED
    ]
    return Hover(flown.outcome, lurch, *np.max(late or [[math.inf] * 3], axis=0))


def figure8(values, mission="figure8"):
    """The outcome, and the RMS distance from the reference while the trajectory runs."""
    flown = fly(mission, values)
    if flown.outcome != "landed":
        return flown.outcome, math.inf
    times, _, errors = _until_landing(flown)
    times += flown.vehicle.faults.first_thrust
    end = [time for time, progress in flown.log["progress"] if progress.state == "done"][1]
    return flown.outcome, math.sqrt(
        (errors[(times > flown.log["task"][1][0]) & (times < end)] ** 2).sum(axis=1).mean()
    )


def descend_blind(flown):
    """Cuts the poses of a hover. Returns the touchdown's speed, tilt in degrees and drift."""
    vehicle, start = flown.vehicle, flown.vehicle.state.position
    flown.inject("mocap_gap")
    if not flown.flight.run_until(lambda: vehicle.touchdowns and not vehicle.motors_running, 10.0):
        return math.inf, math.inf, math.inf
    speed = max(touchdown.speed for touchdown in vehicle.touchdowns)
    tilt = max(touchdown.tilt for touchdown in vehicle.touchdowns)
    return speed, math.degrees(tilt), math.hypot(*(vehicle.state.position - start)[:2])


def blind_drift(values, seconds=2.0):
    """How far a blind descent goes sideways, if it begins 4 s and these after the first thrust."""
    flown = hovering(values)
    flown.wait(seconds)
    return descend_blind(flown)[2]
