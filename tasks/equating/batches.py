"""Computing independent batches on this machine's cores, or on a Dask cluster."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any, Generic, TypeVar

from tasks.workers import Workers, cores
from tasks.workspace import MachineError, WrongCallError

T = TypeVar("T")
Advance = Callable[[int, int], None]

# Each batch repeats the point estimate, so batches are few; but each worker gets several.
_BATCHES_PER_WORKER, _SMALLEST_BATCH = 4, 10
_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 60


@dataclass(frozen=True)
class _Batch(Generic[T]):
    job: int
    work: Callable[[range], T]
    numbers: range


@dataclass(frozen=True)
class Batches:
    """Runs numbered jobs in batches, on this machine or on Dask.

    `client` is a Dask client, or None for local processes. `advance` hears done and total.
    """

    client: Any
    advance: Advance

    def run(self, jobs: Sequence[tuple[Callable[[range], T], int]]) -> list[list[T]]:
        """Run each job, a function and a count, and return its results batch by batch."""
        total = sum(count for _, count in jobs)
        workers = sum(self.client.nthreads().values()) if self.client else cores()
        batch_count = max(workers, 2) * _BATCHES_PER_WORKER
        size = max(math.ceil(total / batch_count), _SMALLEST_BATCH)
        planned = [
            _Batch(job, work, range(start, min(start + size, count)))
            for job, (work, count) in enumerate(jobs)
            for start in range(0, count, size)
        ]
        calls = [partial(batch.work, batch.numbers) for batch in planned]
        finished = _on_dask(self.client, calls) if self.client else _locally(calls)
        results: dict[int, T] = {}
        done = 0
        for at, result in finished:
            results[at] = result
            done += len(planned[at].numbers)
            self.advance(done, total)
        by_job: list[list[T]] = [[] for _ in jobs]
        for at, batch in enumerate(planned):
            by_job[batch.job].append(results[at])
        return by_job


def _locally(calls: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
    processes = min(cores(), len(calls))
    if processes < 2:
        yield from enumerate(call() for call in calls)
        return
    with contextlib.closing(Workers(processes)) as workers:
        futures = {workers.submit(call): at for at, call in enumerate(calls)}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _on_dask(client: Any, calls: Sequence[Callable[[], T]]) -> Iterator[tuple[int, T]]:
    """Run the calls on a Dask cluster, and yield each one's index and result.

    Plain functions, not Prefect tasks, so that workers need no way into the Prefect server.
    """
    pending = {at: client.submit(call, pure=False) for at, call in enumerate(calls)}
    last_worker = time.monotonic()
    try:
        while pending:
            for at in [at for at, future in pending.items() if future.done()]:
                yield at, pending.pop(at).result(timeout=_NO_WORKER_SECONDS)
            if client.nthreads():
                last_worker = time.monotonic()
            elif time.monotonic() - last_worker > _NO_WORKER_SECONDS:
                raise TimeoutError(f"it has had no worker for {_NO_WORKER_SECONDS} s")
            time.sleep(0.05)
    except Exception as error:  # Dask has no base class for a lost worker, scheduler or task
        raise MachineError(
            f"The Dask cluster failed ({type(error).__name__}: {error}). "
            "Restart it, or run without --dask."
        ) from error


@contextlib.contextmanager
def batches(address: str | None, advance: Advance) -> Iterator[Batches]:
    if address is None:
        yield Batches(None, advance)
        return
    try:
        from distributed import Client
    except ImportError:
        message = '--dask needs the "dask" extra: pip install ".[dask]" in a clone.'
        raise WrongCallError(message) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise WrongCallError(
            f"The Dask scheduler at {address} cannot be reached ({error}). "
            "Check the address and that the scheduler is running, or run without --dask."
        ) from None
    with contextlib.closing(client):
        _check_versions(client)
        yield Batches(client, advance)


def _check_versions(client: Any) -> None:
    """Refuse Dask workers whose software differs from what the manifest will name."""
    for package in ("samescale", "numpy", "scipy"):
        for worker, installed in client.run(version, package, on_error="return").items():
            if installed != version(package):
                raise WrongCallError(
                    f"The Dask worker {worker} lacks {package} {version(package)} ({installed}). "
                    "Install the same versions on every worker."
                )
