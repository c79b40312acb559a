"""The position node: makes the reference, and applies the PD law to it."""

import json
from collections.abc import Mapping
from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of
from multicopter_attitude.control.algebra import GRAVITY, UP, ZERO, Vec3, clip, is_finite
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.rotations import from_yaw, tilt_of, yaw_of
from multicopter_attitude.control.trajectory import Setpoint, Trajectory, line, reference_at
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import RECORDS, Handlers, NodeLogic
from multicopter_attitude.interfaces.messages import (
    Acceleration,
    Claim,
    Pose,
    Progress,
    Task,
    rebuild,
)
from multicopter_attitude.missions import airspace, planning

MAX_INTEGRAL = 3.0
"""m/s^2 on each axis."""
GOAL_PERIOD = 0.5
"""Seconds between paths for a stream of goals. A path starts gently, so it needs some time."""
_ON_A_PATH = (modes.TAKEOFF, modes.FLYING, modes.LANDING)


class PositionLoop(NodeLogic):
    """Its time is the stamp of the state, so it also runs on a played bag."""

    NAME = "position"
    INPUTS: ClassVar[dict[str, Any]] = {
        "state": State,
        "mode": str,
        "goal": Pose,
        "task": Task,
        "claim": Claim,
        "parameters": dict,
    }

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._configure(config)
        self._path: Trajectory | None = None
        self.path_json = ""
        """`_path` as text, which makes a snapshot cheap however long the path is."""
        self.path_stamp = 0
        self.mode = modes.IDLE
        self.state = State()
        self.setpoint = Setpoint(ZERO)
        self.integral = ZERO
        self.waiting_json = ""
        """A task that waits: for the motors, for the lift-off, or for GOAL_PERIOD to pass."""
        self.goal: tuple[Any, ...] = ()
        """Position and yaw of the path's end, if they came on the goal topic."""
        self.task_id: int | None = None
        self.exciting = False
        self.caught_for = 0.0
        """Seconds since a thrown vehicle stopped rising or falling, upright."""
        self.route: list[Any] = []
        self.claim = Claim(config.name, False, ())
        self.claims: dict[str, Claim] = {}

    def _handlers(self) -> Handlers:
        return {
            "state": self._on_state,
            "mode": self._on_mode,
            "goal": self._on_goal,
            "task": self._on_task,
            "claim": self._on_claim,
            "parameters": self._on_parameters,
        }

    def _configure(self, config: Config) -> None:
        self._cascade = cascade_of(config)
        super()._configure(config)

    def restore(self, data: Mapping[str, Any], records: Mapping[str, Any] = RECORDS) -> None:
        super().restore(data, records)
        self._path = Trajectory(json.loads(self.path_json)) if self.path_json else None

    def _on_state(self, now: float, state: State) -> None:
        if state.stamp <= self.stamp or not is_finite(*state.position, *state.velocity_world):
            return
        step = min(1e-9 * (state.stamp - self.stamp), 0.1)
        self.stamp, self.state = state.stamp, state
        elapsed, extra = 1e-9 * (state.stamp - self.path_stamp), ZERO
        if self._path:
            self.setpoint = point = self._path.at(elapsed)
            extra = self._integrate(point.position - state.position, step)
            if self.exciting and elapsed < self._path.duration:
                extra = extra + UP * planning.multisine(elapsed)
        else:
            place = self._catch(state, step) if self.mode == modes.RECOVERING else state.position
            self.setpoint = point = Setpoint(place, yaw=yaw_of(state.attitude))
        if self._path and elapsed < self._path.duration:
            reference = reference_at(state.stamp, point, self._cascade.drag)
        else:
            reference = Reference(state.stamp, point.position, from_yaw(point.yaw))
        demand = self._cascade.acceleration(state, reference, extra)
        self._emit("reference", reference)
        self._emit("acceleration", Acceleration(state.stamp, demand))
        if self.task_id is not None and self._path and elapsed >= self._path.duration:
            self._finish_task()
        if not self.route and not (self._path and elapsed < self._path.duration):
            self._claim_place()
        if self.waiting_json and self.goal and elapsed >= GOAL_PERIOD:
            self._start_waiting()

    def _catch(self, state: State, step: float) -> Vec3:
        """Where a recovery makes for. It stays where it stops: the hand may be at its start."""
        (x, y, z), held = state.position, self.setpoint.position
        stopped = abs(state.velocity_world.z) < 0.3 and tilt_of(state.attitude) < 0.6
        if state.velocity_world.z < -0.7:
            self.caught_for = 0.0  # That stop was only the top of the throw.
        z = z if stopped and not self.caught_for else held.z
        if stopped or self.caught_for:
            self.caught_for += step
        # At first it only brakes sideways. That alone would let a steady push carry it off.
        return held if self.caught_for > 0.5 else Vec3(x, y, z)

    def _integrate(self, error: Vec3, step: float) -> Vec3:
        gain = self._config.gains.k_integral
        # Far from the reference the error is a step, not a bias, and would wind it up.
        if gain and self.mode == modes.FLYING and error.norm() < 0.75:
            total = self.integral + error * (gain * step)
            self.integral = Vec3(*(clip(axis, -MAX_INTEGRAL, MAX_INTEGRAL) for axis in total))
        elif not gain and self.integral != ZERO:
            self.integral = self.integral * (1.0 - step)
        return self.integral

    def _on_mode(self, now: float, mode: str) -> None:
        before, self.mode, config = self.mode, mode, self._config
        here = Setpoint(self.state.position, yaw=yaw_of(self.state.attitude))
        if mode == modes.TAKEOFF:
            default = Task("takeoff", position=UP * config.flight.takeoff_height)
            self.setpoint = here
            if self._start(self._take_waiting() or default):
                # So far down that the thrust is at its least, whatever the gain.
                below = here.position - UP * (GRAVITY / config.gains.k_position)
                self._follow(Trajectory([line(here._replace(position=below), 0.0)]))
        elif mode == modes.LANDING:
            near = (self.setpoint.position - here.position).norm() < 0.75
            start = self.setpoint if near else here._replace(velocity=self.state.velocity_world)
            self._finish_task()
            self._follow(planning.landing(start, config))
        elif mode == modes.FLYING and not self._path:
            if before != modes.RECOVERING:
                self.setpoint = here
            self._follow(Trajectory([line(self.setpoint, 0.0)]))
            if before == modes.RECOVERING and config.throw.hold == "set_point":
                self._start(Task("go_to", position=Vec3(*config.throw.set_point), relative=False))
        elif mode not in _ON_A_PATH:
            self._finish_task()
            self._path, self.path_json, self.integral, self.goal = None, "", ZERO, ()
            self.caught_for = 0.0
            if mode in modes.AT_REST:
                self.waiting_json, self.route = "", []
        if mode == modes.FLYING:
            self._start_waiting()

    def _start_waiting(self) -> None:
        if task := self._take_waiting():
            self._start(task)

    def _take_waiting(self) -> Task | None:
        text, self.waiting_json = self.waiting_json, ""
        return rebuild(Task, json.loads(text)) if text else None

    def _on_goal(self, now: float, goal: Pose) -> None:
        length = sum(part * part for part in goal.attitude)
        if not is_finite(*goal.position, length) or length < 0.01:
            self._say("warning", "goal_refused", "Refused a goal that is not a finite pose.")
        elif (goal.position, yaw := yaw_of(goal.attitude)) == self.goal:
            self.waiting_json = ""
        else:
            self._on_task(now, Task("go_to", position=goal.position, relative=False, yaw=yaw))

    def _on_task(self, now: float, task: Task) -> None:
        if task.kind == "takeoff" and self.mode == modes.IDLE:
            if not self._refuse(task, self._too_close(task.route) if task.route else ""):
                self.waiting_json, self.route = json.dumps(task), list(task.route)
                self._publish_claim(True, task.route or self.claim.track)
                self._emit("progress", Progress(task.id, "accepted"))
        elif self.mode in (modes.TAKEOFF, modes.FLYING):
            self._start(task)
        else:
            self._refuse(task, f"the vehicle is not flying, but in mode {self.mode}")

    def _start(self, task: Task) -> bool:
        """Flies the task from the present set-point. Returns whether it was refused."""
        has_goal = not task.relative and task.kind != "trajectory"
        if has_goal and airspace.beyond(self._config.geofence, task.position) > 0.0:
            return self._refuse(task, f"{airspace.describe(task.position)} is outside the geofence")
        path = planning.plan(task, self.setpoint, self._config)
        track: tuple[Any, ...] = ()
        problem = planning.out_of_bounds(path, self._config)
        if not problem and len(self._config.vehicles) > 1:
            way = (
                path
                if task.smooth
                else planning.plan(task._replace(smooth=True), self.setpoint, self._config)
            )
            track = airspace.ground_track([way])
            problem = self._too_close(track)
        if self._refuse(task, problem):
            return True
        is_goal = task.kind == "go_to" and not task.id
        too_soon = is_goal and self.goal and 1e-9 * (self.stamp - self.path_stamp) < GOAL_PERIOD
        # Going sideways before the lift-off would look like wrong frames.
        if too_soon or (self.mode == modes.TAKEOFF and task.kind != "takeoff"):
            self.waiting_json = json.dumps(task)
            return False
        self._finish_task()
        self._follow(path)
        self.goal, self.waiting_json = (task.position, task.yaw) if is_goal else (), ""
        self.task_id, self.exciting = task.id, task.kind == "multisine"
        if not (task.id and self.route):  # A mission's route already holds its own tasks.
            self._publish_claim(True, (*self.route, *track))
        return False

    def _refuse(self, task: Task, problem: str) -> bool:
        if problem:
            self._say("warning", "goal_refused", f"Refused {task.kind}: {problem}.")
            self._emit("progress", Progress(task.id, "refused", f"{problem}."))
        return bool(problem)

    def _follow(self, path: Trajectory) -> None:
        self._path, self.path_json, self.path_stamp = path, json.dumps(path.pieces), self.stamp
        self.exciting, self.goal = False, ()
        self._emit("path", self.path_json)

    def _finish_task(self) -> None:
        if self.task_id:
            self._emit("progress", Progress(self.task_id, "done"))
        self.task_id = None

    def _too_close(self, track: Any) -> str:
        return airspace.conflict(track, self.claims.values(), self._config.safety.separation)

    def _claim_place(self) -> None:
        if len(self._config.vehicles) > 1:
            x, y, _ = self.setpoint.position
            old_x, old_y = self.claim.track[0] if self.claim.track else (x + 1.0, y)
            if self.claim.moving or abs(x - old_x) + abs(y - old_y) > airspace.CELL:
                self._publish_claim(False, ([x, y],))

    def _publish_claim(self, moving: bool, track: Any) -> None:
        if len(self._config.vehicles) > 1 and track:
            self.claim = Claim(self._config.name, moving, tuple(track))
            self._emit("claim", self.claim)

    def _on_claim(self, now: float, claim: Claim) -> None:
        if claim.vehicle == self._config.name or not claim.track:
            return
        self.claims[claim.vehicle] = claim
        # Two tasks can be accepted at once, before either claim has arrived. Then both stop.
        if self.claim.moving and self.mode in (modes.TAKEOFF, modes.FLYING) and claim.moving:
            problem = airspace.conflict(self.claim.track, [claim], self._config.safety.separation)
            if self._refuse(Task("go_to", self.task_id or 0), problem):
                self.task_id, self.route = None, []
                self._follow(Trajectory([planning.brake(self.setpoint)[0]]))
