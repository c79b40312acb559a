"""Puts several bags on one clock, and finds the stretch in which all of them fly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multicopter_attitude.analysis.signals import Cycles

Stretch = tuple[float, float]


class Timing(NamedTuple):
    """Of one vehicle, in seconds from the start of its bag."""

    first_thrust: float
    flown: Stretch | None
    """From the first cycle that a law flew to the last."""
    epoch: int | None
    """When its bridge started. A flight that is flown again keeps that of its source."""
    origin: int
    """The bridge's clock at the start of the bag, in nanoseconds."""

    @property
    def resumed(self) -> bool:
        """`replay --from` begins a bag with the motors running."""
        return self.first_thrust == 0.0


def timing_of(cycles: Cycles) -> Timing | None:
    """None for a vehicle that never flew."""
    if cycles.first_thrust is None or not len(cycles.times):
        return None
    times, stamps = cycles.times[cycles.flying], cycles.states.stamps
    origin = int(stamps[0]) + round(np.median(stamps - stamps[0] - 1e9 * cycles.times))
    flown = (float(times[0]), float(times[-1])) if len(times) else None
    return Timing(cycles.first_thrust, flown, cycles.body.epoch, origin)


def shifts_of(bags: Sequence[Sequence[Timing]]) -> list[float]:
    """The seconds to add to each bag's times. Its vehicles share a clock, and so a shift.

    Flights meet at their first thrust, but one that was flown again lies where it left its source.
    The first flight that has a take-off of its own keeps its times.
    """

    def turn(index: int) -> tuple[int, int]:
        return max(((1, t.origin) for t in bags[index] if t.resumed), default=(0, 0))

    shifts, placed, meeting = [0.0] * len(bags), list[tuple[Timing, float]](), None
    for index in sorted(filter(bags.__getitem__, range(len(bags))), key=turn):
        start = min(timing.first_thrust for timing in bags[index])
        meeting = start if meeting is None else meeting
        by_source = (
            shift + 1e-9 * (again.origin - source.origin)
            for again in bags[index]
            for source, shift in placed
            if again.resumed and again.epoch is not None and again.epoch == source.epoch
        )
        shifts[index] = round(next(by_source, meeting - start), 3)
        placed += [(timing, shifts[index]) for timing in bags[index]]
    return shifts


def flown_stretches(bags: Sequence[Sequence[Timing]], shifts: Sequence[float]) -> list[Stretch]:
    """On the shared clock, one for each bag in which a law flew."""
    spans = ([timing.flown for timing in bag if timing.flown] for bag in bags)
    return [
        (min(start for start, _ in own) + shift, max(end for _, end in own) + shift)
        for own, shift in zip(spans, shifts, strict=True)
        if own
    ]


def shared_stretch(stretches: Sequence[Stretch]) -> Stretch | None:
    """None unless there are several, and they overlap."""
    if len(stretches) < 2:
        return None
    start, end = max(start for start, _ in stretches), min(end for _, end in stretches)
    return (start, end) if start < end else None
