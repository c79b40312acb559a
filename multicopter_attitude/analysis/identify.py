"""Loop delay, motor lag and thrust scale, from a flight with the thrust multisine.

The model is `height'' + drag * height' + g = gain * response * thrust / mass`, with
`response = exp(-delay s) / (1 + lag s + sag * T s / (1 + T s))`. The last term is the battery: it
sags at once under a rise of thrust, and the firmware makes up for that only after its filter, T.
Left out, it would pass for a longer lag and a shorter delay.

The mission's multisine has seven tones from 0.5 to 4 Hz, with a peak of 15 % of the weight. The
model is fitted at those frequencies alone. At any other the command is feedback on the noise, and a
fit there finds the controller rather than the vehicle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import least_squares

from multicopter_attitude.config import Config
from multicopter_attitude.config.values import SPECS
from multicopter_attitude.control.algebra import GRAVITY
from multicopter_attitude.missions.planning import MULTISINE_HZ

PERIOD = 10.0
"""Seconds in which the multisine repeats."""
MAX_SPAN = 120.0
MIN_TONE = 0.012
"""The least amplitude of each tone, as a share of the thrust. The mission gives about 0.04."""
MAX_DELAY_DOUBT, MAX_LAG_DOUBT = 0.005, 0.125
"""Standard errors, in seconds and as a share, beyond which there is no answer."""
COVERAGE = 3.0
"""Standard errors in a stated uncertainty."""
VOLTAGE_FILTER = 0.1
"""Seconds by which the firmware smooths the battery's voltage."""
SAG, SAG_DOUBT = 0.7, 0.35
"""What is expected of `sag`, for each newton of weight. A usual battery gives 0.8, and none 0."""
GAIN_DOUBT = 0.02
"""The share by which the thrust curve's slope may differ from that which the weight shows."""

Array = NDArray[np.float64]
_STEP, _SEARCH_STEP = 0.005, 0.02
_TONES = np.array(MULTISINE_HZ)


class Identification(NamedTuple):
    """Times in seconds. A value is None if the flight does not show it."""

    delay: float | None
    """From a command in the bag to its effect in the bag's poses: radio and mocap together."""
    motor_lag: float | None
    thrust_scale: float | None
    """True thrust over the preset's, if `vehicle.mass` is right."""
    text: str
    yaml: str
    delay_uncertainty: float | None = None
    """The truth is within this of the value, in nearly all flights."""
    motor_lag_uncertainty: float | None = None
    attempted: bool = True
    """False for a flight without the multisine, of which a report then says nothing."""


def identify(
    command_times: Array,
    thrust_commands_newton: Array,
    pose_times: Array,
    positions: Array,
    attitudes_wxyz: Array,
    config: Config,
) -> Identification:
    """Times are seconds on one clock, in rising order. Positions are world metres."""
    command_times, lifts = _finite(command_times, thrust_commands_newton / config.vehicle.mass)
    span = _excited_span(command_times, lifts)
    if span is None:
        text = "This flight has no thrust multisine of 10 s or more, as the mission 'identify' has."
        return Identification(None, None, None, text, "", attempted=False)
    span = _narrowed(command_times, lifts, span)
    grid = np.arange(*span, _STEP)
    near = (pose_times > span[0] - 0.5) & (pose_times < span[1] + 0.5)
    times, heights, upright = _trusted(pose_times[near], positions[near], attitudes_wxyz[near])
    if len(times) < 15.0 * (span[1] - span[0]) or np.diff(np.r_[span[0], times, span[1]]).max() > 1:
        return _cannot_tell("too many poses are missing during the multisine")

    speed = np.gradient(np.interp(grid, times, heights), _STEP)
    push = np.gradient(speed, _STEP) + GRAVITY
    lift = _held(command_times, lifts, grid) * np.interp(grid, times, upright)
    edge = np.minimum(grid - grid[0], grid[-1] - grid)
    taper = np.sin(0.5 * math.pi * np.minimum(edge / 1.5, 1.0)) ** 2
    weight = config.vehicle.mass * GRAVITY
    (delay, lag, gain, drag, _), doubt = _fit(grid - grid[0], taper, weight, lift, push, speed)
    # The weight that the mean thrust carries gives the scale far better than the tones do.
    carried = float(taper @ (push + drag * speed) / (taper @ lift))
    if not 0.7 < gain / carried < 1.4:
        return _cannot_tell("the height does not follow the thrust as a free vehicle's would")
    if not (doubt[0] < MAX_DELAY_DOUBT and doubt[1] < max(MAX_LAG_DOUBT * lag, 0.006)):
        return _cannot_tell("the poses are too noisy. A longer multisine would help")
    return _answer(delay, lag, carried * config.vehicle.thrust_scale, doubt, config)


