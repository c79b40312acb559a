"""Findings on how well the loops of one of our vehicles did."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from multicopter_attitude.analysis.finding import Finding
from multicopter_attitude.analysis.radio_checks import (  # noqa: F401  Released from here.
    RADIO_ADVICE,
    RADIO_GAP,
)
from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.analysis.thrust_checks import (  # noqa: F401  Released from here.
    FADE_TOLERANCE,
    MASS_TOLERANCE,
)
from multicopter_attitude.bag.series import Array, runs, text_at
from multicopter_attitude.config.derived import cascade_of, wire_of
from multicopter_attitude.control.algebra import UP
from multicopter_attitude.control.cascade import LIFT
from multicopter_attitude.crazyflie.wire import MAX_RATE
from multicopter_attitude.interfaces import modes

SATURATED_FOR = 0.5
MAX_OFFSET = 0.1
MAX_TILT_ERROR = math.radians(45.0)
SWINGS, SLOWEST_SWING = 6, 1.7
"""An oscillation has this many even half periods, each of at most this many seconds."""
MIN_TILT_SWING, MIN_YAW_SWING, MIN_HEIGHT_SWING = math.radians(2.5), math.radians(8.0), 0.06
YAW_DAMPING_ADVICE = (
    "Yaw has too little damping. Lower gains.k_yaw or the third gains.rate_integral, or raise the "
    "third gains.k_rate."
)
_TILT_FIRST = ("proportional_tilt", "predictive_tilt", "quaternion_tilt")
_MEASURE = "Fly the mission 'identify' to measure the delay."


def check_control(cycles: Cycles) -> Iterator[Finding]:
    if cycles.steady.any():
        for check in (_upset, _saturation, _oscillation, _offset):
            yield from check(cycles)


def _upset(cycles: Cycles) -> Iterator[Finding]:
    error = cycles.tilt_error
    for first, after in runs(cycles.steady & (error > 0.5 * MAX_TILT_ERROR)):
        peak, yaw = error[first:after].max(), abs(cycles.yaw_error[first])
        if peak > MAX_TILT_ERROR:
            start, stop = cycles.times[[first, after - 1]].tolist()
            what = f"The tilt error grew to {math.degrees(peak):.0f}°."
            advice = "It touched something, a motor failed or the goal jumped. Check the rotors."
            law = text_at(cycles.body.laws, cycles.times[first : first + 1])[0]
            if yaw > 0.5 * math.pi and (law or cycles.config.controller) not in _TILT_FIRST:
                advice = (
                    f"The yaw error was {math.degrees(yaw):.0f}°, which some laws let into the "
                    "tilt. Use one that puts tilt first, or start nearer the reference's yaw."
                )
            yield Finding("large_tilt_error", start, what, advice, stop - start)


def _saturation(cycles: Cycles) -> Iterator[Finding]:
    """A recovery from a throw is meant to use all that there is, so it does not count."""
    config, lift = cycles.config, cycles.acceleration.vector() + LIFT
    sent = cycles.sent.held(cycles.times)
    limits = (
        (
            sent[:, 0] > 0.999 * wire_of(config).max_thrust,
            "Thrust",
            "The vehicle is too heavy, the battery weak or the path too fast. Check "
            "vehicle.preset, and lighten it or fly slower.",
        ),
        (
            lift.z < lift.norm() * math.cos(0.999 * cascade_of(config).max_tilt),
            "The demanded tilt",
            "The vehicle was far from its reference, or the path is too fast. Use smooth goals, "
            "fly slower or raise flight.max_tilt.",
        ),
        (
            np.abs(sent[:, 1:]).max(axis=1) > 0.999 * MAX_RATE,
            "The rate command",
            "The law asks for more than the gyro can measure. Lower its gains.",
        ),
    )
    for limited, name, advice in limits:
        for first, after in runs(limited & cycles.steady):
            start, stop = cycles.times[[first, after - 1]].tolist()
            if stop - start >= SATURATED_FOR:
                what = f"{name} stayed at its limit for {stop - start:.1f} s."
                yield Finding("saturation", start, what, advice, stop - start)


def _oscillation(cycles: Cycles) -> Iterator[Finding]:
    lean = cycles.states.attitude.rotate(UP) - cycles.reference.attitude.rotate(UP)
    channels = (
        # A wide swing in yaw rocks an unbalanced vehicle too, so it is heard first.
        ("yaw", cycles.yaw_error, 2.0 * MIN_YAW_SWING),
        ("tilt", lean.x, MIN_TILT_SWING),
        ("tilt", lean.y, MIN_TILT_SWING),
        ("yaw", cycles.yaw_error, MIN_YAW_SWING),
        ("height", cycles.position_error.z, MIN_HEIGHT_SWING),
    )
    told: list[Finding] = []
    planned = np.isfinite(cycles.reference.values).all(axis=1)
    for name, values, least in channels:
        rows = cycles.flying & ~cycles.disturbed & np.isfinite(values) & planned
        for start, stop, hertz, size in _swings(cycles.times[rows], values[rows], least):
            # One wobble shows in several channels.
            if any(start < f.time + f.duration and f.time < stop for f in told):
                continue
            during = rows & (cycles.times >= start) & (cycles.times <= stop)
            if _beyond_the_path(cycles, during, values) < max(0.7 * least, 0.5 * size):
                continue
            amount = f"{100 * size:.0f} cm" if name == "height" else f"{math.degrees(size):.0f}°"
            what = f"The {name} oscillated by ±{amount} at {hertz:.1f} Hz for {stop - start:.1f} s."
            advice = _oscillation_advice(name, hertz)
            told.append(Finding("oscillation", start, what, advice, stop - start))
    yield from told


def _beyond_the_path(cycles: Cycles, rows: Array, values: Array) -> float:
    """The amplitude that is left without the path's own rhythm, in which any error swings too."""
    reference = cycles.reference.rows(rows)
    x, y, _ = reference.attitude.rotate(UP)
    place = reference.values[:, :3]
    rhythms = np.column_stack([x, y, x * y, x * x, y * y, *place.T])
    rhythms = np.column_stack([rhythms, np.gradient(rhythms, axis=0), np.ones(len(x))])
    left = values[rows] - rhythms @ np.linalg.lstsq(rhythms, values[rows], rcond=1e-6)[0]
    return math.sqrt(2.0) * float(np.std(left))


