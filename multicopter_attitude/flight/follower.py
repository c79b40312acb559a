"""Turns the stream of a user's own node into a reference and an acceleration, within the limits."""

from collections.abc import Callable
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.config.schema import Geofence
from multicopter_attitude.control.algebra import GRAVITY, TINY, UP, ZERO, Vec3, clip
from multicopter_attitude.control.cascade import LIFT, MIN_LIFT, Cascade, Reference, State
from multicopter_attitude.control.rotations import from_yaw, tilt_of, yaw_of
from multicopter_attitude.control.trajectory import Setpoint, reference_at
from multicopter_attitude.crazyflie.handshake import Problem
from multicopter_attitude.flight.claims import GroundClaims
from multicopter_attitude.flight.stopping import stopping_point
from multicopter_attitude.interfaces.messages import Rates
from multicopter_attitude.missions.airspace import beyond, describe, ground_line
from multicopter_attitude.missions.feasibility import MAX_TILT_RATE, MAX_YAW_RATE
from multicopter_attitude.snapshot import Stateful

NONE, WAITING = "none", "waiting"
"""With the names of the three inputs, these are the values on the `following` topic."""
SILENCE, FIRST_SILENCE = 0.2, 1.0
"""Seconds without an input that end it: between two, and before the first."""
MARGIN = 0.15
"""Metres that the point of stopping keeps from the fence and the floor."""
LARGEST = 1e6
"""A larger number counts as not finite, since its square might not be."""
JERK_LAG, MAX_JERK = 0.06, 10.0
THRUST_LAG = 0.05
TILT_LAG = 0.25
"""Seconds in which commanded rates may use up the tilt that is left."""


