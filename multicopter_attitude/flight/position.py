"""The position node: takes tasks, goals and modes, and chooses what to fly."""

import json
from functools import partial
from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import UP, ZERO, Vec3, is_finite
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.control.trajectory import Setpoint, Trajectory, line
from multicopter_attitude.flight.arrival import GoalWatch
from multicopter_attitude.flight.claims import GroundClaims
from multicopter_attitude.flight.errand import UpsetErrand
from multicopter_attitude.flight.follower import Follower
from multicopter_attitude.flight.lease import STALL, ScriptWatch
from multicopter_attitude.flight.tracking import PathTracking
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import Handlers
from multicopter_attitude.interfaces.messages import (
    Acceleration,
    Claim,
    Lease,
    Pose,
    Progress,
    Rates,
    Reply,
    Task,
    rebuild,
)
from multicopter_attitude.missions import airspace, planning, upsets
from multicopter_attitude.missions.tasks import is_claim, task_problem

GOAL_PERIOD = 0.5
"""Seconds between paths for a stream of goals. A path starts gently, so it needs some time."""
HOVER_WITHIN, HOVER_SPEED = 1.0, 0.5
"""`follow` needs a path that ends within these seconds, and less than these m/s."""
_ON_A_PATH = (modes.TAKEOFF, modes.FLYING, modes.LANDING)


