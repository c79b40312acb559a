"""When the bridge starts a control cycle."""

import math

from multicopter_attitude.snapshot import Stateful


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

    def read(self, now: float) -> float:
        if now - self.started_at >= 0.5:
            self.rate = self.count / (now - self.started_at)
            self.count, self.started_at = 0, now
        return self.rate