class Follower(Stateful):
    """Its time is the stamp of the state, so the user's clock and stamps do not matter."""

    def __init__(
        self, config: Config, ground: GroundClaims, emit: Callable[[str, Any], None]
    ) -> None:
        low, floor = config.geofence.min, config.flight.floor_height
        self._room = Geofence((low[0], low[1], max(low[2], floor)), config.geofence.max)
        self._ground, self._emit = ground, emit
        self.source = NONE
        self.started = 0
        self.inputs: dict[str, tuple[int, Any]] = {}
        """For each input, the stamp of the cycle in which it last came, and its value."""
        self.yaw = 0.0
        self.acceleration = ZERO
        """That of the user's reference, a little late. The difference gives the jerk."""
        self.lift = GRAVITY
        """The thrust for each kg that the motors should have reached."""
        emit("following", NONE)

    @property
    def engaged(self) -> bool:
        return self.source != NONE

    @property
    def steering(self) -> bool:
        return self.source not in (NONE, WAITING)

    def refusal(self, state: State) -> str:
        """Why it cannot start from this hover, if so."""
        if len(streaming := self._streaming(state.stamp)) > 1:
            return f"More than one input is streaming: {', '.join(streaming)}."
        if edge := self._edge_near(state.position):
            return f"It is within {MARGIN:g} m of the {edge}. Send a goal first."
        return ""

    def start(self, stamp: int, yaw: float) -> None:
        self.started, self.yaw, self.acceleration, self.lift = stamp, yaw, ZERO, GRAVITY
        self._switch(next(iter(self._streaming(stamp)), WAITING))

    def stop(self) -> None:
        self.inputs = {}
        self._switch(NONE)

    def hear(self, stamp: int, name: str, value: Any) -> Problem | None:
        """Returns why the vehicle must be taken back, if it must."""
        numbers = [n for part in value[1:] for n in (part if isinstance(part, tuple) else (part,))]
        usable = all(abs(number) < LARGEST for number in numbers)
        if usable and (name != "reference" or sum(n * n for n in value.attitude) > 0.01):
            self.inputs[name] = (stamp, value)
            if self.source == WAITING:
                self._switch(name)
        elif self.source in (WAITING, name):
            what = "a quaternion of zero" if usable else "a value that is not finite, or absurd"
            return "follow_invalid", f"input/{name} had {what}."
        return None

    def watch(self, cascade: Cascade, state: State) -> Problem | None:
        """Once a cycle. Returns why the vehicle must be taken back, if it must."""
        if self.source == WAITING:
            late = 1e-9 * (state.stamp - self.started) > FIRST_SILENCE
            return ("follow_silent", f"No input came within {FIRST_SILENCE:g} s.") if late else None
        if self.source not in self._streaming(state.stamp):
            return "follow_silent", f"input/{self.source} was silent for {SILENCE:g} s."
        places = state.position, stopping_point(cascade, state, self.lift)
        if edge := self._edge_near(*places):
            return "follow_fence", f"It was nearing the {edge}, at {describe(state.position)}."
        if self._ground.shared:
            self._ground.stay(*places)
            if near := self._ground.conflict(ground_line(*places)):
                return "follow_separation", f"Flying on, {near}."
        return None

    def demand(
        self, cascade: Cascade, state: State, step: float, extra: Vec3
    ) -> tuple[Reference, Vec3]:
        """The reference and the acceleration for this cycle. `extra` is the integral term."""
        heard, value = self.inputs[self.source]
        if self.source == "reference":
            reference = self._carried_on(cascade, state, value, 1e-9 * (state.stamp - heard), step)
            demand = cascade.acceleration(state, reference, extra)
        elif self.source == "acceleration":
            reference = Reference(state.stamp, state.position, from_yaw(self.yaw))
            demand = cascade.limit(value.world)
        else:
            reference, demand = _at_rates(cascade, state, value)
        self.lift += ((demand + LIFT).norm() - self.lift) * min(step / THRUST_LAG, 1.0)
        return reference, demand

    def _carried_on(
        self, cascade: Cascade, state: State, given: Reference, age: float, step: float
    ) -> Reference:
        """Moved on to the present, and with the body rate that its acceleration implies."""
        push = cascade.limit(given.acceleration)
        jerk = _at_most((push - self.acceleration) * (1.0 / JERK_LAG), MAX_JERK)
        self.acceleration += (push - self.acceleration) * min(step / JERK_LAG, 1.0)
        yaw_rate = clip(given.rate_world.z, -MAX_YAW_RATE, MAX_YAW_RATE)
        point = Setpoint(
            given.position + (given.velocity + push * (0.5 * age)) * age,
            given.velocity + push * age,
            push,
            jerk,
            yaw=yaw_of(given.attitude) + yaw_rate * age,
            yaw_rate=yaw_rate,
        )
        reference = reference_at(state.stamp, point, cascade.drag)
        return reference._replace(
            rate_world=state.attitude.rotate(
                _within_limits(cascade, state, state.attitude.unrotate(reference.rate_world))
            ),
            angular_acceleration_world=ZERO,
        )

    def _streaming(self, stamp: int) -> list[str]:
        return [name for name, (at, _) in self.inputs.items() if 1e-9 * (stamp - at) <= SILENCE]

    def _edge_near(self, *places: Vec3) -> str:
        for place in places:
            if not beyond(self._room, place) < -MARGIN:
                return "floor" if place.z < self._room.min[2] + MARGIN else "geofence"
        return ""

    def _switch(self, source: str) -> None:
        if source != self.source:
            self.source = source
            self._emit("following", source)


def _at_rates(cascade: Cascade, state: State, given: Rates) -> tuple[Reference, Vec3]:
    """With the present attitude as the desired one, a law's rate command is the desired rate."""
    attitude, rate = state.attitude, _within_limits(cascade, state, given.rate_body)
    axis = attitude.rotate(UP)
    least = MIN_LIFT / max(axis.z, 0.5)
    demand = cascade.limit(axis * clip(given.thrust / cascade.mass, least, cascade.max_lift) - LIFT)
    turning = (state.rate_body - rate).cross(rate)  # It cancels that term of the law.
    motion = state.velocity_world, attitude.rotate(rate), demand, attitude.rotate(turning)
    return Reference(state.stamp, state.position, attitude, *motion), demand


def _within_limits(cascade: Cascade, state: State, rate_body: Vec3) -> Vec3:
    """A rate that does not carry the tilt past its limit."""
    lean = state.attitude.unrotate(UP).cross(UP)
    lean = lean * (tilt_of(state.attitude) / (lean.norm() + TINY))
    wanted = _at_most(Vec3(rate_body.x, rate_body.y, 0.0), MAX_TILT_RATE)
    p, q, _ = (_at_most(lean + wanted * TILT_LAG, cascade.max_tilt) - lean) * (1.0 / TILT_LAG)
    return Vec3(p, q, clip(rate_body.z, -MAX_YAW_RATE, MAX_YAW_RATE))


def _at_most(vector: Vec3, length: float) -> Vec3:
    return vector * min(length / (vector.norm() + TINY), 1.0)
