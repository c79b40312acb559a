"""Writes a flight as a rosbag2 directory with one MCAP file."""

import functools
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from multicopter_attitude import __version__
from multicopter_attitude.bag.mcap_output import McapOutput
from multicopter_attitude.bag.message_types import stored_types
from multicopter_attitude.bag.paths import claim_path as claim_path
from multicopter_attitude.bag.paths import new_bag_path as new_bag_path
from multicopter_attitude.code_hash import code_hash
from multicopter_attitude.config import Config, flatten
from multicopter_attitude.interfaces.journal_format import FORMAT_VERSION
from multicopter_attitude.interfaces.topics import INFO, Topic, topics_of

VERSION_KEY = "multicopter_attitude_format_version"
_ROSBAG2_VERSION = 8
"""The last whose QoS profiles are a string with numbered policies, which is all Humble reads."""
_NEVER = {"sec": 9223372036, "nsec": 854775807}


class BagWriter:
    """`path` must come from `claim_path`. What has been flushed survives a kill."""

    def __init__(self, path: Path, configs: Sequence[Config], now: int) -> None:
        self._path = path
        self._file_name = f"{path.resolve().name}_0.mcap"
        library = f"multicopter_attitude {__version__}"
        self._mcap = McapOutput(path / self._file_name, "ros2", library)
        self._mcap.add_metadata("multicopter_attitude", {VERSION_KEY: str(FORMAT_VERSION)})
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._topics: dict[int, dict[str, Any]] = {}
        self._first = self._last = now
        self._unused: dict[str, Topic] = {}
        self._add(INFO)
        for config in configs:
            for kind, topic in topics_of(config).items():
                if kind in ("pose", "converted_pose"):  # Only the type of the poses tells which.
                    self._unused[topic.name] = topic
                elif topic.recorded and (kind != "truth" or config.sim.enabled):
                    self._add(topic)
        info = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "code_hash": code_hash(),
            "namespace": configs[0].namespace if configs else "",
            "parameters": {config.name: flatten(replace(config, bag="")) for config in configs},
        }
        self.write(INFO.name, now, INFO.codec.encode(json.dumps(info)))
        self.flush()

    def write(self, topic: str, time: int, data: bytes) -> None:
        if topic in self._unused:
            self._add(self._unused.pop(topic))
        if time > self._last:
            self._last = time
        self._mcap.add_message(self._channels[topic], self._last, data)

    def flush(self) -> None:
        self._mcap.flush()

    def close(self) -> None:
        self.flush()
        metadata = self._metadata()
        self._mcap.add_metadata("rosbag2", {"serialized_metadata": _yaml(metadata)})
        self._mcap.close()
        (self._path / "metadata.yaml").write_text(_yaml({"rosbag2_bagfile_information": metadata}))

    def _add(self, topic: Topic) -> None:
        if topic.name in self._channels:
            return
        kind = topic.codec.type
        definition, digest = (stored_types()[kind][key] for key in ("definition", "hash"))
        if kind not in self._schemas:
            self._schemas[kind] = self._mcap.add_schema(kind, "ros2msg", definition.encode())
        profiles = _profiles(topic.depth, topic.reliable, topic.latched)
        details = {"offered_qos_profiles": profiles, "topic_type_hash": digest}
        channel = self._mcap.add_channel(topic.name, "cdr", self._schemas[kind], details)
        self._channels[topic.name] = channel
        self._topics[channel] = {
            "name": topic.name,
            "type": kind,
            "serialization_format": "cdr",
            "offered_qos_profiles": profiles,
            "type_description_hash": digest,
        }

    def _metadata(self) -> dict[str, Any]:
        def extent() -> dict[str, Any]:
            return {
                "duration": {"nanoseconds": self._last - self._first},
                "starting_time": {"nanoseconds_since_epoch": self._first},
                "message_count": self._mcap.counts.total(),
            }

        return {
            "version": _ROSBAG2_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._mcap.counts[channel]}
                for channel, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file_name],
            "files": [{"path": self._file_name, **extent()}],
            "custom_data": {VERSION_KEY: str(FORMAT_VERSION)},
            "ros_distro": "jazzy",
        }


@functools.cache
def _profiles(depth: int, reliable: bool, latched: bool) -> str:
    """The numbers are those of rmw/types.h."""
    profile = {
        "history": 1,  # Keep the last.
        "depth": depth,
        "reliability": 1 if reliable else 2,
        "durability": 1 if latched else 2,
        "deadline": dict(_NEVER),
        "lifespan": dict(_NEVER),
        "liveliness": 1,  # Automatic.
        "liveliness_lease_duration": dict(_NEVER),
        "avoid_ros_namespace_conventions": False,
    }
    return _yaml([profile])


def _yaml(tree: Any) -> str:
    return yaml.dump(tree, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False)
