"""One simulated Crazyflie in its lab: all that lies behind VRPN's and Crazyswarm2's topics.

The `cpp` radio follows crazyflie-link-cpp, which we have read and not run. With `cflib`, packets in
a gap are lost.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import preset_of, simulated_start
from multicopter_attitude.control.algebra import GRAVITY, make
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_yaw, tilt_of
from multicopter_attitude.crazyflie.telemetry import LOG_RATE, RateLog, VehicleStatus
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.errors import InputError
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.sim import supervisor
from multicopter_attitude.sim.airframe import STEP, state_of
from multicopter_attitude.sim.condition import condition_of
from multicopter_attitude.sim.faults import Faults
from multicopter_attitude.sim.hand import Carrier
from multicopter_attitude.sim.mocap import Cameras
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.plant import LOADED_SUPPLY, Plant
from multicopter_attitude.sim.server import to_packet
from multicopter_attitude.sim.stabilizer import Packet, Stabilizer
from multicopter_attitude.sim.throwing import thrower_for

HOVER_SAG = 0.45
"""Volts by which the ideal vehicle's battery reads lower in a hover."""
IDLE_SHARE = 7000.0 / 65535.0
PACKETS_A_STEP = 2
"""The radio carries about a thousand packets a second."""
_TRUTH_STEPS, _LOG_STEPS, _STATUS_STEPS = (round(1.0 / (hz * STEP)) for hz in (100, LOG_RATE, 2))
_SUPERVISOR_STEPS = round(supervisor.PERIOD / STEP)


class Touchdown(NamedTuple):
    time: float
    speed: float
    tilt: float


