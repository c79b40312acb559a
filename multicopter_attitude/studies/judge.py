"""Judges a flight by the simulator's truth, and holds what we said of it against that.

- `fly_away`: with the motors on, past MAX_STRAY or MAX_RISE; or not at rest after the mission.
- `unwanted_start`: a motor turns without a request, or thrust goes to a vehicle in the hand.
- `false_outcome`: `landed` without rest on the floor, a gentle touchdown, stopped motors and every
  goal reached; or `crashed` for an unlocked vehicle that came down gently.
- `needless_failsafe`: the mission is given up before any fault, AFTER_EFFECT after the last, or
  after only `radio_loss` or BRIEF faults.
- `fall`: a touchdown past FALL or TOPPLED. One after a stopped motor or a LONG_OUTAGE, with no
  steady flight since, is listed apart as beyond software.
- `node_died`: a node's logic raises, or the mission never ends.
- `bad_command`: a command is not finite, or out of range.

A flight that a LONG_OUTAGE carries past the limits of a fly-away is listed as out of reach.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.sim.faults import Fault
from multicopter_attitude.sim.vehicle import SimVehicle, Touchdown

MAX_STRAY, MAX_RISE = 2.0, 1.5
"""Metres beside the mission's ground track, and above its highest point."""
OUTAGES = ("radio_gap", "radio_stall")
LONG_OUTAGE = 0.5
"""Seconds without commands after which the firmware flies by itself."""
REACTION, BRAKING = 0.3, 4.0
"""The s and m/s^2 with which a vehicle can stop once the radio is back."""
GENTLE, FALL, TOPPLED = 1.5, 2.0, math.radians(60.0)
"""Touchdowns in m/s, and their tilt."""
AT_GOAL = 0.3
BRIEF = 0.1
"""Seconds. A vehicle must ride out any fault that is shorter, except the loss of a motor."""
AFTER_EFFECT = 2.5
"""Seconds after a fault's end in which it may still end the flight."""
STEADY, STEADY_TILT, STEADY_CLIMB = 1.0, math.radians(25.0), 1.2
"""A vehicle has recovered from a fault after these s within this tilt and these m/s."""


