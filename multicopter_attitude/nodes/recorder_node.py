"""The recorder node."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from multicopter_attitude.bag.writer import BagWriter
from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.nodes.common.base import BaseNode

FLUSH_PERIOD = 0.4
QUEUE_DEPTH = 500


class RecorderNode(BaseNode):
    def __init__(self, configs: Sequence[Config], path: Path, name: str) -> None:
        super().__init__(name)
        self.needed_by = self.watched = [topics_of(config)["mode"] for config in configs]
        self._bag = BagWriter(path, configs, self.epoch)
        topics = {
            topic.name: topic
            for config in configs
            for kind, topic in topics_of(config).items()
            if topic.recorded and (kind != "truth" or config.sim.enabled)
        }
        for topic in topics.values():
            self.subscribe_raw(topic._replace(depth=QUEUE_DEPTH), partial(self._write, topic.name))
        self.node.create_timer(FLUSH_PERIOD, self._bag.flush)

    def _write(self, topic: str, data: bytes) -> None:
        # On the monotonic clock, like the bridge's stamps, so that a clock step tears no hole.
        self._bag.write(topic, self.epoch + round(1e9 * self.now()), data)

    def close(self) -> None:
        self._bag.close()
        super().close()
