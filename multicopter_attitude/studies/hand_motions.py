"""What hands do to a vehicle that waits for a throw, and whether its motors wrongly start."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.control.cascade import LIFT, State
from multicopter_attitude.errors import InputError
from multicopter_attitude.estimation.estimator import coast
from multicopter_attitude.interfaces import modes
from multicopter_attitude.sim.airframe import STEP
from multicopter_attitude.sim.faults import KINDS
from multicopter_attitude.sim.offline import OfflineFlight, VehicleNodes

MOTIONS = ("carry", "shake", "turn_over", "put_down", "toss")
HARD_SHAKE = "hard_shake"
"""Under `throw.start: rising` it joins the others, which are too slow to try that rule."""
MOCAP_RATES = (60.0, 100.0, 120.0, 240.0, 360.0)
SECONDS = 2.0
LEAST_FALL = 0.7
"""In g. No start is allowed unless the vehicle fell so hard, on average over SPAN seconds that
lie within the last LOOK_BACK."""
SPAN, LOOK_BACK = 0.05, 0.12
STROKE, HARDEST_SHAKE = 0.5, 5.0
"""The most for a hard shake: metres from bottom to top, and g."""
VIOLATIONS = ("too_low", "not_falling", "shaken")
Array = NDArray[np.float64]


class Handling(NamedTuple):
    """`height` above the floor and `fall` in g are the truth at the start, if there was one."""

    seed: int
    motion: str
    mocap_rate: float
    faults: tuple[str, ...]
    started: bool
    height: float
    fall: float
    violation: str


class Motion:
    """A hand with a world acceleration and a body rate for each STEP, which never lets go."""

    def __init__(self, start: State, acceleration: Array, rate_body: Array) -> None:
        self.acceleration, self._rates = acceleration, rate_body
        self.state = start
        self.step = 0

    def carry(self, _: State) -> tuple[State, Vec3]:
        index = min(self.step, len(self._rates) - 1)
        self.step += 1
        push, before = Vec3(*self.acceleration[index].tolist()), self.state.velocity_world
        midway = self.state._replace(
            velocity_world=before + push * (0.5 * STEP),
            rate_body=Vec3(*self._rates[index].tolist()),
        )
        self.state = coast(midway, STEP)._replace(velocity_world=before + push * STEP)
        return self.state, self.state.attitude.unrotate(push + LIFT)

    def fall(self) -> float:
        """The figure that LEAST_FALL limits, now."""
        past = np.concatenate(
            [np.zeros(round(LOOK_BACK / STEP)), self.acceleration[: self.step, 2]]
        )
        recent, count = past[-round(LOOK_BACK / STEP) :], round(SPAN / STEP)
        return float(-np.convolve(recent, np.ones(count), "valid").min() / count / GRAVITY)


def waiting_in_hand(config: Config, position: Vec3) -> tuple[OfflineFlight, VehicleNodes]:
    """A flight whose vehicle is held still at `position`, and has been told to expect a throw."""
    flight = OfflineFlight([config], [None])
    stack, still = flight.stacks[0], np.zeros((1, 3))
    stack.vehicle.hand = hand = Motion(State(0, position), still, still)
    flight.run_until(lambda: False, 1.1)
    stack.call("bridge", "request", "throw")
    machine = stack.bridge.machine
    flight.run_until(lambda: machine.mode != modes.ARMING, 6.0)
    # A start while it is held still is no bad input, but a violation for the caller to find.
    if machine.mode not in (modes.WAITING_FOR_THROW, modes.RECOVERING):
        raise InputError(f"No throw can be tried with these parameters. {stack.events[-1].text}")
    stack.vehicle.hand = hand  # Not the simulator's own thrower.
    return flight, stack


def motions_for(config: Config) -> tuple[str, ...]:
    return (*MOTIONS, HARD_SHAKE) if config.throw.start == "rising" else MOTIONS


def handle(config: Config, seed: int) -> Handling:
    """One seeded motion, through the whole of the nodes' logic."""
    rng = np.random.default_rng([config.sim.seed, seed])
    motions = motions_for(config)
    motion, rate = motions[seed % len(motions)], float(rng.choice(MOCAP_RATES))
    burst = float(rng.choice((0.0, 0.0, 0.01)))
    scene = {"sim.seed": int(rng.integers(2**32)), "sim.mocap_rate": rate, "sim.mocap_burst": burst}
    config = changed(config, scene | {"sim.enabled": True, "sim.faults": ()})
    floor, least, fence = config.flight.floor_height, config.throw.min_height, config.geofence
    # Most are above the set height, where only the detector stands in the way.
    z = min(floor + max(least + rng.uniform(-0.5, 0.9), 0.2), fence.max[2] - 0.05)
    x, y, _ = (0.5 * (low + high) for low, high in zip(fence.min, fence.max, strict=True))
    flight, stack = waiting_in_hand(config, Vec3(x, y, float(z)))
    vehicle = stack.vehicle
    vehicle.hand = hand = Motion(State(0, Vec3(x, y, float(z))), *_script(motion, rng))

    vehicle.faults.first_thrust, faults = flight.now, []
    for _ in range(rng.integers(4)):
        kind = str(rng.choice([k for k in KINDS if k.startswith("mocap") and k != "mocap_swap"]))
        start, duration = rng.uniform(0.0, SECONDS), 10.0 ** rng.uniform(-2.4, -0.3)
        vehicle.faults.add(kind, flight.now + start, duration)
        faults.append(f"{kind}@{start:.3f}+{duration:.3f}")

    started = flight.run_until(lambda: stack.bridge.thrust_at > -math.inf, SECONDS)
    height, fall, violation = hand.state.position.z - floor, hand.fall(), ""
    if started and height < least:
        violation = "too_low"
    elif started and fall < LEAST_FALL:
        violation = "not_falling"
    elif started and "shake" in motion and config.throw.start == "rising":
        violation = "shaken"
    return Handling(seed, motion, rate, tuple(faults), started, height, fall, violation)


