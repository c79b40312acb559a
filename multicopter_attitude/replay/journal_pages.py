"""Reads a journal's page of any format version as one of the present version."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from multicopter_attitude.interfaces.journal_format import FORMAT_VERSION, input_readers

# All of this describes stored bags, so it must not follow the code. Format 1 tagged values with the
# names of classes. They are in lower case here, where renaming a class does not find them.
_RECORDS_1 = {
    "pose": "stamp position attitude",
    "state": "stamp position attitude velocity_world rate_body",
    "reference": "stamp position attitude velocity rate_world acceleration "
    "angular_acceleration_world",
    "setpoint": "position velocity acceleration jerk snap yaw yaw_rate yaw_acceleration",
    "acceleration": "stamp world",
    "wrench": "stamp thrust torque",
    "task": "kind id position relative yaw smooth duration pieces route",
    "claim": "vehicle moving track",
    "graph": "server missing rivals pose_topics",
    "rate_log": "demand gyro",
    "vehicle_status": "supervisor battery",
}
_FIELDS_1 = {kind: names.split() for kind, names in _RECORDS_1.items()}
_FIELDS_1["goal"] = _FIELDS_1["pose"]
_TAGS_1 = {
    "vec3": "vector",
    "quat": "quaternion",
    "tuple": "row",
    "dict": "map",
    "vehiclestatus": "vehicle_status",
}


def read_page(text: str) -> dict[str, Any]:
    page = json.loads(text)
    if "format" not in page:
        snapshot = page["snapshot"] and _snapshot_from_1(page["snapshot"])
        page |= {"format": 2, "fields": _FIELDS_1, "snapshot": snapshot}
    if page["format"] != FORMAT_VERSION:
        raise ValueError(f"a page of format {page['format']}")
    return page


def inputs_on(
    page: Mapping[str, Any], inputs: Mapping[str, Any]
) -> Iterator[tuple[str, float, Any]]:
    """Kind, time and value. A kind that is not among `inputs` keeps its value as it is stored."""
    readers = input_readers(inputs, page["fields"])
    for kind, now, data in page["events"]:
        yield kind, now, readers[kind](data) if kind in readers else data


def _snapshot_from_1(nested: Mapping[str, Any]) -> dict[str, Any]:
    flat = dict(_flattened(nested, ""))
    if task := flat.get("waiting_json"):
        flat["waiting_json"] = {"task": dict(zip(_FIELDS_1["task"], json.loads(task), strict=True))}
    return flat


def _flattened(part: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in part.items():
        # A tagged value has one key, and each part of a node had more.
        if isinstance(value, dict) and len(value) > 1:
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _value_from_1(value, tagged=True)


def _value_from_1(data: Any, tagged: bool) -> Any:
    """Within a record, values now go without tags."""
    if isinstance(data, list):
        return [_value_from_1(item, tagged) for item in data]
    if not isinstance(data, dict):
        return data
    ((kind, items),) = data.items()
    tag = _TAGS_1.get(kind.lower(), kind.lower())
    content = _value_from_1(items, tagged and tag not in _FIELDS_1)
    if not tagged:
        return content
    return {tag: dict(zip(_FIELDS_1[tag], content, strict=True)) if tag in _FIELDS_1 else content}
