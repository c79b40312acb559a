"""The same throws under several configurations, and the figures that sum them up."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.config import Config
from multicopter_attitude.studies.batch import Batch, Outcomes
from multicopter_attitude.studies.releases import Releases
from multicopter_attitude.studies.workers import Workers

BATCH_SIZE = 5000
"""Fixed, so that results do not depend on the number of cores. Larger gains little speed."""
TOLERATED_DROP = 0.05


def fly_all(
    workers: Workers,
    configs: Sequence[Config],
    releases: Releases,
    detection: float = 0.0,
    throw_mode: bool = False,
    room: bool = False,
) -> list[Outcomes]:
    """Every configuration meets the same throws and the same noise. `Batch` explains the rest."""
    parts = np.array_split(releases, math.ceil(len(releases) / BATCH_SIZE))
    flown = workers.fly(
        [
            Batch(config, part, detection, i, throw_mode=throw_mode, room=room)
            for config in configs
            for i, part in enumerate(parts)
        ]
    )
    return [Outcomes.joined(flown[i : i + len(parts)]) for i in range(0, len(flown), len(parts))]


def summary(outcomes: Outcomes) -> dict[str, float]:
    """Percentiles count every throw, so one that falls among the failures is infinite."""
    return {
        "recovered": float(np.isfinite(outcomes.height_lost).mean()),
        "height_lost_median": percentile(outcomes.height_lost, 50),
        "height_lost_p95": percentile(outcomes.height_lost, 95),
        "time_to_level_median": percentile(outcomes.time_to_level, 50),
        "time_to_level_p95": percentile(outcomes.time_to_level, 95),
        "sideways_p95": percentile(outcomes.sideways, 95),
    }


def percentile(values: NDArray[np.float64], percent: int) -> float:
    """By nearest rank: interpolation has no answer beside an infinity."""
    return float(np.sort(values)[math.ceil(percent * len(values) / 100) - 1])


def last_tolerated(shares: Sequence[float]) -> int:
    """Where a sweep ends before its share first falls over 5 points below the best so far."""
    drops = np.maximum.accumulate(shares) - shares > TOLERATED_DROP + 1e-9
    return int(drops.argmax()) - 1 if drops.any() else len(shares) - 1
