"""`export` against motion that is known, and against a real gyro."""

import itertools

import numpy as np
import pytest
from flights import Flown, fly
from foreign_bags import NAMED, POSE, RIGID, SPIN, START, TOPIC, circle, write
from scipy.spatial.transform import Rotation
from verbs import export, refusal, run, stacked

from multicopter_attitude.analysis.export import load
from multicopter_attitude.errors import InputError


def assert_circle(columns, speed_error=0.03):
    late = columns["t"] > 1.0
    t = columns["t"][late]
    velocity = np.column_stack([-np.sin(t), np.cos(t), 0.0 * t])
    assert np.abs(stacked(columns, "vx vy vz")[late] - velocity).max() < speed_error
    return late


@pytest.mark.parametrize(
    ("form", "kind", "topic"),
    [
        ("mcap", POSE, TOPIC),
        ("ros1", POSE, TOPIC),
        ("sqlite3", NAMED, "/poses"),
        ("ros1", "geometry_msgs/msg/TransformStamped", "/vicon/cf7/cf7"),
        ("mcap", "tf2_msgs/msg/TFMessage", "/tf"),
        ("sqlite3", "nav_msgs/msg/Odometry", "/cf7/odom"),
        ("mcap", RIGID, "/rigid_bodies"),
        ("mcap", "geometry_msgs/msg/Pose", "/cf7/pose"),
    ],
)
def test_each_kind_of_pose_gives_world_velocity_and_body_rate(tmp_path, form, kind, topic):
    rows = circle(2.0)
    columns = export(tmp_path, write(tmp_path / "a.bag", rows, form, kind, topic), "--body", "cf7")
    assert ",".join(list(columns)[:14]) == "t,x,y,z,vx,vy,vz,qx,qy,qz,qw,wx,wy,wz"
    assert stacked(columns, "t x y z qx qy qz qw") == pytest.approx(rows, abs=1e-8)
    late = assert_circle(columns)
    assert np.abs(stacked(columns, "wx wy wz")[late] - SPIN).max() < 1e-3


@pytest.mark.parametrize("stamp", [lambda i: 0, lambda i: START - 48 * 86400 * 10**9 + i * 10**7])
def test_bursts_with_stamps_that_are_zero_or_days_off(tmp_path, stamp):
    rows = circle()
    rows[:, 0] = np.ceil(rows[:, 0] / 0.02 - 1e-6) * 0.02 + 1e-7 * np.arange(len(rows))
    assert_circle(export(tmp_path, write(tmp_path / "a", rows, stamp=stamp)), 0.1)


@pytest.mark.parametrize("kind", [NAMED, "geometry_msgs/msg/PointStamped"])
def test_positions_without_attitude_leave_its_cells_empty(tmp_path, kind):
    rows = circle(2.0)
    rows[:, 4:] = rows[50, 1:4] = np.nan
    columns = export(tmp_path, write(tmp_path / "a", rows, kind=kind))
    assert_circle(columns)
    assert np.isnan(stacked(columns, "qx qy qz qw wx wy wz")).all()


def test_bad_poses_are_bridged_and_marked_and_no_row_depends_on_later_ones(tmp_path):
    rows = circle(4.0)
    rows[150, 1:], rows[200, 1:], rows[250, 4:] = (
        np.nan,
        0.0,
        rows[250, [5, 4, 7, 6]] * [1, -1, 1, -1],
    )
    whole = export(tmp_path, write(tmp_path / "whole", rows))
    assert np.flatnonzero(whole["tracked"] == 0).tolist() == [150, 200, 250]
    assert np.abs(stacked(whole, "x y z qx qy qz qw") - circle(4.0)[:, 1:]).max() < 1e-3
    part = export(tmp_path, write(tmp_path / "part", rows[:251]))
    assert all((part[name] == whole[name][:251]).all() for name in whole)


def test_another_labs_axes_and_units_can_be_set(tmp_path):
    rows = circle(2.0)
    rows[:, 1:4] = 1000.0 * rows[:, [1, 3, 2]] * [1, 1, -1]
    bag = write(tmp_path / "a", rows)
    assert_circle(export(tmp_path, bag, "--set", "mocap.up_axis=y", "--set", "mocap.scale=0.001"))
    assert "would change nothing" in refusal("export", bag, "--set", "gains.k_yaw=1")


def test_our_flight_exports_what_was_flown(tmp_path):
    flown = fly(
        "yaw_takeoff", {"mocap.up_axis": "y", "flight.learn_thrust": False}, bag=tmp_path / "a"
    )
    columns, states = export(tmp_path, tmp_path / "a"), flown.values("state")
    for names, values in [
        ("x y z", [state.position for state in states]),
        ("vx vy vz", [state.velocity_world for state in states]),
        ("qw qx qy qz", [state.attitude for state in states]),
        ("wx wy wz", [state.rate_body for state in states]),
        ("ref_x ref_y ref_z", [reference.position for reference in flown.values("reference")]),
        ("ref_vx ref_vy ref_vz", [reference.velocity for reference in flown.values("reference")]),
        ("ax_des ay_des az_des", [demand.world for demand in flown.values("acceleration")]),
        ("thrust torque_x torque_y torque_z", [(w[1], *w[2]) for w in flown.values("wrench")]),
    ]:
        assert np.abs(stacked(columns, names) - values).max() < 1e-8
    flying = columns["mode"] == "flying"
    assert columns["sent_thrust"][flying] == pytest.approx(columns["thrust"][flying])
    assert np.abs(columns["z"] - columns["true_z"]).max() < 0.02
    assert np.nanmax(np.abs(columns["yaw_error"])) == pytest.approx(3.09, abs=0.03)
    assert (columns["t"][0], columns["tracked"].min()) == (0.0, 1.0)


