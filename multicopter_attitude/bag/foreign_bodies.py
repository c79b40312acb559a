"""The tracked bodies in any lab's bag."""

import contextlib
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation, Slerp

from multicopter_attitude.bag.own_bodies import Source
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.bag.series import Body, in_world, recorded
from multicopter_attitude.config import Config
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.interfaces.mocap import Sighting, sightings

_POSE_STAMPED = cdr.pose("")
MOCAP_TYPES = (
    "PoseStamped",
    "TransformStamped",
    "NamedPoseArray",
    "RigidBodies",
    "NamedPoseArrayV2",
)
OTHER_TYPES = (
    "Odometry",
    "PoseWithCovarianceStamped",
    "PointStamped",
    "Pose",
    "TFMessage",
    "tfMessage",
)
"""Often estimates or goals, so they are read only if the bag has nothing better."""
_NAMED_POSES = f"""std_msgs/Header header
NamedPose[] poses
{"=" * 80}
MSG: {{package}}/NamedPose
string name
geometry_msgs/Pose pose
"""
"""Crazyswarm2's /poses, for bags from before Iron, which hold no definitions."""
_NOT_A_NAME = {"pose", "posestamped", "pose_stamped", "odom", "odometry", "position", "transform"}


def topics_among(bag: Bag, types: Iterable[str]) -> list[str]:
    return [topic for topic, kind in bag.topics.items() if kind.rpartition("/")[2] in types]


def foreign_bodies(bag: Bag, source: Source, topics: list[str], config: Config) -> list[Body]:
    """`config` gives the mocap's axes and units."""
    decoder = _Decoder(bag)
    tracks: dict[tuple[str, str], tuple[array[int], array[int], array[float]]]
    tracks = defaultdict(lambda: (array("Q"), array("q"), array("d")))
    for topic, time, data in source(topics):
        try:
            for name, stamp, numbers in decoder.sightings(bag.topics[topic], data):
                times, stamps, values = tracks[topic, name]
                times.append(time)
                stamps.append(stamp)
                values.extend(numbers)
        except Exception:  # Wrong bytes or an odd definition raise almost any error.
            bag.complain(f"Some messages on {topic} cannot be decoded as {bag.topics[topic]}.")
    bodies: dict[str, Body] = {}
    # Of two that share a name, the one with more poses is the mocap's, and keeps it.
    for topic, inner in sorted(tracks, key=lambda key: (-len(tracks[key][0]), key)):
        times, stamps, values = tracks.pop((topic, inner))
        poses = recorded(times, stamps, np.array(values).reshape(-1, 7), bag.start)
        oriented = _fill_attitudes(poses.values)
        parts = [part for part in topic.split("/") if part and part.lower() not in _NOT_A_NAME]
        name = inner or (parts[-1] if parts else topic)
        if name in bodies:
            name = f"{topic}:{inner}" if inner else topic
        bodies[name] = Body(name, topic, in_world(poses, config), oriented)
    return [bodies[name] for name in sorted(bodies)]


def _fill_attitudes(values: Any) -> Any:
    """Gives poses without attitude one that turns evenly, and returns which had their own.

    NaN is Crazyswarm2's mark for that. Zeros mark a hidden body, unless there is nothing else.
    """
    oriented = np.isfinite(values[:, 3:]).all(axis=1)
    length = np.linalg.norm(values[:, 3:], axis=1)
    known, missing = np.flatnonzero((length > 0.5) & (length < 2.0)), np.flatnonzero(~oriented)
    if not len(known):
        values[:, 3:] = (1.0, 0.0, 0.0, 0.0)
        return np.zeros(len(values), bool)
    if len(missing):
        turns = Rotation.from_quat(values[np.r_[known[0], known, known[-1]]][:, [4, 5, 6, 3]])
        between = Slerp(np.r_[-1, known, len(values)], turns)(missing)
        values[missing, 3:] = between.as_quat()[:, [3, 0, 1, 2]]
    return oriented


class _Decoder:
    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._readers: dict[str, Any] = {}

    def sightings(self, kind: str, data: bytes) -> Iterable[Sighting]:
        if kind == _POSE_STAMPED.type and not self._bag.ros1:
            with contextlib.suppress(ValueError, struct.error):  # Faster, but little-endian only.
                stamp, position, attitude = _POSE_STAMPED.decode(data)
                return (("", stamp, (*position, *attitude)),)
        if kind not in self._readers:
            self._readers[kind] = self._reader(kind)
        return sightings(self._readers[kind](data, kind))

    def _reader(self, kind: str) -> Any:
        store = get_typestore(Stores.ROS1_NOETIC if self._bag.ros1 else Stores.ROS2_JAZZY)
        if kind not in store.fielddefs:
            text = self._bag.definitions.get(kind)
            if not text and kind.endswith("/NamedPoseArray"):
                text = _NAMED_POSES.format(package=kind.partition("/")[0])
            with contextlib.suppress(Exception):  # Then every message is reported as undecodable.
                types = get_types_from_msg(text or "", kind)
                store.register({k: v for k, v in types.items() if k not in store.fielddefs})
        return store.deserialize_ros1 if self._bag.ros1 else store.deserialize_cdr
