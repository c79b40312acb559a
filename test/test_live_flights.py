"""Whole flights on real rclpy nodes."""

import json
import subprocess

import numpy as np
import paper_statement as paper
import pytest
from live import COMMAND, ROOT, LiveFlight, MarkerArray, WrenchStamped
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from multicopter_attitude.control.laws import LAWS

pytestmark = pytest.mark.live


def read(bag, topic):
    """The messages by an independent reader, with their log times in seconds."""
    with AnyReader([bag]) as reader:
        wanted = [connection for connection in reader.connections if connection.topic == topic]
        assert wanted, topic
        return [
            (1e-9 * t, reader.deserialize(data, c.msgtype))
            for c, t, data in reader.messages(wanted)
        ]


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def rotation(quaternion):
    return Rotation.from_quat([*xyz(quaternion), quaternion.w])


def true_path(bag, vehicle="cf1"):
    return np.array([xyz(m.pose.pose.position) for _, m in read(bag, f"/{vehicle}/sim/truth")])


def verb(*arguments, folder=None):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments), "--json"], capture_output=True, text=True, cwd=folder
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


@pytest.mark.alone
def test_the_papers_take_off_keeps_its_track_and_has_no_finding(tmp_path):
    with LiveFlight(tmp_path, "--mission=yaw_takeoff") as flight:
        status, result = flight.result()
    path = true_path(flight.bag)
    assert (status, result["outcome"]) == (0, "landed")
    assert np.hypot(path[:, 0] - path[:, 0].clip(0, 0.5), path[:, 1]).max() < 0.1
    assert np.linalg.norm(path - [0.5, 0, 1.5], axis=1).min() < 0.05
    assert path[-1, 2] == 0
    assert verb("report", flight.bag, "--out", tmp_path / "page.html")["findings"] == []


@pytest.mark.alone
def test_each_law_hovers_and_gives_its_own_torque_at_90_degrees_of_yaw_error(tmp_path):
    # So weak a yaw gain keeps the error until it is raised. Humble's executor flies this one.
    k_tilt, k_yaw, k_rate = 180, 0.01, np.array([33, 33, 5.5])
    mission = tmp_path / "mission.yaml"
    mission.write_text("steps: [takeoff: {height: 0.6, yaw: 1.5708, smooth: false}, hold: 600]")
    options = (
        f"--mission={mission}",
        f"--set=gains.k_yaw={k_yaw}",
        "--set=flight.goal_tolerance=1",
    )
    executor = {"MULTICOPTER_ATTITUDE_EXECUTOR": "single_threaded"}
    with LiveFlight(tmp_path, *options, environment=executor) as flight:
        flight.until_above(0.58)
        statuses = flight.seen["/cf1/control/status"]

        def swap_through_all_laws():
            for law in LAWS:
                assert flight.set_parameter("/cf1/attitude", "controller", law).successful
                count = len(statuses)
                flight.until(lambda count=count: len(statuses) > count + 3)

        def distance():
            return np.linalg.norm(np.subtract(flight.status()["position"], [0, 0, 0.6]))

        swap_through_all_laws()
        assert flight.set_parameter("/cf1/attitude", "gains.k_yaw", 3).successful
        flight.until(lambda: abs(flight.status()["yaw"] - 1.5708) < 0.1 and distance() < 0.02)
        settled = len(statuses)
        swap_through_all_laws()
        hover = np.array([json.loads(message.data)["position"] for message in statuses[settled:]])
        assert np.linalg.norm(hover - [0, 0, 0.6], axis=1).max() < 0.05
        assert flight.trigger("land").success
        flight.result()

    def by_stamp(topic):
        messages = read(flight.bag, f"/cf1/control/{topic}")
        return {(m.header.stamp.sec, m.header.stamp.nanosec): (time, m) for time, m in messages}

    states, references, demands = map(by_stamp, ("state", "reference", "acceleration"))
    swaps = read(flight.bag, "/cf1/control/controller")[1:5]
    assert [message.data for _, message in swaps] == list(LAWS)
    inertia = np.array([16.57e-6, 16.66e-6, 29.26e-6])
    for start, law in swaps:
        checked = 0
        for stamp, (time, wrench) in by_stamp("wrench").items():
            known = stamp in states and stamp in references and stamp in demands
            if not (known and start + 0.2 < time < start + 0.6):
                continue
            state, thrust = (
                states[stamp][1],
                xyz(demands[stamp][1].accel.linear) + np.r_[0, 0, 9.81],
            )
            axis = np.cross([0, 0, 1], thrust)
            tilt = axis / np.linalg.norm(axis) * np.arctan2(np.linalg.norm(axis), thrust[2])
            heading = rotation(references[stamp][1].points[0].transforms[0].rotation)
            error = (Rotation.from_rotvec(tilt) * heading).inv() * rotation(
                state.pose.pose.orientation
            )
            rate, errors = np.array(xyz(state.twist.twist.angular)), Rotation.concatenate([error])
            terms = {name: paper.attitude_term(name, errors, k_tilt, k_yaw)[0] for name in LAWS}
            torque = np.array(xyz(wrench.wrench.torque))
            flown = -(torque - np.cross(rate, inertia * rate)) / inertia - k_rate * rate
            assert [name for name in LAWS if np.allclose(flown, terms[name], 0, 1e-6)] == [law.data]
            assert np.degrees(error.magnitude()) == pytest.approx(90, abs=10)
            checked += 1
        assert checked > 10


