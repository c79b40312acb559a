"""Runs a node's journal through the same object that wrote it."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from multicopter_attitude.bag.progress import watched
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.config import Config, changed, flatten
from multicopter_attitude.config.derived import is_restricted
from multicopter_attitude.config.files import Entry, apply, sets_for
from multicopter_attitude.config.following import held_gains, with_free_height
from multicopter_attitude.config.values import OWN_PREFIX, SPECS
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.errors import ControllerError
from multicopter_attitude.flight.attitude import AttitudeLoop
from multicopter_attitude.flight.bridge import Bridge
from multicopter_attitude.flight.position import PositionLoop
from multicopter_attitude.interfaces import cdr, modes
from multicopter_attitude.interfaces.journal_format import load_state
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.replay.journal_pages import inputs_on, read_page

UNFIT = "a page is damaged, or does not fit this release's code"


class NeedsImport(Exception):
    """Not an InputError, which a node would take for a refused parameter and carry on."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"This flight used the law {name!r}, which is not built in. Importing it runs its "
            "code. If you trust the bag, add --import-laws; or try a built-in law in its place "
            "with --set controller=NAME."
        )


class Setup(NamedTuple):
    """The parameters to replay one vehicle with."""

    config: Config
    import_laws: bool = False
    """Whether laws that only the bag names may be imported."""
    pinned: Mapping[str, Any] = {}
    """What the user has set. Changes to these in the recorded flight are left out."""
    recorded: Config | None = None
    """The bag's, if `config` is no longer that."""

    def permit(self, name: str) -> None:
        if not (self.import_laws or name in BUILT_IN_LAWS or name == self.pinned.get("controller")):
            raise NeedsImport(name)

    def unpinned(self, values: Mapping[str, Any]) -> dict[str, Any]:
        # The recorded law's own parameters mean nothing to another.
        swapped = self.config.controller != (self.recorded or self.config).controller
        return {
            key: value
            for key, value in values.items()
            if key not in self.pinned and not (swapped and key.startswith(OWN_PREFIX))
        }

    def adapted(self, snapshot: dict[str, Any]) -> dict[str, Any]:
        """A node's `snapshot()`, without what the pinned parameters overrule."""
        flown = dict(snapshot["changes"]["dict"])
        law = flown.get("controller", (self.recorded or self.config).controller)
        if self.pinned.get("controller", law) != law and "memory" in snapshot:
            snapshot = snapshot | {"memory": {"dict": []}}  # The names may be the same.
        changes = self.unpinned(flown)
        snapshot = snapshot | {"changes": {"dict": [list(pair) for pair in changes.items()]}}
        return snapshot | {"failure": ""} if "controller" in self.pinned else snapshot

    def with_entries(self, entries: list[Entry]) -> "Setup":
        """With the user's `--set` and `--params` over the recorded parameters."""
        config, pinned = self.config, sets_for(entries, self.config.name)
        pinned.pop("vehicles", None)
        setup = self._replace(pinned=pinned, recorded=self.recorded or config)
        setup.permit(pinned.get("controller", config.controller))
        if not self.import_laws:
            config = replace(config, spare_controllers=())
        if "controller" in pinned:
            # The old law's own parameters mean nothing to the new one.
            own = config.controller_params if pinned["controller"] == config.controller else {}
            config = replace(config, controller_params=own, spare_controllers=())
            if is_restricted(pinned["controller"], config):  # Nothing flies here.
                config = changed(config, {"safety.allow_skew_symmetric": True})
        if "throw.start" in pinned:
            config = with_free_height(config)
        entries = [entry for entry in entries if entry.key != "vehicles"]
        return setup._replace(config=apply(config, entries, held_gains(config)))

    def of_node(self, own: Mapping[str, Any]) -> "Setup":
        """For a node that was started with parameters of its `own`, which may not be the bag's."""
        common = json.loads(json.dumps(flatten(self.recorded or self.config)))
        of_the_law = ("controller", "spare_controllers") * ("controller" in self.pinned)
        differing = {
            key: value
            for key, value in self.unpinned(own).items()
            if (key in SPECS or key.startswith(OWN_PREFIX))
            and value != common.get(key)
            and not key.startswith(of_the_law)
        }
        return self._replace(config=changed(self.config, held_gains(self.config) | differing))

    def describe(self, recorded: Config) -> str:
        before = flatten(recorded)
        listed = [f"{k} = {v}" for k, v in self.pinned.items() if before.get(k) != v]
        return ", ".join(listed) or "the recorded parameters"


