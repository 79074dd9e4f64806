"""How our steps become Prefect tasks."""

import contextlib
import copyreg
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run, task_run
from prefect.utilities.annotations import opaque

from data_contracts.problems import Problem, Refusal
from flows import display
from flows.server.records import expect_record
from tasks.intake.sources import StillWritingError

Ts = TypeVarTuple("Ts")
T = TypeVar("T")

# Prefect pickles the error of a failed flow into its storage. A refusal's problems hold cells.
for _kind in (Refusal, StillWritingError):
    copyreg.pickle(_kind, lambda refusal: (Refusal, (Problem(str(refusal), ""),)))


def run_name(kind: str, folder: str | None = None) -> str:
    """For Prefect's page, such as "preview of exams". By default, of the flow's own `folder`."""
    given = flow_run.parameters
    name = Path(folder or given["folder"]).resolve().name
    return f"{'preview' if given.get('preview') else kind} of {name}"


@contextlib.contextmanager
def in_one_line() -> Iterator[None]:
    """Prefect logs an error by its `repr`, in which a line break would show as an escape."""
    try:
        yield
    except Refusal as error:
        error.args = (str(error).replace("\n", " "),)
        raise


def step(name: str, work: Callable[[*Ts], T], *args: *Ts) -> T:
    """Run `work` as a task, downstream of the tasks whose results are among its arguments.

    Prefect records which tasks those are. It stores no argument and no result, and caches nothing.
    """

    def run(*values: Any) -> opaque:
        expect_record(str(task_run.id))
        with in_one_line():
            return opaque(work(*values))

    wrapped = task(
        name=name,
        task_run_name=name.replace("{", "{{").replace("}", "}}"),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=2,
        retry_delay_seconds=2,
        retry_condition_fn=_is_transient,
    )(run)
    with display.working(name):
        # Unless they are opaque, Prefect walks through every row of the arguments and the result.
        result: T = wrapped(*map(opaque, args)).unwrap()
    return result


def _is_transient(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.data, StillWritingError)
