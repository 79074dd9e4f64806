"""Great Expectations in a process of its own, so that its slow import overlaps other work."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tasks.validation_cache import ValidationCache, cache_keys
from tasks.workers import Workers
from tasks.workspace import Workspace

if TYPE_CHECKING:
    import pyarrow as pa

    from data_contracts.suites import Outcome, Suite


@dataclass(frozen=True)
class _Validator:
    """The process, and its outcomes: an audit validates the same values in every release."""

    workers: Workers
    outcomes: dict[str, "list[Outcome]"] = field(default_factory=dict)


@dataclass(frozen=True)
class _Caching:
    cache: ValidationCache
    revalidate: bool


# Not globals, since a parent flow may run several workspaces at once, in threads.
_running: ContextVar[_Validator | None] = ContextVar("validator", default=None)
_caching: ContextVar[_Caching | None] = ContextVar("caching", default=None)


@contextlib.contextmanager
def validator(*, at_once: bool = True) -> Iterator[_Validator]:
    """Keep a Great Expectations process for the block. An inner block shares the outer one's.

    It starts `at_once`, or else with the first validation.
    """
    if running := _running.get():
        yield running
        return
    with contextlib.closing(Workers(1)) as workers:
        if at_once:
            workers.submit(_prepare)
        token = _running.set(running := _Validator(workers))
        try:
            yield running
        finally:
            _running.reset(token)


@contextlib.contextmanager
def caching_validator(workspace: Workspace, *, revalidate: bool) -> Iterator[None]:
    """Keep a validator that caches what passes. Lock first, and `revalidate` to publish."""
    cache = ValidationCache(workspace.validation_cache)
    token = _caching.set(_Caching(cache, revalidate))
    try:
        with validator(at_once=revalidate or len(cache) == 0):
            yield
    finally:
        _caching.reset(token)


def _prepare() -> None:
    from data_contracts.expectations import batch_definition

    batch_definition()


def evaluate(suite: "Suite", table: "pa.Table") -> "list[Outcome]":
    """Validate a table against a suite, unless the cache says that it passes."""
    from data_contracts.suites import Outcome

    caching = _caching.get()
    if caching is None:
        return _validate(suite, table)
    keys = cache_keys(suite, table)
    if not caching.revalidate and caching.cache.has_all(keys):
        return [Outcome(rule, success=True, rows=[]) for rule in suite.rules]
    outcomes = _validate(suite, table)
    if all(outcome.success for outcome in outcomes):
        caching.cache.add(keys)
    return outcomes


def _validate(suite: "Suite", table: "pa.Table") -> "list[Outcome]":
    from data_contracts.expectations import run_suite
    from equating_core.data.digest import digest

    with validator() as running:
        key = digest(suite, list(map(str, table.schema.types)), table.to_pydict())
        if key not in running.outcomes:
            running.outcomes[key] = running.workers.submit(run_suite, suite, table).result()
        return running.outcomes[key]
