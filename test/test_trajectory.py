"""Paths, their derivatives, and the checks before a flight."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import UP, Vec3
from multicopter_attitude.control.trajectory import Setpoint, Trajectory, join, line, reference_at
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions.feasibility import check_mission
from multicopter_attitude.missions.files import Step

H = 1e-5
ORIGIN = Setpoint(Vec3(0.0, 0.0, 0.0))


def array(vector):
    return np.array(tuple(vector))


def wild_path(seed):
    random = np.random.default_rng(seed)
    return Trajectory([(duration, random.normal(size=(4, 8)) / 8) for duration in (0.9, 1.1)])


@pytest.mark.parametrize("time", [0.1, 0.8, 1.5])
def test_each_derivative_is_the_slope_of_the_one_before(time):
    before, now, after = (wild_path(0).at(time + step) for step in (-H, 0.0, H))
    for index in range(4):
        slope = (array(after[index]) - array(before[index])) / (2 * H)
        assert array(now[index + 1]) == pytest.approx(slope, abs=1e-6)
    assert now[6:] == pytest.approx((np.array(after[5:7]) - before[5:7]) / (2 * H), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("drag", [0.0, 0.42])
def test_reference_rates_are_the_slopes_of_its_attitude(seed, drag):
    path = wild_path(seed)
    before, now, after = (reference_at(0, path.at(0.7 + step), drag) for step in (-H, 0.0, H))
    first, middle, last = (
        Rotation.from_quat(np.roll(tuple(r.attitude), -1)) for r in (before, now, after)
    )
    rate = (last * first.inv()).as_rotvec() / (2 * H)
    change = (array(after.rate_world) - array(before.rate_world)) / (2 * H)
    thrust = array(now.acceleration) + drag * array(now.velocity) + [0, 0, 9.81]
    assert middle.apply([0, 0, 1]) == pytest.approx(thrust / np.linalg.norm(thrust), abs=1e-3)
    assert array(now.rate_world) == pytest.approx(rate, abs=1e-6)
    assert array(now.angular_acceleration_world) == pytest.approx(change, abs=1e-5)


def test_join_meets_both_ends_up_to_the_jerk():
    start, end = wild_path(1).at(0.3), wild_path(2).at(1.4)
    path = Trajectory([join(start, end, 2.5)])
    for wanted, got in ((start, path.within(0, 0.0)), (end, path.within(0, 2.5))):
        assert np.array([*map(tuple, got[:4])]) == pytest.approx(
            np.array([*map(tuple, wanted[:4])])
        )
        assert got[5:] == pytest.approx(wanted[5:])


def test_a_batch_is_its_points_and_the_end_is_at_rest():
    path = wild_path(3)
    times, batch = path.sample(0.07, 1000)
    assert batch.jerk.y[:-1] == pytest.approx([path.at(time).jerk.y for time in times[:-1]])
    last = path.within(1, 1.1)
    assert path.at(9.0) == Setpoint(last.position, yaw=last.yaw)


def move(x=0.0, y=0.0, z=0.0, yaw=0.0, seconds=3.0):
    return join(ORIGIN, Setpoint(Vec3(x, y, z), yaw=yaw), seconds)


def check(pieces, **values):
    steps = [Step("takeoff", Task("takeoff", position=UP))]
    steps.append(Step("trajectory", Task("trajectory", pieces=tuple(pieces))))
    return check_mission(steps, changed(Config(), values), ORIGIN)


@pytest.mark.parametrize(
    ("pieces", "reason"),
    [
        ([move(x=1), line(ORIGIN, 1)], r"at 3.00 s the position jumps by 1.00 m\."),
        ([move(yaw=1), line(ORIGIN, 1)], "at 3.00 s the yaw jumps by 1.00 rad"),
        ([line(ORIGIN._replace(velocity=UP), 1)], "at 0.00 s the velocity jumps .* at rest"),
        # The acceleration of a move peaks at 0.276 and 0.724 of its time, at 7.51 m / s^2.
        ([move(z=1, seconds=1)], r"at 0.2\d s it needs a thrust of 0.5\d N"),
        ([move(x=1, seconds=1)], r"at 0.2\d s it needs a tilt \(flight.max_tilt\) of 0.6\d"),
        ([move(x=0.03, seconds=0.22)], "a tilt rate"),
        ([move(yaw=3, seconds=1)], "at 0.50 s it needs a yaw rate of 6.56"),
        ([move(x=7, seconds=10)], r"at 5.0\d s, .* outside the geofence"),
        ([move(z=-1)], "above the floor"),
        # Far shorter than the samples of so long a path are apart.
        ([line(ORIGIN, 3000.06), move(x=0.015, seconds=0.03), line(ORIGIN, 4000)], "at 3000.0"),
    ],
)
def test_a_refusal_gives_step_time_and_cause(pieces, reason):
    with pytest.raises(InputError, match=rf"Step 2 \(trajectory\) .*{reason}"):
        check(pieces)


def test_the_limits_follow_the_parameters():
    track = check([move(x=1, seconds=1)], **{"flight.max_tilt": 0.8})
    assert (min(track), max(track)) == ([0.0, 0.0], [1.0, 0.0])


def test_a_whole_turn_of_yaw_between_pieces_is_no_jump():
    assert check([move(yaw=np.pi), line(ORIGIN._replace(yaw=-np.pi), 1)]) == ([0.0, 0.0],)
