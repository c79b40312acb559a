"""The state machine that owns the flight mode and the failsafes. docs/safety.md lists them."""

import math
from collections.abc import Callable

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.control.algebra import GRAVITY, ZERO
from multicopter_attitude.control.recovery import RECOVERED_SPEED as RECOVERED_SPEED
from multicopter_attitude.control.recovery import RECOVERED_TILT as RECOVERED_TILT
from multicopter_attitude.control.recovery import RECOVERY_TIMEOUT, is_steady
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.flight import diagnosis
from multicopter_attitude.flight.motor_check import HANDS_OFF, STOPPING, MotorCheck
from multicopter_attitude.flight.preflight import LOG_TIMEOUT, Conditions
from multicopter_attitude.flight.touchdown import TouchdownWatch
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.airspace import beyond, describe, fence_of
from multicopter_attitude.missions.throw_rule import POSE_LATENCY as POSE_LATENCY
from multicopter_attitude.missions.throw_rule import may_start
from multicopter_attitude.snapshot import Stateful

FRESH = 0.05
"""Seconds for which a pose counts as the present."""
TOUCHDOWN_HEIGHT = 0.02
LIFTOFF_TIMEOUT = 5.0
LIFTOFF_BLIND = 0.15
"""Seconds without poses that end a take-off below SEEN_CLIMB. No thrust is learnt yet, so a blind
descent might climb, and a drop from so low is the lesser harm."""
GROUND_LOG_TIMEOUT = 0.25
"""Seconds without the log that end a take-off on the floor, before much thrust is queued."""
UNSEEN_CLIMB, SEEN_CLIMB = 2.0, 0.03
"""Metres. Thrust enough for the first must show the second, or the poses may be another body's."""
LAUNCH_SECONDS, LAUNCH_DRIFT = 4.0, 0.3
"""Wrong frames show in the first seconds: as a flip, or as a climb that seems to go sideways."""
UNBALANCED_DRIFT = 1.0
"""The metres that it may go sideways if the gyro has shown that the frames are right."""
CRASH_TILT, CRASH_SPEED = math.radians(60.0), 2.2
RECOVERED_FOR = 0.7
"""Seconds. Any sooner, a blind descent would drift for metres: the thrust is not learnt yet."""


