"""When a vehicle was thrown or upset on purpose, and how that ended, by its events and modes.

An upset on purpose is no fault. Saturation, tilt error and oscillation are not judged during one,
and the trim comes from the flight before the first flip or kick. After a payload the weight is not
judged, and the identification uses only what came before it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multicopter_attitude.bag.series import Array, Body
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.messages import Event

THROW, FLIP, KICK, PUSH, PAYLOAD = "throw", "flip", "kick", "push", "payload"
RESUMED = "recovery"
"""The kind of one that is under way when the bag begins, as in a throw that is flown again."""
RECOVERED, UNFINISHED = "recovered", "unfinished"
SETTLING = 5.0
"""Seconds for which a push or a payload is watched, as a throw of a campaign is."""
TOGETHER = 0.1
"""Seconds by which an event and its change of mode may be recorded apart."""
_KINDS = {"thrown": THROW, FLIP: FLIP, KICK: KICK, PUSH: PUSH, PAYLOAD: PAYLOAD}


class RecordedUpset(NamedTuple):
    """Times are seconds from the start of the bag."""

    kind: str
    start: float
    """For a throw, when the motors started."""
    handed_over: float | None
    """When the law took over, if it came to that."""
    end: float
    outcome: str
    """RECOVERED, UNFINISHED if the bag ends first, or the code of the event that ended it."""


def upsets_of(body: Body) -> list[RecordedUpset]:
    starts = [(time, _KINDS[e.code]) for time, e in body.events if str(e.code) in _KINDS]
    powered = next(((time, mode) for time, mode in body.modes if mode in modes.POWERED), None)
    if (
        powered
        and powered[1] in modes.UPSET
        and not any(t < powered[0] + TOGETHER for t, _ in starts)
    ):
        starts.insert(0, (powered[0], RESUMED))
    return list(_followed(body, starts))


def during(upsets: list[RecordedUpset], times: Array) -> Array:
    """For each of the rising `times`, whether one of `upsets` was under way."""
    inside = np.zeros(len(times), bool)
    for upset in upsets:
        inside[slice(*np.searchsorted(times, [upset.start, upset.end]))] = True
    return inside


def _followed(body: Body, starts: list[tuple[float, str]]) -> Iterator[RecordedUpset]:
    for start, kind in starts:
        if kind in (PUSH, PAYLOAD):
            later = (time for time, _ in starts if time > start + TOGETHER)
            changes = (time for time, _ in body.modes if time > start)
            end = min(start + SETTLING, next(later, np.inf), next(changes, np.inf))
            handed_over: float | None = start
        else:
            end = _end_of_recovery(body, start)
            handed = (t for t, e in body.events if e.code == "handed_over" and start <= t <= end)
            handed_over = start if kind in (THROW, RESUMED) else next(handed, None)
        outcome = _outcome(body, start, end) if end <= body.end else UNFINISHED
        yield RecordedUpset(kind, start, handed_over, min(end, body.end), outcome)


def _end_of_recovery(body: Body, start: float) -> float:
    began = (t for t, mode in body.modes if t > start - TOGETHER and mode in modes.UPSET)
    first = min(next(began, start), start + TOGETHER)
    return next((t for t, mode in body.modes if t > first and mode not in modes.UPSET), np.inf)


def _outcome(body: Body, start: float, end: float) -> str:
    """A recovery outside the geofence is followed at once by that failsafe, which then counts."""
    first = max(start, end - TOGETHER)
    events = [event for time, event in body.events if first <= time < end + TOGETHER]
    if failure := next((event for event in events if _ends(event)), None):
        return str(failure.code)
    after = [mode for time, mode in body.modes if time <= end][-1:]
    # A push may be followed by a flip before its time is up.
    sound = {modes.FLYING, modes.LANDING, modes.UPSETTING}
    return RECOVERED if set(after) <= sound else after[0]


def _ends(event: Event) -> bool:
    """A law that fails is an error too, but the default law flies on."""
    return event.code == "called_off" or (
        event.level == "error" and event.code != "controller_failed"
    )
