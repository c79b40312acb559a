"""What the laws of one vehicle remembered, from its memory topic.

It holds 8 bytes for each number of each cycle: 0.7 GB for an hour of the largest memory.
"""

import re
from array import array

import numpy as np

from multicopter_attitude.bag.series import Series, recorded
from multicopter_attitude.control.memory import MAX_NUMBERS
from multicopter_attitude.interfaces.cdr import Codec

MAX_LAYOUTS = 32
"""Different lists of names. Each law that flew has one."""
_PLAIN = re.compile(r"\w+", re.ASCII)


class MemoryReader:
    """Keeps each list of names apart, since a swap in flight changes them."""

    def __init__(self, codec: Codec) -> None:
        self._decode = codec.decode
        self._layouts: dict[tuple[str, ...], tuple[array, array, array]] = {}

    def take(self, time: int, data: bytes) -> None:
        """Raises a ValueError for what no law of ours can have sent, and then keeps none of it."""
        stamp, values = self._decode(data)
        try:
            names, stamp, row = tuple(values), array("q", [stamp]), array("d", values.values())
        except (TypeError, AttributeError) as error:
            raise ValueError("a memory is numbers by name") from error
        if names not in self._layouts:
            # The names become a table's head and a plot's labels.
            plain = all(map(_PLAIN.fullmatch, names)) and 0 < len(names) <= MAX_NUMBERS
            if not plain or len(self._layouts) == MAX_LAYOUTS:
                raise ValueError("no law has such a memory")
            self._layouts[names] = array("Q"), array("q"), array("d")
        times, stamps, numbers = self._layouts[names]
        times.append(time)
        stamps.extend(stamp)
        numbers.extend(row)

    def memories(self, start: int) -> dict[tuple[str, ...], Series]:
        return {
            names: recorded(times, stamps, np.frombuffer(numbers).reshape(-1, len(names)), start)
            for names, (times, stamps, numbers) in self._layouts.items()
        }
