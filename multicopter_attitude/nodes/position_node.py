"""The position node: state, goals and the user's inputs in; reference and acceleration out."""

import sys
from collections.abc import Sequence

from multicopter_attitude.config import Config
from multicopter_attitude.flight.position import PositionLoop
from multicopter_attitude.nodes.common import transforms
from multicopter_attitude.nodes.common.control import LATEST_CYCLES, ControlNode
from multicopter_attitude.nodes.common.startup import run_node

OUTPUTS = ("reference", "acceleration", "takeoff_refused", "following", "progress", "claim", "path")


class PositionNode(ControlNode):
    def __init__(self, config: Config, use_sim_time: bool = False) -> None:
        super().__init__("position", config, use_sim_time)
        loop = PositionLoop(config)
        self.attach(loop, OUTPUTS)
        self.listen("state", LATEST_CYCLES)
        self.listen("mode")
        self.listen("goal")
        self.listen("task")
        self.listen("claim")
        self.listen("input_reference", LATEST_CYCLES)
        self.listen("input_acceleration", LATEST_CYCLES)
        self.listen("input_rates", LATEST_CYCLES)
        self.serve("control/follow", "follow")
        if transforms.AVAILABLE:
            publisher = transforms.TransformPublisher(self, config)
            self.every(transforms.PERIOD, lambda: publisher.publish(loop.state, loop.reference))


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("position", lambda s: PositionNode(s.configs[0], s.use_sim_time), argv)


if __name__ == "__main__":
    sys.exit(main())
