"""Takes the place of vrpn_mocap's client: its parameters, and its topic below its namespace."""

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data

from multicopter_attitude.nodes.common.transport import without_shared_memory

rclpy.init()
with without_shared_memory(rclpy.get_rmw_implementation_identifier()):  # As it is in a lab.
    node = rclpy.create_node("client")
defaults = {"server": "", "port": 0, "update_freq": 100.0, "refresh_freq": 1.0}
print("would poll", [node.declare_parameter(*item).value for item in defaults.items()], flush=True)
publisher = node.create_publisher(PoseStamped, "cf1/pose", qos_profile_sensor_data)
node.create_subscription(PoseStamped, "/cameras", publisher.publish, 10)
rclpy.spin(node)
