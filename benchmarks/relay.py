"""The baseline: plain rclpy nodes that pass a pose over our four hops, and compute nothing."""

import sys
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.qos import qos_profile_sensor_data

HOPS = {
    "bridge": ("/vrpn_mocap/cf1/pose", "/relay/state"),
    "position": ("/relay/state", "/relay/acceleration"),
    "attitude": ("/relay/acceleration", "/relay/wrench"),
}


def main(role: str) -> None:
    rclpy.init()
    node = rclpy.create_node(role)
    source, target = HOPS[role]
    onward = node.create_publisher(PoseStamped, target, qos_profile_sensor_data)

    def relay(message: Any) -> None:
        onward.publish(PoseStamped(header=message.header, pose=message.pose))

    node.create_subscription(PoseStamped, source, relay, qos_profile_sensor_data)
    if role == "bridge":
        # The stamped copy is what the measurement listens for, here as in our bridge.
        command = node.create_publisher(Twist, "/cf1/cmd_vel_legacy", 1)
        sent = node.create_publisher(TwistStamped, "/cf1/control/sent", 10)

        def finish(message: Any) -> None:
            command.publish(Twist())
            sent.publish(TwistStamped(header=message.header))

        node.create_subscription(PoseStamped, HOPS["attitude"][1], finish, qos_profile_sensor_data)
    rclpy.spin(node)


if __name__ == "__main__":
    main(sys.argv[1])
