"""How gains cope with a take-off of the most unbalanced vehicle on record."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.crazyflie.trim import WORST_TRIM, motor_shares
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.sim.offline import OfflineFlight

SETTLED, DURATION = 5.0, 7.0
"""Seconds from the first thrust."""


class Takeoff(NamedTuple):
    """Both are infinite if the vehicle did not stay up."""

    lurch: float
    """The furthest from above the start, in m."""
    heading_deg: float
    """The largest error once SETTLED."""


def take_off(config: Config) -> Takeoff:
    """The vehicle, gains and lags are those of `config`. The room is the default one."""
    usual, trim = Config(), Vec3(0.0, WORST_TRIM.y, WORST_TRIM.z)
    room = {name: getattr(usual, name) for name in ("name", "vehicles", "geofence", "safety")}
    scene = {
        "sim.enabled": True,
        "sim.condition": "typical",
        "sim.motor_gains": [1.0 / share for share in motor_shares(trim)],
        "sim.start_position": (0.0, 0.0, 0.0),
        "sim.start_yaw": 0.0,
        "sim.faults": (),
        "flight.floor_height": 0.0,
    }
    lurch = heading = 0.0

    def watch(_: str, now: float, kind: str, state: Any) -> None:
        nonlocal lurch, heading
        if kind == "truth":
            lurch = max(lurch, math.hypot(state.position.x, state.position.y))
            if now > faults.first_thrust + SETTLED:
                heading = max(heading, abs(yaw_of(state.attitude)))

    flight = OfflineFlight(
        [changed(replace(config, **room), scene)], [load_mission("hover")], listener=watch
    )
    stack = flight.stacks[0]
    faults, pilot = stack.vehicle.faults, stack.pilot
    assert pilot is not None
    flight.run_until(lambda: pilot.outcome or flight.now > faults.first_thrust + DURATION)
    if stack.bridge.machine.mode != modes.FLYING:
        return Takeoff(math.inf, math.inf)
    return Takeoff(lurch, math.degrees(heading))
