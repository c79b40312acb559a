"""The recorder node: the vehicles' topics in, and a bag out."""

import math
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from multicopter_attitude.bag.writer import BagWriter, claim_path, new_bag_path
from multicopter_attitude.config import Config
from multicopter_attitude.config.node_parameters import as_flown
from multicopter_attitude.interfaces.topics import JOURNALED, Topic, topics_of
from multicopter_attitude.nodes.common.flight import FlightNode
from multicopter_attitude.nodes.common.liveness import Heartbeat
from multicopter_attitude.nodes.common.poses import PoseSubscription
from multicopter_attitude.nodes.common.startup import Startup, run_node
from multicopter_attitude.textfiles import user_path

FLUSH_PERIOD = 0.4
QUEUE_DEPTH = 500
LAST_PAGES = 2.0
PATIENCE = 5.0
"""Seconds to wait for the other nodes' parameters, once a bridge has told its own."""


class RecorderNode(FlightNode):
    def __init__(
        self, configs: Sequence[Config], path: Path, name: str, supervised: bool = True
    ) -> None:
        """Unless `supervised`, each node has parameters of its own, and the bag waits for them."""
        super().__init__(name, configs[0].namespace, configs)
        self._path = path
        self._bag: BagWriter | None = None
        self._heartbeat: Heartbeat | None = None
        self._poses: list[PoseSubscription] = []
        self._told: dict[str, dict[str, Any]] = {config.name: {} for config in configs}
        self._start_by, self._end_by = math.inf, LAST_PAGES
        if supervised:
            self._start(configs)
            return
        for config in configs:
            for role in JOURNALED:
                hear = partial(self._told[config.name].__setitem__, role)
                self.subscribe(topics_of(config)[f"{role}_parameters"], hear)

    def housekeeping(self) -> None:
        if self._heartbeat:
            self._heartbeat.beat()
        for poses in self._poses:
            poses.update()
        if not self._bag and any("bridge" in told for told in self._told.values()):
            self._start_by = min(self._start_by, self.now() + PATIENCE)
            complete = all(len(told) == len(JOURNALED) for told in self._told.values())
            if complete or self.now() > self._start_by:
                self._start([as_flown(config, self._told[config.name]) for config in self._configs])
                self.log("info", f"Recording to {self._path}.")

    def _still_needed(self, waited: float) -> bool:
        """The other nodes publish their last journal pages as they end, so this one goes last."""
        journals = (
            topics_of(c)[f"{role}_journal"].name for c in self._configs for role in JOURNALED
        )
        if super()._still_needed(waited):
            self._end_by = waited + LAST_PAGES
        elif not any(map(self.publishers_on, journals)):
            self._end_by = min(self._end_by, waited + 0.2)
        return waited < self._end_by

    def close(self) -> None:
        if self._bag:
            self._bag.close()
        else:
            self._path.rmdir()
        super().close()

    def _start(self, configs: Sequence[Config]) -> None:
        bag = self._bag = BagWriter(self._path, configs, self._time())
        for config in configs:
            self.sender(topics_of(config)["bag"])(str(self._path.resolve()))
        beats = [self.sender(topics_of(config)["recorder_heartbeat"]) for config in configs]
        heartbeat = self._heartbeat = Heartbeat(self.now, beats)

        def write(topic: str, data: bytes) -> None:
            bag.write(topic, self._time(), data)
            heartbeat.beat()  # On a busy computer, the timer waits behind all queued messages.

        topics: dict[str, Topic] = {}
        for config in configs:
            own = topics_of(config)
            pose, converted = own.pop("pose"), own.pop("converted_pose")
            convert = partial(lambda t, pose: write(t.name, t.codec.encode(pose)), converted)
            self._poses.append(
                PoseSubscription(self, config, convert, partial(write, pose.name), QUEUE_DEPTH)
            )
            if not config.sim.enabled:
                del own["truth"]
            topics |= {topic.name: topic for topic in own.values() if topic.recorded}
        for topic in topics.values():
            self.subscribe_raw(topic._replace(depth=QUEUE_DEPTH), partial(write, topic.name))
        self.every(FLUSH_PERIOD, bag.flush)

    def _time(self) -> int:
        """On the monotonic clock, like the bridge's stamps, so that a clock step tears no hole."""
        return self.epoch + round(1e9 * self.now())


def _make(startup: Startup) -> RecorderNode:
    configs, supervised = startup.configs, startup.flags.supervised
    path = user_path(configs[0].bag) if configs[0].bag else new_bag_path("flight")
    if not supervised:
        claim_path(path)
    return RecorderNode(configs, path, startup.name, supervised)


def main(argv: Sequence[str] | None = None) -> int:
    return run_node("recorder", _make, argv)


if __name__ == "__main__":
    sys.exit(main())
