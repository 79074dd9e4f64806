"""Worker processes that cannot outlive the command that started them."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_LARGEST_POOL_ON_WINDOWS = 61


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A process pool whose members exit when `close`, or the parent's death, cuts a pipe."""

    def __init__(self, count: int) -> None:
        if sys.platform == "win32":
            count = min(count, _LARGEST_POOL_ON_WINDOWS)
        context = multiprocessing.get_context("spawn")
        self._far_end, self._lifeline = context.Pipe(duplex=False)
        self._pool = ProcessPoolExecutor(count, context, _hold, (self._far_end,))

    def submit(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._pool.submit(function, *args, **kwargs)

    def close(self) -> None:
        self._lifeline.close()
        self._pool.shutdown()
        self._far_end.close()


def _hold(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_less_often()

    def watch() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def collect_less_often() -> None:
    """Collect garbage less often, to speed up large imports.

    Importing Prefect or Great Expectations spends a quarter of its time looking for garbage.
    """
    gc.set_threshold(200_000, 50, 100)
