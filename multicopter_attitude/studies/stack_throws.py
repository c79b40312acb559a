"""One throw through the whole flight stack: tracker, detector, start rule, failsafes and all."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.schema import Geofence
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.recovery import LEVEL
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.airspace import beyond
from multicopter_attitude.sim.hand import Thrower, swing_start
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.studies.hand_motions import waiting_in_hand

RECOVERED = "recovered"
BRISK = 0.35
"""The hand's slowness when it only has to turn the vehicle."""
PATIENCE = 12.0
"""Seconds from the release. A recovery times out well before."""


class StackThrow(NamedTuple):
    """Lengths are in m and times in s, from the release until the throw had its outcome."""

    outcome: str
    """RECOVERED, a failsafe's code, `not_started`, or `floor` if it got there before a failsafe."""
    height_lost: float
    """From the release to the lowest point. Infinite if the vehicle did not recover."""
    highest: float
    """World z."""
    sideways: float
    """The furthest from the release."""
    left_room: bool
    """Whether it passed a wall or the ceiling of the room, if one was given."""
    time_to_level: float
    """Until the tilt is first under 10 degrees. Infinite if never."""
    detection: float
    """Until the first thrust command. Infinite if none came."""

    @property
    def caught(self) -> bool:
        return self.outcome == RECOVERED and not self.left_room


def fly_release(
    config: Config, release: Sequence[float], seed: int, room: Geofence | None = None
) -> StackThrow:
    """`release` is a row of `releases`, and `seed` takes the place of `sim.seed`.

    The times of `sim.faults` count from the first thrust. If the parameters bar a throw, this
    raises an InputError.
    """
    config = changed(config, {"sim.enabled": True, "sim.seed": seed})
    x, y, z, vx, vy, vz, qx, qy, qz, qw, *rate = map(float, release)
    goal = State(0, Vec3(x, y, z), Quat(qw, qx, qy, qz), Vec3(vx, vy, vz), Vec3(*rate))
    # A throw can be asked for only inside the fence, so the hand may have to carry it out.
    fence, wanted = config.geofence, swing_start(goal)
    held = Vec3(*np.clip(wanted, np.add(fence.min, 0.1), np.add(fence.max, -0.1)).tolist())
    flight, stack = waiting_in_hand(config, held)
    slowness = BRISK * math.ceil(1.0 + 4.0 * (wanted - held).norm())
    stack.vehicle.hand = Thrower(stack.vehicle.state, goal, slowness)
    return watch_throw(flight, room)


def watch_throw(flight: OfflineFlight, room: Geofence | None = None) -> StackThrow:
    """Flies on until the throw has its outcome. A hand must hold the first vehicle."""
    stack = flight.stacks[0]
    vehicle, machine = stack.vehicle, stack.bridge.machine
    hand = vehicle.hand
    assert isinstance(hand, Thrower)
    released, release = vehicle.time + hand.time_left, hand.release
    flight.run_until(lambda: vehicle.hand is None)
    path, touchdowns = [(released, release)], len(vehicle.touchdowns)

    def is_over() -> bool:
        path.append((vehicle.time, vehicle.state))
        pending = machine.mode in (modes.WAITING_FOR_THROW, modes.RECOVERING)
        return not pending or len(vehicle.touchdowns) > touchdowns

    flight.run_until(is_over, PATIENCE)
    detection = vehicle.faults.first_thrust - released
    outcome = RECOVERED if machine.mode == modes.FLYING else "floor"
    outcome = machine.failsafe or (outcome if detection < math.inf else "not_started")
    x, y, z = np.array([state.position for _, state in path]).T
    level = (time - released for time, state in path if tilt_of(state.attitude) < LEVEL)
    return StackThrow(
        outcome,
        float(z[0] - z.min()) if outcome == RECOVERED else math.inf,
        float(z.max()),
        float(np.hypot(x - x[0], y - y[0]).max()),
        # The floor has its own outcome, so only the way up counts.
        bool(room and (beyond(room, Vec3(x, y, np.maximum(z, room.min[2]))) > 0.0).any()),
        next(level, math.inf),
        detection,
    )
