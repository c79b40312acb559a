"""Whether the vehicle gets to the end of its path, and stays there."""

import math
from collections.abc import Callable
from typing import Any

from multicopter_attitude.control.algebra import wrap
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.interfaces.messages import Event, Progress, Task
from multicopter_attitude.missions.airspace import describe
from multicopter_attitude.missions.upsets import DISTURBANCES
from multicopter_attitude.snapshot import Stateful

PATIENCE = 4.0
"""Seconds for which the vehicle may be off its goal or its trajectory, and get no nearer."""
YAW_TOLERANCE = math.radians(150.0)
"""Radians for each metre of the tolerance: 30 degrees by default."""
ON_THE_WAY = 3.0
"""Tolerances by which it may be off a path that is still running."""
DWELL = 0.3
"""Seconds for which it must be near. To swing through the goal is not to reach it."""
SETTLING = 2.0
"""The same after a push or a payload, which it starts near, and takes a while to leave."""


class GoalWatch(Stateful):
    """Says when a task's goal is `reached` or `left`, and `missed` if the vehicle stays astray."""

    def __init__(self, tolerance: float, emit: Callable[[str, Any], None]) -> None:
        self._tolerance, self._emit = tolerance, emit
        self.task_id: int | None = None
        self.reached = self.with_yaw = False
        self.off_for = self.near_for = 0.0
        self.mark = math.inf
        """The error, in tolerances, when `off_for` began."""
        self.dwell = DWELL

    def start(self, task: Task) -> None:
        self.task_id, self.reached, self.with_yaw = task.id, False, task.yaw is not None
        self.off_for, self.near_for, self.mark = 0.0, 0.0, math.inf
        self.dwell = SETTLING if task.kind in DISTURBANCES else DWELL

    def stop(self, state: str = "") -> None:
        """Something else steers now. `state` tells whoever waits for this goal."""
        if state:
            self._report(state)
        self.task_id = None

    def watch(self, state: State, point: Setpoint, ended: bool, step: float) -> None:
        if self.task_id is None:
            return
        distance = (state.position - point.position).norm()
        turn = abs(wrap(yaw_of(state.attitude) - point.yaw)) if ended and self.with_yaw else 0.0
        error = max(distance, turn / YAW_TOLERANCE) / self._tolerance
        self.near_for = self.near_for + step if error < 1.0 else 0.0
        if (reached := ended and self.near_for >= self.dwell) != self.reached:
            self.reached = reached
            self._report("reached" if reached else "left")
        if error < (1.0 if ended else ON_THE_WAY):
            self.off_for = max(self.off_for - step, 0.0)
            self.mark = self.mark if self.off_for else math.inf
        elif error < 0.7 * self.mark:  # As after a raw step, under soft gains.
            self.off_for, self.mark = step, error
        elif (off_for := self.off_for + step) < PATIENCE:
            self.off_for = off_for
        else:
            by = f"{distance:.2f} m" if distance > self._tolerance else f"{math.degrees(turn):.0f}°"
            text = (
                f"The vehicle has missed its goal {describe(point.position)} by {by}, and is at "
                f"{describe(state.position)}. `report` on the bag looks for the cause."
            )
            self._emit("event", Event(state.stamp, "warning", "goal_missed", text))
            self._report("missed", text)
            self.task_id = None

    def _report(self, state: str, reason: str = "") -> None:
        if self.task_id:
            self._emit("progress", Progress(self.task_id, state, reason))
