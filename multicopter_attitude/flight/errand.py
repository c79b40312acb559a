"""The position node's part in a flip or a kick: it asks for it, and keeps the way back."""

from collections.abc import Callable
from typing import Any

from multicopter_attitude.control.algebra import ZERO
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions.upsets import PATIENCE
from multicopter_attitude.snapshot import Stateful

ANSWER_TIMEOUT = PATIENCE + 3.0


class UpsetErrand(Stateful):
    """It lasts from the request until the vehicle is back at the hover that it left."""

    def __init__(self, emit: Callable[[str, Any], None]) -> None:
        self._emit = emit
        self.task: Task | None = None
        self.hover = Setpoint(ZERO)
        self.asked_at = 0
        self.flown = False
        """Whether the vehicle has recovered, or the bridge has refused."""

    def begin(self, task: Task, hover: Setpoint, stamp: int) -> None:
        self.task, self.hover, self.asked_at, self.flown = task, hover, stamp, False
        self._emit("upset", task)

    def way_back(self) -> Task:
        return Task("go_to", position=self.hover.position, relative=False, yaw=self.hover.yaw)

    def unanswered(self, stamp: int) -> bool:
        waited = 1e-9 * (stamp - self.asked_at)
        return self.task is not None and not self.flown and waited > ANSWER_TIMEOUT

    def settle(self) -> None:
        self.flown = True

    def end(self) -> None:
        if self.task and not self.flown:
            self._emit("upset", Task("withdrawn"))
        self.task = None
