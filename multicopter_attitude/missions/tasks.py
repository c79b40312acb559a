"""Checks the tasks and claims that come over topics, where anyone may have written them."""

from typing import Any

import numpy as np

from multicopter_attitude.interfaces.messages import Claim, Task
from multicopter_attitude.missions.planning import MAX_SECONDS
from multicopter_attitude.missions.upsets import size_problem

_NEEDS = {
    "takeoff": "position",
    "go_to": "position or yaw",
    "trajectory": "pieces",
    "multisine": "duration",
    "flip": "",
    "kick": "rate_body",
    "push": "velocity_world",
    "payload": "mass",
}
_OF_ONE_KIND = ("duration", "pieces", "rate_body", "velocity_world", "mass")
KINDS = tuple(_NEEDS)
MAX_DEGREE = 15
FURTHEST = 1e4
"""Metres. No fence is that large, and a path to anything further could overflow."""


def task_problem(task: Task) -> str:
    """Why no path can be planned for it, if so."""
    # A field that the sender left out has its default, and one of another kind would be ignored.
    needed = _NEEDS.get(str(task.kind), "")
    own = needed.split(" or ") if needed else []
    strays = [f for f in _OF_ONE_KIND if f not in own and _differs(task, f)]
    checks = {
        f"its kind is not one of {', '.join(KINDS)}": task.kind in KINDS,
        "its id is not a whole number": isinstance(task.id, int),
        "its position is not three finite numbers": _numbers(task.position, FURTHEST) == (3,),
        "its yaw is not a finite number": task.yaw is None or _numbers(task.yaw, FURTHEST) == (),
        "relative and smooth must be true or false": task.relative in (True, False)
        and task.smooth in (True, False),
        f"its duration is not from 0 to {MAX_SECONDS:g} s": _is_duration(task.duration),
        "its pieces are not durations, each with four rows of finite coefficients": (
            task.kind != "trajectory" or (task.pieces and all(map(_is_piece, task.pieces)))
        ),
        "its route is not a list of [x, y]": _is_track(task.route),
        "its rate, velocity or mass is not finite": _numbers(task.mass, FURTHEST) == ()
        and _numbers((task.rate_body, task.velocity_world), FURTHEST) == (2, 3),
        f"its kind needs {needed}": not own
        or any(_differs(task, f) for f in own)
        or ("position" in own and not task.relative),  # The origin may be well above the floor.
        f"its kind takes no {', '.join(strays)}": not strays,
    }
    return next((text for text, sound in checks.items() if not sound), "") or size_problem(task)


def _differs(task: Task, field: str) -> bool:
    return bool(getattr(task, field) != Task._field_defaults[field])


def is_claim(claim: Claim) -> bool:
    return isinstance(claim.vehicle, str) and _is_track(claim.track)


def _numbers(value: Any, limit: float) -> tuple[int, ...] | None:
    """The shape, if it is an even array of numbers within the limit."""
    cells = np.array(value, dtype=object)
    sound = all(isinstance(cell, int | float) and abs(cell) <= limit for cell in cells.flat)
    return cells.shape if sound else None


def _is_duration(value: Any) -> bool:
    return _numbers(value, MAX_SECONDS) == () and value >= 0.0


def _is_piece(piece: Any) -> bool:
    if not (isinstance(piece, list | tuple) and len(piece) == 2 and _is_duration(piece[0])):
        return False
    return _numbers(piece[1], 1e100) in {(4, degree + 1) for degree in range(MAX_DEGREE + 1)}


def _is_track(track: Any) -> bool:
    return not track or _numbers(track, FURTHEST) == (len(track), 2)
