"""Puts the firmware into body-rate mode, proves that it obeys, and puts it back afterwards.

Reading a parameter from Crazyswarm2 never asks the vehicle. So the proof is to send two sets of
rates at zero thrust, and to find them in the log of the rate loop's demands.

On exit it also calls `notify_setpoints_stop`, or the vehicle would ignore Crazyswarm2's `takeoff`.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from multicopter_attitude.control.algebra import ZERO, Vec3
from multicopter_attitude.crazyflie.presets import Preset
from multicopter_attitude.crazyflie.settings import THROW_SETTINGS, Settings, factory_settings
from multicopter_attitude.crazyflie.telemetry import CAN_FLY, RateLog, VehicleStatus
from multicopter_attitude.crazyflie.wire import DEGREES
from multicopter_attitude.snapshot import Stateful

PROBES = (Vec3(20.0, -35.0, 50.0), Vec3(-40.0, 55.0, -25.0))
"""Body rates in deg/s. No two axes are alike, so that a swap shows as well as a sign."""
PROBE_TIMEOUT = 1.5
ARMING_TIMEOUT = 4.0
REPLY_TIMEOUT = 5.0
_OUR_MARK = "pid_attitude.yaw_kff"

Problem = tuple[str, str]
"""A code, and the cause in words."""


class Handshake(Stateful):
    """`phase` runs waiting, reading, writing, arming, probing; then passed, failed or restored.

    Requests leave through `emit`, and the owner hands their replies to `read` and `written`.
    """

    def __init__(
        self, name: str, preset: Preset, settings: Settings, emit: Callable[[str, Any], None]
    ) -> None:
        self._name, self._preset, self._settings, self._emit = name, preset, settings, emit
        self.phase = "waiting"
        self.deadline = -math.inf
        self.problems: list[Problem] = []
        self.originals: Settings | None = None
        self.for_flight = False
        self.for_throw = False
        self.demands: list[Vec3] = []
        self.latest = ZERO
        self.writes = 0

    @property
    def busy(self) -> bool:
        return self.phase in ("reading", "writing", "arming", "probing", "restoring")

    @property
    def may_command(self) -> bool:
        """Only under our own parameters: with `flightmode.althold`, zero thrust turns the motors.

        Before that, even zeros would also drop a vehicle that someone else is flying.
        """
        first_write = self.phase == "writing" and not self.for_flight
        return bool(self.originals) and not (first_write or self.phase in ("restoring", "restored"))

    @property
    def rate_body(self) -> Vec3:
        """The rate in rad/s to send while the thrust is zero."""
        return PROBES[len(self.demands)] * (1.0 / DEGREES) if self.phase == "probing" else ZERO

    def start(self, now: float, for_flight: bool = False, for_throw: bool = False) -> None:
        """Only a handshake for a flight arms the vehicle."""
        self.for_flight, self.for_throw = for_flight, for_throw
        if self.originals is None:
            self._enter("reading", now + REPLY_TIMEOUT)
            self._emit("read_parameters", list(self._settings))
        else:
            self._enter("writing", now + REPLY_TIMEOUT)
            self.write(self._settings | (THROW_SETTINGS if for_throw else {}))

    def read(self, now: float, found: Mapping[str, Any]) -> None:
        """`found` holds the server's ROS parameters that bear on ours, by their full names."""
        if self.phase == "reading":
            self.originals = self._originals(found)
            self.start(now, self.for_flight, self.for_throw)

    def written(self, now: float, refused: list[str]) -> None:
        self.writes = max(self.writes - 1, 0)
        if self.writes:
            return  # This reply is to an earlier request.
        if self.phase == "restoring":
            self.problems = []
            self._enter("restored", now)
        elif self.phase == "writing" and refused:
            text = f"Crazyswarm2 refused to set {', '.join(refused)}. Update the firmware."
            self._finish(now, [("parameter_refused", text)])
        elif self.phase == "writing" and self._preset.brushless and not self.for_flight:
            self._finish(now, [])  # Unarmed, it ignores set-points, so the proof must wait.
        elif self.phase == "writing" and self._preset.brushless:
            self._emit("arm", True)
            self._enter("arming", now + ARMING_TIMEOUT)
        elif self.phase == "writing":
            self._probe(now)

    def status(self, now: float, status: VehicleStatus) -> None:
        """Set-points act before arming is over, but thrust then fails it, and stops the motors."""
        # An early status may be from before the request.
        if self.phase == "arming" and now > self.deadline - ARMING_TIMEOUT + 0.3:
            if status.supervisor & CAN_FLY:
                self._probe(now)
            else:
                self._emit("arm", True)  # Just after a landing the firmware turns it down.

    def log(self, now: float, log: RateLog) -> None:
        self.latest = log.demand.times((1.0, -1.0, 1.0))
        if self.phase == "probing" and (self.latest - PROBES[len(self.demands)]).norm() < 1.0:
            self._next_probe(now, None)

    def tick(self, now: float, status: VehicleStatus | None) -> None:
        if not self.busy or now < self.deadline:
            return
        self.writes = 0
        if self.phase == "probing":
            self._next_probe(now, status)
        elif self.phase == "arming":
            text = "The vehicle does not arm. Stand it level, and check that all motors can turn."
            self._finish(now, [("cannot_fly", (status and status.lock()) or text)])
        elif self.phase == "restoring":
            self.problems = [("not_restored", "Reboot the vehicle: its parameters are still ours.")]
            self._enter("restored", now)
        else:
            text = "Crazyswarm2 did not answer a request for firmware parameters."
            self._finish(now, [("server_silent", text)])

    def cancel(self, now: float) -> None:
        """Takes back what a flight needed: arming, and the settings for a throw."""
        if self.for_flight and self.busy:
            self._finish(now, [])
        self.end_throw()
        if self.for_flight and self._preset.brushless:
            self._emit("arm", False)
        self.for_flight = False

    def end_throw(self) -> None:
        if self.for_throw:
            self.for_throw = False
            self.write({key: self._settings[key] for key in THROW_SETTINGS})

    def put_back(self, now: float) -> None:
        if self.originals:
            self._enter("restoring", now + REPLY_TIMEOUT)
            self.write(self.originals)
        else:
            self._enter("restored", -math.inf)

    def write(self, values: Settings) -> None:
        self.writes += 1
        self._emit("write_parameters", values)

    def _enter(self, phase: str, deadline: float) -> None:
        self.phase, self.deadline = phase, deadline

    def _finish(self, now: float, problems: list[Problem]) -> None:
        self.problems = problems
        self._enter("failed" if problems else "passed", now)

    def _probe(self, now: float) -> None:
        self.demands = []
        self._enter("probing", now + PROBE_TIMEOUT)

    def _next_probe(self, now: float, status: VehicleStatus | None) -> None:
        self.demands.append(self.latest)
        if len(self.demands) < len(PROBES):
            self.deadline = now + PROBE_TIMEOUT
        elif status and not status.supervisor & CAN_FLY:
            text = (
                "The firmware takes no set-points. Stand the vehicle level and still; "
                "if it is brushless, set vehicle.preset to cf21_brushless."
            )
            self._finish(now, [("cannot_fly", status.lock() or text)])
        else:
            self._finish(now, diagnose(self.demands))

    def _originals(self, found: Mapping[str, Any]) -> Settings:
        """What the server set at connection; failing that what it knows; else the factory's."""
        name, originals = self._name, factory_settings(self._preset)
        # A killed bridge leaves its values in the server: maybe other gains, or no tumble check.
        left_over = found.get(f"{name}.params.{_OUR_MARK}") == self._settings[_OUR_MARK]
        for key, factory in originals.items():
            value = _number(found.get(f"{name}.params.{key}"), factory)
            if left_over or math.isclose(value, self._settings[key], rel_tol=1e-6):
                value = factory
            for scope in ("all", f"robots.{name}"):
                value = _number(found.get(f"{scope}.firmware_params.{key}"), value)
            originals[key] = type(factory)(value)
        return originals


