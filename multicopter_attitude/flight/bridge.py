"""The bridge: poses in and states out, wrenches in and commands out. It alone starts the motors."""

import math
from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, preset_of, settings_of, wire_of
from multicopter_attitude.control.algebra import ZERO, Vec3, is_finite
from multicopter_attitude.control.cascade import State, Wrench
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.crazyflie.handshake import Handshake, Problem
from multicopter_attitude.crazyflie.telemetry import FLYING, RateLog, VehicleStatus
from multicopter_attitude.estimation.free_fall import FreeFallDetector
from multicopter_attitude.estimation.navigator import Navigator
from multicopter_attitude.flight import preflight
from multicopter_attitude.flight.descent import EmergencyDescent
from multicopter_attitude.flight.machine import FRESH, ModeMachine
from multicopter_attitude.flight.pacing import Pacer, RateMeter
from multicopter_attitude.flight.preflight import Conditions
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import NodeLogic
from multicopter_attitude.interfaces.messages import Diagnostic, Graph, Pose, Reply, Status
from multicopter_attitude.missions.airspace import beyond

MAX_WRENCH_AGE = 0.1
POSE_LATENCY = 0.05
ZERO_STREAM = 2.6
"""Seconds of zero thrust after a flight. Silence within 2 s would lock the firmware."""
HEARTBEAT_PERIOD, STATUS_PERIOD, DIAGNOSTIC_PERIOD, RETRY_PERIOD = 0.045, 0.25, 1.0, 2.0
SERVICES = ("takeoff", "land", "throw", "stop", "reset")


