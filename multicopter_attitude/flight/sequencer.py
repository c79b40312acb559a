"""The steps around a flight: the services, the handshake before it, and the end after it."""

from multicopter_attitude.config import Config
from multicopter_attitude.crazyflie.handshake import Handshake, Problem
from multicopter_attitude.crazyflie.telemetry import FLYING
from multicopter_attitude.flight import preflight
from multicopter_attitude.flight.machine import FRESH, ModeMachine
from multicopter_attitude.flight.motor_check import STOPPING
from multicopter_attitude.flight.preflight import Conditions
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.messages import Reply
from multicopter_attitude.snapshot import Stateful

SERVICES = ("takeoff", "land", "throw", "stop", "reset")
STARTS = ("takeoff", "throw")
ZERO_STREAM = 2.6
"""Seconds of zero thrust after a flight. Silence within 2 s would lock the firmware."""
RETRY_PERIOD = 2.0


class Sequencer(Stateful):
    def __init__(self, config: Config, machine: ModeMachine, handshake: Handshake) -> None:
        self._config, self._machine, self._handshake = config, machine, handshake
        self.closing = False
        self.land_wanted = False
        """Whether a landing waits for an upset or a throw to be over."""
        self.finished = False
        """Whether the bridge may end: the vehicle is down, and has its own parameters again."""

    def close(self) -> None:
        self.closing = True

    def refusals(self, seen: Conditions) -> list[Problem]:
        """All that bars a take-off."""
        mode, handshake = self._machine.mode, self._handshake
        if mode in modes.LATCHED:
            return [(mode, f"The vehicle has {mode}. Call reset first.")]
        if mode != modes.IDLE or self.closing:
            return [
                ("busy", "The bridge is shutting down." if self.closing else f"Mode is {mode}.")
            ]
        problems = preflight.refusals(self._config, seen) + handshake.problems
        if handshake.phase == "waiting" and seen.vehicle and seen.vehicle.supervisor & FLYING:
            problems.append(("already_flying", "The vehicle is flying under other control."))
        if handshake.phase != "passed" and not problems:
            problems.append(("handshake", "The firmware handshake is still running."))
        return problems

    def serve(self, seen: Conditions, service: str) -> Reply:
        machine = self._machine
        if service not in SERVICES:
            return Reply(False, f"There is no service '{service}'.")
        if service in STARTS:
            problems = self.refusals(seen)
            if service == "throw":
                problems = [p for p in problems if p[0] not in preflight.IN_THE_HAND]
                problems += preflight.throw_refusals(self._config, seen)
            if problems:
                return Reply(False, " ".join(text for _, text in problems))
            self._handshake.start(seen.now, for_flight=True, for_throw=service == "throw")
            machine.begin(seen, service)
        elif service == "land":
            if machine.mode == modes.RECOVERING and self._handshake.for_throw:
                return Reply(False, "Wait until the vehicle has recovered, or call stop.")
            if machine.mode in modes.AT_REST:
                return Reply(False, f"The vehicle is not flying: it is {machine.mode}.")
            self._land(seen)
        elif service == "stop" and machine.mode not in modes.LATCHED:
            machine.fail(seen, modes.STOPPED, "stop", "Stopped on request.")
        elif service == "reset" and machine.mode != modes.IDLE:
            if machine.mode not in modes.LATCHED:
                return Reply(False, f"There is nothing to reset in mode {machine.mode}.")
            machine.enter(seen, modes.IDLE, "reset", "Reset.")
        return Reply(True, machine.mode)

    def update(self, seen: Conditions, thrust_at: float) -> None:
        """Runs once a cycle. `thrust_at` is the time of the latest thrust."""
        if self._machine.mode not in modes.POWERED:
            self._on_the_ground(seen, thrust_at)
        if self.closing or self.land_wanted:
            self._land(seen)

    def _land(self, seen: Conditions) -> None:
        machine = self._machine
        self.land_wanted = machine.mode in modes.UPSET
        if machine.mode in (modes.TAKEOFF, modes.FLYING):
            machine.enter(seen, modes.LANDING, "land", "Landing.")
        elif machine.mode in (modes.ARMING, modes.WAITING_FOR_THROW):
            machine.enter(seen, modes.IDLE, "cancelled", "Cancelled before the motors started.")

    def _on_the_ground(self, seen: Conditions, thrust_at: float) -> None:
        """Drives the handshake, which runs at the start and again before every flight."""
        now, handshake, machine = seen.now, self._handshake, self._machine
        handshake.tick(now, seen.vehicle)
        if handshake.busy and not (self.closing and handshake.phase == "probing"):
            return
        if self.closing:
            if handshake.phase == "restored":
                self.finished = now - handshake.deadline > 0.3  # The writes are still in the air.
            elif machine.mode in modes.AT_REST and now - thrust_at > ZERO_STREAM:
                handshake.put_back(now)
        elif machine.mode == modes.ARMING:
            if machine.motors.state != STOPPING:  # The last flight must have its verdict first.
                self._leave_arming(seen)
        elif handshake.phase != "passed" and now > handshake.deadline + RETRY_PERIOD:
            linked = seen.graph.server and not seen.graph.rivals and seen.log_age < 1.0
            if linked and seen.vehicle and not seen.vehicle.supervisor & FLYING:
                handshake.start(now)

    def _leave_arming(self, seen: Conditions) -> None:
        handshake, machine = self._handshake, self._machine
        problems = handshake.problems + preflight.refusals(self._config, seen)
        if machine.failsafe:
            problems.append((machine.failsafe, machine.reason))
        if handshake.for_throw:
            problems += preflight.throw_refusals(self._config, seen)
        ignored = preflight.IN_THE_HAND if handshake.for_throw else ()
        if problems := [problem for problem in problems if problem[0] not in ignored]:
            machine.fail(seen, modes.IDLE, "refused", " ".join(text for _, text in problems))
        elif handshake.for_throw:
            if not seen.quality or seen.quality.slips.known:
                text = preflight.ready_to_throw(self._config, seen)
                machine.enter(seen, modes.WAITING_FOR_THROW, "throw", text)
        elif seen.pose_age <= FRESH:
            machine.enter(seen, modes.TAKEOFF, "takeoff", "Taking off.")