def _script(motion: str, rng: np.random.Generator) -> tuple[Array, Array]:
    time = np.arange(0.0, SECONDS + 0.1, STEP)[:, None]

    def waves(low_hz: float, high_hz: float, peak: float) -> Array:
        """Cosines that fade in, so that the hand does not wander off."""
        hz, phase = rng.uniform(low_hz, high_hz, 3), rng.uniform(0.0, 2.0 * math.pi, 3)
        return peak * np.minimum(time / 0.5, 1.0) * np.cos(2.0 * math.pi * hz * time + phase)

    def pulse(start: float, duration: float) -> Array:
        rise = np.clip(np.minimum(time - start, start + duration - time) / 0.02, 0.0, 1.0)
        return np.asarray(rise * (0.0, 0.0, GRAVITY))

    acceleration, rate = waves(7.0, 11.0, 0.01 * GRAVITY), waves(0.5, 2.0, 1.0)  # Tremor.
    start, duration = rng.uniform(0.1, 0.8), rng.uniform(0.15, 0.45)
    if motion == "carry":
        acceleration += waves(0.8, 2.5, rng.uniform(0.1, 0.68) * GRAVITY)
    elif motion == "shake":
        acceleration += waves(1.5, 7.0, rng.uniform(0.3, 1.5) * GRAVITY) * (0.3, 0.3, 1.0)
        rate *= 4.0
    elif motion == HARD_SHAKE:
        acceleration[:, 2] += _strokes(time[:, 0], rng)
        rate *= 4.0
    elif motion == "turn_over":
        acceleration += waves(0.8, 2.5, 0.3 * GRAVITY)
        rate += waves(0.2, 0.6, rng.uniform(3.0, 12.0))
    elif motion == "put_down":
        hard = rng.uniform(0.4, 0.69)
        acceleration += hard * (pulse(start + duration, duration) - pulse(start, duration))
    else:  # Up, free fall, and caught again.
        swing = 0.5 * duration + 0.02
        acceleration += pulse(start, swing) + pulse(start + swing + duration, swing)
        acceleration -= pulse(start + swing, duration)
    return acceleration, rate


def _strokes(time: Array, rng: np.random.Generator) -> Array:
    """The acceleration of a shake at 1 to 4 Hz, most often slow, that rises at 1 m/s or more."""
    pace = 2.0 * math.pi * 4.0 ** rng.uniform() ** 1.5
    amplitude = rng.uniform(1.0 / pace, min(0.5 * STROKE, HARDEST_SHAKE * GRAVITY / pace**2))
    built_up = np.sin(0.5 * math.pi * np.minimum(time / rng.uniform(0.15, 1.0), 1.0)) ** 2
    height = amplitude * built_up * np.sin(pace * time + rng.uniform(0.0, 2.0 * math.pi))
    return np.diff(height, 2, prepend=0.0, append=2.0 * height[-1] - height[-2]) / STEP**2
