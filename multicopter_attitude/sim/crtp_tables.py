"""The firmware's parameter and log services over CRTP, as in `param_logic.c` and `log.c`."""

import errno
import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from transforms3d.euler import quat2euler

from multicopter_attitude.control.algebra import GRAVITY
from multicopter_attitude.sim.vehicle import SimVehicle

# The two tables give the same types different codes. The letters are those of `struct`.
_PARAMETER_CODES = {"B": 8, "H": 9, "f": 6}
_LOG_CODES = {"B": 1, "H": 2, "I": 3, "b": 4, "h": 5, "i": 6, "f": 7, "e": 8}
_LOG_FORMATS = {code: letter for letter, code in _LOG_CODES.items()}
_ITEM, _INFO = 2, 3
_DELETE, _START, _STOP, _RESET, _CREATE, _APPEND = 2, 3, 4, 5, 6, 7
MAX_BLOCKS, MAX_BLOCK_BYTES = 16, 26


class TableOfContents:
    """A table of contents: names and types, numbered in order."""

    def __init__(self, formats: Mapping[str, str], codes: Mapping[str, int]) -> None:
        self.formats, self.names = formats, list(formats)
        self._items = [
            bytes([codes[letter]]) + name.replace(".", "\0").encode() + b"\0"
            for name, letter in formats.items()
        ]

    def answer(self, data: bytes) -> bytes | None:
        if data[0] == _INFO:  # Clients cache a table under its checksum.
            return struct.pack("<BHI", _INFO, len(self._items), zlib.crc32(b"".join(self._items)))
        if data[0] == _ITEM:
            return data[:3] + self._items[struct.unpack_from("<H", data, 1)[0]]
        return None


class Parameters:
    """Those that the firmware model has, in the firmware's own types."""

    def __init__(self, vehicle: SimVehicle) -> None:
        self._vehicle, self._boot = vehicle, dict(vehicle.parameters)
        formats = {
            name: "f" if isinstance(value, float) else "H" if name.endswith("Timeout") else "B"
            for name, value in self._boot.items()
        }
        self.table = TableOfContents(formats, _PARAMETER_CODES)

    def changes(self) -> dict[str, int | float]:
        """The parameters that do not have their boot values."""
        return {
            name: value
            for name, value in self._vehicle.parameters.items()
            if not math.isclose(value, self._boot[name], rel_tol=1e-6)
        }

    def read(self, data: bytes) -> bytes:
        name = self.table.names[struct.unpack_from("<H", data)[0]]
        value = self._vehicle.parameters[name]
        return data[:2] + struct.pack(f"<B{self.table.formats[name]}", 0, value)

    def write(self, data: bytes) -> bytes:
        self._set(self.table.names[struct.unpack_from("<H", data)[0]], data[2:])
        return data

    def write_by_name(self, data: bytes) -> bytes | None:
        if data[0] != 0:
            return None
        group, member, rest = data[1:].split(b"\0", 2)
        name, error = f"{group.decode()}.{member.decode()}", 0
        if name not in self.table.formats:
            error = errno.ENOENT
        elif rest[0] != _PARAMETER_CODES[self.table.formats[name]]:
            error = errno.EINVAL
        else:
            self._set(name, rest[1:])
        return data[: -len(rest)] + bytes([error])

    def _set(self, name: str, data: bytes) -> None:
        (value,) = struct.unpack(f"<{self.table.formats[name]}", data)
        self._vehicle.write_parameters({name: value})


def _readings(vehicle: SimVehicle) -> dict[str, tuple[str, float]]:
    """Each log variable's type and value. The on-board estimate is the truth."""
    plant, state = vehicle.plant, vehicle.state
    roll, pitch, yaw = map(math.degrees, quat2euler(state.attitude))
    vectors = (
        ("controller.{}Rate", ("roll", "pitch", "yaw"), plant.stabilizer.rate_demand),
        ("stabilizer.{}", ("roll", "pitch", "yaw"), (roll, -pitch, yaw)),
        ("gyro.{}", "xyz", plant.gyro.reading),
        ("acc.{}", "xyz", plant.airframe.specific_force_body * (1.0 / GRAVITY)),
        ("stateEstimate.{}", "xyz", state.position),
    )
    return {
        pattern.format(axis): ("f", value)
        for pattern, axes, values in vectors
        for axis, value in zip(axes, values, strict=True)
    } | {
        "supervisor.info": ("H", vehicle.supervisor.info),
        "pm.vbat": ("f", vehicle.battery),
        "pm.vbatMV": ("H", 1000.0 * vehicle.battery),
        "pm.state": ("b", 0),
        "radio.rssi": ("B", 40),
    }


def _pack(letter: str, value: float) -> bytes:
    if letter in "fe":
        return struct.pack(f"<{letter}", value)
    size = struct.calcsize(f"<{letter}")
    return (int(value) % 256**size).to_bytes(size, "little")


@dataclass
class _Block:
    variables: list[tuple[str, str]] = field(default_factory=list)
    """Each name, and the type in which it is to be sent."""
    period: float = 0.0
    due: float = math.inf


class Logs:
    def __init__(self, vehicle: SimVehicle) -> None:
        self._vehicle = vehicle
        self._blocks: dict[int, _Block] = {}
        self._linked_at = 0.0
        self.table = TableOfContents(
            {k: letter for k, (letter, _) in _readings(vehicle).items()}, _LOG_CODES
        )

    def control(self, data: bytes) -> bytes:
        if data[0] == _RESET:
            self._blocks.clear()
            return bytes([_RESET, 0, 0])
        return data[:2] + bytes([self._obey(data[0], data[1], data[2:])])

    def due(self) -> Iterator[bytes]:
        now = self._vehicle.time
        if self._vehicle.linked:
            self._linked_at = now
        elif now - self._linked_at > 1.0:
            self._blocks.clear()  # As the firmware does after a second without the radio.
        for number, block in self._blocks.items():
            if now >= block.due:
                block.due = max(block.due + block.period, now) if block.period else math.inf
                readings = _readings(self._vehicle)
                values = (_pack(letter, readings[name][1]) for name, letter in block.variables)
                yield bytes([number]) + _pack("I", 1000.0 * now)[:3] + b"".join(values)

    def _obey(self, command: int, number: int, data: bytes) -> int:
        """Returns the error number."""
        if command == _CREATE:
            if number in self._blocks or len(self._blocks) == MAX_BLOCKS:
                return errno.EEXIST if number in self._blocks else errno.ENOMEM
            self._blocks[number] = _Block()
        if (block := self._blocks.get(number)) is None:
            return errno.ENOENT
        if command in (_CREATE, _APPEND):
            return self._append(block, data)
        if command == _START:
            block.period, block.due = 0.01 * data[0], self._vehicle.time
        elif command == _STOP:
            block.due = math.inf
        elif command == _DELETE:
            del self._blocks[number]
        else:
            return errno.ENOEXEC
        return 0

    def _append(self, block: _Block, data: bytes) -> int:
        # cflib ends a full packet with a stray byte.
        for code, index in struct.iter_unpack("<BH", data[: len(data) // 3 * 3]):
            if index >= len(self.table.names):
                return errno.ENOENT
            longer = [*block.variables, (self.table.names[index], _LOG_FORMATS[code & 15])]
            if struct.calcsize("<" + "".join(letter for _, letter in longer)) > MAX_BLOCK_BYTES:
                return errno.E2BIG
            block.variables = longer
        return 0
