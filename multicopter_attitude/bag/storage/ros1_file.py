"""ROS 1 bags, read front to back so that a missing index loses nothing."""

import bz2
import contextlib
from collections.abc import Collection, Iterator
from io import BytesIO
from typing import BinaryIO

import lz4.frame
from rosbags.rosbag1.reader import Header, Reader, RecordType, read_bytes, read_uint32
from rosbags.typesys.msg import normalize_msgtype

from multicopter_attitude.bag.storage import Record, Storage, salvage

MAGIC = b"#ROSBAG V2.0\n"
_DECOMPRESSORS = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.frame.LZ4FrameDecompressor}


class Ros1File(Storage):
    def survey(self) -> None:
        self.ros1 = True
        self._names: dict[int, str] = {}
        with contextlib.suppress(Exception), Reader(self.path) as reader:
            for link in reader.connections:
                self._note(link.id, link.topic, link.msgtype, link.msgdef.data)
            self.count, self.end = reader.message_count, reader.end_time
            self.start = reader.start_time if self.count else None
            return
        self.complain("has no usable index, as after a crash. It has been read from the front.")
        for header, data in self._records():
            with contextlib.suppress(Exception):
                if header.get_uint8("op") == RecordType.CONNECTION:
                    details = Header.read(BytesIO(len(data).to_bytes(4, "little") + data))
                    self._note(
                        header.get_uint32("conn"),
                        header.get_string("topic"),
                        normalize_msgtype(details.get_string("type")),
                        details.get_string("message_definition"),
                    )
                elif self.start is None:
                    self.start = header.get_time("time")

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {n.to_bytes(4, "little"): t for n, t in self._names.items() if t in topics}
        for header, data in self._records():
            if header.get("conn") in wanted and len(header.get("time", b"")) == 8:
                yield wanted[header["conn"]], header.get_time("time"), data

    def _note(self, number: int, topic: str, kind: str, definition: str) -> None:
        self._names[number], self.topics[topic], self.definitions[kind] = topic, kind, definition

    def _records(self) -> Iterator[tuple[Header, bytes]]:
        with self.path.open("rb") as file:
            file.seek(len(MAGIC))
            yield from self._walk(file, self.path.stat().st_size)

    def _walk(self, file: BinaryIO, size: int) -> Iterator[tuple[Header, bytes]]:
        try:
            while file.tell() < size:
                header = Header.read(file)
                kind, length = header.get_uint8("op"), read_uint32(file)
                if kind == RecordType.CHUNK:
                    method = _DECOMPRESSORS.get(header.get_string("compression"))
                    # A chunk that was never closed has no length, and runs to the end.
                    data = file.read(length or size)
                    data = salvage(method().decompress, data) if method else data
                    yield from self._walk(BytesIO(data), len(data))
                elif kind in (RecordType.CONNECTION, RecordType.MSGDATA):
                    yield header, read_bytes(file, length)
                else:
                    file.seek(length, 1)
        except Exception:  # Damaged bytes raise almost any error in the library.
            self.complain("is cut short or has a corrupt part. The rest has been read.")
