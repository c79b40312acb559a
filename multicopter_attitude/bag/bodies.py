"""Finds the bodies in a bag, whoever recorded it."""

from collections.abc import Iterable, Iterator

from multicopter_attitude.bag import choice
from multicopter_attitude.bag import foreign_bodies as foreign
from multicopter_attitude.bag.motive_bodies import motive_bodies
from multicopter_attitude.bag.own_bodies import own_bodies
from multicopter_attitude.bag.progress import watched
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.bag.series import Body
from multicopter_attitude.bag.storage import Record
from multicopter_attitude.config import Config
from multicopter_attitude.errors import InputError

MAX_MESSAGES = 20_000_000
"""About seven hours of one vehicle's flight."""
FEW_POSES = choice.FEW_POSES


def load_bodies(
    bag: Bag, name: str | None = None, config: Config | None = None, truth: bool = False
) -> list[Body]:
    """All bodies, or that of this name or topic. `config` has another lab's axes and units."""
    if bag.is_take:
        return motive_bodies(bag, name, config or Config())
    _check_count(bag, bag.count)
    source = _BoundedSource(bag)
    if bag.configs and name in (None, *bag.configs):
        bodies = own_bodies(bag, source, [name] if name else bag.configs, truth)
        bodies = [body for body in bodies if len(body.poses.times) or body.events]
    else:
        topics = foreign.topics_among(bag, foreign.MOCAP_TYPES + foreign.OTHER_TYPES)
        bodies = foreign.foreign_bodies(bag, source, topics, config or Config(), name)
    if not any(len(body.poses.times) for body in bodies):
        raise InputError(_no_poses(bag))
    for body in bodies:
        body.end = 1e-9 * (source.end - bag.start)
    return bodies


def one_body(
    bag: Bag, name: str | None, config: Config | None, option: str = "--body", truth: bool = True
) -> Body:
    """`option` is how the user names a body."""
    names = [] if name else list(bag.configs)
    if len(names) < 2:
        bodies = load_bodies(bag, name, config, truth)
        names = [body.name for body in bodies]
    if len(names) > 1:
        listed = ", ".join(names)
        raise InputError(f"{bag.path} has several bodies. Choose one with {option}: {listed}.")
    return bodies[0]


class _BoundedSource:
    """The bag's messages, with a progress bar and the size limit."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self.end = bag.end

    def __call__(self, topics: Iterable[str]) -> Iterator[Record]:
        bag, latest = self._bag, self.end
        for count, record in enumerate(watched(bag, topics, f"Reading {bag.path.name}")):
            yield record
            latest = record[1]
            if count > MAX_MESSAGES:  # A damaged bag's index did not tell.
                _check_count(bag, count)
        self.end = max(self.end, latest)


def _check_count(bag: Bag, count: int) -> None:
    if count > MAX_MESSAGES:
        raise InputError(
            f"{bag.path} has more than {MAX_MESSAGES:,} messages, which is the limit. Name one of "
            "its files, or keep only the pose topics with `ros2 bag convert`."
        )


def _no_poses(bag: Bag) -> str:
    if bag.configs:
        wanted = ", ".join(c.mocap.topic.replace("{vehicle}", n) for n, c in bag.configs.items())
        why = f"Nothing came on {wanted}. Check 'mocap.topic' and the rigid body's name."
    elif bag.topics:
        listed = [f"{topic} ({kind})" for topic, kind in sorted(bag.topics.items())]
        why = (
            f"Its topics are {', '.join(listed[:8])}{', ...' if listed[8:] else ''}. Poses are "
            f"read from {', '.join(foreign.MOCAP_TYPES[:-1] + foreign.OTHER_TYPES[:-1])}."
        )
    else:
        why = "It is empty."
    return " ".join([f"{bag.path} has no poses.", why, *bag.damage])
