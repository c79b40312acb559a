"""A bag writer in a process of its own, so that `simulate` need not wait for it."""

import contextlib
import fcntl
import signal
from collections.abc import Iterator, Sequence
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection
from pathlib import Path

from multicopter_attitude.bag.writer import BagWriter
from multicopter_attitude.config import Config

BATCH, PIPE_BYTES = 500, 2**20
Message = tuple[str, int, bytes]


class BackgroundWriter:
    """As BagWriter. If this process is killed, the other still closes the bag."""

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

    def write(self, topic: str, time: int, data: bytes) -> None:
        self._batch.append((topic, time, data))
        if len(self._batch) == BATCH:
            batch, self._batch = self._batch, []
            self._sink.send(batch)

    def close(self) -> None:
        """Raises what went wrong in the other process. `write` only sees a broken pipe."""
        with self._sink, contextlib.suppress(BrokenPipeError):
            if self._batch:  # Nothing may follow a batch that Ctrl-C has cut short.
                self._sink.send(self._batch)
        self._process.join()
        with self._verdict:
            died = self._process.exitcode
            problem = f"its process ended with status {died}" if died else self._verdict.recv()
        if problem:
            raise OSError(f"Cannot write the bag: {problem}.")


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
    sink.close()  # Or the pipe would never end.
    problem = ""
    try:
        bag = BagWriter(path, configs, now)
        for message in _received(source):
            bag.write(*message)
        bag.close()
    except OSError as error:
        problem = f"{path}: {error.strerror}"
    with contextlib.suppress(BrokenPipeError):
        reply.send(problem)
