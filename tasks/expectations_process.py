"""Great Expectations in a process of its own, so that its slow import overlaps other work."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tasks.workers import Workers

if TYPE_CHECKING:
    import pyarrow as pa

    from data_contracts.suites import Outcome, Suite

_running: list[Workers] = []
# An audit puts the same distinct values to the same suites in release after release.
_answers: dict[str, "list[Outcome]"] = {}


@contextlib.contextmanager
def validator() -> Iterator[None]:
    """Keep the process for the block. An inner block shares the outer one's."""
    if _running:
        yield
        return
    with contextlib.closing(Workers(1)) as workers:
        workers.submit(_prepare)
        _running.append(workers)
        try:
            yield
        finally:
            _running.clear()
            _answers.clear()


def _prepare() -> None:
    from data_contracts.expectations import batch_definition

    batch_definition()


def evaluate(suite: "Suite", table: "pa.Table") -> "list[Outcome]":
    from data_contracts.expectations import run_suite
    from equating_core.data.digest import digest

    with validator():
        question = digest(suite, list(map(str, table.schema.types)), table.to_pydict())
        if question not in _answers:
            _answers[question] = _running[0].submit(run_suite, suite, table).result()
        return _answers[question]
