"""A bag writer in a process of its own, so that `simulate` need not wait for it."""

import contextlib
import fcntl
import gc
import io
import pickle
import signal
from collections.abc import Iterator, Sequence
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import mcap  # noqa: F401 - the other process needs it, and could not say how to install it

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.logic import RECORDS, JournalPage
from multicopter_attitude.interfaces.topics import topics_of

BATCH, PIPE_BYTES = 500, 2**20
Message = tuple[str, int, Any]
_REDUCERS = dict.fromkeys(RECORDS.values(), lambda record: (type(record), record[:]))
"""With these, named tuples pickle in half the time."""


class BackgroundWriter:
    """As BagWriter. If this process is killed, the other still closes the bag."""

    TAKES_VALUES = True
    """In place of its bytes, `write` takes a message's value or a JournalPage, and encodes it."""

    def __init__(self, path: Path, configs: Sequence[Config], now: int) -> None:
        self._batch: list[Message] = []
        source, self._sink = Pipe(duplex=False)
        with contextlib.suppress(AttributeError, OSError):  # Only Linux can widen a pipe.
            fcntl.fcntl(source, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self._verdict, reply = Pipe(duplex=False)
        self._process = Process(target=_serve, args=(source, self._sink, reply, path, configs, now))
        self._process.start()
        source.close()
        reply.close()

    def write(self, topic: str, time: int, data: Any) -> None:
        self._batch.append((topic, time, data))
        if len(self._batch) == BATCH:
            self._send()

    def close(self) -> None:
        """Raises what went wrong in the other process. `write` only sees a broken pipe."""
        with self._sink, contextlib.suppress(BrokenPipeError):
            if self._batch:  # Nothing may follow a batch that Ctrl-C has cut short.
                self._send()
        self._process.join()
        with self._verdict:
            died = self._process.exitcode
            problem = f"its process ended with status {died}" if died else self._verdict.recv()
        if problem:
            raise OSError(f"Cannot write the bag: {problem}.")

    def _send(self) -> None:
        batch, self._batch, buffer = self._batch, [], io.BytesIO()
        pickler = pickle.Pickler(buffer)
        pickler.dispatch_table = _REDUCERS
        pickler.dump(batch)
        self._sink.send_bytes(buffer.getbuffer())


def _received(source: Connection) -> Iterator[Message]:
    with contextlib.suppress(EOFError, OSError):
        while True:
            yield from source.recv()


def _serve(
    source: Connection,
    sink: Connection,
    reply: Connection,
    path: Path,
    configs: Sequence[Config],
    now: int,
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # It makes many tuples, and no cycles.
    sink.close()  # Or the pipe would never end.
    from multicopter_attitude.bag.writer import BagWriter  # Here, the flight need not wait for it.

    codecs = {topic.name: topic.codec for each in configs for topic in topics_of(each).values()}
    problem = ""
    try:
        bag = BagWriter(path, configs, now)
        for topic, time, data in _received(source):
            if not isinstance(data, bytes):
                data = codecs[topic].encode(data.text() if isinstance(data, JournalPage) else data)
            bag.write(topic, time, data)
        bag.close()
    except OSError as error:
        problem = f"{path}: {error.strerror}"
    with contextlib.suppress(BrokenPipeError):
        reply.send(problem)
