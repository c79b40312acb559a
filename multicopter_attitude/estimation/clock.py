"""The cameras' clock, as far as their poses show it."""

from multicopter_attitude.snapshot import Stateful


class FrameClock(Stateful):
    """The time between camera frames, which neither stamps nor arrival times give directly.

    Frames come in bursts, and their stamps may repeat, run backwards or be zero. So the clock
    learns the frame period, counts frames, and follows the raw times only slowly.
    """

    def __init__(self) -> None:
        self.period = 0.01
        self.jitter = 0.0
        self.lag = 0.0
        self.count = 0
        self.doubt = 0
        self.stamp = 0.0
        self.arrival: float | None = None

    @property
    def regular(self) -> bool:
        """Whether the raw times are good enough to show every lost frame."""
        return self.count > 10 and self.jitter < 0.12 * self.period

    def interval(self, stamp: float, arrival: float) -> float:
        """Seconds since the frame before. `stamp` may be on any clock."""
        step = self.period if self.arrival is None else max(arrival - self.arrival, 0.0)
        stamped = stamp - self.stamp
        if self.arrival is not None:
            sane = stamped > 0.0 and abs(stamped - step) < 0.25
            self.doubt = max(self.doubt - 1, 0) if sane else 20
            step = step if self.doubt else stamped
            if step < max(4.0 * self.period, 0.05):
                self.count += 1
                weight = max(1.0 / self.count, 0.01)
                # In a regular stream, a double step is a lost frame and no sign of a longer period.
                each = step / max(round(step / self.period), 1) if self.regular else step
                self.period = max(self.period + weight * (each - self.period), 5e-4)
                self.jitter += weight * (abs(each - self.period) - self.jitter)
        self.stamp, self.arrival = stamp, arrival

        tolerance = max(0.6 * self.period, 4.0 * self.jitter)
        self.lag = max(self.lag + step - self.period, -tolerance)
        missed = round(self.lag / self.period) if self.lag > tolerance else 0
        self.lag -= missed * self.period
        correction = max(0.05 * self.lag, -0.5 * self.period)
        self.lag -= correction
        return (1 + missed) * self.period + correction
