"""The simulated hand's throws in a room of 3 x 3 x 2.5 m, through the whole flight stack.

python benchmarks/ordinary_room.py [COUNT [FIRST_SEED [KEY=VALUE ...]]]

Each is the flight of `simulate --mission throw` with these settings and its own `sim.seed`, until
it has hovered for 2 s. The share that the user is told beforehand stands beside the result. With
`weak` among the settings, the throws are the weakest that start the motors. With `wind_up`, the
hand dips before it throws.

The manual's slow vehicle has `sim.motor_lag=0.13 sim.delay=0.05 vehicle.motor_lag=0.13
vehicle.delay=0.05`. A throw is lost if its motors never start, or it touches the floor or the
fence.
"""

import math
import sys
from collections import Counter
from functools import partial

import numpy as np

from multicopter_attitude.config import Config, changed, load
from multicopter_attitude.control.algebra import UP, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.sim.hand import SWING, Thrower
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.studies.releases import row_of
from multicopter_attitude.studies.stack_throws import StackThrow, fly_release, watch_throw
from multicopter_attitude.studies.throw_forecast import forecast, weak_release
from multicopter_attitude.studies.workers import each

ROOM = [
    "throw.start=rising",
    "controller=predictive_tilt",
    "geofence.min=[-1.5,-1.5,-0.2]",
    "geofence.max=[1.5,1.5,2.5]",
    "sim.condition=random",
    "sim.enabled=true",
]
HOVER = 2.0
DIP, DIPPING = 0.07, 0.5
"""Of a wind-up, in m and s."""


class WindingUp(Thrower):
    def carry(self, state: State) -> tuple[State, Vec3] | None:
        carried = super().carry(state)
        if not carried or not 0.0 < (phase := (self.time_left - SWING) / DIPPING) < 1.0:
            return carried
        position = carried[0].position - UP * (DIP * math.sin(math.pi * phase) ** 2)
        return carried[0]._replace(position=position), carried[1]


def throw(config: Config, seed: int, wind_up: bool = False) -> StackThrow:
    flight = OfflineFlight([changed(config, {"sim.seed": seed})], [load_mission("throw")])
    stack = flight.stacks[0]
    assert flight.run_until(lambda: stack.vehicle.hand, 20.0), stack.events
    if wind_up:
        stack.vehicle.hand = WindingUp(stack.vehicle.state, stack.vehicle.hand.release)
    thrown = watch_throw(flight, config.geofence)
    if thrown.caught and flight.run_until(lambda: stack.bridge.machine.failsafe, HOVER):
        return thrown._replace(outcome=f"{stack.bridge.machine.failsafe} afterwards")
    return thrown


def weak_throw(config: Config, seed: int) -> StackThrow:
    release = row_of(weak_release(config, State(), Noise(seed)))
    return fly_release(config, release, seed, config.geofence)


if __name__ == "__main__":
    weak, wind_up = "weak" in sys.argv, "wind_up" in sys.argv
    words = [word for word in sys.argv[1:] if word not in ("weak", "wind_up")]
    count, first = map(int, [*words[:2], *("500", "10000")[len(words) :]])
    (config,) = load(settings=[*ROOM, *words[2:]])
    seeds = range(first, first + count)
    job = partial(weak_throw, config) if weak else partial(throw, config, wind_up=wind_up)
    throws = each(job, seeds, "throw")
    lost = {seed: flown for seed, flown in zip(seeds, throws, strict=True) if not flown.caught}
    told = forecast(config)
    print(
        f"Caught inside the fence: {count - len(lost)} of {count}, "
        f"{100 * (1 - len(lost) / count):.1f} %. "
        f"Told beforehand: {100 * (told.weak if weak else told.advised).caught:.1f} %."
    )
    print(
        "Lost:", dict(Counter("left the room" if f.left_room else f.outcome for f in lost.values()))
    )
    for seed, flown in list(lost.items())[:10]:
        print(
            f"  seed {seed}: {flown.outcome}, {flown.sideways:.2f} m sideways, up to "
            f"{flown.highest:.2f} m, started after {flown.detection:.3f} s"
        )
    for name in ("height_lost", "highest", "sideways", "detection"):
        values = [getattr(flown, name) for flown in throws if flown.caught] or [np.nan]
        figures = ", ".join(f"{value:.2f}" for value in np.percentile(values, (50, 95, 100)))
        print(f"{name} of those caught (median, 95th percentile, most): {figures}")
