"""Flies a mission as a user would: by the bridge's services and the position node's tasks."""

import math
from collections.abc import Callable, Generator, Mapping
from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.config.values import live_node
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import Handlers, NodeLogic
from multicopter_attitude.interfaces.messages import Event, Progress, Reply, Status, Task
from multicopter_attitude.missions.feasibility import check_mission, task_of
from multicopter_attitude.missions.files import Mission, Step
from multicopter_attitude.missions.upsets import DISTURBANCES

REPLY_TIMEOUT = 10.0
BRIDGE_TIMEOUT = 5.0
ARRIVAL_TIMEOUT = 60.0
Steps = Generator[None, None, None]


def outcome_of(failsafe: str) -> str:
    """How a flight counts that this failsafe has ended, unless the vehicle has crashed."""
    return {"stop": "stopped", "refused": "refused"}.get(failsafe, "failsafe")


class Abort(Exception):
    """The outcome, its reason, and the code of the cause if that has one."""


class Pilot(NodeLogic):
    """`outcome` becomes landed, refused, aborted, failsafe, crashed or stopped."""

    NAME = "pilot"
    INPUTS: ClassVar[dict[str, Any]] = {
        "status": Status,
        "progress": Progress,
        "event": Event,
        "reply": Reply,
        "cancel": None,
        "tick": None,
    }

    def __init__(self, config: Config, mission: Mission, patience: float) -> None:
        """`patience` is how many seconds to wait for the vehicle to become ready."""
        super().__init__(config)
        self.outcome = self.reason = ""
        self._mission, self._patience = mission, patience
        self._now = 0.0
        self._status: Status
        self._status_at = math.inf
        self._progress: dict[int, dict[str, str]] = {}
        """For each task, the states that it has been in, with their reasons."""
        self._goal: dict[str, str] | None = None
        """Those of the latest task, until the mission moves on from its goal."""
        self._skipped = False
        self._reply: Reply | None = None
        self._tasks = 0
        self._flight: int | None = None
        self._airborne = self._cancelled = False
        self._law_failure = ""
        self._script = self._run()

    def _handlers(self) -> Handlers:
        return {
            "status": self._on_status,
            "progress": self._on_progress,
            "event": self._on_event,
            "reply": self._on_reply,
            "cancel": self._on_cancel,
            "tick": self._on_tick,
        }

    def _on_status(self, now: float, status: Status) -> None:
        self._status, self._status_at = status, now

    def _on_progress(self, now: float, progress: Progress) -> None:
        states = self._progress.setdefault(progress.id, {})
        states[progress.state] = progress.reason
        if progress.state == "left":
            states.pop("reached", None)

    def _on_event(self, now: float, event: Event) -> None:
        if event.code == "controller_failed":
            self._law_failure = event.text

    def _on_reply(self, now: float, reply: Reply) -> None:
        self._reply = reply

    def _on_cancel(self, now: float, _: None) -> None:
        """After "land", a mission that is still or again on the ground must stay there."""
        self._cancelled = True

    def _on_tick(self, now: float, _: None) -> None:
        self._now = now
        next(self._script, None)

    def _run(self) -> Steps:
        try:
            if not (yield from self._wait(lambda: self._status_at < math.inf, self._patience)):
                raise Abort("refused", "The bridge did not start.")
            for index, step in enumerate(self._mission.steps):
                if step.kind in ("takeoff", "throw"):
                    yield from self._start(index)
                else:
                    yield from self._step(index)
            yield from self._arrive()
            if self._skipped:
                raise Abort("aborted", "Another goal took the place of a step that was not over.")
            outcome, self.reason = "landed", self._law_failure
        except Abort as abort:
            outcome, self.reason = abort.args[:2]
            if self._airborne:
                self._emit("request", "land")
            while self._airborne and not self._over() and not self._silent():
                yield
            if self._airborne and self._status.failsafe and self._status.reason != self.reason:
                more = self._status.reason
                self.reason = f"{self.reason} {more}" if outcome == "aborted" else more
            if self._airborne and self._status.mode == modes.CRASHED:
                outcome = "crashed"
            elif self._airborne and self._status.failsafe == "stop":
                outcome, self.reason = "stopped", self._status.reason
        self._emit("step", "")
        self.outcome = outcome

    def _begin(self, index: int) -> None:
        """The wait for a goal still belongs to the step before."""
        self._emit("step", self._mission.labels[index])

    def _over(self) -> bool:
        return self._status.mode in modes.AT_REST and self._status.motors != "stopping"

    def _silent(self) -> bool:
        return self._now - self._status_at > BRIDGE_TIMEOUT

    def _check(self) -> None:
        """Raises if the mission cannot go on."""
        if self._silent():
            raise Abort("stopped", "The bridge has fallen silent.", "bridge_lost")
        # A stop before the first take-off counts too, or `reset` would start the motors.
        if self._status_at < math.inf and self._status.flights >= (self._flight or 0):
            status = self._status
            if status.failsafe:
                raise Abort(outcome_of(status.failsafe), status.reason, status.failsafe)
            if self._airborne and status.mode in (modes.LANDING, modes.IDLE):
                raise Abort("aborted", "The vehicle was told to land.")
        if self._goal and "missed" in self._goal:
            raise Abort("aborted", self._goal["missed"], "goal_missed")

    def _refusal(self, text: str) -> Exception:
        return Abort("aborted" if self._airborne else "refused", text)

    def _wait(
        self, done: Callable[[], Any], seconds: float = math.inf
    ) -> Generator[None, None, bool]:
        """Until `done` or the time is up. Any failsafe ends the mission."""
        deadline = self._now + seconds
        while True:
            self._check()
            if done():
                return True
            if self._now >= deadline:
                return False
            yield

    def _ask(self, kind: str, value: Any) -> Steps:
        self._reply = None
        self._emit(kind, value)
        yield from self._wait(lambda: self._reply, REPLY_TIMEOUT)
        reply: Reply = self._reply or Reply(False, f"No answer to {value}.")
        if not reply.ok:
            raise self._refusal(reply.text)

    def _order(self, task: Task) -> int:
        self._tasks += 1
        self._goal = self._progress[self._tasks] = {}
        self._emit("task", task._replace(id=self._tasks))
        return self._tasks

    def _until(self, task_id: int, state: str, seconds: float = math.inf) -> Steps:
        states = self._progress.setdefault(task_id, {})
        yield from self._wait(lambda: state in states or "refused" in states, seconds)
        if "refused" in states or state not in states:
            reason = states.get("refused") or "The position node does not answer."
            raise self._refusal(f"Task refused: {reason}")

    def _arrive(self) -> Steps:
        """Waits for the vehicle to be at the latest goal. A miss ends the mission."""
        if states := self._goal:
            ends = {"reached", "replaced"}
            if not (yield from self._wait(lambda: ends & states.keys(), ARRIVAL_TIMEOUT)):
                raise Abort("aborted", "The vehicle has not come to rest at its goal.")
            self._skipped |= "replaced" in states and not states.keys() & {"reached", "left"}
        self._goal = None

    def _route(self, index: int) -> tuple[Any, ...]:
        """Checks the steps from this one on, and returns their ground track."""
        start = Setpoint(self._status.position, yaw=self._status.yaw)
        # Of the steps that are flown, only what lasts and their numbers still count.
        steps, lasting = self._mission.steps, ("set", "payload")
        past = [each if each.kind in lasting else Step("hold") for each in steps[:index]]
        try:
            return check_mission(past + steps[index:], self._config, start)
        except InputError as error:
            raise Abort("refused", str(error)) from None

    def _set(self, values: Mapping[str, Any]) -> Steps:
        for node in ("attitude", "position"):
            if own := {key: value for key, value in values.items() if live_node(key) == node}:
                yield from self._ask("set_parameters", (node, own))

    def _start(self, index: int) -> Steps:
        step = self._mission.steps[index]
        yield from self._wait(lambda: not self._status.refusals, self._patience)
        status = self._status
        if step.kind == "takeoff" and status.refusals:
            raise self._refusal(" ".join(text for _, text in status.refusals))
        route = self._route(index)
        self._begin(index)
        if step.kind == "takeoff":
            crowd = len(self._config.vehicles) > 1
            task_id = self._order(task_of(step, self._config)._replace(route=route * crowd))
            yield from self._until(task_id, "accepted", REPLY_TIMEOUT)
        if self._cancelled:
            raise Abort("aborted", "The vehicle was told to land.")
        yield from self._ask("request", step.kind)
        self._flight, self._airborne = status.flights + 1, True
        if step.kind == "takeoff":
            yield from self._until(task_id, "done")
        yield from self._wait(lambda: self._status.mode == modes.FLYING)

    def _step(self, index: int) -> Steps:
        step = self._mission.steps[index]
        if step.kind not in ("hold", "set"):
            yield from self._arrive()
        self._begin(index)
        if step.kind == "hold":
            yield from self._wait(lambda: False, step.value)
        elif step.kind == "set":
            yield from self._set(step.value)
        elif step.kind == "land":
            self._airborne = False
            try:
                yield from self._ask("request", "land")
                yield from self._wait(lambda: self._status.mode == modes.IDLE and self._over())
            except Abort:
                self._airborne = True
                raise
        else:
            yield from self._until(self._order(step.value), "done")
            if step.kind in DISTURBANCES:  # Or a `set` would swap the law that is being tried.
                yield from self._arrive()
