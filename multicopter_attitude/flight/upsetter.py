"""The bridge's part in a flip or a kick: its checks, the tumble check, and the changes of mode."""

import math
from collections.abc import Callable
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, settings_of
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import angle_of, tilt_of
from multicopter_attitude.crazyflie.handshake import Handshake
from multicopter_attitude.crazyflie.tumble_switch import TumbleSwitch
from multicopter_attitude.estimation.reach import surprise
from multicopter_attitude.flight.entry import UpsetEntry
from multicopter_attitude.flight.machine import FRESH, LAUNCH_SECONDS, ModeMachine
from multicopter_attitude.flight.preflight import Conditions
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions import upsets
from multicopter_attitude.missions.airspace import describe
from multicopter_attitude.missions.tasks import task_problem
from multicopter_attitude.snapshot import Stateful

CALM_SHIFT, CALM_ANGLE, CALM_FOR = 0.04, math.radians(10.0), 0.3
"""A hover to start from stays within these m and rad for these seconds."""
POSE_GAP, LOG_GAP = 0.1, 0.3
"""Seconds without a pose, or without the vehicle's log, that put an upset off."""
DOUBTFUL_GAP, SOUND_FOR = 0.12, 1.0
"""A gap in the log of these seconds puts it off for these. One in the catch can be a crash."""
SPARE_VOLTS = 0.1
"""Above `safety.landing_voltage`. Nearer to it, the motors cannot give their full thrust."""


class Upsetter(Stateful):
    """A request waits in the mode `flying` for a calm hover, with the tumble check off."""

    def __init__(
        self,
        config: Config,
        machine: ModeMachine,
        handshake: Handshake,
        emit: Callable[[str, Any], None],
    ) -> None:
        self._config, self._machine, self._emit = config, machine, emit
        self._max_lift = cascade_of(config).max_lift
        self.entry = UpsetEntry(config)
        self.tumble_check = TumbleSwitch(settings_of(config), handshake.write)
        self.task: Task | None = None
        """From the request until the vehicle has recovered."""
        self.asked_at = self.unready_at = 0.0
        self.calm_from = State()
        """The state at `unready_at`."""
        self.log_gap_at = -math.inf

    @property
    def under_way(self) -> bool:
        return self.task is not None and self._machine.mode in modes.UPSET

    def ask(self, now: float, task: Task) -> None:
        """A task of any other kind withdraws a request that still waits."""
        if self.under_way:
            return
        self.task, self.asked_at, self.unready_at = None, now, now
        if task.kind in upsets.UPSETS:
            if problem := task_problem(task):
                self._emit("upset_refused", problem)
            else:
                self.task = task

    def update(self, seen: Conditions, thrust_scale: float, land_wanted: bool) -> None:
        """Runs once a cycle, before the machine does."""
        mode = self._machine.mode
        if seen.log_age > DOUBTFUL_GAP:
            self.log_gap_at = seen.now
        if self.task is None:
            # Its timer runs even while it is off, so a tumbling vehicle would trip it at once.
            if mode not in modes.POWERED or seen.calm:
                self.tumble_check.turn_on()
        elif mode == modes.FLYING:
            # No more than the configured thrust is ever asked of stronger motors.
            self._prepare(self.task, seen, self._max_lift * min(thrust_scale, 1.0))
        elif mode == modes.UPSETTING:
            self._enter(self.task, seen, land_wanted)
        elif mode != modes.RECOVERING:
            self._refuse(f"the vehicle is in mode {mode}")

    def end(self) -> None:
        """The vehicle has recovered, or a failsafe has it."""
        self.task = None

    def _prepare(self, task: Task, seen: Conditions, lift: float) -> None:
        doubtful = seen.now - self.log_gap_at < SOUND_FOR
        fault = self._fault(seen) or "the vehicle's log has gaps, so the radio may too" * doubtful
        if fault or self._restless(seen.state):
            self.unready_at, self.calm_from = seen.now, seen.state
        # The watch on a take-off would take a flip for wrong frames.
        watched = seen.now - self._machine.launched_at < LAUNCH_SECONDS
        if watched or seen.now - self.unready_at < CALM_FOR:
            waiting_for = fault or (
                f"the hover is not calm: for {CALM_FOR:g} s it must stay within {CALM_SHIFT:g} m "
                f"and {math.degrees(CALM_ANGLE):.0f} degrees, with no gap in poses or log"
            )
        elif problem := self._unfit(task, seen, lift):
            return self._refuse(problem)
        elif self.tumble_check.phase != "off":
            self.tumble_check.turn_off()
            waiting_for = "the vehicle has not confirmed that its tumble check is off"
        else:
            room = upsets.room_for(task, lift, self._config)
            self.entry.begin(seen.now, task, seen.state, room.above)
            text = "Flipping." if self.entry.flip else f"Kick to {describe(task.rate_body)} rad/s."
            return self._machine.enter(seen, modes.UPSETTING, task.kind, text)
        if seen.now - self.asked_at > upsets.PATIENCE:
            self._refuse(waiting_for)

    def _enter(self, task: Task, seen: Conditions, land_wanted: bool) -> None:
        entry, machine, state = self.entry, self._machine, seen.state
        if not entry.spinning:
            problem = "it was told to land" if land_wanted else self._fault(seen)
            if not problem and entry.too_slow(seen.now, state):
                problem = f"it did not {'climb' if entry.flip else 'turn'} fast enough"
            if problem:
                self._refuse(problem)
                text = f"The {task.kind} is called off: {problem}."
                machine.enter(seen, modes.FLYING, "called_off", text)
            elif seen.pose_age <= FRESH:
                entry.run_up(seen.now, state)
        if entry.spinning and entry.spin(seen.now, state):
            text = (
                f"Handed over to the law, at a tilt of {math.degrees(tilt_of(state.attitude)):.0f} "
                f"degrees and {describe(state.rate_body)} rad/s."
            )
            machine.hand_over(seen, text)

    def _fault(self, seen: Conditions) -> str:
        graph = seen.graph
        if seen.pose_age > min(POSE_GAP, self._config.safety.tracking_timeout):
            return "the poses have gaps"
        if seen.log_age > LOG_GAP:
            return "the vehicle's log has gaps"
        if self._machine.control_lost(seen) or graph.missing or graph.rivals:
            return "a node is missing, does not answer or has a rival"
        return ""

    def _restless(self, state: State) -> bool:
        """By the pose alone, since the noise in velocity and rate depends on the cameras."""
        moved = surprise(self.calm_from, state.position, state.attitude)
        far = moved.shift.norm() > CALM_SHIFT or angle_of(moved.turn) > CALM_ANGLE
        return bool(far or tilt_of(state.attitude) > CALM_ANGLE)

    def _unfit(self, task: Task, seen: Conditions, lift: float) -> str:
        volts = seen.vehicle.battery if seen.vehicle else 0.0
        if volts < (least := self._config.safety.landing_voltage + SPARE_VOLTS):
            return f"the battery is at {volts:.2f} V, and it needs {least:.2f} V. Charge it"
        return upsets.obstacle(task, seen.state.position, lift, self._config)

    def _refuse(self, problem: str) -> None:
        self.task = None
        self._emit("upset_refused", problem)
