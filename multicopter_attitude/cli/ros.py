"""What `--ros-args` mean to `fly`, `check` and `play`, which start many nodes."""

import argparse
import sys
from collections.abc import Iterator, Sequence

from multicopter_attitude.config import Config
from multicopter_attitude.config.files import read_entries
from multicopter_attitude.config.ros_arguments import Remap, RosArguments, our_sections
from multicopter_attitude.crazyflie.telemetry import LOG_TOPIC
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.topics import own_name, server_name, topics_of

_OURS = ("takeoff", "land", "throw", "stop", "reset", "follow")
_SERVERS = ("arm", "emergency", "notify_setpoints_stop", "status", LOG_TOPIC)


def take_ros_arguments(args: argparse.Namespace, ros: RosArguments) -> None:
    """Sets `args.namespace` and `args.ros`, and adds the parameters to `args.set`."""
    for remap in ros.remaps:
        if remap.node or remap.old.startswith("~") or remap.old in ("__node", "__name"):
            raise InputError(
                f"-r {remap}: this command starts several nodes, so a rule cannot be for one of "
                "them. Use nodes.launch.py for that."
            )
    args.ros, args.namespace = ros, ros.namespace_of("") or ""
    entries = our_sections(ros.entries)
    around = {(e.nodes, e.key): e for e in read_entries((), entries, args.namespace)}
    given = {(e.nodes, e.key): e.value for e in read_entries((), args.set)}
    for key, flag in (("mission", "mission"), ("mission", "trajectory"), ("bag", "out")):
        if value := getattr(args, flag, None):
            given["/**", key] = str(value)
    for place, entry in around.items():
        if entry.source == "-p" and given.get(place, entry.value) != entry.value:
            raise InputError(
                f"'{entry.key}' is set to {entry.value} as a ROS parameter, and to "
                f"{given[place]} by an argument. Leave one out."
            )
    args.set = [*entries, *args.set]


def node_arguments(args: argparse.Namespace, configs: Sequence[Config]) -> list[str]:
    """The ROS arguments for every node. Full names make a rule mean the same to all of them."""
    ros: RosArguments = getattr(args, "ros", RosArguments())
    ours, words = set(_names(configs)), list(ros.others)
    for remap in ros.remaps:
        if remap.old == "__ns":
            continue
        places = [*(own_name(config, "") for config in configs), f"{configs[0].namespace}/"]
        rules = {_in(place, remap.old): _in(place, remap.new) for place in places}
        if ours.isdisjoint(rules):
            print(f"warning: The remap {remap} matches none of our topics.", file=sys.stderr)
        words += [word for old, new in rules.items() for word in ("-r", str(Remap("", old, new)))]
    return words


def _in(place: str, name: str) -> str:
    return name if name.startswith("/") or "://" in name else place + name


def _names(configs: Sequence[Config]) -> Iterator[str]:
    yield from ("/tf", "/multicopter_attitude/markers")
    for config in configs:
        yield from (topic.name for topic in topics_of(config).values())
        yield from (own_name(config, f"control/{name}") for name in _OURS)
        yield from (server_name(config, name) for name in _SERVERS)
        for place in (config.namespace, ""):
            yield from (f"{place}/all/control/{name}" for name in ("stop", "land"))
