"""An MCAP file in zstd chunks, with the very bytes that the `mcap` library's writer gives.

That writer takes a seventh of a simulated flight's time, and holds an index of every flush in
memory. So messages and their indexes are packed here, and all other records by the library.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from multicopter_attitude.bag.spool import Spool

CHUNK_BYTES = 2**20
_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
"""Every record begins with its kind and the length of the rest."""
_MESSAGE = struct.Struct("<BQHIQQ")
"""A message goes on with its channel, its sequence number, and when it was logged and published."""
_MESSAGE_KIND, _MESSAGE_FIELDS = int(Opcode.MESSAGE), _MESSAGE.size - _RECORD.size


class McapOutput:
    """The times of its messages must never decrease."""

    def __init__(self, path: Path, profile: str, library: str) -> None:
        self._file = path.open("xb")
        self._file.write(_MAGIC + _packed([records.Header(profile, library)]))
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._metadata: list[records.MetadataIndex] = []
        self._chunk = bytearray()
        self._places: defaultdict[int, list[int]] = defaultdict(list)
        """For each channel, the time and the offset of each message in the open chunk."""
        self._chunk_indexes, self._chunks = Spool(path.parent), 0
        self._start = self._end = 0
        self.counts: Counter[int] = Counter()
        """The messages of each channel, up to the latest flush."""

    def add_schema(self, name: str, encoding: str, definition: bytes) -> int:
        schema = records.Schema(len(self._schemas) + 1, definition, encoding, name)
        self._schemas.append(schema)
        self._chunk += _packed([schema])
        return schema.id

    def add_channel(self, topic: str, encoding: str, schema: int, details: dict[str, str]) -> int:
        channel = records.Channel(len(self._channels) + 1, topic, encoding, details, schema)
        self._channels.append(channel)
        self._chunk += _packed([channel])
        return channel.id

    def add_metadata(self, name: str, values: dict[str, str]) -> None:
        data = _packed([records.Metadata(name, values)])
        index = records.MetadataIndex(offset=self._file.tell(), length=len(data), name=name)
        self._metadata.append(index)
        self._file.write(data)

    def add_message(self, channel: int, time: int, data: bytes) -> None:
        chunk, length = self._chunk, _MESSAGE_FIELDS + len(data)
        self._places[channel] += time, len(chunk)
        chunk += _MESSAGE.pack(_MESSAGE_KIND, length, channel, 0, time, time) + data
        if len(chunk) > CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._places:
            self._write_chunk()
        self._file.flush()

    def close(self) -> None:
        """Adds the summary, by which a reader finds things without reading all."""
        self.flush()
        self._file.write(_packed([records.DataEnd(0)]))
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self.counts,
            chunk_count=self._chunks,
            message_count=self.counts.total(),
            message_end_time=self._end,
            message_start_time=self._start,
            metadata_count=len(self._metadata),
            schema_count=len(self._schemas),
        )
        groups: dict[Opcode, Iterable[records.McapRecord]] = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [statistics],
            Opcode.CHUNK_INDEX: self._chunk_indexes,
            Opcode.ATTACHMENT_INDEX: [],
            Opcode.METADATA_INDEX: self._metadata,
        }
        start, summary, offsets = self._file.tell(), bytearray(), []
        for kind, group in groups.items():
            data = _packed(group)
            offsets.append(records.SummaryOffset(kind, start + len(summary), len(data)))
            summary += data
        # The footer ends in a checksum of the summary and of its own other fields.
        summary += _packed([*offsets, records.Footer(start, start + len(summary), 0)])[:-4]
        self._file.write(summary + struct.pack("<I", zlib.crc32(summary)) + _MAGIC)
        self._file.close()

    def _write_chunk(self) -> None:
        data, places = self._chunk, self._places
        self._chunk, self._places = bytearray(), defaultdict(list)
        start, end = min(p[0] for p in places.values()), max(p[-2] for p in places.values())
        compressed, offset = zstandard.compress(data), self._file.tell()
        chunk = _packed(
            [records.Chunk("zstd", compressed, end, start, zlib.crc32(data), len(data))]
        )
        indexes, offsets = b"", {}
        for channel, numbers in places.items():
            offsets[channel] = offset + len(chunk) + len(indexes)
            fields = struct.pack(f"<HI{len(numbers)}Q", channel, 8 * len(numbers), *numbers)
            indexes += _RECORD.pack(Opcode.MESSAGE_INDEX, len(fields)) + fields
            self.counts[channel] += len(numbers) // 2
        self._file.write(chunk + indexes)
        self._chunk_indexes.append(
            records.ChunkIndex(
                chunk_length=len(chunk),
                chunk_start_offset=offset,
                compression="zstd",
                compressed_size=len(compressed),
                message_end_time=end,
                message_index_length=len(indexes),
                message_index_offsets=offsets,
                message_start_time=start,
                uncompressed_size=len(data),
            )
        )
        self._start, self._end = self._start if self._chunks else start, end
        self._chunks += 1


def _packed(items: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())
