"""Makes the launch files' descriptions.

Each starts one of our commands, which starts the nodes. Launch would pass a Ctrl-C to all its
processes at once and kill them soon after; a landing needs them to end in order.
"""

import difflib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

LANDING_SECONDS = 120
"""How long launch waits before it kills us."""


class Argument(NamedTuple):
    """`option` is the command's flag. Words in the value, if `many`, each repeat it."""

    name: str
    option: str
    description: str
    default: str = ""
    many: bool = False

    def words(self, value: str) -> list[str]:
        if self.default in ("true", "false"):
            if value.lower() not in ("true", "false"):
                raise ValueError(f"{self.name} must be true or false, not '{value}'.")
            return [self.option] if value.lower() == "true" else []
        values = value.split() if self.many else [value] if value else []
        return [f"{self.option}{item}" for item in values]


PARAMETERS = (
    Argument("params", "--params=", "A parameter file, over the defaults in config/."),
    Argument("controller", "--set=controller=", "The attitude law, over the parameter files."),
    Argument("set", "--set=", "KEY=VALUE settings, with spaces between them.", many=True),
)
RVIZ = Argument("rviz", "--rviz", "Publish markers, and start RViz.", "false")
FLIGHT = (
    Argument("mission", "--mission=", "A mission file or a built-in."),
    Argument("trajectory", "--trajectory=", "A trajectory file, in place of a mission."),
    *PARAMETERS,
    Argument("out", "--out=", "The bag's directory; by default a new one in flights/."),
    RVIZ,
)


def describe(command: Sequence[Any], arguments: Sequence[Argument]) -> LaunchDescription:
    """Runs `multicopter-attitude COMMAND` with the options that the launch arguments stand for."""

    def start(context: Any) -> list[Node]:
        check_arguments(context, [argument.name for argument in arguments])
        values = context.launch_configurations
        options = [word for argument in arguments for word in argument.words(values[argument.name])]
        program = ["-m", "multicopter_attitude"]
        return [
            # As a Node, it is given the namespace, remaps and parameters that are set around it.
            Node(
                executable=sys.executable,
                arguments=[*program, *map(str, command), *options, "--with-parent"],
                exec_name=str(command[0]),
                output="screen",
                # SIGTERM only repeats the request to land, in case the SIGINT did not reach us.
                sigterm_timeout="2",
                sigkill_timeout=str(LANDING_SECONDS),
                on_exit=_pass_on_failure,
            )
        ]

    declarations = [
        DeclareLaunchArgument(a.name, default_value=a.default, description=a.description)
        for a in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def check_arguments(context: Any, names: list[str]) -> None:
    """Launch itself ignores an unknown argument, and would fly with the default."""
    file = Path(context.get_locals_as_dict().get("current_launch_file_path", "")).name
    # A file that includes ours has arguments of its own, so only a very near miss counts there.
    included = not any(Path(word).name == file for word in sys.argv)
    known, cutoff = ([*names, *(f"{name}s" for name in names)], 0.9) if included else (names, 0.6)
    for given in (word.partition(":=")[0] for word in context.argv if ":=" in word):
        if given not in known and (near := difflib.get_close_matches(given, names, 1, cutoff)):
            raise ValueError(f"Unknown launch argument '{given}'. Did you mean '{near[0]}'?")


def _pass_on_failure(event: Any, context: Any) -> None:
    """An exception is the only way to make `ros2 launch` itself exit with an error."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"multicopter-attitude ended with status {event.returncode}.")
