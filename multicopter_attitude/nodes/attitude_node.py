"""The attitude node: state and acceleration in, wrench out."""

import sys
from collections.abc import Sequence

from multicopter_attitude.config import Config
from multicopter_attitude.flight.attitude import AttitudeLoop
from multicopter_attitude.nodes.common.control import ControlNode
from multicopter_attitude.nodes.common.startup import run_node


class AttitudeNode(ControlNode):
    def __init__(self, config: Config, use_sim_time: bool = False) -> None:
        super().__init__("attitude", config, use_sim_time)
        self._loop = AttitudeLoop(config)
        self.attach(self._loop, outputs=("wrench", "memory", "controller", "diagnostic"))
        self.listen("state")
        self.listen("reference")
        self.listen("acceleration")
        self.listen("mode")

    def housekeeping(self) -> None:
        super().housekeeping()
        offered = self.publishers_on(self.topics["reference"].name) > 0
        if offered != self._loop.reference_offered:
            self.feed("reference_offered", offered)


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("attitude", lambda s: AttitudeNode(s.configs[0], s.use_sim_time), argv)


if __name__ == "__main__":
    sys.exit(main())
