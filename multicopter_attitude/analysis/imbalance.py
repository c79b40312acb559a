"""The trim of one of our vehicles, from its commands and its poses.

The on-board integrators hide the trim from our commands. They hold the clipped integral of the
commanded less the achieved rate, though, and a bag has both. So we run them again.

The stated uncertainty is what GYRO_BIAS and DELAYS could change. An axis is unknown where that
passes MAX_DOUBT, as it often does after a throw or an early radio gap.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.bag.series import Array, Series, runs
from multicopter_attitude.config.derived import preset_of, settings_of, wire_of
from multicopter_attitude.control.algebra import UP, Vec3
from multicopter_attitude.control.rotations import rotation_vector
from multicopter_attitude.crazyflie.settings import AXES, INTEGRAL_LIMITS
from multicopter_attitude.crazyflie.trim import motor_shares
from multicopter_attitude.crazyflie.wire import FULL_SCALE
from multicopter_attitude.interfaces import modes

SPAN = 12.0
"""Seconds from the first thrust. The integrators also sum the gyro's bias, which no bag shows."""
GYRO_BIAS = 0.1
"""The most that is expected, in deg/s."""
DELAYS = (0.01, 0.035, 0.06)
"""The loop delay is unknown. It matters once an integrator has met its limit, as in a throw."""
MIN_DOUBT, MAX_DOUBT = 0.002, 0.025
"""The first is for the noise, which bias and delay do not cover."""
SETTLED = 1.5
"""Seconds of calm flight that it takes. A vehicle with wrong frames has fewer."""
GROSS = 1.22
"""A motor's share from which a failed take-off is laid to the trim."""
MAX_TILT, MAX_RATE = math.radians(35.0), 3.0
_LOST_COMMANDS, _LOST_POSES, _FLIP = 0.16, 0.35, math.radians(60.0)
_MIXER = np.array([0.5, 0.5, 1.0])


class Trim(NamedTuple):
    """The standing roll, pitch and yaw command of one flight, as shares of the thrust command."""

    time: float
    """When the flight began."""
    value: Vec3
    doubt: Vec3
    """By how much the gyro's bias and the delay could change it. See `known`."""
    rough: bool = False
    """Whether it comes from the first moments of a take-off that failed."""

    @property
    def known(self) -> tuple[bool, ...]:
        return tuple(self.rough or doubt < MAX_DOUBT for doubt in self.doubt)

    @property
    def sure(self) -> Vec3:
        """With zero for an axis that the flight does not show."""
        return Vec3(*(v if known else 0.0 for v, known in zip(self.value, self.known, strict=True)))


def trims_of(cycles: Cycles) -> Iterator[Trim]:
    """One for each flight that was calm in the air for long enough, or that tipped at lift-off."""
    for start, stop in cycles.flights:
        # A flip drives the integrators to their limits, and the hover before it tells more.
        spun = (
            time for time, mode in cycles.body.modes if mode == modes.UPSETTING and time > start
        )
        if trim := _measure(cycles, start, min(stop, start + SPAN, *spun)):
            yield trim


def _measure(cycles: Cycles, start: float, stop: float) -> Trim | None:
    rows = slice(*np.searchsorted(cycles.times, [start - 0.1, stop]))
    states = cycles.states.rows(rows)
    sent = cycles.sent.rows(slice(*np.searchsorted(cycles.sent.times, [start - 0.5, stop])))
    sent = sent.rows(np.isfinite(sent.values).all(axis=1))
    if len(states.times) < 20 or len(sent.times) < 20 or not np.isfinite(states.values).all():
        return None
    # The stamps are free of the recorder's jitter.
    times, sent_times = (1e-9 * (series.stamps - states.stamps[0]) for series in (states, sent))
    steps = np.diff(times)
    if steps.min() <= 0.0 or np.diff(sent_times).min() < 0.0:
        return None
    turns = np.column_stack(
        rotation_vector(states.rows(slice(-1)).attitude.inverse() @ states.rows(np.s_[1:]).attitude)
    )
    # Axes: cycle, delay, and thrust or body axis.
    asked = np.stack([_sums(sent_times + delay, sent.values, times) for delay in DELAYS], axis=1)
    errors = np.degrees(asked[..., 1:] - turns[:, None])
    unknown = _unknown(cycles, states) | (np.linalg.norm(turns, axis=1) > _FLIP)
    integrals = _integrals(errors, steps, asked[..., 0] == 0.0, unknown)

    settings = settings_of(cycles.config)
    kp, ki, kd = (np.array([settings[f"pid_rate.{a}_k{term}"] for a in AXES]) for term in "pid")
    outputs = kp * errors[:, None] + ki * integrals * steps[:, None, None, None]
    thrusts = asked[:, 1, 0] * (FULL_SCALE / wire_of(cycles.config).full_thrust)
    # What speeds up a turn is no trim, and the derivative term takes away from it.
    inertia = kd + _counts_to_turn(cycles)
    rates = np.degrees(states.values[:, 10:13])
    outputs -= (inertia * np.diff(rates, axis=0))[:, None, None]

    calm = _calm(cycles, rows, states)[1:] & ~unknown
    if (before := calm & (np.cumsum(unknown) == 0)) @ steps > SETTLED:
        calm = before

    def mean(weights: Array) -> Array:
        return np.tensordot(weights, outputs, 1).reshape(-1, 3) * _MIXER / (weights @ thrusts)

    if calm @ steps >= SETTLED:
        return _between(start, mean(_weights(calm, 0.6 / states.period)))
    if halves := _lift_off(cycles, states, unknown):
        return _rough(start, *(mean(half.astype(float)).mean(axis=0) for half in halves))
    return None


