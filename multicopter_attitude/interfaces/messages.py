"""The values that pass between the nodes, besides State, Reference, Wrench and Command."""

import typing
from typing import Any, NamedTuple

from multicopter_attitude.control.algebra import ZERO, Quat, Vec3


class Pose(NamedTuple):
    """Stamps are nanoseconds. A mocap's may be on any clock, or nonsense."""

    stamp: int
    position: Vec3
    attitude: Quat


class Acceleration(NamedTuple):
    stamp: int
    world: Vec3


class Rates(NamedTuple):
    """What a user's node asks for: a body rate in rad/s, and a thrust in N."""

    stamp: int
    rate_body: Vec3
    thrust: float


class LawMemory(NamedTuple):
    """What a law remembers after the cycle `stamp`. An array `sum` is `sum_0` and so on."""

    stamp: int
    values: dict[str, float]


class Event(NamedTuple):
    """Something that the user should know. `level` is info, warning or error."""

    stamp: int
    level: str
    code: str
    text: str


class Diagnostic(NamedTuple):
    stamp: int
    name: str
    level: str
    text: str
    values: dict[str, Any]


class Reply(NamedTuple):
    ok: bool
    text: str


class Graph(NamedTuple):
    """What the bridge can see of the other processes."""

    server: bool = False
    missing: tuple[str, ...] = ()
    """Those of our own nodes that should be there and are not."""
    rivals: tuple[str, ...] = ()
    """Other publishers of the bridge's topics."""
    pose_topics: tuple[str, ...] = ()
    pose_topic: str = ""
    """The bridge's own, if it is remapped."""
    pose_problem: str = ""
    """Why the messages on it cannot be used, if so."""
    disagreement: str = ""
    """How the attitude node's parameters differ from those that the bridge relies on."""


class Status(NamedTuple):
    """The bridge's summary, for missions and the status line."""

    mode: str
    flights: int
    """How many take-offs and throws it has accepted."""
    failsafe: str
    """The code of the first thing that went wrong in the latest flight."""
    reason: str
    refusals: tuple[tuple[str, str], ...]
    """Code and text of all that bars a take-off now."""
    handshake: str
    position: Vec3
    yaw: float
    pose_rate: float
    battery: float
    closing: bool = False
    """Whether the bridge has been asked to end, and is landing or putting parameters back."""
    motors: str = "off"
    """on, stopping, off or unknown. After a flight, only the vehicle's own word makes it off."""


class Task(NamedTuple):
    """An order to the position node. `missions.tasks` has the kinds."""

    kind: str
    id: int = 0
    position: Vec3 = ZERO
    relative: bool = True
    yaw: float | None = None
    smooth: bool = True
    duration: float = 0.0
    pieces: tuple[Any, ...] = ()
    route: tuple[Any, ...] = ()
    """The ground track of the whole mission, to keep other vehicles away from."""
    rate_body: Vec3 = ZERO
    """Of a kick."""
    velocity_world: Vec3 = ZERO
    """What a push adds."""
    mass: float = 0.0
    """What a payload adds."""


class Progress(NamedTuple):
    """`state` is accepted, refused or done; and reached, left, missed or replaced."""

    id: int
    state: str
    reason: str = ""


class Claim(NamedTuple):
    """The ground track, as [x, y] points, that a vehicle needs for itself."""

    vehicle: str
    moving: bool
    track: tuple[Any, ...]


class Lease(NamedTuple):
    """A script's sign of life. The vehicle lands `timeout` seconds after the last; 0 lets go."""

    script: str
    timeout: float
    tracking: bool = False


class Grant(NamedTuple):
    """The script that holds the vehicle, if any. A `code` and `text` say why it was overruled."""

    script: str
    code: str = ""
    text: str = ""


def rebuild(kind: Any, data: Any) -> Any:
    """A value of type `kind` from its JSON form, in which all our records are lists."""
    if typing.get_origin(kind) is tuple:
        return tuple(data)
    if not hasattr(kind, "_fields"):
        return data
    if kind in (Vec3, Quat):
        return kind(*data)
    if kind not in _FIELD_TYPES:
        _FIELD_TYPES[kind] = typing.get_type_hints(kind)
    types = _FIELD_TYPES[kind]
    named = data if isinstance(data, dict) else dict(zip(types, data, strict=False))
    return kind(**{name: rebuild(types[name], value) for name, value in named.items()})


_FIELD_TYPES: dict[Any, dict[str, Any]] = {}