def test_load_gives_the_steps_the_reference_velocity_and_the_desired_attitude(tmp_path):
    mission = tmp_path / "m.yaml"
    mission.write_text("[takeoff: 0.5, go_to: {position: [0.5, 0, 0.5], yaw: 1}, hold: 1]")
    fly(str(mission), bag=tmp_path / "a")
    columns, written = load(str(tmp_path / "a")), export(tmp_path, tmp_path / "a")
    assert list(columns) == list(written)
    for name, values in written.items():
        same = list(values) if values.dtype.kind == "U" else pytest.approx(values, 1e-6, 1e-6, True)
        assert list(columns[name]) == same
    steps = [step for step, _ in itertools.groupby(columns["step"])]
    assert [step for step in steps if step] == ["1 takeoff", "2 go_to", "3 hold", "4 land"]
    assert np.ptp(columns["t"][columns["step"] == "3 hold"]) == pytest.approx(1.0, abs=0.06)
    rows = columns["step"] == "2 go_to"
    slope = np.gradient(columns["ref_x"][rows], columns["t"][rows])
    assert slope.max() > 0.2 and np.abs(slope - columns["ref_vx"][rows]).max() < 0.01
    desired = Rotation.from_quat(stacked(columns, "qx_des qy_des qz_des qw_des")[rows])
    lift = stacked(columns, "ax_des ay_des az_des")[rows] + [0.0, 0.0, 9.81]
    along = lift / np.linalg.norm(lift, axis=1, keepdims=True)
    assert np.abs(desired.apply([0.0, 0.0, 1.0]) - along).max() < 1e-4
    assert desired.as_euler("ZYX")[-1, 0] == pytest.approx(1.0, abs=0.01)
    assert np.isnan(columns["qw_des"][columns["mode"] == "idle"]).all()

    run("replay", tmp_path / "a", "--from", columns["t"][rows][50], "--out", tmp_path / "b")
    again = [step for step, _ in itertools.groupby(load(tmp_path / "b")["step"]) if step]
    assert again == ["2 go_to", "3 hold", "4 land"]


def test_load_reads_another_labs_bag(tmp_path):
    rows = circle(2.0)
    rows[:, 1:4] = 1000.0 * rows[:, 1:4]
    bag = write(tmp_path / "a", rows)
    assert_circle(load(bag, "cf7", set={"mocap.scale": 0.001}))
    with pytest.raises(InputError, match="would change nothing"):
        load(bag, set={"gains.k_yaw": 1})


def test_text_from_a_bag_is_no_formula(tmp_path):
    flown = Flown(bag=tmp_path / "a")
    flown.stack.publish("controller", '=SUM(1,"2")\n')
    flown.wait(0.2)
    flown.finish()
    assert set(export(tmp_path, tmp_path / "a")["controller"]) == {'\'=SUM(1,"2")\n'}


def test_a_refusal_leaves_the_bag_and_an_older_file_alone(tmp_path):
    bag, out = write(tmp_path / "a", circle(1.0)), tmp_path / "old.csv"
    out.write_text("kept")
    assert "Did you mean 'cf7'?" in refusal("export", bag, "--body", "cf", "--out", out)
    assert "a bag's file" in refusal("export", bag, "--out", next(bag.glob("*.mcap")))
    assert "directory" in refusal("export", bag, "--out", bag)
    assert (out.read_text(), sorted(tmp_path.iterdir())) == ("kept", [bag, out])


def test_several_bodies_need_a_choice(tmp_path, data):
    bag = data / "bags/tiers/shortbag"
    assert "chair2, chair_final" in refusal("export", bag, "--out", tmp_path / "a.csv")
    assert len(export(tmp_path, bag, "--body", "chair2")["t"]) == 1031
    assert len(export(tmp_path, bag, "--body", "/cali/turtle03/odom")["t"]) == 340


def test_rates_from_real_poses_beat_plain_differences_against_the_gyro(tmp_path, data):
    table = np.genfromtxt(data / "nanobench/B3_figure8_fast_rep1.csv", delimiter=",", names=True)
    rows = stacked(table, "t px py pz qx qy qz qw")
    rows[:, 0] -= rows[0, 0]
    columns = export(tmp_path, write(tmp_path / "a", rows))
    turns = Rotation.from_quat(rows[:, 4:])
    plain = (turns[:-1].inv() * turns[1:]).as_rotvec() / np.diff(rows[:, :1], axis=0)
    gyro, aloft = stacked(table, "imu_gyro_x imu_gyro_y imu_gyro_z")[1:], table["pz"][1:] > 0.3
    ours = stacked(columns, "wx wy wz")[1:]
    assert np.linalg.norm((ours - gyro)[aloft]) < 0.88 * np.linalg.norm((plain - gyro)[aloft])
