"""The bridge: poses in and states out, wrenches in and commands out. It alone starts the motors."""

import math
from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, preset_of, settings_of, wire_of
from multicopter_attitude.control.algebra import ZERO, Vec3, is_finite
from multicopter_attitude.control.cascade import State, Wrench
from multicopter_attitude.crazyflie.handshake import Handshake
from multicopter_attitude.crazyflie.telemetry import RateLog, VehicleStatus
from multicopter_attitude.crazyflie.wire import DEGREES
from multicopter_attitude.estimation.evidence import FrameEvidence
from multicopter_attitude.estimation.free_fall import FreeFallDetector
from multicopter_attitude.estimation.navigator import Navigator
from multicopter_attitude.flight.descent import EmergencyDescent
from multicopter_attitude.flight.machine import LAUNCH_SECONDS, ModeMachine
from multicopter_attitude.flight.pacing import OpenCycles, Pacer, RateMeter
from multicopter_attitude.flight.preflight import Conditions
from multicopter_attitude.flight.sequencer import STARTS, Sequencer
from multicopter_attitude.flight.status import StatusReporter
from multicopter_attitude.flight.upsetter import Upsetter
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import Handlers, NodeLogic
from multicopter_attitude.interfaces.messages import Graph, Pose, Reply, Task
from multicopter_attitude.missions.throw_rule import ShakeWatch

MISSED_IN_A_TUMBLE = 4
"""Cycles without a wrench, after which the bridge stands in for the law that should catch it."""