def _oscillation_advice(name: str, hertz: float) -> str:
    if name == "yaw":
        return YAW_DAMPING_ADVICE
    if hertz > 4.0:
        return (
            "The on-board rate loop rings. Check vehicle.inertia, and that gains.rate_derivative "
            "is not below its default. Or lower gains.rate_proportional."
        )
    if name == "tilt" and hertz > 1.2:
        return f"The attitude loop is too stiff for its delay. Lower gains.k_tilt. {_MEASURE}"
    return (
        "The position loop is too stiff for the delay and the attitude loop's speed, or has too "
        f"little damping. Lower gains.k_position, and keep gains.k_velocity near 1.4 times its "
        f"root. {_MEASURE}"
    )


def _swings(times: Array, values: Array, least: float) -> Iterator[tuple[float, ...]]:
    """Start, end, frequency and amplitude of each train of even swings beyond ±`least`."""
    if len(times) < 50:
        return
    window = round(2.0 * SLOWEST_SWING / max(np.median(times[20:] - times[:-20]) / 20, 1e-3))
    values = uniform_filter1d(values, 3) - uniform_filter1d(values, max(window, 1))
    rows = np.flatnonzero(np.abs(values) > least)
    turns = rows[np.flatnonzero(np.diff(np.sign(values[rows]), prepend=0.0))]
    halves = np.diff(times[turns])
    longer, shorter = np.maximum(halves[1:], halves[:-1]), np.minimum(halves[1:], halves[:-1])
    for first, after in runs((longer < SLOWEST_SWING) & (longer < 1.6 * shorter)):
        if after - first + 1 >= SWINGS:
            start, stop = turns[first], turns[after + 1]
            size = math.sqrt(2.0) * float(np.std(values[start:stop]))
            hertz = 0.5 / float(halves[first : after + 1].mean())
            yield float(times[start]), float(times[stop]), hertz, size


def _offset(cycles: Cycles) -> Iterator[Finding]:
    error = cycles.position_error
    still = cycles.body.in_mode({modes.FLYING}, cycles.times) & np.isfinite(error.x)
    still &= cycles.states.vector(7).norm() < 0.15
    if still.sum() * cycles.states.period > 3.0:
        x, y = np.median(error.x[still]), np.median(error.y[still])
        if math.hypot(x, y) > MAX_OFFSET:
            what = f"The vehicle hovered ({x:+.2f}, {y:+.2f}) m beside its reference."
            advice = (
                "The rigid body was defined with a tilt, or the vehicle is more unbalanced than "
                "gains.rate_integral holds. Define it again on a level floor, or centre the "
                "battery. gains.k_integral hides the offset."
            )
            yield Finding("position_offset", float(cycles.times[still][0]), what, advice)
