"""The three ways to fly a campaign, and the throws that suit each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.missions.airspace import fence_of
from multicopter_attitude.missions.throw_advice import (
    LEAST_HEADROOM,
    advice_for,
    simulated_detection,
)
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.throwing import release_for
from multicopter_attitude.studies import campaign, releases
from multicopter_attitude.studies.batch import Outcomes
from multicopter_attitude.studies.releases import Releases
from multicopter_attitude.studies.stack_throws import fly_release
from multicopter_attitude.studies.workers import Workers, each

PAPER, THROW_MODE, WHOLE_STACK = RECOVERIES = ("paper", "throw_mode", "whole_stack")


class RecoveryMethod(NamedTuple):
    kind: str = PAPER
    detection: float = 0.0
    """Seconds for which the motors stay off. The whole stack detects each throw itself."""
    room: bool = False

    def draw(self, config: Config, count: int) -> Releases:
        """Throw mode must be able to start: high enough, in the fence, and rising if need be."""
        seed, floor = config.sim.seed, config.flight.floor_height
        if self.kind != PAPER and (self.room or config.throw.start == "rising"):
            return advised(config, count)
        throws = releases.draw(count, seed, floor)
        if self.kind != PAPER:
            throws[:, 2] = floor + config.throw.min_height + LEAST_HEADROOM["height"]
        if self.kind != PAPER or self.room:
            throws[:, :2] = _middle(config)[:2]
        return throws

    def fly(self, configs: Sequence[Config], throws: Releases) -> list[Outcomes]:
        """Every configuration meets the same throws and vehicles."""
        if self.kind != WHOLE_STACK:
            given = self.detection, self.kind == THROW_MODE, self.room
            with Workers(len(configs) * len(throws)) as workers:
                return campaign.fly_all(workers, configs, throws, *given)
        jobs = [(c, self.room, *numbered) for c in configs for numbered in enumerate(throws)]
        table = np.reshape(each(_through_the_stack, jobs, "throw"), (len(configs), -1, 5))
        return [Outcomes.of(*rows.T) for rows in table]


def advised(config: Config, count: int) -> Releases:
    """Throws of the simulated hand, from the middle of the fence."""
    start, noise = State(0, _middle(config)), Noise(f"{config.sim.seed} advised")
    return np.array([releases.row_of(release_for(config, start, noise)) for _ in range(count)])


def _middle(config: Config) -> Vec3:
    return Vec3(*advice_for(config, simulated_detection(config)).place, config.flight.floor_height)


def _through_the_stack(job: tuple[Config, bool, int, Sequence[float]]) -> tuple[float, ...]:
    config, room, number, release = job
    seed = int(np.random.default_rng((config.sim.seed, number)).integers(2**32))
    throw = fly_release(config, release, seed, fence_of(config) if room else None)
    lost = throw.height_lost if throw.caught else math.inf
    return lost, throw.time_to_level, math.nan, math.nan, throw.sideways