def _cannot_tell(why: str) -> Identification:
    text = f"Cannot tell delay, motor lag or thrust scale from this flight: {why}."
    return Identification(None, None, None, text, "")


def _answer(delay: float, lag: float, scale: float, doubt: Array, config: Config) -> Identification:
    # The values are printed to the millisecond, and the range must hold after that as well.
    ranges = [math.ceil(1e3 * COVERAGE * error + 0.5) / 1e3 for error in doubt[:2]]
    text = (
        f"The loop delay is {1e3 * delay:.0f} ± {1e3 * ranges[0]:.0f} ms and the motor lag "
        f"{1e3 * lag:.0f} ± {1e3 * ranges[1]:.0f} ms, apart from the battery's sag. Each range is "
        "three standard errors, and holds the truth in nearly all flights. The thrust scale is "
        f"{scale:.3f}, if the vehicle weighs {1e3 * config.vehicle.mass:g} g."
    )
    yaml = (
        f"/{config.name}/**:\n"
        "  ros__parameters:\n"
        f"    vehicle.thrust_scale: {scale:.3f}\n"
        f"    vehicle.delay: {_allowed('vehicle.delay', delay):.3f}  # s, for predictive_tilt\n"
        f"    vehicle.motor_lag: {_allowed('vehicle.motor_lag', lag):.3f}  # s, likewise\n"
        f"    sim.thrust_scale: {scale:.3f}\n"
        f"    sim.delay: {delay:.3f}  # s, radio and mocap together\n"
        f"    sim.motor_lag: {lag:.3f}  # s\n"
    )
    return Identification(float(delay), float(lag), float(scale), text, yaml, *ranges)


def _allowed(key: str, value: float) -> float:
    """The nearest value that the parameter takes, so that the pasted file always loads."""
    return min(max(value, SPECS[key].low), SPECS[key].high)


def _finite(times: Array, values: Array) -> tuple[Array, Array]:
    good = np.isfinite(times) & np.isfinite(values)
    return np.maximum.accumulate(times[good]), values[good]


def _held(times: Array, values: Array, grid: Array) -> Array:
    """The mean about each grid point of commands that each hold until the next."""
    impulse = np.r_[0.0, np.cumsum(values[:-1] * np.diff(times))]
    step = grid[1] - grid[0]
    return np.diff(np.interp(np.r_[grid, grid[-1] + step] - 0.5 * step, times, impulse)) / step


def _excited_span(times: Array, lifts: Array) -> tuple[float, float] | None:
    """The longest stretch in which every tone stands out of the commands."""
    size, hop = round(PERIOD / _SEARCH_STEP), round(0.5 / _SEARCH_STEP)
    tones = np.round(_TONES * PERIOD).astype(int)
    between = np.setdiff1d(np.arange(tones[0], tones[-1]), tones)
    spans = []
    # A silence, or a jump of the clock, parts the flights.
    for rows in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > 1.0) + 1):
        if len(rows) < 2 or times[rows[-1]] - times[rows[0]] < PERIOD + 1.0:
            continue
        grid = np.arange(times[rows[0]], times[rows[-1]], _SEARCH_STEP)
        windows = sliding_window_view(_held(times[rows], lifts[rows], grid), size)[::hop]
        spectra = np.abs(np.fft.rfft(windows))
        weakest = spectra[:, tones].min(axis=1)
        excited = (
            (2.0 * weakest > MIN_TONE * spectra[:, 0])
            & (weakest > 3.0 * np.median(spectra[:, between], axis=1))
            & (windows.min(axis=1) > 0.3 * GRAVITY)
        )
        edges = np.flatnonzero(np.diff(np.r_[False, excited, False])).reshape(-1, 2)
        spans += [(grid[a * hop], grid[(b - 1) * hop] + PERIOD) for a, b in edges]
    if not spans:
        return None
    start, end = max(spans, key=lambda span: span[1] - span[0])
    return float(start), float(min(end, start + MAX_SPAN))