class Bridge(NodeLogic):
    """Its stamps are `epoch`, in nanoseconds, plus the time that `handle` is given."""

    NAME = "bridge"
    INPUTS: ClassVar[dict[str, Any]] = {
        "pose": Pose,
        "wrench": Wrench,
        "tick": None,
        "request": str,
        "halt": None,
        "takeoff_refused": str,
        "upset": Task,
        "abandoned": str,
        "shutdown": None,
        "graph": Graph,
        "rate_log": RateLog,
        "vehicle_status": VehicleStatus,
        "parameters_read": dict,
        "parameters_written": list,
    }

    def __init__(self, config: Config, epoch: int = 0) -> None:
        self.epoch = epoch
        self.navigator = Navigator(config, self._epoch)
        self.machine = machine = ModeMachine(config, self._announce)
        self.handshake = Handshake(config.name, preset_of(config), settings_of(config), self._emit)
        self.upsetter = Upsetter(config, machine, self.handshake, self._emit)
        self.sequencer = sequencer = Sequencer(config, machine, self.handshake)
        self.reporter = StatusReporter(config.name, machine, self.handshake, sequencer, self._emit)
        self.free_fall = FreeFallDetector()
        self.shake = ShakeWatch(config)
        self.evidence = FrameEvidence()
        self.pacer = Pacer(config.crazyswarm2.command_rate)
        self.cycles = OpenCycles()
        self.poses = RateMeter()
        self.graph = Graph()
        self.vehicle: VehicleStatus | None = None
        self.log_at = self.thrust_at = -math.inf
        self._cascade, self._wire = cascade_of(config), wire_of(config)
        self._descent = EmergencyDescent(config)
        super().__init__(config)
        self._emit("mode", modes.IDLE)

    def _handlers(self) -> Handlers:
        return {
            "pose": self._on_pose,
            "wrench": self._on_wrench,
            "tick": self._on_tick,
            "request": self._on_request,
            "halt": self._on_halt,
            "takeoff_refused": self._on_takeoff_refused,
            "upset": self.upsetter.ask,
            "abandoned": self._on_abandoned,
            "shutdown": self._on_shutdown,
            "graph": self._on_graph,
            "rate_log": self._on_rate_log,
            "vehicle_status": self._on_vehicle_status,
            "parameters_read": self.handshake.read,
            "parameters_written": self.handshake.written,
        }

    def _epoch(self) -> int:
        return self.epoch

    def _on_pose(self, now: float, pose: Pose) -> None:
        machine, mode = self.machine, self.machine.mode
        support = machine.start.z if mode == modes.TAKEOFF else machine.ground
        if not self.navigator.observe(now, pose, mode in modes.POWERED, support + 0.03):
            return
        self.poses.add()
        if mode == modes.WAITING_FOR_THROW:
            self._watch_for_throw(now)
        if self.pacer.start(now, by_pose=True):
            self._cycle(now)

    def _on_tick(self, now: float, _: None) -> None:
        if self.pacer.start(now, by_pose=False):
            self._cycle(now)

    def _cycle(self, now: float) -> None:
        self.stamp = stamp = max(self.stamp + 1, self.epoch + round(now * 1e9))
        seen, machine = self._conditions(now), self.machine
        self.sequencer.update(seen, self.thrust_at)
        self.upsetter.update(seen, self.navigator.forces.thrust_scale, self.sequencer.land_wanted)
        machine.update(seen)
        state = State(stamp, *seen.state[1:])
        unanswered = self.cycles.unanswered >= MISSED_IN_A_TUMBLE
        by_itself = self.upsetter.under_way and (machine.mode == modes.UPSETTING or unanswered)
        if self.navigator.state:
            self._emit("state", state)
            self.cycles.open(now, state, wanted=machine.mode in modes.CASCADE and not by_itself)
        if machine.mode in modes.RESCUE:
            blind = machine.mode == modes.BLIND_DESCENT
            wrench = self._descent.wrench(state, self.navigator, blind, machine.stalled(now))
            self._fly(now, wrench, state.rate_body)
        elif by_itself:
            self._upset(now, state)
        elif machine.mode not in modes.CASCADE:
            self.navigator.response.command(ZERO, 0.0)
            if self.handshake.may_command:
                asker = self.handshake if self.handshake.busy else machine.motors
                self._emit("command", self._wire.command(stamp, asker.rate_body, 0.0))
        self.reporter.report(stamp, seen, self.navigator.forces)

    def _upset(self, now: float, state: State) -> None:
        entry, forces = self.upsetter.entry, self.navigator.forces
        if self.machine.mode == modes.UPSETTING:
            rate, thrust = entry.command(now, state, forces)
            self.navigator.motion.expect(now, rate)
            self._send(now, state.stamp, rate, thrust)
        else:
            self._send(now, state.stamp, *entry.hold(state, forces))

    def _on_wrench(self, now: float, wrench: Wrench) -> None:
        if not is_finite(wrench.thrust, *wrench.torque):
            return
        rate_body = self.cycles.close(now, wrench.stamp)
        if rate_body is not None and self.machine.mode in modes.CASCADE:
            if self._config.flight.learn_thrust:
                thrust = wrench.thrust / self.navigator.forces.coming_thrust_scale
                wrench = Wrench(wrench.stamp, thrust, wrench.torque)
            self._fly(now, wrench, rate_body)

    def _fly(self, now: float, wrench: Wrench, rate_body: Vec3) -> None:
        rate = self._cascade.rate_command(wrench.torque, rate_body)
        self._send(now, wrench.stamp, self.upsetter.tumble_check.telling(rate), wrench.thrust)

    def _send(self, now: float, stamp: int, rate_body: Vec3, thrust: float) -> None:
        command = self._wire.command(stamp, rate_body, thrust)
        if is_finite(*command[1:]):
            self._emit("command", command)
            self.thrust_at = now
            rate, thrust = self._wire.meaning(command)
            self.navigator.response.command(rate, thrust / self._cascade.mass)

    def _on_request(self, now: float, service: str) -> Reply:
        reply = self.sequencer.serve(self._conditions(now), service)
        if service in STARTS and reply.ok:
            self.navigator.forces.forget()
            self.free_fall.clear()
            self.evidence.clear()
        elif service in STARTS:
            self._say("warning", "refused", f"Refused {service}: {reply.text}")
        return reply

    def _on_halt(self, now: float, _: None) -> None:
        self._on_request(now, "stop")

    def _on_takeoff_refused(self, now: float, why: str) -> None:
        self.machine.call_off(why)

    def _on_abandoned(self, now: float, why: str) -> None:
        if self.machine.mode == modes.FLYING:
            self.machine.fail(self._conditions(now), modes.LANDING, "script_lost", why)

    def _on_shutdown(self, now: float, _: None) -> None:
        self.sequencer.close()

    def _on_graph(self, now: float, graph: Graph) -> None:
        self.graph = graph

    def _on_rate_log(self, now: float, log: RateLog) -> None:
        self.log_at = now
        self.handshake.log(now, log)
        self.upsetter.tumble_check.log(log)
        self.machine.motors.log(now, log, rearming=self.machine.mode == modes.ARMING)
        if self.navigator.state and now - self.machine.launched_at < LAUNCH_SECONDS:
            self.evidence.add(self.navigator.state, log.gyro * (1.0 / DEGREES))

    def _on_vehicle_status(self, now: float, status: VehicleStatus) -> None:
        self.vehicle = status
        self.handshake.status(now, status)
        self.machine.motors.status(now, status)

    def _conditions(self, now: float) -> Conditions:
        navigator = self.navigator
        state, rival = navigator.predict(now), navigator.tracker.rival
        return Conditions(
            now,
            state,
            now - navigator.seen_at,
            navigator.verdict,
            self.poses.read(now),
            now - self.cycles.wrench_at,
            self.cycles.unanswered,
            now - self.log_at,
            self.vehicle,
            self.graph,
            navigator.response.thrust_command,
            navigator.motion.calm,
            navigator.tracker.steps,
            navigator.motion.drift,
            navigator.motion.turn,
            navigator.quality,
            (rival.position - state.position).norm() if rival else 0.0,
            self.evidence,
        )

    def _watch_for_throw(self, now: float) -> None:
        seen, tracker = self._conditions(now), self.navigator.tracker
        falling = self.free_fall.falling(tracker.time, tracker.clock, seen.state.position)
        thrown = self.shake.confirmed(tracker.time, seen.state, falling)
        if thrown and self.machine.catch(seen._replace(state=thrown)):
            self.navigator.motion.upset(now)

    def _announce(self, before: str, code: str, text: str) -> None:
        mode = self.machine.mode
        if mode in modes.AT_REST and mode != before:
            self.handshake.cancel(self.machine.entered_at)
        elif before == modes.RECOVERING and mode == modes.FLYING:
            self.handshake.end_throw()
        if before in modes.UPSET and mode not in modes.UPSET:
            self.upsetter.end()
        if mode != before:
            self._emit("mode", mode)
        failed = code in (self.machine.failsafe, "hard_landing", "motors_unconfirmed")
        failed |= mode in modes.RESCUE | modes.LATCHED
        if code:
            self._say("error" if failed else "info", code, text)
        self.reporter.hurry()
