"""How our steps become Prefect tasks."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run

from flows.cli import display
from flows.server.records import expect_record
from tasks.intake.sources import StillWritingError

P = ParamSpec("P")
T = TypeVar("T")


def step(name: str, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Run `work` as a task. Prefect sees no argument and no result, and caches nothing."""
    results: list[T] = []

    def run() -> None:
        expect_record(str(task_run.id))
        results.append(work(*args, **kwargs))

    with display.working(name):
        task(
            name=name,
            task_run_name=name.replace("{", "{{").replace("}", "}}"),
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=2,
            retry_delay_seconds=2,
            retry_condition_fn=_is_transient,
        )(run)()
    return results[0]


def _is_transient(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.data, StillWritingError)