def _narrowed(times: Array, lifts: Array, span: tuple[float, float]) -> tuple[float, float]:
    """The search's windows reach beyond the multisine, where there is only noise to gain."""
    grid = np.arange(*span, _SEARCH_STEP)
    lift = _held(times, lifts, grid)
    lift -= lift.mean()
    # The slow tones are left out, since a take-off or a landing looks like them.
    waves = np.exp(2j * math.pi * _TONES[2:, None] * (grid - grid[0]))
    tones = (2.0 * (waves.conj() @ lift / len(grid)) @ waves).real
    explained = np.cumsum(tones * (2.0 * lift - tones))
    last = int(np.argmax(explained - np.minimum.accumulate(explained)))
    start, end = grid[np.argmin(explained[: last + 1])] - 0.75, grid[last] + 0.75
    return (max(start, span[0]), min(end, span[1])) if end - start > PERIOD else span


def _trusted(times: Array, positions: Array, attitudes: Array) -> tuple[Array, Array, Array]:
    """Time, height and the cosine of the tilt, without blank, frozen and stray poses."""
    length = (attitudes**2).sum(axis=1)
    good = np.isfinite(positions).all(axis=1) & (length > 0.25)
    good[1:] &= (positions[1:] != positions[:-1]).any(axis=1)
    rows = np.flatnonzero(good)
    upright = 1.0 - 2.0 * (attitudes[rows, 1:3] ** 2).sum(axis=1) / length[rows]
    heights = positions[rows, 2]
    calm = (np.abs(heights - median_filter(heights, 9)) < 0.03) & (upright > 0.5)
    return np.maximum.accumulate(times[rows][calm]), heights[calm], upright[calm]


def _fit(times: Array, taper: Array, weight: float, *signals: Array) -> tuple[Array, Array]:
    """Delay, lag, gain, drag and sag from lift, push and speed; and their standard errors."""
    # Each tone, and beside it frequencies that show the noise there.
    hertz = _TONES[:, None] + np.array([0.0, -0.25, -0.2, -0.15, 0.15, 0.2, 0.25])
    waves = np.exp(-2j * math.pi * hertz[..., None] * times) * taper
    lift, push, speed = (waves @ (x - taper @ x / taper.sum()) for x in signals)
    mean_lift, mean_push, mean_speed = (taper @ x / taper.sum() for x in signals)
    s = 2j * math.pi * hertz

    def misfit(values: Any) -> Any:
        delay, lag, gain, drag, sag = values
        slowing = 1.0 + lag * s + sag * VOLTAGE_FILTER * s / (1.0 + VOLTAGE_FILTER * s)
        return push + drag * speed - gain * np.exp(-delay * s) / slowing * lift

    def weighted(values: Any, noise: Array) -> Array:
        errors = misfit(values)[:, 0] / noise
        # Seven tones tell the sag from the gain and the lag only roughly, so expectations help.
        gain = values[2] * mean_lift / (mean_push + values[3] * mean_speed) - 1.0
        sag = values[4] / weight - SAG
        return np.r_[errors.real, errors.imag, gain / GAIN_DOUBT, sag / SAG_DOUBT]

    values, noise = np.array([0.03, 0.07, 1.0, 0.5, SAG * weight]), 0.01 * np.abs(lift[:, 0])
    for _ in range(3):
        fit = least_squares(
            weighted, values, bounds=(0.0, (0.5, 0.5, 4.0, 5.0, 2.0)), x_scale="jac", args=(noise,)
        )
        values = fit.x
        # As noise in the height it is nearly white, so neighbouring tones can share their samples.
        power = 0.5 * (np.abs(misfit(values) / s**2)[:, 1:] ** 2).mean(axis=1)
        noise = np.sqrt(uniform_filter1d(power, 3, mode="nearest")) * np.abs(s[:, 0]) ** 2
        noise = np.hypot(noise, 0.002 * np.abs(lift[:, 0]))  # No model is better than that.
    # Where the model fits worse than the noise explains, the doubt grows with the misfit.
    spread = max(2.0 * fit.cost / (len(fit.fun) - len(values)), 1.0)
    return values, np.sqrt(spread * np.diag(np.linalg.pinv(fit.jac.T @ fit.jac)))
