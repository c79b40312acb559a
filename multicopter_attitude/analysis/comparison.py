"""Puts several bags on one clock, and finds the stretch over which they are compared."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.interfaces import modes

Stretch = tuple[float, float]


class Mishap(NamedTuple):
    """What cut a flight short, and when it began."""

    time: float
    codes: str


class Timing(NamedTuple):
    """Of one vehicle, in seconds from the start of its bag."""

    first_thrust: float
    flown: Stretch | None
    """From the first cycle that a law flew to the last."""
    epoch: int | None
    """When its bridge started. A flight that is flown again keeps that of its source."""
    origin: int
    """The bridge's clock at the start of the bag, in nanoseconds."""
    steps: Sequence[tuple[float, str]] = ()
    mishap: Mishap | None = None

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
    body = cycles.body
    return Timing(cycles.first_thrust, flown, body.epoch, origin, body.steps, _mishap(cycles))


def _mishap(cycles: Cycles) -> Mishap | None:
    body, start, stop = cycles.body, cycles.flights[0][0], cycles.flights[-1][1]
    found = [
        (time, str(event.code))
        for time, event in body.events
        # An event may be recorded just after the mode that it brings about.
        if event.level == "error" and event.code != "refused" and start <= time < stop + 0.1
    ]
    if body.modes[-1][1] in modes.POWERED:
        found.append((float(cycles.times[-1]), "ends_in_flight"))
    codes = " then ".join(dict.fromkeys(code for _, code in found))
    return Mishap(found[0][0], codes) if found else None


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
        shifts[index] = round(next(_anchors(bags[index], placed), meeting - start), 3)
        placed += [(timing, shifts[index]) for timing in bags[index]]
    return shifts


def adrift(bag: Sequence[Timing], others: Sequence[Timing]) -> bool:
    """Whether it begins in the air, and nothing ties it to a moment of the others."""
    anchor = next(_anchors(bag, [(other, 0.0) for other in others]), None)
    return bool(others) and anchor is None and any(timing.resumed for timing in bag)


def _anchors(bag: Sequence[Timing], placed: Sequence[tuple[Timing, float]]) -> Iterator[float]:
    """Shifts for a bag that was flown again: by its source, or else by a change of mission step."""
    pairs = [(again, *other) for again in bag if again.resumed for other in placed]
    for again, source, shift in pairs:
        if again.epoch is not None and again.epoch == source.epoch:
            yield shift + 1e-9 * (again.origin - source.origin)
    for again, other, shift in pairs:
        theirs = _step_changes(other)
        for change, time in _step_changes(again).items():
            if change in theirs:
                yield shift + theirs[change] - time


def _step_changes(timing: Timing) -> dict[tuple[str, str], float]:
    return {(old, new): time for (_, old), (time, new) in itertools.pairwise(timing.steps)}


def stretch_of(bags: Sequence[Sequence[Timing]], shifts: Sequence[float]) -> Stretch | None:
    """The stretch to compare, on the shared clock."""
    sound: list[Stretch] = []
    failed: list[Stretch] = []
    for bag, shift in zip(bags, shifts, strict=True):
        if spans := [timing.flown for timing in bag if timing.flown]:
            span = min(start for start, _ in spans) + shift, max(end for _, end in spans) + shift
            (failed if all(timing.mishap for timing in bag) else sound).append(span)
    return shared_stretch(sound, failed)


def shared_stretch(sound: Sequence[Stretch], failed: Sequence[Stretch] = ()) -> Stretch | None:
    """None unless there are several, and they overlap.

    A flight that failed does not end it while two others fly on. Otherwise one early crash would
    leave only the take-offs of all the rest to compare.
    """
    every = [*sound, *failed]
    if len(every) < 2:
        return None
    start, last_but_one = max(start for start, _ in every), sorted(end for _, end in every)[-2]
    end = min([last_but_one, *(end for _, end in sound)])
    return (start, end) if start < end else None
