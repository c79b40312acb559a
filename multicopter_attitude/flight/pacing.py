"""When the bridge starts a control cycle, and which answer it still takes."""

import math

from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.snapshot import Stateful

MAX_WRENCH_AGE = 0.1


class Pacer(Stateful):
    """A pose starts a cycle, or the timer does when none comes; on average at most one a period."""

    def __init__(self, rate: float) -> None:
        self._period = 1.0 / rate
        self.booked_until = -math.inf
        self.timer_from = -math.inf

    def timer_due(self, now: float) -> bool:
        return now >= self.timer_from and self._free(now)

    def start(self, now: float, by_pose: bool) -> bool:
        if not (self._free(now) if by_pose else self.timer_due(now)):
            return False
        self.booked_until = max(self.booked_until, now) + self._period
        self.timer_from = now + self._period * (2.2 if by_pose else 0.5)
        return True

    def _free(self, now: float) -> bool:
        # The slack lets poses at just the command rate all pass, in spite of their jitter.
        return now >= self.booked_until - 1.1 * self._period


class RateMeter(Stateful):
    """Events a second, counted over half a second."""

    def __init__(self) -> None:
        self.rate = 0.0
        self.count = 0
        self.started_at = 0.0

    def add(self) -> None:
        self.count += 1

    def read(self, now: float) -> float:
        if now - self.started_at >= 0.5:
            self.rate = self.count / (now - self.started_at)
            self.count, self.started_at = 0, now
        return self.rate


class OpenCycles(Stateful):
    """The states that have gone out, and that no wrench has answered yet."""

    def __init__(self) -> None:
        self.awaited: dict[int, tuple[float, Vec3, bool]] = {}
        """For each stamp: its time, its body rate, and whether to fly the answer."""
        self.unanswered = 0
        self.wrench_at = -math.inf

    def open(self, now: float, state: State, wanted: bool) -> None:
        self.unanswered += 1
        self.awaited[state.stamp] = (now, state.rate_body, wanted)
        if len(self.awaited) > 20:
            del self.awaited[next(iter(self.awaited))]

    def close(self, now: float, stamp: int) -> Vec3 | None:
        """The body rate of that cycle, unless its wrench is unknown, used, late or unwanted."""
        if stamp not in self.awaited:
            return None
        started_at, rate_body, wanted = self.awaited[stamp]
        self.awaited = {later: rest for later, rest in self.awaited.items() if later > stamp}
        if now - started_at > MAX_WRENCH_AGE:
            return None
        self.wrench_at, self.unanswered = now, 0
        return rate_body if wanted else None
