"""Runs one node from the flags of release 0.1.0. The executables take `--ros-args` instead."""

import argparse
import sys
from pathlib import Path

from multicopter_attitude.config.files import read_configs
from multicopter_attitude.nodes.common.base import BaseNode
from multicopter_attitude.nodes.common.startup import start_node


def make_node(args: argparse.Namespace) -> BaseNode:
    """Each node's module is imported only by its own process."""
    configs = read_configs(args.configs)
    own = next((config for config in configs if config.name == args.vehicle), configs[0])
    if args.node in ("position", "attitude"):
        from multicopter_attitude.nodes.attitude_node import AttitudeNode
        from multicopter_attitude.nodes.position_node import PositionNode

        return PositionNode(own) if args.node == "position" else AttitudeNode(own)
    if args.node == "bridge" and args.motors_off:
        from multicopter_attitude.nodes.bridge_node import MotorsOffBridgeNode

        return MotorsOffBridgeNode(own, recorded=False)
    if args.node == "bridge":
        from multicopter_attitude.nodes.bridge_node import BridgeNode

        return BridgeNode(own, recorded=args.bag is not None)
    if args.node == "guard":
        from multicopter_attitude.nodes.guard_node import GuardNode

        return GuardNode(own)
    if args.node == "sim":
        from multicopter_attitude.nodes.sim_node import SimNode

        return SimNode(configs, args.by_hand)
    # With vehicles on several computers, each computer has its own of the following.
    suffix = "" if len(configs) == len(own.vehicles) else f"_{own.name}"
    if args.run:
        from multicopter_attitude.nodes.program_node import ProgramNode

        return ProgramNode(f"{args.node}_keeper{suffix}", configs, args.run)
    if args.node == "recorder":
        from multicopter_attitude.nodes.recorder_node import RecorderNode

        return RecorderNode(configs, args.bag, f"recorder{suffix}")
    from multicopter_attitude.nodes.marker_node import MarkerNode

    return MarkerNode(configs, f"markers{suffix}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    nodes = ("bridge", "position", "attitude", "guard", "sim", "recorder", "markers")
    parser.add_argument("node", choices=(*nodes, "crazyswarm2", "vrpn"))
    parser.add_argument("--configs", type=Path, required=True)
    parser.add_argument("--vehicle")
    parser.add_argument("--bag", type=Path)
    parser.add_argument("--motors-off", action="store_true")
    parser.add_argument("--by-hand", action="store_true")
    parser.add_argument("--run", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    return start_node(args.node, lambda: make_node(args)).run()


if __name__ == "__main__":
    sys.exit(main())
