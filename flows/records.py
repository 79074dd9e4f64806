"""What Prefect records: our steps as tasks, and a summary. It hears of no candidate.

A command waits for its server before a flow, and afterwards for the records on their way there.
"""

import contextlib
import re
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

import httpx
from prefect import flow, get_client, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.runtime import flow_run, task_run
from prefect.utilities.annotations import opaque

from data_contracts.problems import Refusal
from flows import display
from flows.server.connection import Server
from tasks.intake.sources import StillWritingError
from tasks.workspace import MachineError, WrongCallError

Ts = TypeVarTuple("Ts")
T = TypeVar("T")

# Prefect stores a failed flow's error whatever we ask. JSON keeps its text alone, where a pickle
# would keep the errors behind it too, and with them the cells that they were raised on.
private_flow = partial(flow, persist_result=False, result_serializer="json")
_RECORDING_SECONDS = 20
# The task runs whose end `reporting_to` waits for the server to know.
_started: set[str] = set()


def run_name(kind: str, folder: str | None = None) -> str:
    """For Prefect's page, such as "preview of exams". By default, of the flow's own `folder`."""
    given = flow_run.parameters
    name = Path(folder or given["folder"]).resolve().name
    return f"{'preview' if given.get('preview') else kind} of {name}"


@contextlib.contextmanager
def _in_one_line() -> Iterator[None]:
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
        _started.add(str(task_run.id))
        with _in_one_line():
            return opaque(work(*values))

    wrapped = task(
        name=name,
        task_run_name=name.replace("{", "{{").replace("}", "}}"),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=2,
        retry_delay_seconds=2,
        retry_condition_fn=lambda task, task_run, state: isinstance(state.data, StillWritingError),
    )(run)
    with display.working(name):
        # Unless they are opaque, Prefect walks through every row of the arguments and the result.
        result: T = wrapped(*map(opaque, args)).unwrap()
    return result


@contextlib.contextmanager
def recording_refusal() -> Iterator[None]:
    """A refused run has its causes as its summary, without any cell's content."""
    try:
        with _in_one_line():
            yield
    except Refusal as refusal:
        causes = str(Refusal(*refusal.problems)).splitlines()
        record_lines(["Refused. Nothing was published or changed.", *causes])
        raise


def record_lines(lines: Sequence[str], key: str = "samescale-summary") -> None:
    record_markdown("\n\n".join(map(escaped, lines)), key)


def record_markdown(markdown: str, key: str = "samescale-summary") -> None:
    create_markdown_artifact(markdown, key=key, description="Summary of the run")


def escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#!~])", r"\\\1", text)


@contextlib.contextmanager
def reporting_to(server: Server) -> Iterator[None]:
    connect(server)
    try:
        yield
    except httpx.HTTPError as error:
        raise MachineError(
            f"The Prefect server failed during the run ({type(error).__name__}). "
            "Check that it is up and that its disk has space. "
            '"samescale releases" shows whether the run had published.'
        ) from error
    finally:
        if server.process and server.process.poll() is None:
            _await_records(server)


def connect(server: Server) -> None:
    try:
        with display.working("connect to Prefect"), get_client(sync_client=True) as client:
            server.wait()
            client.read_flows(limit=1)  # needs the login, and Prefect Cloud has it too
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        remedy = "Check it, or unset PREFECT_API_URL to use a server of our own."
        raise WrongCallError(f"{server.unreachable(error)} {remedy}") from None


def flush_records() -> None:
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)
    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)


def _await_records(server: Server) -> None:
    """Task records travel as events, and would be lost with a server that stopped at once."""
    flush_records()
    ends = ["COMPLETED", "FAILED", "CRASHED"]
    ended = {"id": {"any_": list(_started)}, "state": {"type": {"any_": ends}}}
    deadline = time.monotonic() + _RECORDING_SECONDS
    with contextlib.suppress(httpx.HTTPError):
        while time.monotonic() < deadline:
            recorded = server.request("POST", "/task_runs/count", {"task_runs": ended}).json()
            if recorded == len(_started):
                return
            time.sleep(0.05)
    display.warn(["Prefect's history may lack some of this run's tasks."])