class _GuardedAttitude(AttitudeLoop):
    """Every import of a law passes one of these two methods, whatever in the bag asks for it."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        super().__init__(setup.config)

    def _vet(self, config: Config) -> None:
        if config.controller not in self._checked and self.mode in modes.AT_REST:
            for name in (config.controller, *config.spare_controllers):
                self._setup.permit(name)
        super()._vet(config)

    def _configure(self, config: Config) -> None:
        self._setup.permit(config.controller)
        super()._configure(config)


class ReplayedInput(NamedTuple):
    """One input of the journal, and what the node made of it."""

    kind: str
    value: Any
    outputs: list[tuple[str, Any]]
    reply: Any


class Hole(NamedTuple):
    """From the stamp of the last cycle before it to the one of the snapshot after it."""

    vehicle: str
    node: str
    after: int | None
    until: int | None
    why: str


class JournalPlayer:
    """One node of one vehicle. `core` is None until a snapshot comes, and again in a hole."""

    def __init__(self, setup: Setup, node: str, anchored: bool = False) -> None:
        """If `anchored`, it takes over every snapshot, so changed code cannot drift for long."""
        self.setup, self.node, self._anchored = setup, node, anchored
        self.topic = topics_of(setup.config)[f"{node}_journal"].name
        self.core: Any = None
        self.holes: list[Hole] = []
        self.restarted = False
        self.runs = 0
        """How many unbroken stretches there have been."""
        self.broken = False
        """Whether a page was there but made no sense."""
        self.unrecorded_state: set[str] = set()
        """What this release's node has and the snapshots lack. It starts from its default."""
        self.unknown_inputs: set[str] = set()
        """The kinds that the journal has and this release's node does not take."""
        self.substitute: Callable[[str, Any], Any] | None = None
        """Gives the input to use for a recorded one, or None to leave it out."""
        self._next = 0
        self._seen: set[int] = set()

    def play(self, bag: Bag, with_bar: bool = True) -> Iterator[ReplayedInput]:
        """The whole journal, in a pass of its own through the bag."""
        topics, title = [self.topic], f"Replaying {self.node}"
        for _, _, data in watched(bag, topics, title) if with_bar else bag.messages(topics):
            yield from self.feed(data)

    def feed(self, data: bytes) -> Iterator[ReplayedInput]:
        try:
            text = cdr.TEXT.decode(data)
            if hash(text) not in self._seen:  # A latched page can be delivered twice.
                self._seen.add(hash(text))
                yield from self._page(read_page(text))
        except (NeedsImport, ControllerError):
            raise
        except Exception as error:  # A damaged page can raise anything, anywhere in the node.
            self.broken = True
            self._break_off(f"{UNFIT} ({error!r:.100})")

    def _page(self, page: dict[str, Any]) -> Iterator[ReplayedInput]:
        if page["number"] != self._next:
            self.restarted |= page["number"] == 0
            self._break_off("pages are missing" if page["number"] else "the node was restarted")
        self._next = page["number"] + 1
        if self.core is None:
            if page["snapshot"] is None:
                return
            self._resume(page["snapshot"], page.get("parameters"))
        elif self._anchored and page["snapshot"]:
            self._load(self.core, page["snapshot"])
        core, setup = self.core, self.setup
        for kind, now, value in inputs_on(page, core.INPUTS):
            if kind not in core.INPUTS:
                self.unknown_inputs.add(f"{self.node}.{kind}")
                continue
            if kind == "parameters" and setup.pinned and not (value := setup.unpinned(value)):
                continue
            if self.substitute and (value := self.substitute(kind, value)) is None:
                continue
            reply = core.handle(kind, now, value)
            yield ReplayedInput(kind, value, core.take_outputs(), reply)

    def _resume(self, snapshot: dict[str, Any], parameters: dict[str, Any] | None) -> None:
        setup = self.setup.of_node(parameters) if parameters else self.setup
        makers: dict[str, Any] = {"bridge": Bridge, "position": PositionLoop}
        core = makers[self.node](setup.config) if self.node in makers else _GuardedAttitude(setup)
        self._load(core, snapshot)
        self.core, self.runs = core, self.runs + 1
        if self.holes:
            self.holes[-1] = self.holes[-1]._replace(until=core.stamp or self.holes[-1].after)

    def _load(self, core: Any, snapshot: dict[str, Any]) -> None:
        missing = load_state(self.node, core, snapshot)
        self.unrecorded_state |= {f"{self.node}.{name}" for name in missing}
        core.restore(self.setup.adapted(core.snapshot()))  # This rebuilds what is derived.
        core.take_outputs()

    def _break_off(self, why: str) -> None:
        if self.core or not self.holes:
            after = self.core.stamp if self.core else 0
            self.holes.append(Hole(self.setup.config.name, self.node, after or None, None, why))
        self.core = None
