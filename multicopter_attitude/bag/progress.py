"""A bar on standard error, which shows only if the work takes a while."""

import inspect
from collections.abc import Iterable, Iterator

from tqdm import tqdm

from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.bag.storage import Record

# The tqdm of ROS 2 Humble's Ubuntu cannot wait, and shows the bar at once.
_WAIT = {"delay": 2} if "delay" in inspect.signature(tqdm.__init__).parameters else {}


def progress(title: str, total: int, unit: str) -> tqdm:
    """A `total` of 0 is unknown."""
    shape = "{desc}: {percentage:3.0f}% |{bar}| {remaining} left" if total else "{desc}: {n}{unit}"
    return tqdm(
        desc=title, total=total, unit=unit, bar_format=shape, mininterval=1, leave=False, **_WAIT
    )


def watched(bag: Bag, topics: Iterable[str], title: str) -> Iterator[Record]:
    """The messages of some topics, with a bar."""
    seconds, due = (bag.end - bag.start) // 10**9, 0
    with progress(title, seconds, " s of the bag") as bar:
        for record in bag.messages(list(topics)):
            yield record
            if record[1] >= due:
                due = record[1] + 10**9
                bar.update(max((record[1] - bag.start) // 10**9 - bar.n, 0))
