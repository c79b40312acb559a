<?xml version="1.0"?>
<package format="3">
  <name>multicopter_attitude</name>
  <version>0.2.0</version>
  <description>Attitude control for Crazyflies in a motion-capture lab, after Mueller's "Multicopter attitude control for recovery from large disturbances".</description>
  <maintainer email="maintainers@example.org">The multicopter_attitude developers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>rclpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>

  <!-- For real flight: Crazyswarm2 and the VRPN client. The names of its servers' packages
       depend on its release, so docs/first-flight.md installs those. -->
  <exec_depend>crazyflie</exec_depend>
  <exec_depend>crazyflie_interfaces</exec_depend>
  <exec_depend>vrpn_mocap</exec_depend>

  <!-- mcap, plotly and rosbags come from pip, as the README says. They bring lz4 and zstandard. -->
  <exec_depend>python3-bs4</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>launch_testing</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
