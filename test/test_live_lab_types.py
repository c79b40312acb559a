"""Messages that have no wheel: the mocap's arrays, and TF. They run where those are built."""

import math
import os
import signal

import pytest
from executables import VEHICLE, command, together
from live import FLY, LiveFlight, PoseStamped
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from verbs import export, run

pytestmark = pytest.mark.live


def named_poses(header, bodies):
    from motion_capture_tracking_interfaces.msg import NamedPose, NamedPoseArray

    return NamedPoseArray(header=header, poses=[NamedPose(name=n, pose=p) for n, p in bodies])


def rigid_bodies(header, bodies):
    from mocap4r2_msgs.msg import RigidBodies, RigidBody

    parts = [RigidBody(rigid_body_name=name, pose=pose) for name, pose in bodies]
    return RigidBodies(header=header, rigidbodies=parts)


CRAZYSWARM2 = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, deadline=Duration(nanoseconds=10**7)
)


@pytest.mark.parametrize(
    ("package", "make", "qos", "name", "setting"),
    [
        ("motion_capture_tracking_interfaces", named_poses, CRAZYSWARM2, "cf1", ""),
        ("mocap4r2_msgs", rigid_bodies, 1000, "cf1.cf1", ""),
        ("mocap4r2_msgs", rigid_bodies, 1000, "7", "-p mocap.body:=7"),
    ],
)
def test_it_flies_its_own_body_of_an_array(tmp_path, package, make, qos, name, setting):
    pytest.importorskip(package, reason=f"{package} is not built")
    line = f"-p sim.enabled:=true -p bag:=bag -p mocap.topic:=/poses {setting}"
    nodes = [command(role, line) for role in (*VEHICLE, "recorder")]
    with LiveFlight(tmp_path, command=together(*nodes, command("sim"))) as flight:
        other, names = PoseStamped(), ["cf10"]
        other.pose.position.x = 1.0
        poses = flight.node.create_publisher(type(make(other.header, [])), "/poses", qos)

        def relay(pose):
            poses.publish(make(pose.header, zip(names, (other.pose, pose.pose), strict=False)))

        flight.node.create_subscription(PoseStamped, "/vrpn_mocap/cf1/pose", relay, 10)
        flight.until(lambda: "It has: cf10." in str(flight.status().get("refusals")))
        names.append(name)
        flight.until_ready()
        assert flight.trigger("takeoff").success
        flight.until_above(0.95)
        os.killpg(flight.process.pid, signal.SIGINT)
        assert flight.result()[1] == [0] * 6
    assert flight.modes()[-3:] == ["flying", "landing", "idle"]
    assert run("replay", flight.bag)[1]["max_difference"] == 0.0
    columns = export(tmp_path, flight.bag)
    assert columns["tracked"].mean() > 0.9 and abs(columns["x"]).max() < 0.3


def test_tf_has_the_vehicle_and_its_reference_under_names_of_our_own(tmp_path):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not built")
    words = "--ros-args -r __ns:=/lab -p sim.start_position:=[0.5,0,0] -p sim.start_yaw:=1"
    with LiveFlight(tmp_path, *words.split(), command=FLY, vehicles=["lab/cf1"]) as flight:
        buffer = tf2_ros.Buffer()
        tf2_ros.TransformListener(buffer, flight.node)
        flight.until_ready("lab/cf1")
        assert flight.trigger("takeoff", "lab/cf1").success
        flight.until_above(0.9, "lab/cf1")

        def at_the_vehicle(frame):
            seen = buffer.lookup_transform("world", frame, Time()).transform
            found = seen.translation.x, seen.translation.z, seen.rotation.z
            return found == pytest.approx((0.5, 1.0, math.sin(0.5)), abs=0.05)

        flight.until(lambda: all(map(at_the_vehicle, ["lab/cf1/estimate", "lab/cf1/reference"])))
        assert buffer.all_frames_as_string().count("exists with parent world") == 2
        flight.process.terminate()
        flight.result()
