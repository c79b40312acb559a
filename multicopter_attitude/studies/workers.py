"""Spreads batches over the processor's cores, and shows how far they are."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
from multiprocessing import connection
from typing import Any

from tqdm import tqdm

from multicopter_attitude.errors import InputError
from multicopter_attitude.studies.batch import Batch, Outcomes, fly

MAX_WORKERS = 8
"""Each takes about 70 MB."""

_flown: Any = None
"""In a worker, the shared count of throws. The parent sets it below zero to call them off."""


def core_count() -> int:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min(len(usable) or os.cpu_count() or 1, MAX_WORKERS)


class Workers:
    """A context manager. `throws` is the most that will be flown, for the progress bar."""

    def __init__(self, throws: int, count: int | None = None, unit: str = "throw") -> None:
        # A forked child would inherit the locks of the progress bar's thread.
        context = multiprocessing.get_context("spawn")
        self._count = count or core_count()
        self._flown = context.Value("d", 0.0)
        self._pool = ProcessPoolExecutor(self._count, context, _start, (self._flown,))
        self._bar = tqdm(total=throws, unit=unit, mininterval=0.2 if sys.stderr.isatty() else 2)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._flown.value = -1.0
        self._pool.shutdown(cancel_futures=True)
        if kind is None:
            self._bar.total = self._bar.n  # A search may need fewer than its most.
        self._bar.close()

    def fly(self, batches: Sequence[Batch]) -> list[Outcomes]:
        return self.map(fly, batches)

    def map(self, job: Callable[[Any, Callable[[float], None]], Any], items: Sequence[Any]) -> Any:
        """`job` gets an item, and a function to count its work by, which raises to call it off."""
        if len(items) == 1 or self._count == 1:
            return [job(item, self._advance) for item in items]
        pending = futures = [self._pool.submit(job, item, _report) for item in items]
        while pending:
            done, rest = wait(pending, timeout=0.2)
            self._advance(0.0)
            for future in done:
                if isinstance(future.exception(), BrokenExecutor):
                    raise InputError("A worker has died: a law has crashed it, or memory ran out.")
                future.result()  # Raises a worker's error now, not after all the others.
            pending = list(rest)
        return [future.result() for future in futures]

    def _advance(self, throws: float) -> None:
        with self._flown.get_lock():
            self._flown.value += throws
        if more := round(self._flown.value) - self._bar.n:
            self._bar.update(more)


def each(job: Callable[[Any], Any], items: Sequence[Any], unit: str) -> list[Any]:
    """`job` of each item, in their order. For jobs that are short, as none is interrupted."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(core_count(), context, _start, (None,))
    results = pool.map(job, items) if len(items) > 4 else map(job, items)
    try:
        pause = 0.2 if sys.stderr.isatty() else 2
        return list(tqdm(results, total=len(items), unit=unit, mininterval=pause))
    finally:
        pool.shutdown(cancel_futures=True)


def _start(flown: Any) -> None:
    global _flown
    _flown = flown
    gc.set_threshold(200_000)  # A flight makes millions of tuples, and few cycles.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # A user's law may print, and standard output is for the result.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    connection.wait([parent.sentinel])
    os._exit(1)


def _report(throws: float) -> None:
    with _flown.get_lock():
        if _flown.value < 0.0:
            raise InterruptedError
        _flown.value += throws
