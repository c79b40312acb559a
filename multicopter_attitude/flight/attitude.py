"""The attitude node: from a desired acceleration to torque and thrust, by the selected law."""

import math
from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import (
    cascade_of,
    check_laws,
    check_own_parameters,
    is_restricted,
    law_of,
    needs_consent,
    running_law_of,
)
from multicopter_attitude.config.values import OWN_PREFIX
from multicopter_attitude.control.algebra import ZERO, Vec3, is_finite
from multicopter_attitude.control.cascade import Reference, State, Wrench
from multicopter_attitude.control.cycle import LastCommand
from multicopter_attitude.control.laws import DEFAULT_LAW
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.control.rotations import angle_of
from multicopter_attitude.crazyflie.wire import within_range
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import Handlers, NodeLogic
from multicopter_attitude.interfaces.messages import Acceleration, Diagnostic, LawMemory, Reply

MAX_WAITING = 20
_NO_CONSENT = "skew_symmetric at over 90 degrees of error needs safety.allow_skew_symmetric"


class AttitudeLoop(NodeLogic):
    NAME = "attitude"
    INPUTS: ClassVar[dict[str, Any]] = {
        "state": State,
        "reference": Reference,
        "acceleration": Acceleration,
        "mode": str,
        "parameters": dict,
        "reference_offered": bool,
        "rewind": None,
    }

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._checked = {*BUILT_IN_LAWS, *config.spare_controllers}
        self._configure(config)
        self.mode = modes.IDLE
        self.waiting: dict[int, list[Any]] = {}
        """State, reference and acceleration of the cycles that still lack one of them."""
        self.reference_offered = True
        """Whether anything publishes a reference. If not, the yaw is 0."""
        self.held: tuple[float, Acceleration] | None = None
        """When an acceleration came that was for no state's stamp, and which."""
        self.error_angle = 0.0
        self.failure = ""
        """Why the default law has taken over, if it has."""
        self.diagnostic_stamp = 0
        self.mode_heard = False
        """Without a bridge nothing tells when the motors run, and the memory always does."""
        self.memory: dict[str, float] = {}
        """The law's. Unless it has just the law's names, the law starts afresh."""
        self.last_rate_body, self.last_thrust = ZERO, 0.0
        self._emit("controller", config.controller)

    def _handlers(self) -> Handlers:
        return {
            "state": self._on_state,
            "reference": self._on_reference,
            "acceleration": self._on_acceleration,
            "mode": self._on_mode,
            "parameters": self._on_parameters,
            "reference_offered": self._on_reference_offered,
            "rewind": self._on_rewind,
        }

    def _configure(self, config: Config) -> None:
        self._law, self._fallback = running_law_of(config), law_of(config, DEFAULT_LAW)
        self._cascade = cascade_of(config)
        self._restricted = is_restricted(config.controller, config)
        self._checked.add(config.controller)
        super()._configure(config)

    def _vet(self, config: Config) -> None:
        name, before = config.controller, self._config.controller_params
        keys = [OWN_PREFIX + k for k, v in config.controller_params.items() if before.get(k) != v]
        if name not in self._checked and self.mode not in modes.AT_REST:
            raise InputError(
                f"'{name}' was not loaded on the ground. Choose from "
                f"{', '.join(sorted(self._checked))}, or list it in spare_controllers."
            )
        if name not in self._checked:
            warnings = check_laws(config)
        else:
            brief = self.mode not in modes.AT_REST
            warnings = check_own_parameters(config, keys, self._checked, brief)
        for text in warnings:
            self._say("warning", "controller_damping", text)
        if is_restricted(name, config) and self.error_angle > math.pi / 2:
            raise InputError(f"{_NO_CONSENT}.")

    def _on_parameters(self, now: float, values: Any) -> Reply:
        before = self._config.controller
        reply = super()._on_parameters(now, values)
        if reply.ok and "controller" in values:
            if self._config.controller != before:
                self.memory = {}
            self.failure, self.diagnostic_stamp = "", 0
            self._emit("controller", self._config.controller)
        return reply

    def _on_mode(self, now: float, mode: str) -> None:
        if mode not in modes.POWERED or self.mode not in modes.POWERED:
            self._start_afresh()
        self.mode, self.mode_heard = mode, True

    def _start_afresh(self) -> None:
        self.memory, self.last_rate_body, self.last_thrust = {}, ZERO, 0.0

    def _on_state(self, now: float, state: State) -> None:
        self._join(0, state)
        if not self.reference_offered:
            self._join(1, Reference(state.stamp, state.position))  # Or a law might make for 0.
            if self.held and now - self.held[0] <= self._config.safety.control_timeout:
                demand = self.held[1]
                self.held = None if demand.stamp == state.stamp else self.held  # It was just early.
                self._join(2, demand._replace(stamp=state.stamp))

    def _on_reference(self, now: float, reference: Reference) -> None:
        self._join(1, reference)

    def _on_acceleration(self, now: float, acceleration: Acceleration) -> None:
        if not self.reference_offered:
            answers = acceleration.stamp in self.waiting or 0 < acceleration.stamp == self.stamp
            self.held = None if answers else (now, acceleration)
            if not answers:
                return
        self._join(2, acceleration)

    def _on_reference_offered(self, now: float, offered: bool) -> None:
        self.reference_offered, self.held = offered, None

    def _on_rewind(self, now: float, _: None) -> None:
        """A played bag has started again."""
        self.stamp, self.diagnostic_stamp, self.waiting = 0, 0, {}
        self._start_afresh()

    def _join(self, slot: int, message: Any) -> None:
        stamp = message.stamp
        if stamp <= self.stamp:
            return
        parts = self.waiting.setdefault(stamp, [None, None, None])
        parts[slot] = message
        if None in parts:
            if len(self.waiting) > MAX_WAITING:
                del self.waiting[next(iter(self.waiting))]
            return
        usual = 1.0 / self._config.crazyswarm2.command_rate
        step = 1e-9 * (stamp - self.stamp) if self.stamp else usual
        self.stamp = stamp
        self.waiting = {later: rest for later, rest in self.waiting.items() if later > stamp}
        self._cycle(step, *parts)

    def _cycle(self, step: float, state: State, reference: Reference, demand: Acceleration) -> None:
        # Another position node than ours may not know the limits.
        acceleration = self._cascade.limit(demand.world)
        if not is_finite(
            *acceleration, *reference.attitude, *reference.rate_world, *state.attitude
        ):
            return
        if needs_consent(self._config):
            error = self._cascade.attitude_error(state, reference, acceleration)
            self.error_angle = angle_of(error) if self.mode in modes.CASCADE else 0.0
            if self._restricted and self.error_angle > math.pi / 2 and not self.failure:
                self._take_over(_NO_CONSENT)
        flown = self.mode in modes.CASCADE or not self.mode_heard
        wrench = (
            None if self.failure else self._try_law(step, state, reference, acceleration, flown)
        )
        wrench = wrench or self._cascade.wrench(self._fallback, state, reference, acceleration)
        self._emit("wrench", wrench)
        if flown:
            rate = self._cascade.rate_command(wrench.torque, state.rate_body)
            self.last_rate_body, self.last_thrust = within_range(rate), wrench.thrust
            if self.memory:
                self._emit("memory", LawMemory(self.stamp, self.memory))
        elif self.mode in modes.POWERED:  # The bridge's commands are not known here.
            self.last_rate_body = state.rate_body
        if self.stamp - self.diagnostic_stamp >= 1e9:
            self.diagnostic_stamp = self.stamp
            active = DEFAULT_LAW if self.failure else self._config.controller
            level, name = "error" if self.failure else "info", f"{self._config.name}/attitude"
            values = {"controller": active}
            self._emit(
                "diagnostic", Diagnostic(self.stamp, name, level, self.failure or active, values)
            )

    def _try_law(
        self, step: float, state: State, reference: Reference, acceleration: Vec3, flown: bool
    ) -> Wrench | None:
        name, names = self._config.controller, self._law.layout.names
        kept = tuple(self.memory) == names
        memory = tuple(self.memory.values()) if kept else self._law.layout.start
        last = LastCommand(self.last_rate_body, self.last_thrust)
        try:
            wrench, memory = self._law.wrench(step, state, reference, acceleration, last, memory)
            if is_finite(wrench.thrust, *wrench.torque, *memory):
                if flown:
                    self.memory = dict(zip(names, memory, strict=True))
                return wrench
            self._take_over(f"{name} returned a value that is not finite")
        except (Exception, SystemExit) as error:
            self._take_over(f"{name} raised {error!r}")
        return None

    def _take_over(self, why: str) -> None:
        self.failure, self.diagnostic_stamp = f"{DEFAULT_LAW} has taken over: {why}.", 0
        self.memory = {}
        self._say("error", "controller_failed", self.failure)
        self._emit("controller", DEFAULT_LAW)
