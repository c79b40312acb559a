"""`play`: a bag into live position and attitude nodes, to watch with ROS tools."""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.cli.common import (
    Result,
    add_config_arguments,
    given_entries,
    namespace_of,
)
from multicopter_attitude.cli.ros import node_arguments
from multicopter_attitude.config import changed
from multicopter_attitude.config.derived import check_laws
from multicopter_attitude.config.files import sets_for
from multicopter_attitude.config.following import held_gains
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.errors import InputError
from multicopter_attitude.launching.children import Child, end_all
from multicopter_attitude.launching.processes import node
from multicopter_attitude.launching.resources import require_ros, rviz_process
from multicopter_attitude.nodes.common.isolation import isolate

START_SECONDS = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG")
    add_config_arguments(parser)
    parser.add_argument("--speed", type=float, default=1.0, help="times real time, 0.01 to 4")
    parser.add_argument("--rviz", action="store_true", help="publish markers, and start RViz")
    parser.add_argument("--with-parent", action="store_true", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> Result:
    if not 0.01 <= args.speed <= 4.0:
        raise InputError(f"--speed must be between 0.01 and 4, not {args.speed:g}.")
    bag = open_bag(args.bag)
    if not bag.configs:
        raise InputError(f"{args.bag} is not one of our flights, so it has no journals to play.")
    entries = given_entries(args)
    given = {name: sets_for(entries, name) for name in bag.configs}
    configs = [
        changed(config, held_gains(config) | {"spare_controllers": ()} | given[name])
        for name, config in bag.configs.items()
    ]
    configs = [replace(c, namespace=namespace_of(args) or c.namespace) for c in configs]
    for config in configs:
        if config.controller not in BUILT_IN_LAWS and "controller" not in given[config.name]:
            raise InputError(
                f"The bag names the law '{config.controller}', and a bag alone never loads code. "
                "If you trust it, name it yourself with --set controller=..."
            )
        check_laws(config)
    require_ros(real_vehicle=False)
    from multicopter_attitude.nodes.common.base import start_ros, take_signals
    from multicopter_attitude.nodes.common.graph import first_obstacle
    from multicopter_attitude.nodes.player_node import PlayerNode

    print(f"To watch from another terminal: {isolate(os.environ)}", file=sys.stderr)
    signals: list[int] = []
    take_signals(lambda number, _: signals.append(number))
    parent = os.getppid()

    def cancelled() -> bool:
        return bool(signals) or (args.with_parent and os.getppid() != parent)

    ros = node_arguments(args, configs)
    start_ros(["--ros-args", *ros])
    player = PlayerNode(bag, configs, given)
    if problem := first_obstacle(player, configs):
        return Result({"played": False}, problem, ok=False)
    player.connect()
    with tempfile.TemporaryDirectory() as folder:
        # No bridge is started, so nothing here can make a command.
        roles = [(role, config.name) for config in configs for role in ("position", "attitude")]
        roles += [("markers", "")] * args.rviz
        processes = [node(role, configs, Path(folder), vehicle, (), ros) for role, vehicle in roles]
        processes += rviz_process(configs[0].mocap.frame) if args.rviz else []
        children = [
            Child(process, lambda line: print(line, file=sys.stderr)) for process in processes
        ]
        try:
            while not (player.connected() or cancelled() or player.now() > START_SECONDS):
                player.spin(0.1)
            if played := player.connected():
                player.play(args.speed, cancelled)
                player.spin(0.2)
        finally:
            end_all(children)
            player.close()
    return Result({"played": played}, "Played." if played else "The nodes did not start.", played)
