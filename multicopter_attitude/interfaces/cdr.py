"""Our values as the CDR bytes of standard ROS messages, and back.

Building rclpy's message objects costs several times what the control maths does, and `simulate`
has no rclpy at all. The layouts are few and fixed; the tests hold each against rclpy's own.
"""

import json
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from multicopter_attitude.control.algebra import ZERO, Quat, Vec3, rotated
from multicopter_attitude.control.cascade import Reference, State, Wrench
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.interfaces.messages import Acceleration, Diagnostic, Pose, Rates, rebuild

LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_COUNT, _STAMP, _HEADER = struct.Struct("<I"), struct.Struct("<4siI"), struct.Struct("<iII")
_SIX, _SEVEN = struct.Struct("<6d"), struct.Struct("<7d")
_COVARIANCE = 36 * 8
_LEVELS = {"info": 0, "warning": 1, "error": 2}


class Codec(NamedTuple):
    """`decode` raises struct.error or ValueError for bytes that are not such a message."""

    type: str
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any]


def _string(text: str) -> bytes:
    """With its padding to four bytes, which the next field of ours always needs."""
    data = text.encode(errors="replace") + b"\0"
    return _COUNT.pack(len(data)) + data + bytes(-len(data) % 4)


def _before_doubles(fields: bytes) -> bytes:
    return fields + bytes(-len(fields) % 8)