class PositionLoop(PathTracking):
    """Its time is the stamp of the state, so it also runs on a played bag."""

    NAME = "position"
    INPUTS: ClassVar[dict[str, Any]] = {
        "state": State,
        "mode": str,
        "goal": Pose,
        "task": Task,
        "upset_refused": str,
        "claim": Claim,
        "parameters": dict,
        "other_vehicle": None,
        "rewind": None,
        "follow": None,
        "lease": Lease,
        "input_reference": Reference,
        "input_acceleration": Acceleration,
        "input_rates": Rates,
    }

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.ground = GroundClaims(config, self._emit)
        self.follower = Follower(config, self.ground, self._emit)
        self.arrival = GoalWatch(config.flight.goal_tolerance, self._emit)
        self.errand = UpsetErrand(self._emit)
        self.script = ScriptWatch(self._emit)
        self.state = State()
        self.waiting_json = ""
        """A task that waits: for the motors, for the lift-off, or for GOAL_PERIOD to pass."""
        self.goal: tuple[Any, ...] = ()
        """Position and yaw of the path's end, if they came on the goal topic."""
        self.task_id: int | None = None
        self.refused = False
        """Whether it has refused the take-off that is under way."""
        self.payload = 0.0
        """The kg that the simulator has been told to add."""

    def _handlers(self) -> Handlers:
        return {
            "state": self._on_state,
            "mode": self._on_mode,
            "goal": self._on_goal,
            "task": self._on_task,
            "upset_refused": self._on_upset_refused,
            "claim": self._on_claim,
            "parameters": self._on_parameters,
            "other_vehicle": self._on_other_vehicle,
            "rewind": self._on_rewind,
            "follow": self._on_follow,
            "lease": self._on_lease,
            "input_reference": partial(self._on_input, "reference"),
            "input_acceleration": partial(self._on_input, "acceleration"),
            "input_rates": partial(self._on_input, "rates"),
        }

    def _on_state(self, now: float, state: State) -> None:
        if state.stamp <= self.stamp or not is_finite(*state.position, *state.velocity_world):
            return
        step = min(1e-9 * (state.stamp - self.stamp), 0.1)
        first, self.stamp, self.state = not self.stamp, state.stamp, state
        if first and self.mode in _ON_A_PATH:
            self._on_mode(now, self.mode)
        if self.script.holder:
            self._tend_script(step)
        if self.refused:
            return  # With no answer, the bridge has no thrust to send.
        if self.follower.engaged and (problem := self.follower.watch(self._cascade, state)):
            self._take_back(*problem)
        if self.follower.steering:
            self.setpoint = Setpoint(state.position, yaw=yaw_of(state.attitude))
            self._answer(*self.follower.demand(self._cascade, state, step, self.integral))
        else:
            self._track(state, step)
            self._tend_task(state, step)

    def _on_lease(self, now: float, lease: Lease) -> None:
        self.script.hear(lease, self.mode)

    def _tend_script(self, step: float) -> None:
        if self.script.watch(self.mode, step) and self.follower.engaged:
            self._hover()
        elif self.script.stalled and self.task_id and self.mode == modes.FLYING:
            stop = Trajectory([planning.brake(self.setpoint)[0]])
            # Nearer to its end, the path stops sooner than braking does.
            if self._seconds_left() > 2.0 * stop.duration and not self.errand.task:
                text = f"The script was silent for {STALL:g} s during a move, which was cut short."
                self._say("warning", "script_stalled", text)
                self.script.overrule("script_stalled", text)
                self.task_id = None
                self._fly_path(stop)

    def _tend_task(self, state: State, step: float) -> None:
        under_way = self._seconds_left() > 0.0
        at_end = bool(self._path) and not under_way
        if self.errand.task:
            return self._tend_errand(at_end)
        if self.task_id is not None and at_end:
            self._finish_task()
        if self._path and self.mode == modes.FLYING:
            self.arrival.watch(state, self.setpoint, at_end, step)
        if not self.ground.route and not under_way:
            self.ground.stay(self.setpoint.position)
        if self.waiting_json and self.goal and self._elapsed() >= GOAL_PERIOD:
            self._start_waiting()

    def _tend_errand(self, at_path_end: bool) -> None:
        if self.errand.unanswered(self.stamp) and self.mode == modes.FLYING:
            self._on_upset_refused(0.0, "the bridge does not answer")
        elif self.errand.flown and at_path_end:
            self.errand.end()
            self._finish_task()
            self._start_waiting()

    def _on_upset_refused(self, now: float, why: str) -> None:
        if self.errand.task:
            self._refuse(self.errand.task, why)
            self.task_id = None
            self.errand.settle()

    def _on_rewind(self, now: float, _: None) -> None:
        """A played bag has started again. Its modes will come again too."""
        self._on_mode(now, modes.IDLE)
        self.stamp = 0

    def _on_mode(self, now: float, mode: str) -> None:
        before, self.mode, config = self.mode, mode, self._config
        if not self.stamp:
            return  # A path must start where the vehicle is, so this waits for the first state.
        here = Setpoint(self.state.position, yaw=yaw_of(self.state.attitude))
        self.refused = False
        if mode != modes.FLYING:
            self._end_following(f"the mode is {mode}")
        if mode != modes.FLYING and mode not in modes.UPSET:
            self.errand.end()
        if self.errand.task:
            self._follow_upset(self.errand.task, before)
        elif mode == modes.TAKEOFF:
            default = Task("takeoff", position=UP * config.flight.takeoff_height)
            self.setpoint = here
            if problem := self._start(self._take_waiting() or default):
                self.refused = True
                self._emit("takeoff_refused", problem)
        elif mode == modes.LANDING:
            near = (self.setpoint.position - here.position).norm() < 0.75
            start = self.setpoint if near else here._replace(velocity=self.state.velocity_world)
            self._finish_task()
            self._fly_path(planning.landing(start, config))
        elif mode == modes.FLYING and not self._path:
            if before != modes.RECOVERING:
                self.setpoint = here
            self._fly_path(Trajectory([line(self.setpoint, 0.0)]))
            if before == modes.RECOVERING and config.throw.hold == "set_point":
                self._start(Task("go_to", position=Vec3(*config.throw.set_point), relative=False))
        elif mode not in _ON_A_PATH:
            self._finish_task()
            self._drop_path()
            self.integral, self.goal = ZERO, ()
            self.arrival.stop()
            if mode in modes.AT_REST:
                self.waiting_json = ""
                self.ground.release()
        if mode == modes.FLYING:
            self._start_waiting()

    def _follow_upset(self, task: Task, before: str) -> None:
        """Unlike a throw, it keeps the task and the integral, and goes back afterwards."""
        if self.mode in modes.UPSET:
            self._drop_path()
        elif before in modes.UPSET:
            self._fly_path(planning.plan(self.errand.way_back(), self.setpoint, self._config))
            self.arrival.start(task)
            if before == modes.RECOVERING:
                self.errand.settle()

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
        if problem := task_problem(task):
            self._refuse(Task("a task", task.id if isinstance(task.id, int) else 0), problem)
        elif task.kind == "takeoff" and self.mode == modes.IDLE:
            if not self._refuse(task, self.ground.conflict(task.route)):
                self.waiting_json = json.dumps(task)
                self.ground.reserve(task.route)
                self._emit("progress", Progress(task.id, "accepted"))
        elif task.kind == "takeoff" and self.mode == modes.FLYING:
            self._refuse(task, "the vehicle is already flying")
        elif self.mode in (modes.TAKEOFF, modes.FLYING) or self.errand.task:
            self._start(task)
        else:
            self._refuse(task, f"the vehicle is not flying, but in mode {self.mode}")

    def _start(self, task: Task) -> str:
        """Flies the task from the present set-point. Returns why it was refused, if it was."""
        if self.errand.task:
            self.waiting_json = json.dumps(task)
            return ""
        if task.kind in (*upsets.UPSETS, *upsets.DISTURBANCES):
            return self._refuse(task, self._upset(task))
        has_goal = not task.relative and task.kind != "trajectory"
        if has_goal and airspace.beyond(self._config.geofence, task.position) > 0.0:
            return self._refuse(task, f"{airspace.describe(task.position)} is outside the geofence")
        path = planning.plan(task, self.setpoint, self._config)
        track: tuple[Any, ...] = ()
        problem = planning.out_of_bounds(path, self._config)
        if not problem and self.ground.shared:
            way = (
                path
                if task.smooth
                else planning.plan(task._replace(smooth=True), self.setpoint, self._config)
            )
            track = airspace.ground_track([way])
            problem = self.ground.conflict(track)
        if problem:
            return self._refuse(task, problem)
        is_goal = task.kind == "go_to" and not task.id
        too_soon = is_goal and self.goal and self._elapsed() < GOAL_PERIOD
        # Going sideways before the lift-off would look like wrong frames.
        if too_soon or (self.mode == modes.TAKEOFF and task.kind != "takeoff"):
            self.waiting_json = json.dumps(task)
            return ""
        self._end_following("a goal or a task has come")
        self._finish_task()
        self._fly_path(path)
        self.goal, self.waiting_json = (task.position, task.yaw) if is_goal else (), ""
        self.task_id, self.exciting = task.id, task.kind == "multisine"
        self.arrival.start(task)
        if not (task.id and self.ground.route):  # A mission's route already holds its own tasks.
            self.ground.move(track)
        return ""

    def _upset(self, task: Task) -> str:
        """Passes it on to the bridge or the simulator. Returns why not, if not."""
        hover, config = Setpoint(self.setpoint.position, yaw=self.setpoint.yaw), self._config
        if self.follower.engaged:
            return "the vehicle is following the user's node"
        if self.mode != modes.FLYING or self._seconds_left() > 0.0:
            return "the vehicle is still on its way"
        track = upsets.ground_needed(task, hover.position, config) if self.ground.shared else ()
        if problem := upsets.impossible(task, self.payload, config) or self.ground.conflict(track):
            return problem
        self._finish_task()
        self._fly_path(Trajectory([line(hover, 0.0)]))
        self.task_id = task.id
        if task.kind in upsets.UPSETS:
            self.errand.begin(task, hover, self.stamp)
            if not (task.id and self.ground.route):
                self.ground.move(track)
        else:
            self.payload += task.mass
            self.arrival.start(task)
            self._emit("disturbance", task)
            self._say("info", task.kind, upsets.disturbance_text(task))
        return ""

    def _refuse(self, task: Task, problem: str) -> str:
        if problem:
            self._say("warning", "goal_refused", f"Refused {task.kind}: {problem}.")
            self._emit("progress", Progress(task.id, "refused", f"{problem}."))
        return problem

    def _fly_path(self, path: Trajectory) -> None:
        self._take_path(path)
        self.goal = ()
        self.arrival.stop("" if self.mode == modes.LANDING else "replaced")
        self._emit("path", self.path_json)

    def _finish_task(self) -> None:
        if self.task_id:
            self._emit("progress", Progress(self.task_id, "done"))
        self.task_id = None

    def _on_claim(self, now: float, claim: Claim) -> None:
        problem = self.ground.hear(claim) if is_claim(claim) else ""
        if problem and self.mode in (modes.TAKEOFF, modes.FLYING):
            self._refuse(Task("go_to", self.task_id or 0), problem)
            self.task_id = None
            self.ground.release()
            self.errand.end()
            self._fly_path(Trajectory([planning.brake(self.setpoint)[0]]))

    def _on_other_vehicle(self, now: float, _: None) -> None:
        self.ground.share()
        if self._path and self.mode in (modes.TAKEOFF, modes.FLYING):
            self.ground.move(airspace.ground_track([self._path]))

    def _on_follow(self, now: float, _: None) -> Reply:
        if not self.follower.engaged:
            if problem := self._why_not_follow():
                return Reply(False, problem)
            self._finish_task()
            self.arrival.stop("reached" if self.arrival.near_for else "replaced")
            self.goal = ()  # So that the same goal, sent again, calls the vehicle back.
            self.follower.start(self.stamp, self.setpoint.yaw)
            self._say("info", "follow", "Following the user's node.")
        return Reply(True, self.follower.source)

    def _why_not_follow(self) -> str:
        state = self.state
        if self.mode != modes.FLYING:
            return f"The vehicle is not hovering: it is in mode {self.mode}."
        busy = self._seconds_left() > HOVER_WITHIN or self.waiting_json or self.errand.task
        if busy or state.velocity_world.norm() > HOVER_SPEED:
            return "The vehicle is still on its way. Wait for the hover."
        return self.follower.refusal(state)

    def _on_input(self, name: str, now: float, value: Any) -> None:
        if problem := self.follower.hear(self.stamp, name, value):
            self._take_back(*problem)

    def _take_back(self, code: str, why: str) -> None:
        self._hover()
        self._say("warning", code, f"Took the vehicle back. {why} Call follow to go on.")
        if self.script.tracking:
            self.script.overrule(code, f"The tracking was ended. {why}")

    def _hover(self) -> None:
        """Holds the present place. The PD law then brakes as hard as the limits allow."""
        if self.follower.steering:
            self.setpoint = Setpoint(self.state.position, yaw=yaw_of(self.state.attitude))
        self.follower.stop()
        self._fly_path(
            Trajectory([line(Setpoint(self.setpoint.position, yaw=self.setpoint.yaw), 0.0)])
        )

    def _end_following(self, why: str) -> None:
        if self.follower.engaged:
            self.follower.stop()
            self._say("info", "follow_ended", f"No longer following the user's node: {why}.")
            if self.script.tracking and self.mode == modes.FLYING:
                self.script.overrule("follow_ended", f"The tracking was ended: {why}.")
