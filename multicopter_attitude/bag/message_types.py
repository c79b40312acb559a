"""The definition and the hash of each message type that our bags hold.

rosbags takes longer to load them than a short flight takes to simulate, so they are kept in a
file. `python -m multicopter_attitude.bag.message_types` writes it anew.
"""

import functools
import json
from pathlib import Path

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.topics import INFO, topics_of

_FILE = Path(__file__).parent / "builtin" / "message_types.json"


@functools.cache
def stored_types() -> dict[str, dict[str, str]]:
    return dict(json.loads(_FILE.read_bytes()))


def types_from_rosbags() -> dict[str, dict[str, str]]:
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    names = {topic.codec.type for topic in (INFO, *topics_of(Config()).values()) if topic.recorded}
    return {
        name: {
            "definition": store.generate_msgdef(name, ros_version=2)[0],
            "hash": store.hash_rihs01(name),
        }
        for name in sorted(names)
    }


if __name__ == "__main__":
    _FILE.write_text(json.dumps(types_from_rosbags(), indent=2) + "\n")
