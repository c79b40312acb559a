"""A pilot whose mission comes one step at a time, from a script."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any, ClassVar

from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import ZERO, Vec3
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.rotations import from_yaw, yaw_of
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.lease import BETWEEN_LOOPS, GROUND_TIMEOUT
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import Handlers
from multicopter_attitude.interfaces.messages import Event, Grant, Lease, Status, Task
from multicopter_attitude.missions.airspace import beyond, describe
from multicopter_attitude.missions.feasibility import check_mission
from multicopter_attitude.missions.files import Mission, Step
from multicopter_attitude.missions.pilot import BRIDGE_TIMEOUT, REPLY_TIMEOUT, Abort, Pilot, Steps
from multicopter_attitude.scripting.failures import Failsafe, Refused

PATIENCE = 10.0
"""Seconds to wait for the vehicle to become ready."""
RENEWAL, LAND_AGAIN = 0.1, 0.5
LATE_STATUS = 0.5
"""Seconds in which the status tells of a failsafe, if that is why an order was refused."""
CALM_SPEED, BRAKING = 0.25, 4.0
"""After tracking, the next move waits for less than these m/s, for at most these seconds."""


class ScriptPilot(Pilot):
    """Each order is a generator, which yields whenever it has to wait for more input."""

    INPUTS: ClassVar[dict[str, Any]] = Pilot.INPUTS | {
        "state": State,
        "grant": Grant,
        "controller": str,
    }

    def __init__(self, config: Config, name: str, timeout: float, since: int = 0) -> None:
        """`since` is the stamp at which it joins. What happened before is not its business."""
        super().__init__(config, Mission(name, [], {}), PATIENCE)
        self.state = State()
        self.lease = Lease(name, timeout)
        self.failure: Failsafe | None = None
        self._since = since
        self._tasks = since // 10**6 % 10**9  # An earlier script's progress is still latched.
        self._grant = Grant("")
        self._renewed_at = -math.inf
        self._past_failsafe: tuple[Any, ...] | None = None
        self._launch: tuple[int, float] | None = None
        """From asking for a take-off until it is down: its number, and when it is overdue."""
        self._let_go_at: float | None = None
        self._heading = 0.0
        """The yaw that was last asked for."""
        self._law = config.controller
        self._begun, self._kind = 0, ""

    @property
    def in_flight(self) -> bool:
        return self._launch is not None

    def _handlers(self) -> Handlers:
        return super()._handlers() | {
            "state": self._on_state,
            "grant": self._on_grant,
            "controller": self._on_controller,
        }

    def _on_state(self, now: float, state: State) -> None:
        self.state = state

    def _on_grant(self, now: float, grant: Grant) -> None:
        self._grant = grant

    def _on_controller(self, now: float, law: str) -> None:
        self._law = law

    def _on_event(self, now: float, event: Event) -> None:
        if event.stamp >= self._since:
            super()._on_event(now, event)

    def _on_status(self, now: float, status: Status) -> None:
        """A status keeps a failsafe until the next take-off, which a later script may ask for."""
        if status.mode in modes.LATCHED:
            self._past_failsafe = ()
        elif self._past_failsafe is None:
            self._past_failsafe = status.flights, status.failsafe
        past = (status.flights, status.failsafe) == self._past_failsafe
        super()._on_status(now, status._replace(failsafe="") if past else status)

    def _on_tick(self, now: float, _: None) -> None:
        """Ticks come only while the script is in a call, so the lease tells whether it stalls."""
        if now - self._now > BRIDGE_TIMEOUT / 2.0 and self._status_at < math.inf:
            self._status_at = now  # A suspended process has heard nothing.
        self._now = now
        if now - self._renewed_at >= RENEWAL:
            self._renew()

    def join(self, values: Mapping[str, Any]) -> Steps:
        """Takes the vehicle, and sets these parameters without counting that as a step."""
        yield from self._wait(lambda: self._status_at < math.inf and self.state.stamp, PATIENCE)
        yield from self._take()
        yield from self._set(values)

    def perform(self, step: Step) -> Steps:
        self._check()
        if step.kind not in ("hold", "set") and (step.kind == "takeoff") == self._airborne:
            where = "already flying" if self._airborne else "on the ground. Call takeoff first"
            raise Refused(f"Cannot {step.kind}: the vehicle is {where}.")
        if step.kind != "set":
            self._let_go()
        if step.kind in ("takeoff", "set"):
            yield from self._take()
        self._mission.steps[:] = [step]
        if step.kind == "takeoff":
            yield from self._start(0)
        elif step.kind in ("hold", "set"):
            yield from self._step(0)
        else:
            yield from self._calm()
            self._route(0)
            yield from self._step(0)
        yield from self._arrive()
        if self._skipped:
            raise Abort("aborted", "Another goal has taken the place of the script's.")
        self._mark("")

    def begin_loop(self) -> Steps:
        """One that follows at once on another carries its motion on."""
        self._check()
        if self._let_go_at is not None and self._now - self._let_go_at > BETWEEN_LOOPS / 2.0:
            yield from self._calm()

    def next_cycle(self, stamp: int) -> Steps:
        self._mark(self._kind or "hold")
        yield from self._wait(lambda: self.state.stamp > stamp)

    def end_loop(self) -> Steps:
        self._end_step()
        yield from ()

    def track(self, point: Setpoint, with_yaw: bool) -> Steps:
        self._check()
        if not self._airborne:
            raise Refused("Cannot track: the vehicle is on the ground. Call takeoff first.")
        if beyond(self._config.geofence, point.position) > 0.0:
            raise Refused(f"Cannot track: {describe(point.position)} is outside the geofence.")
        if not self.lease.tracking:
            self._renew(tracking=True)
            yield from self._ask("follow", "follow")
            self._let_go_at = None
        self._mark("track")
        if with_yaw:
            self._heading = point.yaw
        motion = point.velocity, Vec3(0.0, 0.0, point.yaw_rate), point.acceleration, ZERO
        attitude = from_yaw(self._heading)
        self._emit("input_reference", Reference(0, point.position, attitude, *motion))

    def land(self) -> Steps:
        """Brings it down whatever has happened. Only then does it raise what is not known yet."""
        if not self._launch:
            return
        (flight, overdue), asked_at, news = self._launch, -math.inf, self._news()
        if not (news or self.failure):
            self._mark("land")
        self._airborne = False  # Or the next check would take this landing for another's.
        while not self._silent():
            started = self._status.flights >= flight or self._now > overdue
            if started and self._over():
                break
            down = self._status.mode in (modes.LANDING, *modes.RESCUE, *modes.AT_REST)
            # Again and again, since it may overtake the request for the take-off.
            if not (started and down) and self._now - asked_at > LAND_AGAIN:
                asked_at = self._now
                self._emit("request", "land")
            yield
        self._end_step()
        self._launch = self._goal = self._let_go_at = None
        if self._status.failsafe or self._silent() or self._cancelled:
            news = news or self._news()
        if news:
            raise news

    def leave(self) -> None:
        """If the vehicle is still in the air, this too has it land."""
        self._mark("")
        self._renew(timeout=0.0)

    def guarded(self, steps: Steps) -> Steps:
        """The same steps, with the exceptions that a script knows."""
        try:
            try:
                yield from steps
            except Refused:
                self._goal = None
                if self._kind != "set":  # After that, a loop may well track on.
                    self._end_step()
                    yield from self._wait(lambda: False, LATE_STATUS * self.in_flight)
                self._mark("")
                raise
        except Abort as abort:
            raise self._failed(*abort.args) from None

    def _failed(self, outcome: str, reason: str, code: str = "aborted") -> Exception:
        self._end_step()
        status = self._status
        if outcome == "refused":  # By the checks just before the motors start.
            self._past_failsafe = status.flights, status.failsafe
            self._status = status._replace(failsafe="")
            self._airborne, self._launch, self._goal = False, None, None
            return Refused(reason)
        if self.in_flight:
            self._emit("request", "land")
        self.failure = Failsafe(reason, code)
        return self.failure

    def _news(self) -> Abort | None:
        """What has gone wrong, unless the script has been told."""
        try:
            if not self.failure:
                self._check()
        except Abort as abort:
            return abort
        return None

    def _check(self) -> None:
        if self.failure:
            raise Failsafe(str(self.failure), self.failure.code)
        super()._check()
        if self._cancelled:
            raise Abort("aborted", "The vehicle was told to land.")
        if self._law_failure:
            raise Abort("failsafe", self._law_failure, "controller_failed")
        holder, code, text = self._grant
        if holder == self.lease.script and code:
            hint = " Call track in every pass of the loop." * (code == "follow_silent")
            raise Abort("failsafe", text + hint, code)
        if holder != self.lease.script and self._airborne:
            raise Abort("failsafe", "The script was silent for too long.", "script_lost")

    def _refusal(self, text: str) -> Exception:
        return Refused(text)

    def _begin(self, index: int) -> None:
        self._kind = ""
        self._mark(self._mission.steps[index].kind)

    def _mark(self, kind: str) -> None:
        """Tells the bag which step is under way, unless it is this one already."""
        if kind != self._kind:
            self._begun, self._kind = self._begun + bool(kind), kind
            self._emit("step", kind and f"{self._begun} {kind}")

    def _route(self, index: int) -> tuple[Any, ...]:
        """None is reserved, since the later steps are not known. Each then claims its own way."""
        step, here = self._mission.steps[index], self.state
        try:
            check_mission([step], self._config, Setpoint(here.position, yaw=yaw_of(here.attitude)))
        except InputError as error:
            raise Refused(f"Cannot {step.kind}: {str(error).partition(': ')[2]}") from None
        return ()

    def _order(self, task: Task) -> int:
        if task.yaw is not None:
            self._heading = task.yaw
        elif task.kind == "takeoff":
            self._heading = yaw_of(self.state.attitude)
        return super()._order(task)

    def _ask(self, kind: str, value: Any) -> Steps:
        if value == "takeoff":
            self._launch = self._status.flights + 1, self._now + REPLY_TIMEOUT
        try:
            yield from super()._ask(kind, value)
        except Refused:
            if value == "takeoff" and self._reply:
                self._launch = None
            raise

    def _set(self, values: Mapping[str, Any]) -> Steps:
        """It lasts until a cycle has passed under the new values, which so has this step."""
        yield from super()._set(values)
        with contextlib.suppress(InputError):  # Others may have changed what they rest on.
            self._config = changed(self._config, values)
        stamp, law = self.state.stamp, values.get("controller", self._law)
        yield from self._wait(lambda: self.state.stamp > stamp and self._law == law, REPLY_TIMEOUT)

    def _take(self) -> Steps:
        """On the ground the lease lapses in a pause, so this comes before each take-off."""
        self._renew()
        yield from self._wait(
            lambda: self._grant.script or self._status.mode not in modes.AT_REST, REPLY_TIMEOUT
        )
        if self._grant.script == self.lease.script:
            return
        if self._grant.script:
            raise Refused(
                f"Another script, {self._grant.script}, is steering {self._config.name}. If that "
                f"has died, the vehicle is free within {GROUND_TIMEOUT:g} s of being on the ground."
            )
        if self._status.mode not in modes.AT_REST:
            raise Refused(f"{self._config.name} is in mode {self._status.mode}. Land it first.")
        raise Refused("The position node does not answer.")

    def _renew(self, **changes: Any) -> None:
        self.lease, self._renewed_at = self.lease._replace(**changes), self._now
        self._emit("lease", self.lease)

    def _end_step(self) -> None:
        self._let_go()
        self._mark("")

    def _let_go(self) -> None:
        if self.lease.tracking:
            self._renew(tracking=False)
            self._let_go_at = self._now

    def _calm(self) -> Steps:
        """Waits for the position node to take over from the tracking, and to brake."""
        if self._let_go_at is not None:
            yield from self._wait(lambda: False, self._let_go_at + 3.0 * BETWEEN_LOOPS - self._now)
            yield from self._wait(lambda: self.state.velocity_world.norm() < CALM_SPEED, BRAKING)
            self._let_go_at = None
