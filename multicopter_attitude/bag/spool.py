"""A list that is kept on disk."""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class Spool:
    """Append, and then iterate once. Its file has no name, so a kill leaves nothing behind."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - closed by iterating
        self._count = 0

    def append(self, item: Any) -> None:
        pickle.dump(item, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[Any]:
        with self._file as file:
            file.seek(0)
            for _ in range(self._count):
                yield pickle.load(file)
