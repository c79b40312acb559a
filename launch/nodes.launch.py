"""One vehicle's nodes as plain Node actions, to include or to copy. It waits for `takeoff`.

Start the mocap driver and Crazyswarm2 in another launch. Ctrl-C would end them before the landing.
"""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from multicopter_attitude.launching.ros_launch import check_arguments

ARGUMENTS = {
    "vehicle": ("cf1", "Its name in Crazyswarm2, which becomes the nodes' namespace."),
    "params": ("", "A parameter file, over the defaults in config/."),
    "controller": ("", "The attitude law, over the parameter file."),
    "out": ("", "The bag's directory; by default a new one in flights/."),
    "sim": ("false", "Start the simulator too. Keep such a launch out of the lab's ROS domain."),
}


def stop_on_bad_input(event: Any, context: Any) -> None:
    """Any other end of a node is left to the failsafes, which need the rest to keep running."""
    if event.returncode == 2 and not context.is_shutdown:
        raise RuntimeError("A node has refused its parameters.")


def nodes(context: Any) -> list[Node]:
    check_arguments(context, list(ARGUMENTS))
    vehicle, params, controller, out, _ = (context.launch_configurations[n] for n in ARGUMENTS)
    simulated = evaluate_condition_expression(context, [LaunchConfiguration("sim")])
    given = {"bag": out, "controller": controller, "sim.enabled": simulated}
    parameters = [*filter(None, [params]), {key: value for key, value in given.items() if value}]
    return [
        Node(
            package="multicopter_attitude",
            executable=f"{role}_node",
            namespace=vehicle,
            parameters=parameters,
            arguments=["--recorded"] if role == "bridge" else [],
            output="screen",
            # Ctrl-C lands first, and launch would by default kill the nodes after 10 s.
            sigkill_timeout="120",
            on_exit=stop_on_bad_input,
        )
        for role in ("bridge", "position", "attitude", "guard", "recorder", *["sim"] * simulated)
    ]


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])
