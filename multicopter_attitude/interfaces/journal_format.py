"""From a node's state and inputs to a journal's plain data, and back.

Reading builds only what `journal_fields` lists, so a bag cannot make us run code.

A recorder sees other losses and another order than a node does, and no timers or service calls. So
each node publishes what it consumed, as JSON pages with these keys:

- `format`: FORMAT_VERSION. Version 1, of release 0.1.0, has no names and is converted on reading.
- `number`: counts from 0. A missing number is a hole.
- `events`: `[kind, time, value]` for each input in order, in seconds on the node's monotonic clock.
- `fields`: for each kind whose value is a record, the names of its items.
- `snapshot`: on every tenth page, the node's state before that page's events. Otherwise null.
- `parameters`: beside each snapshot of a live node, those with which that node started.

A vector is `[x, y, z]`, and a quaternion `[w, x, y, z]`. In a snapshot a tag says what a value is:
`vector`, `quaternion`, `row` for a fixed list, `map` for pairs, or a record's name. Non-finite
numbers are written `NaN` and `Infinity`, which a strict JSON parser refuses. New inputs, fields and
state need no new version.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import attrgetter
from typing import Any

from multicopter_attitude.interfaces.journal_fields import (
    ARRAYS,
    RECORD_FIELDS,
    RECORDS_AS_TEXT,
    STATE,
)
from multicopter_attitude.interfaces.messages import rebuild

FORMAT_VERSION = 2
"""Of our topics and journals. New names need no new version. Keep reading the older ones."""

_ARRAY_TAGS = {kind: tag for tag, kind in ARRAYS.items()}
_RECORD_TAGS = {kind: tag for tag, (kind, _) in RECORD_FIELDS.items()}
_ATTRIBUTES = dict(RECORD_FIELDS.values())


def _stored_names(kind: Any) -> list[str]:
    stored = {attribute: name for name, attribute in _ATTRIBUTES[kind].items()}
    return [stored.get(attribute, attribute) for attribute in kind._fields]


_NAMES = {kind: _stored_names(kind) for kind in _ATTRIBUTES}


def input_fields(inputs: Mapping[str, Any]) -> dict[str, list[str]]:
    """For each kind of input that is a record, the stored names in the order of its values."""
    return {kind: _NAMES[record] for kind, record in inputs.items() if record in _NAMES}


def input_readers(
    inputs: Mapping[str, Any], fields: Mapping[str, Sequence[str]]
) -> dict[str, Callable[[Any], Any]]:
    """For each kind of input, what makes its value from an event on a page with these `fields`."""
    return {
        kind: partial(rebuild, record)
        if fields.get(kind) == _NAMES.get(record)  # Nothing to sort, which is much faster.
        else partial(_read_row, record, fields.get(kind, ()))
        for kind, record in inputs.items()
    }


def store_state(node: str, core: Any) -> dict[str, Any]:
    stored = {}
    for name, place in STATE.get(node, {}).items():
        value = attrgetter(place)(core)
        if name in RECORDS_AS_TEXT and value:
            value = rebuild(RECORDS_AS_TEXT[name], json.loads(value))
        stored[name] = _store(value)
    return stored


def load_state(node: str, core: Any, stored: Mapping[str, Any]) -> list[str]:
    """Sets the attributes, but not what derives from them. Returns the names that are not there."""
    for name, place in STATE[node].items():
        if name in stored:
            value = _load(stored[name])
            *parts, attribute = place.split(".")
            as_text = name in RECORDS_AS_TEXT and value
            setattr(
                reduce(getattr, parts, core), attribute, json.dumps(value) if as_text else value
            )
    return [name for name in STATE[node] if name not in stored]


def _store(value: Any) -> Any:
    """What JSON cannot tell from a list or has no keys for gets a tag."""
    kind = type(value)
    if kind in _ARRAY_TAGS:
        return {_ARRAY_TAGS[kind]: value}
    if kind in _RECORD_TAGS:
        return {_RECORD_TAGS[kind]: dict(zip(_NAMES[kind], value, strict=True))}
    if isinstance(value, tuple):
        return {"row": [_store(item) for item in value]}
    if isinstance(value, dict):
        return {"map": [[key, _store(item)] for key, item in value.items()]}
    if isinstance(value, list):
        return [_store(item) for item in value]
    return value


def _load(data: Any) -> Any:
    if isinstance(data, list):
        return [_load(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, content),) = data.items()
    if tag in ARRAYS:
        return ARRAYS[tag](*content)
    if tag in RECORD_FIELDS:
        return _read_row(RECORD_FIELDS[tag][0], list(content), list(content.values()))
    return {"row": tuple, "map": dict}[tag](_load(content))


def _read_row(record: Any, names: Sequence[str], row: Sequence[Any]) -> Any:
    """A field that the record has lost is dropped, and one that it has gained takes its default."""
    attributes, pairs = _ATTRIBUTES[record], zip(names, row, strict=True)
    return rebuild(record, {attributes[name]: value for name, value in pairs if name in attributes})
