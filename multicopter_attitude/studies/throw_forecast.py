"""What share of throws the simulator catches with one vehicle, law and room, and what would help.

It flies two sets: throws as advised, and the weakest that the start rule accepts. A good throw
hides a heavy vehicle or a low `throw.min_height`, and not every throw is good.

The shares assume that the user keeps to the advice, and leave out `sim.faults`. That of the weakest
throws errs on the safe side of the whole flight stack's.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import wire_of
from multicopter_attitude.config.schema import Sim
from multicopter_attitude.control.algebra import GRAVITY, UP, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.control.recovery import is_steady
from multicopter_attitude.missions import throw_advice
from multicopter_attitude.missions.airspace import beyond, fence_of
from multicopter_attitude.missions.throw_rule import POSE_LATENCY, RISING, may_start
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.throwing import any_tumble, is_set, release_for
from multicopter_attitude.studies.batch import Batch, states
from multicopter_attitude.studies.campaign import percentile
from multicopter_attitude.studies.releases import row_of

COUNT, OWN_LAW_COUNT = 400, 150
"""Throws in each set. A user's law may be slow."""
LOW_SHARE = 0.95
CLEARANCE = 0.35
"""Metres above the floor that such a share of the weak throws must keep. A lab may do worse."""
SLIM_MARGIN, SLIM_CLEARANCE = 0.2, 1.0
"""With less thrust to spare they must keep so many metres, since a small error then costs much."""
AMPLE_MARGIN = 0.3
"""The thrust to spare, as a share of the weight, that a cure asks for."""
SOONEST_END = 2.5
"""Seconds. By then a vehicle that is steady has recovered, and is not at the top of its throw."""
FATES = {
    "not_started": "never start the motors",
    "floor": "reach the floor",
    "wall": "pass a side of the geofence",
    "ceiling": "pass the top of the geofence",
    "unsteady": "do not come to rest",
}


class Tally(NamedTuple):
    throws: int
    caught: float
    lost: dict[str, float]
    """The share for each of FATES, by what came first."""
    lowest: float
    """Metres above the floor that LOW_SHARE of them stay. Negative if they would need a pit."""


class ThrowForecast(NamedTuple):
    advised: Tally
    """Or as `sim.throw_*` set them."""
    weak: Tally
    text: str
    warning: str
    """With its cure. Empty if all is well."""


def forecast(config: Config) -> ThrowForecast:
    """The same parameters give the same figures, whatever `sim.seed` is."""
    config, noise = _modelled(config), Noise("forecast")
    count = COUNT if config.controller in BUILT_IN_LAWS else OWN_LAW_COUNT
    detection = throw_advice.simulated_detection(config)
    start = State(0, Vec3(*throw_advice.advice_for(config, detection).place, 0.0))
    releases = [release_for(config, start, noise) for _ in range(count)]
    releases += [weak_release(config, start, noise) for _ in range(count)]
    rows = np.array([row_of(release) for release in releases])
    fates, lowest = _fly(Batch(config, rows, detection, throw_mode=True, room=True))
    advised, weak = _tally(fates[:count], lowest[:count]), _tally(fates[count:], lowest[count:])
    text = (
        f"With {config.controller} and {1e3 * config.vehicle.mass:.3g} g, the simulator catches "
        f"{_percent(advised.caught)} of {count} "
        f"{'throws as sim.throw_* set them' if is_set(config) else 'such throws'} inside the "
        f"geofence, and {_percent(weak.caught)} of the weakest that start the motors."
    )
    return ThrowForecast(advised, weak, text, _warning(config, advised, weak))


def weak_release(config: Config, start: State, noise: Noise) -> State:
    """Straight up from `start`, so that the rule only just lets the motors start."""
    detection, rising = throw_advice.simulated_detection(config), config.throw.start == "rising"
    # Under `height` these are a campaign's speeds, from the height at which even a drop starts.
    upward = RISING + 0.05 + GRAVITY * detection if rising else 1.0 + noise.within(1.0)
    sunk = 0.5 * GRAVITY * detection**2
    sunk += -upward * detection if rising else POSE_LATENCY * GRAVITY * detection
    height = config.flight.floor_height + config.throw.min_height + sunk + 0.02
    attitude, rate = any_tumble(noise)
    return State(0, start.position._replace(z=height), attitude, UP * upward, rate)


def _modelled(config: Config) -> Config:
    """Nobody knows the trim before a flight. A real vehicle is otherwise as its user says."""
    sim, vehicle, usual = config.sim, config.vehicle, Sim()
    sim = replace(sim, seed=0, condition=sim.condition.replace("typical", "random"))
    if not sim.enabled:
        if sim.thrust_scale == usual.thrust_scale:
            sim = replace(sim, thrust_scale=vehicle.thrust_scale)
        if sim.motor_lag == usual.motor_lag:
            sim = replace(sim, motor_lag=vehicle.motor_lag)
        if (sim.delay, sim.mocap_delay) == (usual.delay, usual.mocap_delay):
            sim = replace(sim, delay=vehicle.delay)
    return replace(config, sim=sim)


