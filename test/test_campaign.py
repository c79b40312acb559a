"""Throw campaigns: against the firmware's own code, against physics, and from the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from multicopter_attitude.cli import main
from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import GRAVITY
from multicopter_attitude.control.laws import LAWS
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.errors import InputError
from multicopter_attitude.studies import campaign, releases
from multicopter_attitude.studies.batch import Batch, fly, states
from multicopter_attitude.studies.recoveries import THROW_MODE, WHOLE_STACK, RecoveryMethod
from multicopter_attitude.studies.workers import Workers

UPRIGHT = "0,0,2,0,0,0,0,0,0,1,0,0,0"
PAPER = Path(__file__).parents[1] / "config" / "gains" / "paper.yaml"
ONE_LAW = "--set=controller=proportional_tilt"


def throws(capfd, *arguments):
    status = main(["throws", "--json", *map(str, arguments)])
    return status, json.loads(capfd.readouterr().out)


def test_each_law_fares_as_with_the_firmwares_own_code(data, capfd, tmp_path):
    source = data / "firmware/throws.csv"
    as_then = ["--params", PAPER, "--set=crazyswarm2.rate_loop=stock", "--set=sim.condition=ideal"]
    _, result = throws(capfd, "--from", source, *as_then, "--out", tmp_path)
    theirs, ours = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (source, tmp_path / "outcomes.csv")
    )
    for law in LAWS:
        expected, lost = theirs[f"lost_{law}"], ours[f"lost_{law}"]
        figures, both = result["controllers"][law], np.isfinite(expected + lost)
        assert figures["recovered"] == pytest.approx(np.isfinite(expected).mean(), abs=0.05)
        assert np.median(np.abs(lost[both] - expected[both])) < 0.01


def test_the_defaults_recover_even_with_slow_motors():
    usual, slow = (
        campaign.summary(fly(Batch(changed(Config(), values), releases.draw(1000, 7))))
        for values in (
            {"sim.condition": "random"},
            {"sim.condition": "random", "sim.motor_lag": 0.13},
        )
    )
    assert usual["recovered"] >= 0.99
    assert usual["height_lost_p95"] <= 1.05
    assert 0.92 <= slow["recovered"] < 0.99


def test_throws_are_drawn_as_documented():
    drawn = releases.draw(5000, 0)
    tilt_cosine = Rotation.from_quat(drawn[:, 6:10]).apply([0, 0, 1])[:, 2]
    spin = np.linalg.norm(drawn[:, 10:], axis=1)
    for share in (drawn[:, 5] / 2, spin / 10, (tilt_cosine + 1) / 2, (drawn[:, 10] / spin + 1) / 2):
        assert stats.kstest(share, "uniform").pvalue > 0.001


def test_detection_time_is_free_fall_and_the_floor_is_a_crash(capfd, tmp_path):
    source = tmp_path / "drops.csv"
    source.write_text(f"{UPRIGHT.replace(',2,', ',20,')}\n{UPRIGHT}\n")
    late = ["--detection=0.5", "--set=sim.condition=ideal"]
    _, result = throws(capfd, ONE_LAW, "--from", source, *late, "--out", tmp_path)
    figures = result["controllers"]["proportional_tilt"]
    assert (figures["recovered"], figures["height_lost_p95"]) == (0.5, None)
    # It falls until the first command arrives, and then cannot brake harder than its thrust and
    # the drag at its greatest speed allow.
    speed, drop = GRAVITY * 0.52, GRAVITY * 0.52**2 / 2
    braking = (4 * 0.12 + 1.25 * 0.0168 * speed) / 0.032 - GRAVITY
    assert drop + speed**2 / (2 * braking) < figures["height_lost_median"] < 5
    assert (releases.read(tmp_path / "outcomes.csv") == releases.read(source)).all()
    assert {path.name for path in tmp_path.glob("*.png")} == {"recovery.png", "failures.png"}


def test_each_throw_of_a_batch_may_have_its_own_lag_and_delay():
    quiet = {"sim.gyro_noise": 0, "sim.attitude_noise": 0, "sim.position_noise": 1e-9}
    config, twice = changed(Config(), quiet), np.repeat(releases.draw(1, 3), 2, axis=0)
    mixed = fly(Batch(config, twice, 0, 0, np.array([0.072, 0.09]), np.array([0, 0.03])))
    slow = fly(Batch(changed(config, {"sim.motor_lag": 0.09, "sim.delay": 0.05}), twice))
    assert mixed.height_lost[1] == pytest.approx(slow.height_lost[1], abs=1e-3)
    assert mixed.height_lost[0] < slow.height_lost[0] - 0.02


def test_results_do_not_depend_on_the_number_of_cores(monkeypatch):
    monkeypatch.setattr(campaign, "BATCH_SIZE", 3)
    config, results = changed(Config(), {"sim.mocap_rate": 50}), []
    for cores in (1, 2):
        with Workers(5, cores) as workers:
            results.append(campaign.fly_all(workers, [config], releases.draw(5, 0)))
    assert np.shape(results[0]) == (1, 4, 5)
    np.testing.assert_array_equal(*results)


def test_a_users_law_flies_beside_the_built_in_ones(capfd, monkeypatch):
    monkeypatch.setattr("multicopter_attitude.cli.throws.LAWS", ["rotation_vector"])
    _, result = throws(capfd, "--count=100", "--set=spare_controllers=own_throw_laws:Arccos")
    figures = result["controllers"]
    assert list(figures) == ["rotation_vector", "proportional_tilt", "own_throw_laws:Arccos"]
    assert figures["own_throw_laws:Arccos"] == pytest.approx(figures["rotation_vector"], abs=0.011)


def test_a_sweep_finds_the_limit(capfd, tmp_path):
    sweep = "--sweep=sim.packet_loss=0.2,1"
    _, result = throws(capfd, ONE_LAW, "--count=20", sweep, "--out", tmp_path)
    assert [s["recovered"] for s in result["sweep"]["controllers"]["proportional_tilt"]] == [1, 0]
    assert result["sweep"]["limits"] == {"proportional_tilt": 0.2}
    assert campaign.last_tolerated([0.9, 1.0, 0.95, 0.94, 1.0]) == 2


def test_a_header_may_reorder_the_columns(tmp_path):
    source = tmp_path / "throws.csv"
    source.write_text(
        "note;X [m];y;z;vx;vy;vz;qw;qx;qy;qz;wx;wy;wz\nlevel;0;0;2;0;0;0;1,0;0;0;0;0;0;0\n"
    )
    assert releases.read(source).tolist() == [[float(cell) for cell in UPRIGHT.split(",")]]


@pytest.mark.parametrize(
    ("row", "option", "message"),
    [
        ("0,0,2,0,0,0,0,0,0,0,0,0,0", "", "line 2: qx, qy, qz, qw are not a unit"),
        ("0,0,2,0,0,0,0,0,0,1,360,0,0", "", "line 2: wx, wy, wz must be in rad/s"),
        ("0,0,0,0,0,0,0,0,0,1,0,0,0", "", "line 2: z must be above"),
        ("0,0,2", "", "line 2: it has 3 columns"),
        (UPRIGHT, "--detection=80", "between 0 and 1 s"),
        (UPRIGHT, "--sweep=sim.dealy=0,0.1", "Did you mean 'sim.delay'"),
        (UPRIGHT, "--sweep=gains.k_tilt=100,900", "above 9 is refused"),
        (UPRIGHT, "--vehicle=cf2", "no vehicle is called 'cf2'"),
        (UPRIGHT, "--out=outcomes.csv", "It is a file"),
        (UPRIGHT, "--out=.", "would write over"),
        ("0,0,2,0,0,0,0,0,0,1,9,0,0", "--set=controller=own_throw_laws:Dizzy", "not finite"),
    ],
)
def test_bad_input_is_named(capfd, tmp_path, monkeypatch, row, option, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "outcomes.csv").write_text(f"{UPRIGHT}\n{row}\n")
    status, result = throws(capfd, "--from=outcomes.csv", *option.split())
    assert status == 2
    assert message in result["error"]


def test_a_header_that_says_otherwise_is_followed_or_refused(tmp_path):
    def read(header):
        (tmp_path / "own.csv").write_text(f"{header}\n0,0,2,0,0,1,1,0,0,0,3,0,0\n")
        return releases.read(tmp_path / "own.csv")

    level = [[0, 0, 2, 0, 0, 1, 0, 0, 0, 1, 3, 0, 0]]
    assert read("# x,y,z,vx,vy,vz,qw,qx,qy,qz,wx,wy,wz").tolist() == level  # NumPy's savetxt.
    for quaternion in ("q_w,q_x,q_y,q_z", "q0,q1,q2,q3"):
        with pytest.raises(InputError, match="qx, qy, qz, qw"):
            read(f"x,y,z,vx,vy,vz,{quaternion},wx,wy,wz")
    with pytest.raises(InputError, match="rad/s"):
        read("x,y,z,vx,vy,vz,qx,qy,qz,qw,wx [deg/s],wy [deg/s],wz [deg/s]")


ROOM = ("--set=geofence.min=[-1.5,-1.5,0]", "--set=geofence.max=[1.5,1.5,2.5]")


def test_throw_mode_holds_where_it_stops_and_the_papers_experiment_flies_back():
    aside = np.array([[0, 0, 2.5, 1.5, 0, 0, 0, 0, 0.6, 0.8, 0, 0, 0]], dtype=float)
    back, held = (
        list(states(Batch(Config(), aside, 0.08, throw_mode=mode)))[-1][1] for mode in (False, True)
    )
    assert np.hstack(back.position) == pytest.approx([0, 0, 2.5], abs=0.03)
    assert yaw_of(back.attitude)[0] == pytest.approx(0, abs=0.05)
    assert held.position.x[0] > 0.4 and held.position.z[0] < 2.4
    assert yaw_of(held.attitude)[0] > 0.8


def test_a_batch_in_throw_mode_agrees_with_the_whole_stack():
    config = changed(Config(), {"controller": "predictive_tilt"})
    detection = 0.07  # The stack's detector takes 66 or 76 ms for these throws.
    drawn = RecoveryMethod(THROW_MODE).draw(config, 4)
    (batch,), (whole,) = (
        RecoveryMethod(kind, detection).fly([config], drawn) for kind in (THROW_MODE, WHOLE_STACK)
    )
    assert batch.height_lost.max() > 0.5
    assert batch.height_lost == pytest.approx(whole.height_lost, abs=0.1)
    assert batch.sideways == pytest.approx(whole.sideways, abs=0.15)


def test_a_wall_and_the_ceiling_are_failures_only_in_a_room(capfd, tmp_path):
    source = tmp_path / "throws.csv"
    rows = ("0,0,2,0,0,0", "1.4,0,2,2,0,0", "0,0,2,0,0,4")
    source.write_text("".join(f"{row},0,0,0,1,0,0,0\n" for row in rows))
    shares = []
    for room in ((), ROOM):
        result = throws(capfd, ONE_LAW, "--from", source, *room, "--out", tmp_path / "out")[1]
        shares.append(result["controllers"]["proportional_tilt"]["recovered"])
    assert shares == pytest.approx([1, 1 / 3])
    table = np.genfromtxt(tmp_path / "out/outcomes.csv", delimiter=",", names=True)
    sideways = table["sideways_proportional_tilt"]
    assert result["controllers"]["proportional_tilt"]["sideways_p95"] == pytest.approx(sideways[1])
    # It cannot brake from 2 m/s harder than its greatest tilt and some drag allow.
    assert sideways[0] < 0.2 < 2**2 / (2 * (GRAVITY * np.tan(0.6) + 1)) < sideways[1] < 1.5


def test_in_a_room_throw_mode_starts_only_by_its_rule():
    config = changed(Config(), {"throw.start": "rising"})
    slow, low, good = (
        [0, 0, z, 0, 0, up, 0, 0, 0, 1, 0, 0, 0] for z, up in ((2, 1), (0.7, 3), (1.4, 3))
    )
    flown = fly(Batch(config, np.array([slow, low, good], float), 0.08, throw_mode=True, room=True))
    assert np.isfinite(flown.height_lost).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--recovery=whole_stack", "--detection=0.1"), "detects each throw itself"),
        (("--set=geofence.max=[2,2,1.9]",), "outside the room"),
        (("--set=geofence.max=[2,2,2.3]", "--recovery=throw_mode"), "rising"),
    ],
)
def test_a_campaign_that_cannot_be_flown_is_refused(capfd, words, message):
    status, result = throws(capfd, *words)
    assert status == 2 and message in result["error"]
