"""Our message bytes against rclpy's own serialisation, in both directions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multicopter_attitude.control.algebra import ZERO, Quat, Vec3
from multicopter_attitude.control.cascade import Reference, State, Wrench
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.interfaces.messages import Acceleration, Diagnostic, Event, Pose

serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")

STAMP = 1_700_000_000_123_456_789
A, B, C, D, E = (Vec3(*(3.0 * k + np.array([0.1, 1.2, 2.3])).tolist()) for k in range(5))
TURN = Quat(0.1, 0.5, -0.5, 0.7)
# Every length modulo eight, as the padding depends on it.
frames = st.text("abc_", max_size=17)


def through_rclpy(codec, value):
    """The message that rclpy makes of our bytes, and the value that we make of rclpy's."""
    from multicopter_attitude.nodes.common.base import message_class

    message = serialization.deserialize_message(codec.encode(value), message_class(codec.type))
    if hasattr(message, "header"):
        assert (message.header.stamp.sec, message.header.stamp.nanosec) == divmod(STAMP, 10**9)
    return message, codec.decode(serialization.serialize_message(message))


def xyz(vector):
    return vector.x, vector.y, vector.z


def wxyz(quaternion):
    return quaternion.w, *xyz(quaternion)


@given(frames)
def test_stamped_messages(frame):
    message, back = through_rclpy(cdr.pose(frame), Pose(STAMP, A, TURN))
    assert message.header.frame_id == frame
    assert (xyz(message.pose.position), wxyz(message.pose.orientation)) == (A, TURN)
    assert back == (STAMP, A, TURN)

    message, back = through_rclpy(cdr.wrench(frame), Wrench(STAMP, 0.3, B))
    assert (xyz(message.wrench.force), xyz(message.wrench.torque)) == ((0, 0, 0.3), B)
    assert back == (STAMP, 0.3, B)

    message, back = through_rclpy(cdr.acceleration(frame), Acceleration(STAMP, C))
    assert (xyz(message.accel.linear), xyz(message.accel.angular), back) == (C, ZERO, (STAMP, C))

    message, back = through_rclpy(cdr.stamped_command(frame), Command(STAMP, 1.0, 2.0, 3.0, 4.0))
    assert (xyz(message.twist.linear), xyz(message.twist.angular)) == ((1, 2, 3), (0, 0, 4))
    assert back == (STAMP, 1, 2, 3, 4)


def test_the_command():
    message, back = through_rclpy(cdr.COMMAND, Command(0, 1.0, 2.0, 3.0, 4.0))
    assert (xyz(message.linear), xyz(message.angular), back) == (
        (1, 2, 3),
        (0, 0, 4),
        (0, 1, 2, 3, 4),
    )


@given(frames, frames)
def test_odometry_has_its_twist_in_the_body_frame(world, body):
    facing_y = Quat(0.5**0.5, 0.0, 0.0, 0.5**0.5)
    state = State(STAMP, A, facing_y, Vec3(0.0, 2.0, 0.0), B)
    message, back = through_rclpy(cdr.state(world, body), state)
    assert (message.header.frame_id, message.child_frame_id) == (world, body)
    assert xyz(message.twist.twist.linear) == pytest.approx((2, 0, 0))
    assert (xyz(message.pose.pose.position), xyz(message.twist.twist.angular)) == (A, B)
    assert np.concatenate(back[1:]) == pytest.approx(np.concatenate(state[1:]))


@given(frames, frames)
def test_the_reference(world, body):
    codec, reference = cdr.reference(world, body), Reference(STAMP, A, TURN, B, C, D, E)
    message, back = through_rclpy(codec, reference)
    (point,) = message.points
    assert (message.joint_names, back) == ([body], reference)
    assert (xyz(point.transforms[0].translation), wxyz(point.transforms[0].rotation)) == (A, TURN)
    twists = (*point.velocities, *point.accelerations)
    assert [xyz(part) for twist in twists for part in (twist.linear, twist.angular)] == [B, C, D, E]

    message.joint_names, point.velocities = [], []
    bare = codec.decode(serialization.serialize_message(message))
    assert bare == (STAMP, A, TURN, ZERO, ZERO, D, E)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12))
def test_text(text):
    message, back = through_rclpy(cdr.TEXT, text)
    assert message.data == back == text
    assert through_rclpy(cdr.record(Event), Event(1, "info", "a", text))[1] == (
        1,
        "info",
        "a",
        text,
    )

    message, _ = through_rclpy(cdr.DIAGNOSTIC, Diagnostic(STAMP, "cf1/x", "error", text, {text: 2}))
    (status,) = message.status
    assert (status.level, status.hardware_id, status.message) == (status.ERROR, "cf1", text)
    assert [(pair.key, pair.value) for pair in status.values] == [(text, "2")]


@pytest.mark.parametrize("on", [False, True])
def test_flags(on):
    message, back = through_rclpy(cdr.FLAG, on)
    assert message.data is back is on