def _fly(batch: Batch) -> tuple[NDArray[np.object_], NDArray[np.float64]]:
    """Each throw's fate, which is empty for a catch, and its least height above the floor."""
    config, count = batch.config, len(batch.releases)
    fence, floor = fence_of(config), config.flight.floor_height
    fates, lowest = np.full(count, "", object), np.full(count, math.inf)
    inside, started = np.full(count, True), np.full(count, False)
    for time, state in states(batch):
        z = state.position.z
        lowest = np.minimum(lowest, z - floor)
        started |= may_start(config, state) & (time > batch.detection - 0.02)
        if (left := inside & ((z <= floor) | (beyond(fence, state.position) > 0.0))).any():
            causes = [z > fence.max[2], ~started, z <= max(floor, fence.min[2])]
            fates[left] = np.select(causes, ["ceiling", "not_started", "floor"], "wall")[left]
            inside &= ~left
        if time >= SOONEST_END and is_steady(state)[inside].all():
            break
    fates[inside & ~is_steady(state)] = "unsteady"
    return fates, lowest


def _tally(fates: NDArray[np.object_], lowest: NDArray[np.float64]) -> Tally:
    lost = {fate: float(np.mean(fates == fate)) for fate in FATES}
    kept = percentile(lowest, round(100 * (1.0 - LOW_SHARE)))
    return Tally(len(fates), float(np.mean(fates == "")), lost, kept)


def _warning(config: Config, advised: Tally, weak: Tally) -> str:
    faults = []
    causes: set[str] = set()
    for tally, name in ((advised, "these throws"), (weak, "the weakest throws")):
        if tally.caught < LOW_SHARE:
            main = {fate: share for fate, share in tally.lost.items() if share >= 0.01}
            told = " and ".join(f"{_percent(share)} {FATES[fate]}" for fate, share in main.items())
            faults.append(f"Only {_percent(tally.caught)} of {name} are caught: {told}.")
            causes |= main.keys()
    if weak.lowest < CLEARANCE and "floor" not in causes:
        faults.append(f"Over one weak throw in twenty comes within {CLEARANCE:g} m of the floor.")
        causes.add("floor")
    if weak.lowest < _clearance(config) and "floor" not in causes:
        faults.append(
            f"It has only {_percent(_margin(config))} of thrust to spare, so a little less "
            "would bring weak throws to the floor."
        )
        causes.add("floor")
    if not faults:
        return ""
    return f"{' '.join(faults)} To catch more: {'; '.join(_cures(config, causes, weak))}."


def _cures(config: Config, causes: set[str], weak: Tally) -> Iterator[str]:
    if "not_started" in causes or (is_set(config) and weak.caught >= LOW_SHARE):
        yield "throw as advised"
    if "floor" in causes:
        mass = _liftable(config) / (1.0 + AMPLE_MARGIN)
        if mass < config.vehicle.mass:
            yield f"lighten the vehicle to {math.floor(1e3 * mass)} g"
        more = math.ceil(10.0 * (_clearance(config) - weak.lowest) + 0.5) / 10.0
        if 0.0 < more < 3.0:
            least = config.throw.min_height + more
            ceiling = least + throw_advice.LEAST_HEADROOM[config.throw.start]
            short = ceiling > config.throw.min_height + throw_advice.headroom(config)
            needs = f", under a geofence {ceiling:.1f} m high or more" * short
            yield f"raise throw.min_height to {least:.1f} m{needs}"
        yield "never throw it more gently than advised"
    if "wall" in causes:
        yield "throw straight up, or in a wider room"
    if "ceiling" in causes:
        yield "aim for the lower end of the advice, or throw in a higher room"
    if causes & {"wall", "unsteady"} and config.controller != "predictive_tilt":
        yield "set controller to predictive_tilt"
    if "unsteady" in causes:
        yield "find gains for this vehicle with `tune`"


def _liftable(config: Config) -> float:
    """The `vehicle.mass` at which the simulated vehicle would have no thrust to spare."""
    thrust = wire_of(config).max_thrust * config.sim.thrust_scale / config.vehicle.thrust_scale
    return thrust / (config.sim.mass_scale * GRAVITY)


def _margin(config: Config) -> float:
    return _liftable(config) / config.vehicle.mass - 1.0


def _clearance(config: Config) -> float:
    return SLIM_CLEARANCE if _margin(config) < SLIM_MARGIN else CLEARANCE


def _percent(share: float) -> str:
    """Never 100 % if a throw was lost."""
    return f"{min(round(100.0 * share), 99 + (share == 1.0))} %"
