"""Copies the state of our objects, as plain data, within one run of the program.

A copy has today's names of attributes and classes. What is stored goes by `flight.journal_fields`.
"""

from collections.abc import Mapping
from typing import Any


class Stateful:
    """An object whose state is its public attributes. Those with an underscore are derived."""

    def snapshot(self) -> dict[str, Any]:
        return {
            name: value.snapshot() if isinstance(value, Stateful) else _encode(value)
            for name, value in vars(self).items()
            if not name.startswith("_")
        }

    def restore(self, data: Mapping[str, Any], records: Mapping[str, Any]) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, Stateful) and not name.startswith("_"):
                value.restore(data[name], records)
            elif not name.startswith("_"):
                setattr(self, name, _decode(data[name], records))


def _encode(value: Any) -> Any:
    if isinstance(value, tuple):
        return {type(value).__name__: [_encode(item) for item in value]}
    if isinstance(value, dict):
        return {"dict": [[key, _encode(item)] for key, item in value.items()]}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    return value


def _decode(data: Any, records: Mapping[str, Any]) -> Any:
    if isinstance(data, list):
        return [_decode(item, records) for item in data]
    if not isinstance(data, dict):
        return data
    ((kind, items),) = data.items()
    items = _decode(items, records)
    if kind == "dict":
        return dict(items)
    return tuple(items) if kind == "tuple" else records[kind](*items)