class ModeMachine(Stateful):
    """`announce(before, code, text)` hears of every change of mode, and of how a flight ended."""

    def __init__(self, config: Config, announce: Callable[[str, str, str], None]) -> None:
        self._config, self._announce = config, announce
        self._fence = fence_of(config)
        self.mode = modes.IDLE
        self.entered_at = 0.0
        self.entered_height = 0.0
        self.ground = config.flight.floor_height
        self.start = ZERO
        self.launched_at = -math.inf
        self.due_speed = self.due_climb = self.due_at = 0.0
        """How the thrust of this take-off would have raised the configured vehicle, and by when."""
        self.down_by = math.inf
        self.handed_over = False
        """Whether the latest recovery is from an upset, and so began with the thrust learnt."""
        self.pose_steps = 0
        self.flights = 0
        self.failsafe = ""
        self.reason = ""
        self.refusal = ""
        self.since: dict[str, float] = {}
        self.motors = MotorCheck(preset_of(config).brushless)
        self.touchdown = TouchdownWatch(config)

    def begin(self, seen: Conditions, what: str) -> None:
        """A take-off or throw has been accepted."""
        floor, height = self._config.flight.floor_height, seen.state.position.z
        # At rest the markers stand a little above the floor. A table is not the ground.
        self.ground = height if height < floor + 0.15 else floor
        self.pose_steps = seen.pose_steps
        self.flights += 1
        self.failsafe = self.reason = ""
        self.since, self.handed_over = {}, False
        self.enter(seen, modes.ARMING, what, f"Checking the firmware before the {what}.")

    def enter(self, seen: Conditions, mode: str, code: str, text: str) -> None:
        before, self.mode = self.mode, mode
        self.entered_at, self.entered_height = seen.now, seen.state.position.z
        if mode == modes.TAKEOFF:
            self.start, self.launched_at, self.refusal = seen.state.position, seen.now, ""
            self.due_speed, self.due_climb, self.due_at = 0.0, 0.0, seen.now
        elif mode in modes.RESCUE and before not in modes.RESCUE:
            # Twice the time that an emergency landing needs, and some to brake.
            self.down_by = seen.now + 6.0 + 4.0 * max(self.entered_height - self.ground, 0.0)
        elif mode not in modes.POWERED:
            self.launched_at = -math.inf
        if mode in modes.POWERED:
            self.motors.run()
        elif before in modes.POWERED:
            self.motors.cut(seen.now)
        self._announce(before, code, text)

    def catch(self, seen: Conditions) -> bool:
        """The vehicle is in free fall. Starts the motors, if it is where they may start."""
        allowed = seen.pose_steps == self.pose_steps and bool(may_start(self._config, seen.state))
        if allowed:
            self.enter(seen, modes.RECOVERING, "thrown", "Free fall: motors on.")
        return allowed

    def hand_over(self, seen: Conditions, text: str) -> None:
        """An upset has been entered, and the law must catch it."""
        self.handed_over = True
        self.since.pop("calm", None)
        self.enter(seen, modes.RECOVERING, "handed_over", text)

    def call_off(self, why: str) -> None:
        """The position node will not fly this take-off, which so ends in the next cycle."""
        self.refusal = why

    def stalled(self, now: float) -> float:
        """Seconds for which an emergency landing has been seen not to sink."""
        return now - self.since.get("stalled", now)

    def fail(self, seen: Conditions, mode: str, code: str, text: str) -> None:
        if not self.failsafe:
            self.failsafe, self.reason = code, text
        self.enter(seen, mode, code, text)

    def update(self, seen: Conditions) -> None:
        """Runs once a cycle. The gravest matter comes first."""
        if self.mode == modes.WAITING_FOR_THROW:
            self._wait(seen)
        elif self.motors.state == STOPPING:
            self.touchdown.stand(seen)
            if self.motors.conclude(seen.now):
                self._conclude(seen)
        elif self.mode in modes.POWERED:
            self.touchdown.fly(seen)
            checks = self._launch, self._cut, self._tracking, self._touchdown, self._rescue
            for check in (*checks, self._advance):
                if failure := check(seen):
                    return self.fail(seen, *failure)
                if self.mode not in modes.POWERED:
                    break

    def _conclude(self, seen: Conditions) -> None:
        code, text = self.touchdown.verdict(self.motors.state)
        if code not in ("", "landed"):
            self.failsafe = self.failsafe or code
            self.reason = f"{self.reason.replace(HANDS_OFF, '').strip()} {text}".strip()
        self._announce(self.mode, code, text)

    def _held(self, name: str, condition: bool, now: float, seconds: float) -> bool:
        """Whether `condition` has been true without a break for `seconds`."""
        if not condition:
            self.since.pop(name, None)
            return False
        return now - self.since.setdefault(name, now) >= seconds

    def _wait(self, seen: Conditions) -> None:
        if seen.now - self.entered_at > self._config.throw.timeout:
            self.fail(seen, modes.IDLE, "throw_timeout", "No throw came in time.")
        elif seen.log_age > LOG_TIMEOUT or seen.graph.rivals or seen.graph.missing:
            text = "Do not throw: the link to the vehicle, or one of the nodes, has failed."
            self.fail(seen, modes.IDLE, "throw_cancelled", text)
        elif self.control_lost(seen) or (seen.vehicle and seen.vehicle.lock()):
            text = "Do not throw: the controller or the firmware is not ready."
            self.fail(seen, modes.IDLE, "throw_cancelled", text)
        elif seen.pose_steps != self.pose_steps:
            text = (
                "Do not throw: the pose has flipped or jumped, as under a hand on the markers. "
                "If you have thrown already, that throw was not seen, or too low."
            )
            self.fail(seen, modes.IDLE, "throw_cancelled", text)

    def _launch(self, seen: Conditions) -> tuple[str, str, str] | None:
        moved, lifting = seen.state.position - self.start, self.mode == modes.TAKEOFF
        if lifting and seen.log_age > GROUND_LOG_TIMEOUT and moved.z < SEEN_CLIMB:
            return modes.STOPPED, "link_lost", diagnosis.LINK_LOST
        watched_for = LIFTOFF_TIMEOUT if lifting else LAUNCH_SECONDS
        if seen.pose_age > FRESH or seen.now - self.launched_at > watched_for:
            return None
        aside = math.hypot(moved.x, moved.y) if lifting else 0.0
        flipped = tilt_of(seen.state.attitude) > self._config.flight.max_tilt + 0.7
        if aside <= LAUNCH_DRIFT and not flipped:
            return None
        sound = bool(seen.evidence and seen.evidence.frames_agree(moved))
        advice = diagnosis.UNBALANCED if sound else diagnosis.UNCHECKED
        if aside > (UNBALANCED_DRIFT if sound else LAUNCH_DRIFT):
            code = "unbalanced" if sound else "wrong_frames"
            return modes.STOPPED, code, f"It went sideways instead of up. {advice}"
        if flipped:
            return modes.CRASHED, "crash", f"The vehicle flipped after take-off. {advice}"
        return None

    def _cut(self, seen: Conditions) -> tuple[str, str, str] | None:
        if seen.vehicle and seen.vehicle.lock():
            return modes.CRASHED, "firmware_lock", seen.vehicle.lock()
        if seen.pose_age > FRESH:
            return None
        state, now, fence = seen.state, seen.now, self._config.geofence
        height = state.position.z - self.ground
        toppled = tilt_of(state.attitude) > max(CRASH_TILT, self._config.flight.max_tilt + 0.15)
        stuck = self._held("stuck", toppled and state.velocity_world.norm() < 0.3, now, 0.4)
        if self._held("toppled", toppled, now, 1.5) or stuck or (toppled and height < 0.1):
            return modes.CRASHED, "crash", "The vehicle has toppled and is not recovering."
        if height < 0.05 and state.velocity_world.z < -CRASH_SPEED:
            speed = -state.velocity_world.z
            return modes.CRASHED, "crash", f"The vehicle hit the floor at {speed:.1f} m/s."
        if beyond(fence, state.position) > fence.cut_margin:
            text = f"{describe(state.position)} is far outside the geofence."
            return modes.STOPPED, "geofence_cut", text
        if self.mode == modes.RECOVERING and now - self.entered_at > RECOVERY_TIMEOUT:
            return modes.CRASHED, "recovery_failed", "The vehicle did not recover in time."
        return None

    def _tracking(self, seen: Conditions) -> tuple[str, str, str] | None:
        if self.mode != modes.BLIND_DESCENT:
            unlifted = self.mode == modes.TAKEOFF and "lifted" not in self.since
            if unlifted and seen.pose_age > LIFTOFF_BLIND:
                code, text = diagnosis.of_poses(self._config, seen)
                return modes.STOPPED, code, f"{text} It had hardly lifted off: motors off."
            if seen.pose_age <= self._config.safety.tracking_timeout:
                return None
            code, text = diagnosis.of_poses(self._config, seen)
            # After a tumble nobody knows which way the thrust points by now.
            if not seen.calm or (self.mode == modes.RECOVERING and not self.handed_over):
                return modes.STOPPED, code, f"{text} The vehicle was tumbling: motors off."
            return modes.BLIND_DESCENT, code, text
        if seen.pose_age < FRESH:
            return modes.EMERGENCY_LANDING, "tracking_back", "Poses are back."
        # The prediction drifts, so go on below the floor by more, the further we have come.
        drop = max(self.entered_height - self.ground, 0.0)
        below = self.ground - seen.state.position.z
        if below > min(drop, 0.2) + 0.3 * drop or seen.now - self.entered_at > 3.0 + 2.0 * drop:
            return modes.STOPPED, "descent_over", "The vehicle should be on the floor by now."
        return None

    def _touchdown(self, seen: Conditions) -> tuple[str, str, str] | None:
        still = seen.pose_age <= FRESH and abs(seen.state.velocity_world.z) < 0.15
        self._held("stalled", still and self.mode == modes.EMERGENCY_LANDING, seen.now, 0.0)
        if seen.pose_age > FRESH or self.mode == modes.TAKEOFF:
            return None
        low = seen.state.position.z < self.ground + TOUCHDOWN_HEIGHT
        # Nothing hovers on half its weight, so it must stand on something, if it hears us at all.
        light = seen.thrust < 0.5 * GRAVITY and seen.log_age < LOG_TIMEOUT
        standing = self._held("standing", still and light, seen.now, 0.4)
        if self.mode in (modes.LANDING, modes.EMERGENCY_LANDING) and (low or standing):
            self.touchdown.touch(seen)
            self.enter(seen, modes.IDLE, "", "")  # Whether it has landed is not known yet.
        elif low and self.mode in modes.UPSET:
            return modes.CRASHED, "recovery_failed", "It hit the floor before it had recovered."
        elif low:
            return modes.IDLE, "floor_contact", "The vehicle sank to the floor. Check its mass."
        return None

    def control_lost(self, seen: Conditions) -> bool:
        # The count keeps a stall of the bridge itself from being blamed on the others.
        return seen.wrench_age > self._config.safety.control_timeout and seen.unanswered >= 5

    def _rescue(self, seen: Conditions) -> tuple[str, str, str] | None:
        if self.mode == modes.UPSETTING:
            return None  # A run-up is called off first, and a spin is safer to finish.
        if self.mode not in modes.CASCADE:
            if seen.now <= self.down_by:
                return None
            return modes.STOPPED, "descent_over", "No touchdown was seen in time."
        down, config = modes.EMERGENCY_LANDING, self._config
        if self.control_lost(seen):
            return down, "control_lost", "The position or attitude node has stopped answering."
        if seen.graph.rivals:
            return down, "rival_publisher", f"Also publishing: {', '.join(seen.graph.rivals)}."
        if seen.log_age > LOG_TIMEOUT:
            return down, "link_lost", diagnosis.LINK_LOST
        outside = seen.pose_age < FRESH and beyond(self._fence, seen.state.position) > 0.0
        if outside and self.mode != modes.RECOVERING:
            return down, "geofence", f"Left the geofence at {describe(seen.state.position)}."
        allowed = 8.0 + (self.entered_height - self.ground) / config.flight.landing_speed
        if self.mode == modes.LANDING and seen.now - self.entered_at > allowed:
            return down, "landing_timeout", "The landing is taking too long."
        return None

    def _climb_missing(self, seen: Conditions) -> bool:
        step, self.due_at = seen.now - self.due_at, seen.now
        self.due_speed = max(self.due_speed + (seen.thrust - GRAVITY) * step, 0.0)
        self.due_climb += self.due_speed * step
        return self.due_climb > UNSEEN_CLIMB and seen.state.position.z < self.start.z + SEEN_CLIMB

    def _advance(self, seen: Conditions) -> tuple[str, str, str] | None:
        state, fresh = seen.state, seen.pose_age < FRESH
        if self.mode == modes.TAKEOFF:
            if fresh and state.position.z > self.start.z + SEEN_CLIMB:
                self.since.setdefault("lifted", seen.now)
            if fresh and state.position.z > self.entered_height + modes.LIFTOFF_HEIGHT:
                self.enter(seen, modes.FLYING, "airborne", "Airborne.")
            elif self.refusal:
                text = f"The position node has refused the take-off: {self.refusal}."
                return modes.IDLE, "no_liftoff", text
            elif self._climb_missing(seen) or seen.now - self.entered_at > LIFTOFF_TIMEOUT:
                text = (
                    "It did not lift off. Check the mass and the propellers, and that "
                    "mocap.topic is this vehicle's rigid body."
                )
                return modes.IDLE, "no_liftoff", text
        elif self.mode == modes.RECOVERING:
            if self._held("calm", fresh and is_steady(state), seen.now, RECOVERED_FOR):
                self.enter(seen, modes.FLYING, "recovered", "Recovered.")
        elif self.mode == modes.FLYING:
            volts = seen.vehicle.battery if seen.vehicle else math.inf
            if self._held("battery", volts < self._config.safety.landing_voltage, seen.now, 2.0):
                return modes.LANDING, "low_battery", f"The battery is at {volts:.2f} V."
            for node in ("guard", "recorder"):
                if node in seen.graph.missing:
                    return modes.LANDING, f"{node}_lost", f"The {node} has gone, or hangs."
        return None