def _between(start: float, guesses: Array) -> Trim:
    low, high = guesses.min(axis=0), guesses.max(axis=0)
    doubt = np.hypot(0.5 * (high - low), MIN_DOUBT)
    return Trim(start, Vec3(*(0.5 * (high + low)).tolist()), Vec3(*doubt.tolist()))


def _lift_off(cycles: Cycles, states: Series, unknown: Array) -> tuple[Array, ...]:
    """The steps of the first 0.4 s in the air, in two parts, if the bag has them all."""
    heights, rates = states.values[:, 2], np.hypot(states.values[:, 10], states.values[:, 11])
    moved = (heights > np.median(heights[:10]) + 0.003) | (rates > 1.2)
    since = states.times[1:] - states.times[moved.argmax()]
    taking_off = cycles.body.in_mode({modes.TAKEOFF}, states.times[moved][:1]).any()
    if not taking_off or since[-1] < 0.3 or unknown[since < 0.4].any():
        return ()
    return (since > -0.1) & (since < 0.2), (since >= 0.2) & (since < 0.4)


def _rough(start: float, first: Array, second: Array) -> Trim | None:
    """For a take-off that failed. Wrong frames look like a trim that grows or turns."""
    trim = _between(start, np.array([first, second]))
    if trim.doubt.norm() < 0.22 * trim.value.norm() and max(motor_shares(trim.value)) > GROSS:
        return trim._replace(doubt=Vec3(*[0.25 * trim.value.norm()] * 3), rough=True)
    return None


def _weights(chosen: Array, ramp: float) -> Array:
    """Soft edges, `ramp` cycles long: the rates at the ends of a stretch are noisy."""
    edge = np.hanning(max(round(ramp), 3))
    smooth = np.convolve(chosen, edge / edge.sum())[len(edge) // 2 :][: len(chosen)]
    return chosen * np.maximum(2.0 * smooth - 1.0, 0.01)


def _sums(sent_times: Array, commands: Array, times: Array) -> Array:
    """The integral from each of `times` to the next, of commands that hold until the next."""
    totals = np.cumsum(commands[:-1] * np.diff(sent_times)[:, None], axis=0)
    columns = [np.interp(times, sent_times, np.r_[0.0, total]) for total in totals.T]
    return np.diff(np.column_stack(columns), axis=0)


def _unknown(cycles: Cycles, states: Series) -> Array:
    """For each step, whether the bag fails to show what the integrators took in."""
    body, times = cycles.body, states.times
    unknown = np.diff(times) > _LOST_POSES
    unknown[0] |= times[0] >= cycles.sent.times[np.argmax(cycles.sent.values[:, 0] > 0.0)]
    for arrivals, longest in ((body.logged, _LOST_COMMANDS), (body.heard, _LOST_POSES)):
        if len(arrivals) > 1:
            after = np.clip(np.searchsorted(arrivals, times[1:]), 1, len(arrivals) - 1)
            unknown |= arrivals[after] - arrivals[after - 1] > longest
    # While the radio held commands up, the vehicle obeyed an older one than ours.
    echoes = cycles.command_ages
    if (known := np.isfinite(echoes.values[:, 0])).any():
        waits = echoes.values[:, :1] - np.median(echoes.values[known, :1])
        stale = echoes._replace(values=np.nan_to_num(waits, nan=0.0)).held(times[1:])
        unknown |= stale[:, 0] > _LOST_COMMANDS
        for first, after in runs(~known):
            if first and waits[first - 1, 0] > _LOST_COMMANDS:
                start, stop = echoes.times[[first, min(after, len(known) - 1)]]
                unknown |= (times[1:] >= start) & (times[1:] <= stop)
    return unknown


def _integrals(errors: Array, steps: Array, off: Array, unknown: Array) -> Array:
    """The least and the most that the integrators can hold, for each cycle, delay and axis."""
    limits, sides = np.array(INTEGRAL_LIMITS), np.array([-1.0, 1.0])[:, None, None]
    gains = errors[:, None] + sides * (GYRO_BIAS * steps)[:, None, None, None]
    gains[unknown] = 2.0 * sides * limits
    kept = ~off[:, None, :, None]  # The firmware clears them while there is no thrust.
    integrals, held = np.empty_like(gains), np.zeros_like(gains[0])
    for row, gain in enumerate(gains):
        integrals[row] = held = np.minimum(np.maximum(held + gain, -limits), limits) * kept[row]
    return integrals


def _counts_to_turn(cycles: Cycles) -> Array:
    """The PID's output for each deg/s^2."""
    preset = preset_of(cycles.config)
    levers = np.array(preset.levers)
    return np.radians(cycles.config.vehicle.inertia) * FULL_SCALE / (levers * preset.max_force)


def _calm(cycles: Cycles, rows: slice, states: Series) -> Array:
    upright = states.attitude.rotate(UP).z > math.cos(MAX_TILT)
    slow = np.hypot(states.values[:, 10], states.values[:, 11]) < MAX_RATE
    return cycles.aloft[rows] & upright & slow
