"""`console`: joins a running flight.

It exits with 1 if it found no flight, if a vehicle's latest flight had a failsafe or a stop, or if
its bridge fell silent. Only `fly` knows whether the mission succeeded. With `--ros-args -r
__ns:=/lab` it joins only the vehicles in that namespace.
"""

import argparse
from typing import TYPE_CHECKING, Any

from multicopter_attitude.cli.common import Result, namespace_of
from multicopter_attitude.config.ros_arguments import RosArguments
from multicopter_attitude.errors import InputError
from multicopter_attitude.launching.resources import require_ros

if TYPE_CHECKING:
    from multicopter_attitude.launching.joining import LastSeen

NO_FLIGHT = (
    "Found no flight. This terminal needs the flight's ROS_DOMAIN_ID: for a simulation, run the "
    "`export` line that it has printed."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--wait",
        type=float,
        default=15.0,
        metavar="SECONDS",
        help="how long to look for a flight; default: %(default)g",
    )
    parser.set_defaults(set=[])


def run(args: argparse.Namespace) -> Result:
    if not args.wait > 0.0:
        raise InputError(f"--wait must be above 0, not {args.wait:g}.")
    if args.set:
        raise InputError("`console` takes no parameters: it finds the vehicles by itself.")
    require_ros(real_vehicle=False)
    from multicopter_attitude.launching.joining import join

    ros: RosArguments = getattr(args, "ros", RosArguments())
    seen = join(namespace_of(args), ros.for_rclpy(), args.wait)
    vehicles = {name: _summary(last) for name, last in seen.items()}
    lines = [f"{name}: {v['mode']}. {v['reason']}".strip() for name, v in vehicles.items()]
    ok = bool(vehicles) and not any(vehicle["failsafe"] for vehicle in vehicles.values())
    return Result({"joined": bool(seen), "vehicles": vehicles}, "\n".join(lines) or NO_FLIGHT, ok)


def _summary(last: "LastSeen") -> dict[str, Any]:
    if last.lost or not last.status:
        return {"mode": "unknown", "failsafe": "bridge_lost", "reason": "Its bridge fell silent."}
    return {key: getattr(last.status, key) for key in ("mode", "failsafe", "reason")}
