"""The position node: state, goals and the user's inputs in; reference and acceleration out."""

import sys
from collections.abc import Sequence

from multicopter_attitude.config import Config
from multicopter_attitude.flight.position import PositionLoop
from multicopter_attitude.nodes.common import transforms
from multicopter_attitude.nodes.common.control import LATEST_CYCLES, ControlNode
from multicopter_attitude.nodes.common.startup import Startup, run_node

OUTPUTS = ("reference", "acceleration", "takeoff_refused", "following", "progress", "claim", "path")
UPSET_OUTPUTS = ("upset", "disturbance")
SCRIPT_OUTPUTS = ("grant", "abandoned")


class PositionNode(ControlNode):
    def __init__(self, config: Config, use_sim_time: bool = False, supervised: bool = True) -> None:
        """Unless `supervised`, it also keeps clear of vehicles that `vehicles` does not list."""
        super().__init__("position", config, use_sim_time)
        self._supervised = supervised
        self._loop = loop = PositionLoop(config)
        self.attach(loop, (*OUTPUTS, *UPSET_OUTPUTS, *SCRIPT_OUTPUTS))
        self.listen("state", LATEST_CYCLES)
        self.listen("mode")
        self.listen("goal")
        self.listen("task")
        self.listen("upset_refused")
        self.listen("claim")
        self.listen("lease")
        self.listen("input_reference", LATEST_CYCLES)
        self.listen("input_acceleration", LATEST_CYCLES)
        self.listen("input_rates", LATEST_CYCLES)
        self.serve("control/follow", "follow")
        if transforms.AVAILABLE:
            publisher = transforms.TransformPublisher(self, config)
            self.every(transforms.PERIOD, lambda: publisher.publish(loop.state, loop.reference))

    def housekeeping(self) -> None:
        super().housekeeping()
        alone = not (self._supervised or self._loop.ground.shared)
        if alone and self.publishers_on(self.topics["claim"].name) > 1:
            self.feed("other_vehicle")


def _make(startup: Startup) -> PositionNode:
    return PositionNode(startup.configs[0], startup.use_sim_time, startup.flags.supervised)


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("position", _make, argv)


if __name__ == "__main__":
    sys.exit(main())
