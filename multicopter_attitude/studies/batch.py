"""Flies a batch of vehicles in closed loop, with the control objects of a live flight.

For speed it leaves out the tracker's tests of a pose, the modes, the failsafes, `sim.faults`, the
supervisor, ground effect, the integral term and the learnt thrust. `stack_throws` has those.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import settings_of, wire_of
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.control.recovery import LEVEL
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.missions.airspace import beyond, fence_of
from multicopter_attitude.sim.airframe import STEP
from multicopter_attitude.sim.condition import condition_of
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.plant import Plant
from multicopter_attitude.sim.server import to_packet
from multicopter_attitude.sim.stabilizer import Packet
from multicopter_attitude.studies.batch_control import FlyBack, HoldWhereStopped
from multicopter_attitude.studies.releases import Releases, state_of

DURATION = 5.0
AT_REST = 0.5
"""m/s."""


class Batch(NamedTuple):
    """Throws to fly under one configuration. The motors stay off for `detection` seconds."""

    config: Config
    releases: Releases
    detection: float = 0.0
    stream: int = 0
    """Batches that differ in this get different noise, and different `random` vehicles."""
    motor_lags: NDArray[np.float64] | None = None
    """One for each throw, in place of `sim.motor_lag`."""
    extra_delays: NDArray[np.float64] | None = None
    """One for each throw, on top of `sim.delay`. Each distinct value costs time."""
    throw_mode: bool = False
    """Whether to hold where it stops, as throw mode does, and not to fly back to the release."""
    room: bool = False
    """Whether leaving the geofence is a failure. Throw mode then also keeps to its start rule."""


class _Measures(NamedTuple):
    height_lost: NDArray[np.float64]
    """From release to the lowest point, in m. Infinite if the vehicle did not recover."""
    time_to_level: NDArray[np.float64]
    """From release until the tilt is first under 10 degrees, in s. Infinite if never."""
    final_distance: NDArray[np.float64]
    """From the goal, in m."""
    final_rate: NDArray[np.float64]
    """The RMS rate of roll and pitch in the last second, in rad/s. It shows a lasting wobble."""


class Outcomes(_Measures):
    """An entry for each throw. It unpacks as its four fields, so `sideways` stands beside them."""

    sideways: NDArray[np.float64] = np.zeros(1)
    """The furthest from the point of release, horizontally, in m."""

    @classmethod
    def of(cls, *columns: NDArray[np.float64]) -> "Outcomes":
        """From the fields and then `sideways`."""
        outcomes = cls(*columns[:-1])
        outcomes.sideways = columns[-1]
        return outcomes

    @classmethod
    def joined(cls, parts: Iterable["Outcomes"]) -> "Outcomes":
        columns = zip(*((*part, part.sideways) for part in parts), strict=True)
        return cls.of(*map(np.concatenate, columns))


def fly(batch: Batch, progress: Callable[[float], object] = lambda throws: None) -> Outcomes:
    """Recovered means never at the floor or out of the room, and at the end level and at rest.

    `progress` is told of each further piece of work, in throws.
    """
    start = state = state_of(batch.releases)
    lowest, levelled = start.position.z, np.full(len(batch.releases), np.inf)
    wobble, samples, before = np.zeros(len(batch.releases)), 0, 0.0
    furthest, inside = np.zeros(len(batch.releases)), True
    control, fence = _control_of(batch), fence_of(batch.config)
    for time, state in _states(batch, control):
        lowest = np.minimum(lowest, state.position.z)
        x, y, _ = state.position - start.position
        furthest = np.maximum(furthest, x * x + y * y)
        if batch.room:
            inside &= beyond(fence, state.position) < 0.0
        levelled[(levelled > time) & (tilt_of(state.attitude) < LEVEL)] = time
        if time > DURATION - 1.0:
            wobble += state.rate_body.x**2 + state.rate_body.y**2
            samples += 1
        progress(len(batch.releases) * (time - before) / DURATION)
        before = time
    recovered = (
        (lowest > batch.config.flight.floor_height)
        & inside
        & (tilt_of(state.attitude) < LEVEL)
        & (state.velocity_world.norm() < AT_REST)
    )
    return Outcomes.of(
        np.where(recovered, np.maximum(start.position.z - lowest, 0.0), np.inf),
        levelled,
        (state.position - control.goal.position).norm(),
        np.sqrt(wobble / samples),
        np.sqrt(furthest),
    )


def states(batch: Batch) -> Iterator[tuple[float, State]]:
    """The time and the true state at each control cycle."""
    return _states(batch, _control_of(batch))


def _start_of(batch: Batch) -> State:
    # Single precision halves the time. A user's law may need more, if only for an arccos.
    precision = np.float32 if batch.config.controller in BUILT_IN_LAWS else np.float64
    return state_of(batch.releases.astype(precision))


def _control_of(batch: Batch) -> FlyBack:
    given = batch.config, _start_of(batch)
    return HoldWhereStopped(*given, by_rule=batch.room) if batch.throw_mode else FlyBack(*given)


def _states(batch: Batch, control: FlyBack) -> Iterator[tuple[float, State]]:
    config, sim, wire = batch.config, batch.config.sim, wire_of(batch.config)
    start = _start_of(batch)
    precision = start.position.z.dtype.type
    draw = f"{sim.seed}/{batch.stream}", len(batch.releases), precision
    noise, condition = Noise(*draw), condition_of(config, *draw)
    plant = Plant(config, start, noise, None, condition)
    if batch.motor_lags is not None:
        plant.airframe.set_motor_lag(batch.motor_lags.astype(precision))
    plant.stabilizer.configure(settings_of(config))
    plant.stabilizer.receive(Packet())

    period = 1.0 / min(sim.mocap_rate, config.crazyswarm2.command_rate)
    extra = np.zeros(len(batch.releases)) if batch.extra_delays is None else batch.extra_delays
    delays = np.rint((sim.delay + sim.mocap_delay + extra) / STEP).astype(int)
    arriving: dict[int, list[tuple[Packet, NDArray[np.bool_]]]] = defaultdict(list)
    cycles, measured, due = 0, 0, np.zeros_like(delays)
    for step in range(round(DURATION / STEP)):
        if step == round(cycles * period / STEP):
            truth = plant.airframe.state
            yield step * STEP, truth
            interval = (step - measured) * STEP or period
            if step:
                control.observe(*plant.measure(truth), interval)
            cycles, measured = cycles + 1, step
            if step >= round(batch.detection / STEP):
                packet = to_packet(wire.backend, wire.command(0, *control.command(interval)))
                jitter = np.rint(noise.each_within(condition.radio_jitter) / STEP).astype(int)
                # Jitter never lets a packet pass the one before it.
                due = np.maximum(due, step + np.maximum(delays + jitter, 0))
                for at in range(due.min(), due.max() + 1):
                    if (members := due == at).any():
                        arriving[at].append((packet, members))
        for packet, members in arriving.pop(step, ()):
            hears = members & ~noise.chance(sim.packet_loss) if sim.packet_loss else members
            if not hears.all():
                pairs = zip(packet, plant.stabilizer.packet, strict=True)
                packet = Packet(
                    *(np.where(hears, new, old).astype(precision) for new, old in pairs)
                )
            plant.stabilizer.receive(packet)
        plant.step()
    yield DURATION, plant.airframe.state