class SimVehicle:
    """Its time starts at 0, and its stamps at `epoch`."""

    def __init__(self, config: Config, epoch: int = 0) -> None:
        sim, self._config, self._epoch = config.sim, config, epoch
        floor, place = config.flight.floor_height, simulated_start(config)
        start = State(0, place.position, from_yaw(place.yaw))
        seed = f"{sim.seed} {config.name}"
        self.plant = Plant(config, start, Noise(seed), floor, condition_of(config, seed))
        self.parameters = self.plant.stabilizer.parameters
        self._brushless = preset_of(config).brushless
        self.supervisor = supervisor.Supervisor(self.parameters, auto_arm=not self._brushless)
        self.cameras = Cameras(config, epoch)
        self.faults = Faults(sim.faults)
        self.backend = config.crazyswarm2.backend
        """That of the simulated server."""
        self.battery = self._resting_volts = sim.battery
        self.touchdowns: list[Touchdown] = []
        self.hand: Carrier | None = None
        self.swap: tuple[SimVehicle, Faults] | None = None
        """The vehicle with which it may trade poses, and the faults that say when."""
        self._luck, self._hand_noise = Noise(f"{seed} radio"), Noise(f"{seed} hand")
        self._steps = 0
        self._active: dict[str, float] = {}
        self._uplink: deque[tuple[float, Packet]] = deque()
        self._logging = True
        self._outputs: list[tuple[str, Any]] = []

    @property
    def time(self) -> float:
        return self._steps * STEP

    @property
    def state(self) -> State:
        return self.plant.airframe.state

    @property
    def linked(self) -> bool:
        return "radio_gap" not in self._active

    @property
    def motors_running(self) -> bool:
        """Whether any rotor makes a milli-newton, as an idling brushless one does."""
        return bool(max(self.plant.airframe.rotors) ** 2 > 1e-3)

    def next_event(self) -> float:
        return min(self.cameras.next_frame, self.cameras.next_delivery)

    def skip_to(self, time: float) -> None:
        """Starts at `time` rather than at 0."""
        self._steps = math.floor(time / STEP)
        self.cameras.skip_to(time)

    def advance(self, now: float) -> list[tuple[str, Any]]:
        """Runs up to `now`. Returns the poses, truths, logs and statuses that came due."""
        while (frame := self.cameras.next_frame) <= now:
            self._run_until(frame)
            seen = self._mistaken_for(frame)
            ahead = frame - seen.time
            state = seen.state if abs(ahead) < 1e-9 else coast(seen.state, ahead)
            self.cameras.capture(*self.plant.measure(state), self.faults.active(frame))
        self._run_until(now)
        outputs, self._outputs = self._outputs, []
        return outputs + [("pose", pose) for pose in self.cameras.deliver(now)]

    def command(self, now: float, twist: Command) -> None:
        """A `cmd_vel_legacy` message reaches the server."""
        self.send(now, to_packet(self.backend, twist))

    def send(self, now: float, packet: Packet) -> None:
        """A set-point packet goes on the air."""
        if packet.thrust > 0.0:
            self.faults.first_thrust = min(self.faults.first_thrust, now)
            if now == self.faults.first_thrust:
                self._active = self.faults.active(now)
        loss = max(self._config.sim.packet_loss, 0.2 * ("radio_loss" in self._active))
        # The C++ link retries each packet for ever, and queues all that follow.
        if (self.linked or self.backend == "cpp") and not (loss and self._luck.chance(loss)):
            jitter = self._luck.within(self.plant.condition.radio_jitter)
            self._uplink.append((now + self._config.sim.delay + jitter, packet))

    def write_parameters(self, values: Mapping[str, Any]) -> list[str]:
        """Returns the names that it does not know, or that came in the wrong type."""
        refused = [k for k, v in values.items() if type(v) is not type(self.parameters.get(k))]
        if self.linked:
            self.plant.stabilizer.configure({k: v for k, v in values.items() if k not in refused})
        return refused

    def arm(self, on: bool) -> None:
        if self.linked:
            self.supervisor.arm(on)

    def emergency(self) -> None:
        if self.linked:
            self.supervisor.emergency = True

    def reboot(self) -> None:
        """A power cycle, and the restart of Crazyswarm2 that must follow it."""
        stabilizer = self.plant.stabilizer = Stabilizer(preset_of(self._config))
        self.parameters = stabilizer.parameters
        self.supervisor = supervisor.Supervisor(self.parameters, auto_arm=not self._brushless)
        self._uplink.clear()
        self._logging = True

    def disturb(self, task: Task) -> None:
        """A push or a payload."""
        airframe, velocity = self.plant.airframe, self.state.velocity_world + task.velocity_world
        airframe.state = self.state._replace(velocity_world=velocity)
        airframe.add_mass(task.mass)

    def hear_mode(self, mode: str) -> None:
        """The person in the lab watches the mode, and throws when it asks for that."""
        if mode == modes.WAITING_FOR_THROW:
            self.hand = thrower_for(self._config, self.state, self._hand_noise)

    def _mistaken_for(self, now: float) -> "SimVehicle":
        return self.swap[0] if self.swap and "mocap_swap" in self.swap[1].active(now) else self

    def _run_until(self, until: float) -> None:
        plant, airframe, firmware = self.plant, self.plant.airframe, self.supervisor
        while (self._steps + 1) * STEP <= until + 1e-9:
            now, before, was_down = self._steps * STEP, airframe.motion, airframe.on_floor
            room = PACKETS_A_STEP
            while self._uplink and self._uplink[0][0] <= now + 1e-9:
                if "radio_stall" in self._active or not room:
                    break
                if not self.linked and self.backend == "cpp":
                    break
                room -= 1
                plant.stabilizer.receive(self._uplink.popleft()[1])
                firmware.packet_at = now
            obeys = firmware.obeys
            idle = IDLE_SHARE if self._brushless and obeys else 0.0
            plant.step(obeys, firmware.state == "level_out", idle)
            self._steps += 1
            if self.hand:
                self._carry(self.hand, state_of(before))
            elif airframe.on_floor and not was_down:
                self._touch_down(now, state_of(before))
            if self._steps % _TRUTH_STEPS == 0:
                self._slow_tasks()

    def _touch_down(self, now: float, before: State) -> None:
        if before.velocity_world.z < -0.05:
            speed, tilt = before.velocity_world.norm(), tilt_of(before.attitude)
            self.touchdowns.append(Touchdown(now, speed, tilt))

    def _carry(self, hand: Carrier, before: State) -> None:
        if carried := hand.carry(before):
            self.plant.airframe.state, self.plant.airframe.specific_force_body = carried
        else:
            self.hand = None

    def _slow_tasks(self) -> None:
        now, plant = self.time, self.plant
        self._active = self.faults.active(now)
        truth = make(State, (self._epoch + round(1e9 * now), *self.state[1:]))
        self._outputs.append(("truth", truth))
        if self._steps % _SUPERVISOR_STEPS == 0:
            self._power()
            self.supervisor.update(
                now, plant.airframe.specific_force_body, max(plant.counts) > 7000
            )
        # After a second without the radio the firmware deletes its log blocks for good.
        self._logging &= self._active.get("radio_gap", 0.0) < 1.0
        if self._logging and self.linked and self._steps % _LOG_STEPS == 0:
            self._outputs.append(
                ("rate_log", RateLog(plant.stabilizer.rate_demand, plant.gyro.reading))
            )
            if self._steps % _STATUS_STEPS == 0:
                self._outputs.append(
                    ("vehicle_status", VehicleStatus(self.supervisor.info, self.battery))
                )

    def _power(self) -> None:
        sim, plant, active = self._config.sim, self.plant, self._active
        load = sum(speed * speed for speed in plant.airframe.rotors) / (
            plant.airframe.mass * GRAVITY
        )
        self._resting_volts -= sim.battery_drain * load * supervisor.PERIOD
        resting = min(self._resting_volts, 3.45 if "battery_low" in active else math.inf)
        if plant.battery:
            plant.battery.resting, self.battery = resting, plant.battery.smoothed
        else:
            self.battery += 0.1 * (resting - HOVER_SAG * load - self.battery)
            plant.supply = min(LOADED_SUPPLY, resting - HOVER_SAG)
        health = sim.thrust_scale * (1.0 - 0.15 * min(active.get("thrust_fade", 0.0) / 2.0, 1.0))
        plant.health = [health * gain for gain in plant.condition.motor_gains]
        if "motor_failure" in active:
            plant.health[0] = 0.0


def share_cameras(vehicles: Sequence[SimVehicle]) -> None:
    """Lets the first two trade poses, by the clock of the first that has `mocap_swap`."""
    if swaps := [vehicle.faults for vehicle in vehicles if vehicle.faults.includes("mocap_swap")]:
        if len(vehicles) < 2:
            raise InputError("The fault mocap_swap needs two vehicles. See 'vehicles'.")
        first, second = vehicles[:2]
        first.swap, second.swap = (second, swaps[0]), (first, swaps[0])