class Bridge(NodeLogic):
    """Its stamps are `epoch`, in nanoseconds, plus the time that `handle` is given."""

    NAME = "bridge"
    INPUTS: ClassVar[dict[str, Any]] = {
        "pose": Pose,
        "wrench": Wrench,
        "tick": None,
        "request": str,
        "halt": None,
        "shutdown": None,
        "graph": Graph,
        "rate_log": RateLog,
        "vehicle_status": VehicleStatus,
        "parameters_read": dict,
        "parameters_written": list,
    }

    def __init__(self, config: Config, epoch: int = 0) -> None:
        super().__init__(config)
        self._cascade, self._wire, self._rescue = (
            cascade_of(config),
            wire_of(config),
            EmergencyDescent(config),
        )
        self.epoch = epoch
        self.navigator = Navigator(config)
        self.machine = ModeMachine(config, self._announce)
        self.handshake = Handshake(config.name, preset_of(config), settings_of(config), self._emit)
        self.free_fall = FreeFallDetector()
        self.pacer = Pacer(config.crazyswarm2.command_rate)
        self.poses = RateMeter()
        self.graph = Graph()
        self.vehicle: VehicleStatus | None = None
        self.awaited: dict[int, tuple[float, Vec3, bool]] = {}
        """For each stamp without a wrench yet: its time, its rate, and whether to send it on."""
        self.unanswered = 0
        self.wrench_at = self.log_at = self.thrust_at = -math.inf
        self.heartbeat_at = self.status_at = self.diagnostic_at = -math.inf
        self.closing = False
        self.finished = False
        self._emit("mode", modes.IDLE)

    def _on_pose(self, now: float, pose: Pose) -> None:
        machine, mode = self.machine, self.machine.mode
        support = machine.start.z if mode == modes.TAKEOFF else machine.ground
        if not self.navigator.observe(now, pose, mode in modes.POWERED, support + 0.03):
            return
        self.poses.count += 1
        if mode == modes.WAITING_FOR_THROW:
            self._watch_for_throw(now)
        if self.pacer.start(now, by_pose=True):
            self._cycle(now)

    def _on_tick(self, now: float, _: None) -> None:
        if self.pacer.start(now, by_pose=False):
            self._cycle(now)

    def _on_wrench(self, now: float, wrench: Wrench) -> None:
        if wrench.stamp not in self.awaited or not is_finite(wrench.thrust, *wrench.torque):
            return
        started_at, rate, wanted = self.awaited[wrench.stamp]
        self.awaited = {stamp: rest for stamp, rest in self.awaited.items() if stamp > wrench.stamp}
        if now - started_at <= MAX_WRENCH_AGE:
            self.wrench_at, self.unanswered = now, 0
            if wanted and self.machine.mode in modes.CASCADE:
                if self._config.flight.learn_thrust:
                    thrust = wrench.thrust / self.navigator.coming_thrust_scale
                    wrench = Wrench(wrench.stamp, thrust, wrench.torque)
                self._fly(now, wrench, rate)

    def _on_graph(self, now: float, graph: Graph) -> None:
        self.graph = graph

    def _on_rate_log(self, now: float, log: RateLog) -> None:
        self.log_at = now
        self.handshake.log(now, log)

    def _on_vehicle_status(self, now: float, status: VehicleStatus) -> None:
        self.vehicle = status
        self.handshake.status(now, status)

    def _on_parameters_read(self, now: float, found: dict[str, Any]) -> None:
        self.handshake.read(now, found)

    def _on_parameters_written(self, now: float, refused: list[str]) -> None:
        self.handshake.written(now, refused)

    def _on_halt(self, now: float, _: None) -> None:
        self._on_request(now, "stop")

    def _on_shutdown(self, now: float, _: None) -> None:
        self.closing = True

    def _on_request(self, now: float, service: str) -> Reply:
        machine, seen = self.machine, self._conditions(now)
        if service not in SERVICES:
            return Reply(False, f"There is no service '{service}'.")
        if service in ("takeoff", "throw"):
            problems = self._refusals(seen)
            if service == "throw":
                problems = [p for p in problems if p[0] not in preflight.IN_THE_HAND]
                problems += preflight.throw_refusals(self._config)
            if problems:
                reason = " ".join(text for _, text in problems)
                self._say("warning", "refused", f"Refused {service}: {reason}")
                return Reply(False, reason)
            self.navigator.forget_thrust()
            self.free_fall.clear()
            self.handshake.start(now, for_flight=True, for_throw=service == "throw")
            machine.begin(seen, service)
        elif service == "land":
            if machine.mode == modes.RECOVERING:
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

    def _land(self, seen: Conditions) -> None:
        if self.machine.mode in (modes.TAKEOFF, modes.FLYING):
            self.machine.enter(seen, modes.LANDING, "land", "Landing.")
        elif self.machine.mode in (modes.ARMING, modes.WAITING_FOR_THROW):
            self.machine.enter(
                seen, modes.IDLE, "cancelled", "Cancelled before the motors started."
            )

    def _conditions(self, now: float) -> Conditions:
        navigator = self.navigator
        return Conditions(
            now,
            navigator.predict(now),
            now - navigator.seen_at,
            navigator.verdict,
            self.poses.read(now),
            now - self.wrench_at,
            self.unanswered,
            now - self.log_at,
            self.vehicle,
            self.graph,
            navigator.thrust_command,
            navigator.calm,
            navigator.tracker.steps,
            navigator.drift,
            navigator.turn,
        )

    def _refusals(self, seen: Conditions) -> list[Problem]:
        mode, handshake = self.machine.mode, self.handshake
        if mode in modes.LATCHED:
            return [(mode, f"The vehicle has {mode}. Call reset first.")]
        if mode != modes.IDLE or self.closing:
            return [
                ("busy", "The bridge is shutting down." if self.closing else f"Mode is {mode}.")
            ]
        problems = preflight.refusals(self._config, seen) + handshake.problems
        if handshake.phase == "waiting" and self.vehicle and self.vehicle.supervisor & FLYING:
            problems.append(("already_flying", "The vehicle is flying under other control."))
        if handshake.phase != "passed" and not problems:
            problems.append(("handshake", "The firmware handshake is still running."))
        return problems

    def _cycle(self, now: float) -> None:
        self.stamp = stamp = max(self.stamp + 1, self.epoch + round(now * 1e9))
        seen, machine = self._conditions(now), self.machine
        if machine.mode not in modes.POWERED:
            self._prepare(seen)
        if self.closing:
            self._land(seen)
        machine.update(seen)
        state = State(stamp, *seen.state[1:])
        if self.navigator.state:
            self._emit("state", state)
            self.unanswered += 1
            self.awaited[stamp] = (now, state.rate_body, machine.mode in modes.CASCADE)
            if len(self.awaited) > 20:
                del self.awaited[next(iter(self.awaited))]
        if machine.mode in modes.RESCUE:
            blind = machine.mode == modes.BLIND_DESCENT
            wrench = self._rescue.wrench(state, self.navigator, blind, machine.stalled(now))
            self._fly(now, wrench, state.rate_body)
        elif machine.mode not in modes.CASCADE:
            self.navigator.rate_command, self.navigator.thrust_command = ZERO, 0.0
            if self.handshake.may_command:
                self._emit("command", self._wire.command(stamp, self.handshake.rate_body, 0.0))
        self._report(seen)

    def _fly(self, now: float, wrench: Wrench, rate_body: Vec3) -> None:
        rate = self._cascade.rate_command(wrench.torque, rate_body)
        command = self._wire.command(wrench.stamp, rate, wrench.thrust)
        if is_finite(*command[1:]):
            self._emit("command", command)
            self.thrust_at = now
            self.navigator.rate_command, thrust = self._wire.meaning(command)
            self.navigator.thrust_command = thrust / self._cascade.mass

    def _prepare(self, seen: Conditions) -> None:
        """Drives the handshake, which runs at the start and again before every flight."""
        now, handshake, machine = seen.now, self.handshake, self.machine
        handshake.tick(now, self.vehicle)
        if handshake.busy and not (self.closing and handshake.phase == "probing"):
            return
        if self.closing:
            if handshake.phase == "restored":
                self.finished = now - handshake.deadline > 0.3  # The writes are still in the air.
            elif machine.mode in modes.AT_REST and now - self.thrust_at > ZERO_STREAM:
                handshake.put_back(now)
        elif machine.mode == modes.ARMING:
            problems = handshake.problems + preflight.refusals(self._config, seen)
            ignored = preflight.IN_THE_HAND if handshake.for_throw else ()
            if problems := [problem for problem in problems if problem[0] not in ignored]:
                machine.fail(seen, modes.IDLE, "refused", " ".join(text for _, text in problems))
            elif handshake.for_throw:
                machine.enter(seen, modes.WAITING_FOR_THROW, "throw", "Ready: throw the vehicle.")
            elif seen.pose_age <= FRESH:
                machine.enter(seen, modes.TAKEOFF, "takeoff", "Taking off.")
        elif handshake.phase != "passed" and now > handshake.deadline + RETRY_PERIOD:
            linked = self.graph.server and not self.graph.rivals and seen.log_age < 1.0
            if linked and self.vehicle and not self.vehicle.supervisor & FLYING:
                handshake.start(now)

    def _watch_for_throw(self, now: float) -> None:
        seen, config = self._conditions(now), self._config
        position, tracker = seen.state.position, self.navigator.tracker
        # A falling vehicle is already lower than its pose says.
        height = position.z + POSE_LATENCY * min(seen.state.velocity_world.z, 0.0) - 0.002
        if (
            self.free_fall.falling(tracker.time, tracker.clock, position)
            and seen.pose_steps == self.machine.pose_steps
            and height > config.flight.floor_height + config.throw.min_height
            and beyond(config.geofence, position) < 0.0
        ):
            self.navigator.upset_at = now
            self.machine.enter(seen, modes.RECOVERING, "thrown", "Free fall: motors on.")

    def _announce(self, before: str, code: str, text: str) -> None:
        mode = self.machine.mode
        if mode in modes.AT_REST:
            self.handshake.cancel(self.machine.entered_at)
        elif before == modes.RECOVERING and mode == modes.FLYING:
            self.handshake.end_throw()
        self._emit("mode", mode)
        failed = code == self.machine.failsafe or mode in modes.RESCUE | modes.LATCHED
        self._say("error" if failed else "info", code, text)
        self.heartbeat_at = self.status_at = self.diagnostic_at = -math.inf

    def _report(self, seen: Conditions) -> None:
        now, machine = seen.now, self.machine
        if now - self.heartbeat_at >= HEARTBEAT_PERIOD:
            self.heartbeat_at = now
            self._emit("heartbeat", machine.mode in modes.POWERED)
        if now - self.status_at < STATUS_PERIOD:
            return
        self.status_at = now
        status = Status(
            machine.mode,
            machine.flights,
            machine.failsafe,
            machine.reason,
            tuple(self._refusals(seen)),
            self.handshake.phase,
            seen.state.position,
            yaw_of(seen.state.attitude),
            seen.pose_rate,
            self.vehicle.battery if self.vehicle else 0.0,
        )
        self._emit("status", status)
        if now - self.diagnostic_at >= DIAGNOSTIC_PERIOD:
            self.diagnostic_at = now
            self._emit("diagnostic", self._diagnostic(status))

    def _diagnostic(self, status: Status) -> Diagnostic:
        level, text = "info", status.mode
        if status.failsafe:
            level = "warning" if status.mode == modes.IDLE else "error"
            text = f"{status.mode} after {status.failsafe}: {status.reason}"
        elif status.mode == modes.IDLE and status.refusals:
            level, text = "warning", "not ready: " + " ".join(why for _, why in status.refusals)
        values = {
            "mode": status.mode,
            "handshake": status.handshake,
            "pose_rate": round(status.pose_rate, 1),
            "battery": round(status.battery, 2),
            "thrust_seen_over_commanded": round(self.navigator.thrust_scale, 3),
        }
        return Diagnostic(self.stamp, f"{self._config.name}/bridge", level, text, values)
