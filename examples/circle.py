"""Flies circles from a hover, by streaming references. docs/own-node.md says how to run it."""

import math
from contextlib import suppress

import rclpy
from geometry_msgs.msg import Transform, Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

RADIUS, TURN = 0.5, 2 * math.pi / 5.0  # m and rad/s


class Circle(Node):
    def __init__(self) -> None:
        super().__init__("circle", namespace="cf1")
        self.start: Odometry | None = None
        self.output = self.create_publisher(MultiDOFJointTrajectory, "control/input/reference", 1)
        self.follow = self.create_client(Trigger, "control/follow")
        self.create_subscription(Odometry, "control/state", self.on_state, 1)

    def on_state(self, state: Odometry) -> None:
        if self.start is None and self.follow.service_is_ready():
            self.start, call = state, self.follow.call_async(Trigger.Request())
            call.add_done_callback(lambda _: self.on_answer(call.result()))
        if self.start:
            now, then, pose = state.header.stamp, self.start.header.stamp, self.start.pose.pose
            angle = TURN * (now.sec - then.sec + 1e-9 * (now.nanosec - then.nanosec))
            x, y, at = RADIUS * math.cos(angle), RADIUS * math.sin(angle), pose.position
            place = Vector3(x=at.x - RADIUS + x, y=at.y + y, z=at.z)
            point = MultiDOFJointTrajectoryPoint(
                transforms=[Transform(translation=place, rotation=pose.orientation)],
                velocities=[Twist(linear=Vector3(x=-TURN * y, y=TURN * x))],
                accelerations=[Twist(linear=Vector3(x=-(TURN**2) * x, y=-(TURN**2) * y))],
            )
            self.output.publish(MultiDOFJointTrajectory(points=[point]))

    def on_answer(self, answer: Trigger.Response) -> None:
        if not answer.success:
            raise SystemExit(f"Refused. {answer.message}")


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Circle())
