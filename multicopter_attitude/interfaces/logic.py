"""What the logic of all nodes shares: one way in, one way out, and a journal."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.values import checked, live_node, warnings
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.journal_fields import ARRAYS, RECORD_FIELDS
from multicopter_attitude.interfaces.journal_format import FORMAT_VERSION, input_fields, store_state
from multicopter_attitude.interfaces.messages import Event, Reply
from multicopter_attitude.snapshot import Stateful

Handlers = dict[str, Callable[[float, Any], Any]]

PAGE_SECONDS = 0.2
PAGES_PER_SNAPSHOT = 10
ASSIGNMENT = re.compile(r"([\w.]+) = (.*?)(?=, [\w.]+ = |$)")
"""Finds each key and its value in the text of a `parameters` event."""
_compact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
RECORDS = {
    kind.__name__: kind
    for kind in (*ARRAYS.values(), *(kind for kind, _ in RECORD_FIELDS.values()))
}


class JournalPage(NamedTuple):
    """`head` is JSON already, but for its closing brace."""

    head: str
    body: dict[str, Any]

    def text(self) -> str:
        return f"{self.head},{_compact(self.body)[1:]}"


class Journal:
    """Numbered JSON pages of what a node consumed. `journal_format` describes them."""

    def __init__(self, owner: "NodeLogic", parameters: Mapping[str, Any] | None = None) -> None:
        """`parameters` go beside each snapshot, for a node that may have others than the bag."""
        self._parameters = f',"parameters":{_compact(parameters)}' if parameters else ""
        self._owner = owner
        self._number = 0
        self._snapshot: dict[str, Any] | None = store_state(owner.NAME, owner)
        # Names go once on a page and not in each event, which keeps the control cycle short.
        head = {"format": FORMAT_VERSION, "fields": input_fields(owner.INPUTS)}
        self._head = _compact(head).removesuffix("}")
        self.events: list[tuple[str, float, Any]] = []

    def due(self, now: float) -> bool:
        return bool(self.events) and now - self.events[0][1] >= PAGE_SECONDS

    def page(self) -> str:
        return self.take_page().text()

    def take_page(self) -> JournalPage:
        page = {"number": self._number, "snapshot": self._snapshot, "events": self.events}
        head = self._head + (self._parameters if self._snapshot else "")
        self._number += 1
        due = self._number % PAGES_PER_SNAPSHOT == 0
        self._snapshot = store_state(self._owner.NAME, self._owner) if due else None
        self.events = []
        return JournalPage(head, page)


class NodeLogic(Stateful):
    """Its outputs depend on nothing but its Config and the calls to `handle`."""

    NAME: ClassVar[str]
    INPUTS: ClassVar[dict[str, Any]]
    """The type of each kind of input. Bags store the kinds."""

    def __init__(self, config: Config) -> None:
        self._config = self._start_config = config
        self._outputs: list[tuple[str, Any]] = []
        self._handler_of = self._handlers()
        self._journal: Journal | None = None
        self.stamp = 0
        """That of the latest cycle."""
        self.changes: dict[str, Any] = {}
        """The parameters that have been set since the start."""

    def start_journal(self, parameters: Mapping[str, Any] | None = None) -> Journal:
        self._journal = Journal(self, parameters)
        return self._journal

    def handle(self, kind: str, now: float, value: Any = None) -> Any:
        """`now` is seconds on a monotonic clock. Requests return a Reply."""
        if self._journal is not None:
            self._journal.events.append((kind, now, value))
        return self._handler_of[kind](now, value)

    def take_outputs(self) -> list[tuple[str, Any]]:
        """What was emitted since the last call, as kinds and values."""
        outputs, self._outputs = self._outputs, []
        return outputs

    def restore(self, data: Mapping[str, Any], records: Mapping[str, Any] = RECORDS) -> None:
        super().restore(data, records)
        self._configure(changed(self._start_config, self.changes))

    def _handlers(self) -> Handlers:
        """What takes each kind of input. This default serves subclasses written for 0.1.0."""
        return {kind: getattr(self, f"_on_{kind}") for kind in self.INPUTS}

    def _emit(self, kind: str, value: Any) -> None:
        self._outputs.append((kind, value))

    def _say(self, level: str, code: str, text: str) -> None:
        self._emit("event", Event(self.stamp, level, code, text))

    def _configure(self, config: Config) -> None:
        """Rebuilds what derives from parameters. If it raises, nothing may have changed."""
        self._config = config

    def _on_parameters(self, now: float, values: Mapping[str, Any]) -> Reply:
        try:
            values = {key: checked(key, value) for key, value in values.items()}
            for key in values:
                if live_node(key) != self.NAME:
                    raise InputError(f"'{key}' cannot be changed on a running {self.NAME} node.")
            config = changed(self._config, values)
            self._vet(config)
            self._configure(config)
        except InputError as error:
            return Reply(False, str(error))
        self.changes = self.changes | values
        self._say("info", "parameters", ", ".join(f"{k} = {v}" for k, v in values.items()))
        for text in warnings(config) if "gains.k_tilt" in values else ():
            self._say("warning", "high_gain", text)
        return Reply(True, "")

    def _vet(self, config: Config) -> None:
        """Raises an InputError if the node cannot take these parameters now."""
