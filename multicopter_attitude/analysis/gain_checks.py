"""Blames the gains only where a model of the loops shows that they swing at the measured delay."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from multicopter_attitude.analysis.advice import differing, listed
from multicopter_attitude.analysis.finding import SETUP, Finding
from multicopter_attitude.analysis.loop_model import weakest_swing
from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.schema import Gains
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.errors import InputError

POOR, GOOD = 0.12, 0.35
"""Shares of the critical damping."""
CLEARLY_BETTER = 0.15
RESTLESS = math.radians(2.5)


def restless(cycles: Cycles) -> bool:
    """For swings that are too slow or too uneven to count as an oscillation."""
    errors = cycles.tilt_error[cycles.steady]
    errors = errors[np.isfinite(errors)]
    return bool(len(errors) and np.median(errors) > RESTLESS)


def check_gains(cycles: Cycles, delay: float) -> Iterator[Finding]:
    """For a flight that went badly. The model knows neither own laws nor changes in flight."""
    config, body = cycles.config, cycles.body
    laws = {config.controller, *(law for _, law in body.laws)}
    if laws - set(BUILT_IN_LAWS) or any(
        "gains." in str(e.text) for _, e in body.events if e.code == "parameters"
    ):
        return
    swing = weakest_swing(config, delay)
    settings = differing(config, {f"gains.{key}": value for key, value in asdict(Gains()).items()})
    best = _damping(config, settings, delay)
    if swing.damping > POOR or best < max(swing.damping + CLEARLY_BETTER, POOR):
        return
    for key in list(settings):
        fewer = {other: value for other, value in settings.items() if other != key}
        if _damping(config, fewer, delay) > min(GOOD, best - 0.02):
            settings = fewer
    fate = "grows" if swing.damping < 0.0 else "hardly dies down"
    what = (
        f"The gains do not suit the vehicle: at this flight's delay of {1e3 * delay:.0f} ms, a "
        f"swing in {swing.loop} at {swing.hertz:.1f} Hz {fate}."
    )
    advice = f"Take the defaults: {listed(settings)}."
    start = cycles.first_thrust or 0.0
    found = Finding("bad_gains", start, what, advice, body.end - start, rank=SETUP + 6)
    yield found._replace(settings=(*settings.items(),))


def _damping(config: Config, settings: dict[str, Any], delay: float) -> float:
    try:
        return weakest_swing(changed(config, settings), delay).damping
    except InputError:  # Some gains are refused together.
        return -math.inf