def _stamp(stamp: int) -> bytes:
    return _STAMP.pack(LITTLE_ENDIAN, stamp // 1_000_000_000, stamp % 1_000_000_000)


def _packer(names: bytes, layout: str) -> Callable[[int, tuple[float, ...]], bytes]:
    """For a message of a stamp, these fixed bytes, and then numbers in this `struct` layout."""
    names = _before_doubles(names)
    pack = struct.Struct(f"{_STAMP.format}{len(names)}s{layout}").pack
    return lambda stamp, numbers: pack(
        LITTLE_ENDIAN, stamp // 1_000_000_000, stamp % 1_000_000_000, names, *numbers
    )


def _header(data: bytes) -> tuple[int, int]:
    """The stamp, and the offset that follows the frame's name."""
    if data[1] != 1:
        raise ValueError("big-endian message")
    seconds, nanoseconds, length = _HEADER.unpack_from(data, 4)
    return seconds * 1_000_000_000 + nanoseconds, 16 + length


def _count(data: bytes, offset: int) -> tuple[int, int]:
    offset += -offset % 4
    return _COUNT.unpack_from(data, offset)[0], offset + 4


def _at_doubles(offset: int) -> int:
    return offset + (4 - offset) % 8  # Alignment counts from after the first four bytes.


def _unpack_pose(data: bytes, offset: int) -> tuple[Vec3, Quat]:
    x, y, z, i, j, k, w = _SEVEN.unpack_from(data, offset)
    return Vec3(x, y, z), Quat(w, i, j, k)


def _unpack_pair(data: bytes, offset: int) -> tuple[Vec3, Vec3]:
    a, b, c, d, e, f = _SIX.unpack_from(data, offset)
    return Vec3(a, b, c), Vec3(d, e, f)


def _stamped_pair(
    name: str, frame: str, parts: Callable[[Any], Any], whole: Callable[[int, Vec3, Vec3], Any]
) -> Codec:
    """A header and two vectors."""
    pack = _packer(_string(frame), "6d")

    def decode(data: bytes) -> Any:
        stamp, offset = _header(data)
        return whole(stamp, *_unpack_pair(data, _at_doubles(offset)))

    return Codec(name, lambda value: pack(value[0], parts(value)), decode)


def _twist_fields(command: Command) -> tuple[float, ...]:
    return command[1], command[2], command[3], 0.0, 0.0, command[4]


def _command(stamp: int, linear: Vec3, angular: Vec3) -> Command:
    return Command(stamp, linear.x, linear.y, linear.z, angular.z)


def acceleration(world: str) -> Codec:
    return _stamped_pair(
        "geometry_msgs/msg/AccelStamped",
        world,
        lambda value: (*value[1], 0.0, 0.0, 0.0),
        lambda stamp, linear, _: Acceleration(stamp, linear),
    )


def wrench(body: str) -> Codec:
    return _stamped_pair(
        "geometry_msgs/msg/WrenchStamped",
        body,
        lambda value: (0.0, 0.0, value[1], *value[2]),
        lambda stamp, force, torque: Wrench(stamp, force.z, torque),
    )


def rates(body: str) -> Codec:
    return _stamped_pair(
        "geometry_msgs/msg/TwistStamped",
        body,
        lambda value: (0.0, 0.0, value[2], *value[1]),
        lambda stamp, linear, angular: Rates(stamp, angular, linear.z),
    )


def stamped_command(body: str) -> Codec:
    return _stamped_pair("geometry_msgs/msg/TwistStamped", body, _twist_fields, _command)


def pose(world: str) -> Codec:
    pack = _packer(_string(world), "7d")

    def encode(value: Pose) -> bytes:
        stamp, position, (w, x, y, z) = value
        return pack(stamp, (*position, x, y, z, w))

    def decode(data: bytes) -> Pose:
        stamp, offset = _header(data)
        return Pose(stamp, *_unpack_pose(data, _at_doubles(offset)))

    return Codec("geometry_msgs/msg/PoseStamped", encode, decode)


def state(world: str, body: str) -> Codec:
    """Odometry has its twist in the body frame."""
    pack = _packer(_string(world) + _string(body), f"7d{_COVARIANCE}x6d{_COVARIANCE}x")

    def encode(value: State) -> bytes:
        stamp, position, (w, x, y, z), velocity, rate = value
        return pack(stamp, (*position, x, y, z, w, *rotated(-w, x, y, z, velocity), *rate))

    def decode(data: bytes) -> State:
        stamp, offset = _header(data)
        offset = _at_doubles(sum(_count(data, offset)))
        position, attitude = _unpack_pose(data, offset)
        velocity, rate = _unpack_pair(data, offset + _SEVEN.size + _COVARIANCE)
        return State(stamp, position, attitude, attitude.rotate(velocity), rate)

    return Codec("nav_msgs/msg/Odometry", encode, decode)


def reference(world: str, body: str) -> Codec:
    """One joint and one point. A missing velocity or acceleration reads as zero."""
    one = _COUNT.pack(1)
    pack = _packer(_string(world) + one + _string(body) + one + one, "7d I4x6d I4x6d 8x")

    def encode(value: Reference) -> bytes:
        stamp, position, (w, x, y, z), velocity, rate, linear, angular = value
        return pack(stamp, (*position, x, y, z, w, 1, *velocity, *rate, 1, *linear, *angular))

    def decode(data: bytes) -> Reference:
        stamp, offset = _header(data)
        names, offset = _count(data, offset)
        for _ in range(names):
            offset = sum(_count(data, offset))
        points, offset = _count(data, offset)
        count, offset = _count(data, offset)
        if not (points and count):
            raise ValueError("a reference needs a point with a transform")
        parts: list[Any] = [*_unpack_pose(data, _at_doubles(offset))]
        offset = _at_doubles(offset) + count * _SEVEN.size
        for _ in range(2):
            count, offset = _count(data, offset)
            parts += _unpack_pair(data, _at_doubles(offset)) if count else (ZERO, ZERO)
            offset = _at_doubles(offset) + count * _SIX.size if count else offset
        return Reference(stamp, *parts)

    return Codec("trajectory_msgs/msg/MultiDOFJointTrajectory", encode, decode)


def _encode_text(text: str) -> bytes:
    return LITTLE_ENDIAN + _string(text)


def _decode_text(data: bytes) -> str:
    length, offset = _count(data, 4)
    return data[offset : offset + length - 1].decode()


def record(kind: Any) -> Codec:
    """One of our named tuples, as a JSON object in a String."""

    def decode(data: bytes) -> Any:
        try:
            return rebuild(kind, dict(json.loads(_decode_text(data))))
        except (KeyError, TypeError) as error:
            raise ValueError(f"not a {kind.__name__}: {error!r}") from None

    return Codec(TEXT.type, lambda value: _encode_text(json.dumps(value._asdict())), decode)


def _encode_diagnostic(value: Diagnostic) -> bytes:
    texts = (value.name, value.text, value.name.partition("/")[0])
    pairs = [_string(key) + _string(str(item)) for key, item in value.values.items()]
    status = [_COUNT.pack(_LEVELS[value.level]), *map(_string, texts), _COUNT.pack(len(pairs))]
    return b"".join([_stamp(value.stamp), _string(""), _COUNT.pack(1), *status, *pairs])


TEXT = Codec("std_msgs/msg/String", _encode_text, _decode_text)
JSON = Codec(
    TEXT.type,
    lambda value: _encode_text(json.dumps(value)),
    lambda data: json.loads(_decode_text(data)),
)
FLAG = Codec(
    "std_msgs/msg/Bool", lambda on: LITTLE_ENDIAN + _COUNT.pack(on), lambda data: data[4] != 0
)
EMPTY = Codec("std_msgs/msg/Empty", lambda _: LITTLE_ENDIAN + bytes(4), lambda _: None)
DIAGNOSTIC = Codec("diagnostic_msgs/msg/DiagnosticArray", _encode_diagnostic, bytes)
COMMAND = Codec(
    "geometry_msgs/msg/Twist",
    lambda command: LITTLE_ENDIAN + _SIX.pack(*_twist_fields(command)),
    lambda data: _command(0, *_unpack_pair(data, 4)),
)