def _number(value: Any, otherwise: float) -> float:
    try:
        return float(value) if math.isfinite(float(value)) else otherwise
    except (TypeError, ValueError):
        return otherwise


def diagnose(demands: list[Vec3]) -> list[Problem]:
    """Names what is wrong, from the demands that the two probes caused (pitch not mirrored)."""
    errors = [demand - probe for demand, probe in zip(demands, PROBES, strict=True)]
    roll, pitch, yaw = (max(abs(error[axis]) for error in errors) > 1.0 for axis in range(3))
    gain = (demands[1] - demands[0]).over(PROBES[1] - PROBES[0])
    if gain.norm() < 0.01:
        text = (
            "The rate loop does not respond. Either stabilizer.controller is not 1 (the Mellinger "
            "controller, 2, has no rate mode), or no command reaches the vehicle."
        )
        return [("not_pid_controller", text)]
    problems = []
    for wrong, slope, axis in ((roll, gain.x, "Roll"), (pitch, gain.y, "Pitch")):
        if wrong and abs(slope) > 2.0:
            text = f"{axis} is in angle mode: flightmode.stabMode{axis} must be 0."
            problems.append(("angle_mode", text))
    if gain.y < -0.5:
        text = "Pitch arrives mirrored: crazyswarm2.backend names the other back end."
        problems.append(("wrong_backend", text))
    if yaw:
        text = (
            "The yaw set-up is missing: flightmode.stabModeYaw must be 1, pid_attitude.yaw_kff 10, "
            "and yaw_kp, yaw_ki and yaw_kd 0."
        )
        problems.append(("yaw_setup", text))
    if (roll or pitch) and not problems:
        problems.append(("wrong_rates", f"We sent {PROBES} deg/s; the firmware saw {demands}."))
    return problems
