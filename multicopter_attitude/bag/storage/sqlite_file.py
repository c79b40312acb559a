"""rosbag2's SQLite files, row by row, since one bad page fails any query over the whole."""

import contextlib
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from multicopter_attitude.bag.storage import Record, Storage

MAGIC = b"SQLite format 3"
JOURNALS = ("-wal", "-journal")
"""A killed recorder leaves its latest messages in a file with such an ending."""
DAMAGED = "is cut short or has corrupt pages. The rest has been read."


def whole_pages(path: Path) -> int:
    """For a file that ends within a page, the bytes before that page. Otherwise 0.

    SQLite would fill the page with zeros, and give a message that is half made of them.
    """
    with path.open("rb") as file:
        page = int.from_bytes(file.read(18)[16:], "big")
    size = path.stat().st_size
    rest = size % (page if page > 1 else 65536)
    return size - rest if rest else 0


class SqliteFile(Storage):
    """A file with a journal beside it must be a copy, because SQLite merges the two."""

    def survey(self) -> None:
        self._names: dict[int, str] = {}
        try:
            for number, name, kind in self._query("SELECT id, name, type FROM topics"):
                self._names[number], self.topics[str(name)] = str(name), str(kind)
        except sqlite3.Error:
            self.complain("has no readable list of topics, so it is left out.")
            return
        with contextlib.suppress(sqlite3.Error):  # Only since Iron.
            self.definitions.update(
                self._query(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions "
                    "WHERE encoding = 'ros2msg'"
                )
            )
        try:
            [(self.start,)] = self._query("SELECT min(timestamp) FROM messages")
            [(self.end,)] = self._query("SELECT coalesce(max(timestamp), 0) FROM messages")
            [(self.count,)] = self._query("SELECT max(id) FROM messages")
        except sqlite3.Error:
            self.start = next((time for _, time, _ in self.messages(self.topics)), None)

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {number: name for number, name in self._names.items() if name in topics}
        query = (
            "SELECT id, topic_id, timestamp, CASE WHEN topic_id IN "
            f"({', '.join('?' * len(wanted))}) THEN data END FROM messages WHERE id > ? ORDER BY id"
        )
        # After a bad page, ever longer leaps look for rows beyond it.
        last, leap = 0, 0
        while wanted and leap < 2**32:
            try:
                for number, topic, time, data in self._query(query, *wanted, last + leap):
                    if isinstance(time, int) and number > last:
                        last, leap = number, 0
                        if isinstance(data, bytes):
                            yield wanted[topic], time, data
                    else:
                        self.complain(DAMAGED)
                return
            except sqlite3.Error:
                self.complain(DAMAGED)
                leap += 1 + leap // 4

    def _query(self, query: str, *values: Any) -> Iterator[Any]:
        merge = any(self.path.with_name(self.path.name + end).exists() for end in JOURNALS)
        address = self.path.resolve().as_uri() + ("" if merge else "?immutable=1")
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            # Otherwise SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            yield from database.execute(query, values)
