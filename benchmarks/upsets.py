"""Flips and kicks through the whole flight stack: python benchmarks/upsets.py [N [M [SEED]]]

Each flight is a mission of a `random` vehicle. With each law, N of them flip from 1.2 m in a room
of 3 x 3 x 2.5 m. M fly each other case from higher up, to check the room that is asked for.
"""

import math
import random
import sys
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from verdicts import judge

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import cascade_of
from multicopter_attitude.control.algebra import UP, Vec3
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions.files import Mission, Step
from multicopter_attitude.missions.upsets import room_for
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.studies.workers import each

LAWS = ("proportional_tilt", "predictive_tilt")
SMALL_ROOM = {"geofence.min": (-1.5, -1.5, 0.0), "geofence.max": (1.5, 1.5, 2.5)}
FLIP = Task("flip")
VEHICLES = {
    "38 g": {"vehicle.mass": 0.038},
    "cf21_legacy": {"vehicle.preset": "cf21_legacy"},
    "cf21_upgrade": {"vehicle.preset": "cf21_upgrade"},
    "cf21_brushless": {"vehicle.preset": "cf21_brushless"},
    "stock rate loop": {"crazyswarm2.rate_loop": "stock"},
    "130 ms of lag": {"sim.motor_lag": 0.13, "vehicle.motor_lag": 0.13},
    "60 Hz": {"sim.mocap_rate": 60, "crazyswarm2.command_rate": 60},
}
KICKS = ((5, 0, 0), (10, 0, 0), (0, -15, 0), (6, 6, 3), (7, 7, -12), (0, 0, 15))


class Trial(NamedTuple):
    task: Task
    height: float
    values: dict[str, Any]
    hidden_for: float = 0.0
    """Seconds without poses, from a moment in the spin that the seed draws."""


def fly(trial: Trial) -> tuple[str, list[float]]:
    """How it ended. Then the true metres below, above and aside the hover, and the asked-for."""
    config = changed(Config(), {"sim.enabled": True, "sim.condition": "random", **trial.values})
    steps = [Step("takeoff", Task("takeoff", position=UP * trial.height)), Step("hold", 1.0)]
    steps += [Step(trial.task.kind, trial.task), Step("land")]
    flight = OfflineFlight([config], [Mission("", steps, {})])
    stack, path = flight.stacks[0], []
    pilot, upsetter, faults = stack.pilot, stack.bridge.upsetter, stack.vehicle.faults
    flight.run_until(lambda: upsetter.under_way or pilot.outcome)
    while upsetter.under_way:
        if trial.hidden_for and upsetter.entry.spinning and not faults.includes("mocap_gap"):
            start = flight.now + random.Random(config.sim.seed).uniform(0.0, 0.35)
            faults.add("mocap_gap", start, trial.hidden_for)
        path.append(stack.vehicle.state.position)
        flight.step()
    flight.step()  # In which a vehicle that has recovered outside the fence is told so.
    if (end := stack.events[-1].code if path else "refused") != "recovered":
        return end, [math.inf] * 3 + [0.0] * 3
    x, y, z = (np.array(path) - np.array(path[0])).T
    room = room_for(trial.task, cascade_of(config).max_lift, config)
    return end, [abs(z.min()), z.max(), np.hypot(x, y).max(), *room]


def measure(label: str, trial: Trial, seeds: range) -> np.ndarray:
    """Prints the median and the worst of those caught. Returns lost, span and whether it fitted."""
    trials = [trial._replace(values=trial.values | {"sim.seed": seed}) for seed in seeds]
    ends, rows = zip(*each(fly, trials, "flight"), strict=True)
    taken, room = np.hsplit(np.array(rows), 2)
    lost, span, fitted = taken[:, 0], taken[:, 0] + taken[:, 1], (taken <= room).all(axis=1)
    caught = np.isfinite(lost)
    figures = ", ".join(
        f"{name} {np.median(values[caught]):.2f} / {values[caught].max():.2f}"
        for name, values in (("lost", lost), ("span", span), ("aside", taken[:, 2]))
        if caught.any()
    )
    print(f"{label}: {dict(Counter(ends))}, {fitted.sum()} in their room; {figures}", flush=True)
    return np.array([lost, span, fitted])


def kick(rate: tuple[float, ...]) -> Task:
    return Task("kick", rate_body=Vec3(*map(float, rate)))


if __name__ == "__main__":
    given = [int(word) for word in sys.argv[1:]]
    flips, others, seed = *given, *(300, 10, 7000)[len(given) :]
    met, fitted = [], []
    for law in LAWS if flips else ():
        trial = Trial(FLIP, 1.2, SMALL_ROOM | {"controller": law})
        _, span, fits = measure(f"flip, {law}", trial, range(seed, seed + flips))
        met.append(judge(f"{law}: % caught within 1 m", 100 * np.mean(span <= 1.0), ">=", 99))
        fitted += list(fits)
    cases = [(f"kick {rate}", kick(rate), {}) for rate in KICKS]
    for name, values in VEHICLES.items():
        cases += [
            (f"flip, {name}", FLIP, values),
            (f"kick (10, 0, 0), {name}", kick(KICKS[1]), values),
        ]
    for label, task, values in cases if others else ():
        for law in LAWS:
            trial = Trial(task, 1.6, values | {"controller": law})
            fitted += list(measure(f"{label}, {law}", trial, range(seed, seed + others))[2])
    for law in LAWS if others else ():
        trial = Trial(FLIP, 1.2, {"controller": law}, hidden_for=0.2)
        measure(f"flip, 0.2 s without poses, {law}", trial, range(seed, seed + 4 * others))
    met.append(judge("% within the room that was asked for", 100 * np.mean(fitted), ">=", 99))
    sys.exit(not all(met))
