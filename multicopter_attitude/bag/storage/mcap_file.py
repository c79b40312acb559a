"""MCAP files, read front to back so that a missing index loses nothing."""

import contextlib
from collections.abc import Collection, Iterator
from io import BytesIO
from typing import Any, BinaryIO

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, DataEnd, Message, Schema
from mcap.stream_reader import StreamReader, get_chunk_data_stream

from multicopter_attitude.bag.storage import Record, Storage, salvage

MAGIC = b"\x89MCAP"
MAX_CHUNK = 2**30
_MESSAGE = bytes([Opcode.MESSAGE])
_DECLARATIONS: dict[int, Any] = {Opcode.SCHEMA: Schema, Opcode.CHANNEL: Channel}

# Damaged bytes raise almost any error in the library, hence the broad `except` clauses.


class McapFile(Storage):
    def survey(self) -> None:
        self._types: dict[int, str] = {}
        self._channels: dict[int, str] = {}
        summary = None
        with self.path.open("rb") as file, contextlib.suppress(Exception):
            summary = SeekingReader(file).get_summary()
        if summary and summary.statistics and summary.channels:
            for record in (*summary.schemas.values(), *summary.channels.values()):
                self._note(record)
            self.count = summary.statistics.message_count
            self.end = summary.statistics.message_end_time
            self.start = summary.statistics.message_start_time if self.count else None
            return
        for records in self._batches():
            for record in records:
                if type(record) is not Message:
                    self._note(record)
                elif self.start is None or record.log_time < self.start:
                    self.start = record.log_time

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {number: topic for number, topic in self._channels.items() if topic in topics}
        for records in self._batches():
            for record in records:
                if type(record) is Message and record.channel_id in wanted:
                    yield wanted[record.channel_id], record.log_time, record.data

    def _note(self, record: Any) -> None:
        if type(record) is Schema:
            package, _, name = record.name.replace("/msg/", "/").rpartition("/")
            self._types[record.id] = kind = f"{package}/msg/{name}" if package else name
            if record.encoding in ("ros1msg", "ros2msg") and record.data:
                self.definitions[kind] = record.data.decode(errors="replace")
        elif type(record) is Channel:
            self.ros1 |= record.message_encoding == "ros1"
            self._channels[record.id] = record.topic
            self.topics[record.topic] = self._types.get(record.schema_id, "")

    def _batches(self) -> Iterator[list[Any]]:
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            intact = 0
            try:
                for record in StreamReader(file, emit_chunks=True, record_size_limit=size).records:
                    intact = file.tell()
                    if isinstance(record, DataEnd):
                        return
                    yield self._unpack(record) if isinstance(record, Chunk) else [record]
            except Exception:
                self.complain(
                    f"is cut short or unreadable after byte {intact:,} of {size:,}. "
                    "What came before has been read."
                )
            yield _last_chunk(file, intact)

    def _unpack(self, chunk: Chunk) -> list[Any]:
        with contextlib.suppress(Exception):
            if chunk.uncompressed_size <= MAX_CHUNK:
                return _records_of(chunk)
        self.complain("has a corrupt part, whose messages are left out.")
        return []


def _records_of(chunk: Chunk) -> list[Any]:
    """As the library's `breakup_chunk`, which takes twice as long, mostly to count bytes."""
    counted, size = get_chunk_data_stream(chunk, validate_crc=True)
    data = BytesIO(counted.read(size))
    stream: Any = _Plain(data)
    records: list[Any] = []
    while opcode := data.read(1):
        length = stream.read8()
        size -= 9 + length
        if opcode == _MESSAGE:
            records.append(Message.read(stream, length))
        elif kind := _DECLARATIONS.get(opcode[0]):
            records.append(kind.read(ReadDataStream(BytesIO(data.read(length)))))
        else:
            data.read(length)
    if size:
        raise ValueError("the records do not fill the chunk")
    return records


class _Plain:
    """What `Message.read` asks of a stream."""

    def __init__(self, data: BytesIO) -> None:
        self.read = read = data.read
        number = int.from_bytes
        self.read2 = lambda: number(read(2), "little")
        self.read4 = lambda: number(read(4), "little")
        self.read8 = lambda: number(read(8), "little")


def _last_chunk(file: BinaryIO, offset: int) -> list[Any]:
    """The whole records in a chunk that the end of the file cuts through."""
    records: list[Any] = []
    file.seek(offset)
    stream = ReadDataStream(file)
    with contextlib.suppress(Exception):
        if stream.read1() == Opcode.CHUNK and stream.read8() <= MAX_CHUNK:
            chunk = Chunk.read(stream)
            data = chunk.data
            if chunk.compression == "zstd":
                data = salvage(zstandard.ZstdDecompressor().decompressobj().decompress, data)
            elif chunk.compression == "lz4":
                data = salvage(lz4.frame.LZ4FrameDecompressor().decompress, data)
            for record in StreamReader(BytesIO(data), skip_magic=True).records:
                records.append(record)
    return records
