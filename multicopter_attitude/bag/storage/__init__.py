"""The kinds of file that a bag is made of. Each gives what survives, and never writes."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path

Record = tuple[str, int, bytes]
"""Topic, log time in nanoseconds, and the serialised message."""


class Storage:
    """One file. `complain` takes the rest of a sentence that begins with the file's name."""

    def __init__(self, path: Path, complain: Callable[[str], None]) -> None:
        self.path = path
        self.complain = complain
        self.topics: dict[str, str] = {}
        self.definitions: dict[str, str] = {}
        """The text of each type, where the file has it."""
        self.start: int | None = None
        self.end = 0
        self.count: int | None = None
        """How many messages it holds, where that is known without reading them."""
        self.ros1 = False
        self.survey()

    def survey(self) -> None:
        """Fills in the attributes."""
        raise NotImplementedError

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        raise NotImplementedError


def salvage(decompress: Callable[[bytes], bytes], data: bytes) -> bytes:
    """All that a streaming decompressor gives before the data ends or goes wrong."""
    parts = []
    try:
        for offset in range(0, len(data), 4096):
            parts.append(decompress(data[offset : offset + 4096]))
    except Exception:  # Each library has errors of its own.
        pass
    return b"".join(parts)