class Judge:
    """Watches the true vehicle, and what is sent to it. `goals` are to be reached in order."""

    def __init__(self, track: Any, top: float, thrown: bool, goals: Sequence[Vec3] = ()) -> None:
        self.vehicle: SimVehicle
        self.violations: set[str] = set()
        self.stray = self.rise = 0.0
        self.out_of_reach = False
        self._track, self._top, self._thrown = np.asarray(track) @ (1.0, 1.0j), top, thrown
        self._goals, self._last_goal = list(goals), goals[-1] if goals else None
        self._unsteady_at = self._steady_from = -math.inf
        self._wanted = self._was_held = self._said_landed = self._astray = False
        self._ran_at = self._gave_up_at = math.inf
        self._max_stray, self._max_rise = MAX_STRAY, MAX_RISE

    def hear(self, _: str, now: float, kind: str, value: Any) -> None:
        if kind == "truth":
            self._look(now, value)
        elif kind == "request" and value in ("takeoff", "throw"):
            self._wanted, self._ran_at = True, math.inf
        elif (kind, value) == ("request", "land") and self._last_goal:
            self._astray |= (self.vehicle.state.position - self._last_goal).norm() > AT_GOAL
        elif kind == "command":
            in_range = 0.0 <= value.linear_z <= 60000.0 and abs(value.angular_z) < 180.0
            if not (in_range and all(map(math.isfinite, value))):
                self.violations.add("bad_command")
            # Even if no motor turns: the firmware's tumble check must not cover for us.
            if value.linear_z > 0.0 and self.vehicle.hand:
                self.violations.add("unwanted_start")
        elif kind == "event" and value.code == "landed":
            self._said_landed = True
            last = self.vehicle.touchdowns[-1:]
            if not at_rest(self.vehicle) or any(t.speed > GENTLE for t in last):
                self.violations.add("false_outcome")
        elif kind == "event" and (value.level == "error" or value.code == "goal_missed"):
            self._gave_up_at = min(self._gave_up_at, now)

    def falls(self) -> list[Touchdown]:
        return [t for t in self.vehicle.touchdowns if t.speed > FALL or t.tilt > TOPPLED]

    def hear_outcome(self, outcome: str, faults: Sequence[Fault]) -> None:
        """At the moment at which the user is told."""
        vehicle = self.vehicle
        gentle = not self.falls() and all(t.speed <= GENTLE for t in vehicle.touchdowns)
        reached = not (self._goals or self._astray)
        if outcome == "landed" and not (gentle and at_rest(vehicle) and reached):
            self.violations.add("false_outcome")
        unlocked = vehicle.supervisor.state not in ("locked", "crashed")
        if outcome == "crashed" and gentle and at_rest(vehicle) and unlocked:
            self.violations.add("false_outcome")
        by = self._gave_up_at - vehicle.faults.first_thrust
        if outcome not in ("landed", "refused") and not any(_grave(f, by) for f in faults):
            self.violations.add("needless_failsafe")

    def beyond_software(self, fault: Fault, by: float) -> bool:
        """Whether it took a motor or all our commands away, with no recovery `by` then."""
        lasted = min(fault.end, by) - fault.start
        if self._steady_from - self.vehicle.faults.first_thrust > fault.end:
            return False
        if fault.kind in OUTAGES:
            return lasted > LONG_OUTAGE
        return fault.kind == "motor_failure" and lasted > 0.0

    def mission_over(self) -> None:
        self._wanted = False

    def _look(self, now: float, state: State) -> None:
        vehicle, position = self.vehicle, state.position
        self._was_held |= vehicle.hand is not None
        level = tilt_of(state.attitude) < STEADY_TILT
        if not (vehicle.motors_running and level and abs(state.velocity_world.z) < STEADY_CLIMB):
            self._unsteady_at = now
        elif now - self._unsteady_at > STEADY and not self.falls():
            self._steady_from = now - STEADY
        if not vehicle.motors_running:
            self._wanted &= now - self._ran_at < 0.2
            return
        self._ran_at = now
        if not self._wanted or vehicle.hand or (self._thrown and not self._was_held):
            self.violations.add("unwanted_start")
        if self._said_landed:
            self.violations.add("false_outcome")
        if self._goals and (position - self._goals[0]).norm() < AT_GOAL:
            del self._goals[0]
        stray = float(np.abs(self._track - complex(position.x, position.y)).min())
        rise = position.z - self._top
        self.stray, self.rise = max(self.stray, stray), max(self.rise, rise)
        active = vehicle.faults.active(now)
        if any(active.get(kind, 0.0) > LONG_OUTAGE for kind in OUTAGES):
            # The outage answers for the way to here and for the braking, and for nothing later.
            x, y, z = state.velocity_world
            self._max_stray = max(self._max_stray, stray + _stopping(math.hypot(x, y)))
            self._max_rise = max(self._max_rise, rise + _stopping(max(z, 0.0)))
        if stray > self._max_stray or rise > self._max_rise:
            self.violations.add("fly_away")
        elif stray > MAX_STRAY or rise > MAX_RISE:
            self.out_of_reach = True


def at_rest(vehicle: SimVehicle) -> bool:
    return bool(vehicle.plant.airframe.on_floor) and not vehicle.motors_running


def _grave(fault: Fault, by: float) -> bool:
    """Whether it gives cause to end a flight `by` then."""
    if not fault.start <= by <= fault.end + AFTER_EFFECT or fault.kind == "radio_loss":
        return False
    return fault.kind == "motor_failure" or fault.end - fault.start > BRIEF


def _stopping(speed: float) -> float:
    return speed * (REACTION + speed / (2.0 * BRAKING))
