"""A law's memory as it is written, in named arrays, and as it is kept, in one row of numbers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from multicopter_attitude.control.algebra import Real, unstack
from multicopter_attitude.control.cycle import Array

MAX_NUMBERS = 256
"""Every cycle records them all."""


class MemoryLayout:
    """The names and shapes that `initial_memory` gave. A ValueError says what does not fit."""

    def __init__(self, initial: Any) -> None:
        if not isinstance(initial, Mapping):
            raise ValueError(f"its memory must be a dict, not {type(initial).__name__}")
        for key in initial:
            if not (isinstance(key, str) and key.isascii() and key.isidentifier()):
                raise ValueError(f"its memory's key {key!r} must be a plain name, such as 'sum'")
        self.shapes = {key: _numbers(key, value).shape for key, value in initial.items()}
        self._flags = {key for key, value in initial.items() if np.asarray(value).dtype == bool}
        if (count := sum(map(math.prod, self.shapes.values()))) > MAX_NUMBERS:
            raise ValueError(f"its memory has {count} numbers, and the limit is {MAX_NUMBERS}")
        self.names = tuple(
            f"{key}_{index}" if shape else key
            for key, shape in self.shapes.items()
            for index in range(math.prod(shape))
        )
        if twice := {name for name in self.names if self.names.count(name) > 1}:
            raise ValueError(f"two parts of its memory would both be recorded as '{min(twice)}'")
        self.start = self.row(initial, ())

    def arrays(self, row: Sequence[Real], batch: tuple[int, ...]) -> dict[str, Any]:
        """Fresh arrays, so that a law may change them in place.

        Only flags keep their type. A 0 may well be the start of a sum of fractions.
        """
        if batch:
            row = [np.broadcast_to(number, batch) for number in row]
        table, found, at = np.array(row, dtype=float).reshape(-1, *batch).T, {}, 0
        for key, shape in self.shapes.items():
            size = math.prod(shape)
            found[key] = table[..., at : at + size].reshape(batch + shape)
            at += size
        return found | {key: found[key].astype(bool) for key in self._flags}

    def row(self, memory: Any, batch: tuple[int, ...]) -> tuple[Real, ...]:
        if not isinstance(memory, Mapping) or memory.keys() != self.shapes.keys():
            given = list(memory) if isinstance(memory, Mapping) else type(memory).__name__
            raise ValueError(
                f"its memory came back as {given}, but initial_memory has {list(self.shapes)}"
            )
        row: list[Real] = []
        for key, shape in self.shapes.items():
            value = _numbers(key, memory[key])
            if value.shape == shape and batch:
                value = np.broadcast_to(value, batch + shape)
            if value.shape != batch + shape:
                raise ValueError(
                    f"its memory '{key}' came back with shape {value.shape} where "
                    f"{batch + shape} was due; initial_memory gives the shape for one vehicle"
                )
            row += unstack(value.reshape(*batch, math.prod(shape)))
        return tuple(row)


def _numbers(key: str, value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"its memory '{key}' must be a number or an array of them, not {value!r}")
    return array.astype(float)
