"""What a vehicle could have done, by which a pose is weighed."""

import math
from typing import NamedTuple

from multicopter_attitude.control.algebra import GRAVITY, UP, Quat, Vec3, clip, make
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import angle_of, rotation_vector, tilt_of

ANGLE_MARGIN, DISTANCE_MARGIN = 0.35, 0.05
"""The cameras' own error when markers are hidden, in rad and m. A step so small is followed."""
ANGLE_SILENT, DISTANCE_SILENT = 25.0, 10.0
"""The rate and the speed that a blow or a hand can add, in rad/s and m/s."""
LEVER = DISTANCE_MARGIN / ANGLE_MARGIN
"""Metres for each radian, to weigh a turn against a shift."""
TILT_DRIFT, YAW_DRIFT, SPEED_DRIFT, PUSH_DRIFT = 0.15, 5.0, 0.4, 0.6
"""How fast a prediction from our commands goes astray: rad/s, rad/s, m/s and m/s^2."""
MOST_ASIDE = 0.3
"""Metres of that drift that are ever granted sideways. Another vehicle may be just beyond."""
SINKING, SAME_SPEED = 0.6, 0.35
"""m/s: a descent that a body at rest cannot be taken for, and how closely it must be matched."""
CALM_SURPRISE, TUMBLE_SURPRISE = math.radians(60.0), math.radians(130.0)
"""The most that an attitude may lie from that prediction, in calm flight and in a tumble."""
TUMBLE_HORIZON = 0.2
"""Seconds for which a tumble can be predicted at all."""
LEAST_SPIN = 2.0
"""rad/s. Less may be noise, and explains nothing."""


class Surprise(NamedTuple):
    """How a pose lies from an expected one: in the world frame, and in the body frame."""

    shift: Vec3
    turn: Quat

    @property
    def size(self) -> float:
        return float(self.shift.norm() + LEVER * angle_of(self.turn))


class Forecast(NamedTuple):
    """The state that our commands imply, and whether the flight was calm when last seen."""

    state: State
    calm: bool


def surprise(expected: State, position: Vec3, attitude: Quat) -> Surprise:
    return make(Surprise, (position - expected.position, expected.attitude.turn_to(attitude)))


def objection(off: Surprise, angle: float = 0.0, distance: float = 0.0) -> str:
    """ "flip" or "jump", if `off` exceeds the margins by more than these."""
    if angle_of(off.turn) > ANGLE_MARGIN + angle:
        return "flip"
    return "jump" if off.shift.norm() > DISTANCE_MARGIN + distance else ""


def by_commands(off: Surprise, forecast: Forecast, unseen: float, slack: float) -> str:
    """The same for a vehicle that has flown on our commands for `unseen` seconds.

    `slack` is the seconds by which the time of the pose is uncertain.
    """
    state = forecast.state
    if not forecast.calm:
        angle = TUMBLE_SURPRISE - ANGLE_MARGIN if unseen < TUMBLE_HORIZON else math.pi
        return objection(off, min(angle, ANGLE_SILENT * unseen), DISTANCE_SILENT * unseen)
    turning = state.rate_body.norm() * slack
    if tilt_of(off.turn) > ANGLE_MARGIN + TILT_DRIFT * unseen + turning:
        return "flip"
    angle = min(YAW_DRIFT * unseen, CALM_SURPRISE - ANGLE_MARGIN) + turning
    if objection(off, angle, math.inf):
        return "flip"
    return "jump" if _too_far(off.shift, unseen, state.velocity_world.norm() * slack) else ""


def explained(ours: State, theirs: State, unseen: float, watched: float) -> bool:
    """Whether a push could have made `theirs` of `ours` within `unseen` seconds.

    A push leaves a velocity that matches the shift, and a true tilt one that matches the tilt.
    Another body, or a wrong fit of the markers, is elsewhere but moves as it should. `theirs`
    has been `watched` for some seconds.
    """
    off = surprise(ours, theirs.position, theirs.attitude)
    gained, spin = theirs.velocity_world - ours.velocity_world, theirs.rate_body - ours.rate_body
    if _too_far(_beyond(off.shift, gained, unseen), unseen - watched):
        return False
    spun_for = unseen if spin.norm() > LEAST_SPIN else 0.0
    if _beyond(rotation_vector(off.turn), spin, spun_for).norm() < ANGLE_MARGIN:
        return True
    lean = theirs.attitude.rotate(UP) - ours.attitude.rotate(UP)
    least = max(0.5 * GRAVITY * lean.norm() * watched, 0.4)
    upright_too = angle_of(off.turn) < tilt_of(off.turn) + CALM_SURPRISE
    return bool(upright_too and lean.norm() > 0.2 and gained.dot(lean) > least * lean.norm())


def sinks_as_told(ours: State, theirs: State) -> bool:
    """Whether `theirs` follows our descent, above or below the place where we should be."""
    off = surprise(ours, theirs.position, theirs.attitude)
    return bool(
        ours.velocity_world.z < -SINKING
        and (theirs.velocity_world - ours.velocity_world).norm() < SAME_SPEED
        and math.hypot(off.shift.x, off.shift.y) < DISTANCE_MARGIN + MOST_ASIDE
        and not objection(off, distance=math.inf)
    )


def _too_far(shift: Vec3, unseen: float, more: float = 0.0) -> bool:
    drift, margin = (SPEED_DRIFT + 0.5 * PUSH_DRIFT * unseen) * unseen, DISTANCE_MARGIN + more
    aside = math.hypot(shift.x, shift.y)
    return bool(shift.norm() > margin + drift or aside > margin + MOST_ASIDE)


def _beyond(offset: Vec3, speed: Vec3, seconds: float) -> Vec3:
    """What is left of `offset` if `speed` has acted for the best part of `seconds`."""
    return offset - speed * clip(offset.dot(speed) / (speed.dot(speed) + 1e-9), 0.0, seconds)