def test_a_flight_by_services_and_goals_replays_exactly(tmp_path):
    options = ("--set=flight.takeoff_height=0.5", "--fault=mocap_gap@2+0.1", "--rviz")
    own = "own_memory_laws:Witness"
    found = {"PYTHONPATH": str(ROOT / "test")}
    with LiveFlight(tmp_path, *options, f"--set=controller={own}", environment=found) as flight:
        assert not flight.trigger("land").success
        flight.until_ready()
        assert flight.trigger("takeoff").success
        flight.until_above(0.45)
        refusal = flight.trigger("takeoff")
        assert not refusal.success
        assert "flying" in refusal.message

        assert flight.set_parameter("/cf1/position", "gains.k_position", 5).successful
        weights = "controller_params.weights"
        assert flight.set_parameter("/cf1/attitude", weights, [1.0, 1.0, 0.9]).successful
        assert flight.set_parameter("/cf1/attitude", "controller", "quaternion_tilt").successful
        for name, value, why in [
            ("controller", "quaternion_tlit", "quaternion_tilt"),
            ("gains.k_tilt", 400.0, "above 9"),
            ("gains.k_tilt", float("nan"), "finite"),
            ("gains.k_rate", [20.0, 20.0, 2.0], "read-only"),
            (weights, [1, -1, 1], "does not turn back"),
            ("controller_params.wieghts", 1.0, "Did you mean 'weights'"),
        ]:
            result = flight.set_parameter("/cf1/attitude", name, value)
            assert not result.successful
            assert why in result.reason

        flight.send_goal((0.3, 0.0, 0.5))
        flight.send_goal((float("nan"), 0.0, 0.5))
        flight.send_goal((30.0, 0.0, 0.5))
        flight.until(lambda: flight.codes().count("goal_refused") == 2)
        flight.until(lambda: abs(flight.status()["position"][0] - 0.3) < 0.02)

        drawings = flight.watch(MarkerArray, "/multicopter_attitude/markers")
        parts = {f"cf1/{part}" for part in ("vehicle", "reference", "path", "trail", "fence")}
        flight.until(lambda: drawings and {m.ns for m in drawings[-1].markers} == parts)
        drawn = {marker.ns: marker.points for marker in drawings[-1].markers}
        assert len(drawn["cf1/fence"]) == 24
        assert xyz(drawn["cf1/path"][-1]) == pytest.approx([0.3, 0, 0.5])

        assert flight.trigger("land").success
        flight.until(lambda: flight.modes()[-1] == "idle")
        flight.process.terminate()
        assert flight.result()[0] == 0
    memories = [json.loads(m.data) for _, m in read(flight.bag, "/cf1/control/memory")]
    assert memories[-1]["values"]["cycles"] > 50
    replay = verb("replay", flight.bag, "--import-laws", folder=ROOT / "test")
    assert replay["commands"] > 500
    assert replay["max_difference"] <= 1e-9
    assert replay["holes"] == []


@pytest.mark.alone
def test_a_throw_and_then_a_flip_and_a_push(tmp_path):
    (tmp_path / "m.yaml").write_text("[throw, flip, push: [0, 1, 0]]")
    with LiveFlight(tmp_path, "--mission=m.yaml", "--set=flight.landing_speed=1") as flight:
        assert flight.result()[1]["outcome"] == "landed", flight.log
        assert flight.modes()[-8:] == [
            "waiting_for_throw",
            "recovering",
            "flying",
            "upsetting",
            "recovering",
            "flying",
            "landing",
            "idle",
        ]
    started = next(t for t, m in read(flight.bag, "/cf1/control/sent") if m.twist.linear.z > 0)
    truths = read(flight.bag, "/cf1/sim/truth")
    before = [m for time, m in truths if time <= started]
    assert before[-1].pose.pose.position.z > 2.15
    assert min(rotation(m.pose.pose.orientation).as_matrix()[2, 2] for m in before) < -0.5
    at = {json.loads(m.data)["code"]: t for t, m in read(flight.bag, "/cf1/control/events")}
    flipping = [m.pose.pose.orientation for time, m in truths if time > at["flip"]]
    assert min(rotation(attitude).as_matrix()[2, 2] for attitude in flipping) < -0.9
    pushed = [m.pose.pose.position.y for time, m in truths if time > at["push"]]
    assert 0.2 < max(pushed) - pushed[0] < 0.4


def test_playing_a_bag_makes_wrenches_but_no_command(tmp_path):
    mission = tmp_path / "mission.yaml"
    mission.write_text("steps: [takeoff: 0.3, set: {controller: rotation_vector}, hold: 0.3]")
    verb("simulate", "--mission", mission, "--out", tmp_path / "flown")
    with LiveFlight(tmp_path, command=[*COMMAND, "play", tmp_path / "flown", "--json"]) as flight:
        wrenches = flight.watch(WrenchStamped, "/cf1/control/wrench", 1000)
        flight.until(lambda: wrenches)
        assert flight.node.count_publishers("/cf1/cmd_vel_legacy") == 0
        assert flight.result() == (0, {"played": True})
    recorded = read(tmp_path / "flown", "/cf1/control/wrench")
    thrusts = {(m.header.stamp.sec, m.header.stamp.nanosec): m.wrench.force.z for _, m in recorded}
    played = [
        (thrusts[m.header.stamp.sec, m.header.stamp.nanosec], m.wrench.force.z) for m in wrenches
    ]
    # Fast DDS can take 3 s of this 6 s flight to connect two nodes, so count from the first wrench.
    first = wrenches[0].header.stamp
    due = sum(stamp >= (first.sec, first.nanosec) for stamp in thrusts)
    assert len(played) > 0.8 * due > 100
    assert np.corrcoef(np.transpose(played))[0, 1] > 0.9
