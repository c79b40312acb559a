"""The two experiments of the paper's section V, as whole flights in the simulator."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import cascade_of
from multicopter_attitude.control.algebra import Vec3, stack
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.rotations import angle_of, tilt_of
from multicopter_attitude.interfaces import modes
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.studies import batch, paper_cases, releases

RUNS = 5
TAKEOFF_LAWS = ("skew_symmetric", "proportional_tilt")
GOAL = np.array([0.5, 0.0, 1.5])
"""Where the `yaw_takeoff` mission flies to."""


class Cycle(NamedTuple):
    """The true state in one control cycle, and what the position loop asked for."""

    time: float
    truth: State
    reference: Reference
    acceleration: Vec3


class Flown(NamedTuple):
    """`cycles` run from the start of the motors to the start of the landing."""

    outcome: str
    reason: str
    cycles: list[Cycle]


class Recovery(NamedTuple):
    """Errors from the desired attitude in rad, and the body rate in rad/s, against time."""

    time: NDArray[np.float64]
    tilt: NDArray[np.float64]
    error: NDArray[np.float64]
    rate: NDArray[np.float64]


def fly(config: Config, mission_name: str, law: str, run: int) -> Flown:
    """One vehicle from the origin. Each `run` has its own noise."""
    mission = load_mission(mission_name)
    stage = {"sim.start_position": (0.0, 0.0, 0.0), "sim.seed": (config.sim.seed + run) % 2**32}
    alone = {"vehicles": [config.name], "sim.enabled": True, "controller": law}
    latest: dict[str, Any] = {}
    cycles = []

    def listen(_: str, now: float, kind: str, value: Any) -> None:
        latest[kind] = value
        if kind == "acceleration" and latest.get("mode") in modes.CASCADE - {modes.LANDING}:
            cycles.append(Cycle(now, flight.stacks[0].vehicle.state, latest["reference"], value[1]))

    flight = OfflineFlight(
        [changed(config, mission.scene | stage | alone)], [mission], None, listen
    )
    flight.run()
    pilot = flight.stacks[0].pilot
    assert pilot is not None
    return Flown(pilot.outcome, pilot.reason, cycles)


def path_of(flown: Flown) -> NDArray[np.float64]:
    return np.array([cycle.truth.position for cycle in flown.cycles])


def takeoff_summary(flown: Flown) -> dict[str, Any]:
    """`stray` is the largest horizontal distance from the straight ground track, in m."""
    path = path_of(flown)
    beyond_ends = path[:, 0] - np.clip(path[:, 0], 0.0, GOAL[0])
    return {
        "outcome": flown.outcome,
        "stray": float(np.hypot(beyond_ends, path[:, 1]).max()),
        "peak_tilt_deg": float(np.degrees(max(tilt_of(c.truth.attitude) for c in flown.cycles))),
        "final_distance": float(np.linalg.norm(path[-1] - GOAL)),
    }


def recovery(config: Config, cycles: Sequence[Cycle]) -> Recovery:
    cascade, rows = cascade_of(config), []
    for time, truth, reference, acceleration in cycles:
        error = cascade.attitude_error(truth, reference, acceleration)
        rows.append(
            (time - cycles[0].time, tilt_of(error), angle_of(error), truth.rate_body.norm())
        )
    return Recovery(*np.array(rows).T)


def with_heading_held(config: Config, thrown: Sequence[Flown]) -> list[Recovery]:
    """The same throws from the start of the motors, towards a fixed point and heading.

    That is what the paper flew. Throw mode asks for neither until the vehicle has recovered.
    """
    starts = [flown.cycles[0].truth for flown in thrown]
    rows = np.array([releases.row_of(start) for start in starts])
    cascade, goal = cascade_of(config), Reference(position=releases.state_of(rows).position)
    history = []
    for time, truth in batch.states(batch.Batch(config, rows)):
        error = cascade.attitude_error(truth, goal, cascade.acceleration(truth, goal))
        history.append(stack((time, tilt_of(error), angle_of(error), truth.rate_body.norm())))
    return [Recovery(*series) for series in np.transpose(history, (1, 2, 0))]


def recovery_summary(series: Recovery) -> dict[str, float]:
    """Both errors are held to the same 10 degrees, so that their times compare."""
    bound = paper_cases.ERROR_SETTLED
    return {
        "start_tilt_deg": float(np.degrees(series.tilt[0])),
        "peak_rate": float(series.rate.max()),
        "tilt_settle_s": paper_cases.settling_time(series.time, series.tilt, bound),
        "error_settle_s": paper_cases.settling_time(series.time, series.error, bound),
    }
