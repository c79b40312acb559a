"""The attitude node: from a desired acceleration to torque and thrust, by the selected law."""

import math
from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import (
    cascade_of,
    check_laws,
    is_restricted,
    law_of,
    needs_consent,
)
from multicopter_attitude.control.algebra import is_finite
from multicopter_attitude.control.cascade import Reference, State, Wrench
from multicopter_attitude.control.laws import DEFAULT_LAW, LAWS
from multicopter_attitude.control.rotations import angle_of
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.logic import Handlers, NodeLogic
from multicopter_attitude.interfaces.messages import Acceleration, Diagnostic, Reply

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
        self._configure(config)
        self._checked = {*LAWS, config.controller, *config.spare_controllers}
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
        self._law, self._fallback = law_of(config), law_of(config, DEFAULT_LAW)
        self._cascade = cascade_of(config)
        self._restricted = is_restricted(config.controller, config)
        super()._configure(config)

    def _vet(self, config: Config) -> None:
        name = config.controller
        if name not in self._checked and self.mode not in modes.AT_REST:
            raise InputError(
                f"'{name}' was not loaded on the ground. Choose from "
                f"{', '.join(sorted(self._checked))}, or list it in spare_controllers."
            )
        if name not in self._checked:
            for text in check_laws(config):
                self._say("warning", "controller_damping", text)
            self._checked.add(name)
        if is_restricted(name, config) and self.error_angle > math.pi / 2:
            raise InputError(f"{_NO_CONSENT}.")

    def _on_parameters(self, now: float, values: Any) -> Reply:
        reply = super()._on_parameters(now, values)
        if reply.ok and "controller" in values:
            self.failure, self.diagnostic_stamp = "", 0
            self._emit("controller", self._config.controller)
        return reply

    def _on_mode(self, now: float, mode: str) -> None:
        self.mode = mode

    def _on_state(self, now: float, state: State) -> None:
        self._join(0, state)
        if not self.reference_offered:
            self._join(1, Reference(state.stamp))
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
        self.stamp = stamp
        self.waiting = {later: rest for later, rest in self.waiting.items() if later > stamp}
        self._cycle(*parts)

    def _cycle(self, state: State, reference: Reference, demand: Acceleration) -> None:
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
        wrench = None if self.failure else self._try_law(state, reference, acceleration)
        wrench = wrench or self._cascade.wrench(self._fallback, state, reference, acceleration)
        self._emit("wrench", wrench)
        if self.stamp - self.diagnostic_stamp >= 1e9:
            self.diagnostic_stamp = self.stamp
            active = DEFAULT_LAW if self.failure else self._config.controller
            level, name = "error" if self.failure else "info", f"{self._config.name}/attitude"
            values = {"controller": active}
            self._emit(
                "diagnostic", Diagnostic(self.stamp, name, level, self.failure or active, values)
            )

    def _try_law(self, *inputs: Any) -> Wrench | None:
        name = self._config.controller
        try:
            wrench = self._cascade.wrench(self._law, *inputs)
            if is_finite(*wrench.torque):
                return wrench
            self._take_over(f"{name} returned a value that is not finite")
        except (Exception, SystemExit) as error:
            self._take_over(f"{name} raised {error!r}")
        return None

    def _take_over(self, why: str) -> None:
        self.failure, self.diagnostic_stamp = f"{DEFAULT_LAW} has taken over: {why}.", 0
        self._say("error", "controller_failed", self.failure)
        self._emit("controller", DEFAULT_LAW)
