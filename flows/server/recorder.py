"""Recording with Prefect: a pipeline's steps as tasks, its summary, and its news as an event.

A command waits for its server before a flow, and afterwards for the records on their way there.
"""

import contextlib
import hashlib
import re
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

import httpx
from prefect import get_client, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.runtime import flow_run, task_run
from prefect.utilities.annotations import opaque

from data_contracts.manifest import Manifest
from flows import display
from flows.records import Recorder, escaped
from flows.server.connection import Server
from flows.server.errors import ErrorGuard, print_place
from tasks.intake.sources import StillWritingError
from tasks.workspace import MachineError, Workspace, WrongCallError

Ts = TypeVarTuple("Ts")
T = TypeVar("T")

_RECORDING_SECONDS = 20


class PrefectRecorder(Recorder):
    """Records one flow run. `guard` holds its error back from Prefect."""

    def __init__(self) -> None:
        self.guard = ErrorGuard()
        # The task runs whose end `reporting_to` waits for the server to know.
        self.started: set[str] = set()

    def step(self, name: str, work: Callable[[*Ts], T], *args: *Ts) -> T:
        """Run `work` as a task, downstream of the tasks whose results are among its arguments.

        Prefect records which tasks those are. It stores no argument or result, and caches nothing.
        """

        def run(*values: Any) -> opaque:
            self.started.add(str(task_run.id))
            return opaque(work(*values))

        guard = ErrorGuard()
        recorded = task(
            name=name,
            task_run_name=name.replace("{", "{{").replace("}", "}}"),
            cache_policy=NO_CACHE,
            persist_result=False,
            log_prints=False,
            retries=2,
            retry_delay_seconds=2,
            retry_condition_fn=lambda task, task_run, state: isinstance(
                guard.error, StillWritingError
            ),
        )(guard.around(run))
        with display.working(name), guard.revealing():
            # Unless they are opaque, Prefect walks through every row of the arguments and result.
            result: T = recorded(*map(opaque, args)).unwrap()
        return result

    def summary(self, workspace: Workspace, markdown: str, kind: str = "summary") -> None:
        named = f"Workspace: {escaped(str(workspace.root))}"
        key = f"samescale-{kind}-{label(workspace)}"
        create_markdown_artifact(f"{named}\n\n{markdown}", key=key, description=named)

    def published(self, workspace: Workspace, manifest: Manifest, awaits_approval: bool) -> None:
        flagged = {flag.key for flag in manifest.flags}
        emit_event(
            "samescale.release.published",
            resource={
                "prefect.resource.id": f"samescale.release.{label(workspace)}.{manifest.release}",
                "prefect.resource.name": manifest.release,
                "samescale.workspace": str(workspace.root),
                "samescale.approval": "required" if awaits_approval else "optional",
            },
            payload={
                "disputed": sum(table.verdict == "disputed" for table in manifest.unapproved),
                "flagged": sum(table.key in flagged for table in manifest.unapproved),
            },
        )


_of_command: ContextVar[PrefectRecorder | None] = ContextVar("recorder", default=None)


def current_recorder() -> PrefectRecorder:
    return _of_command.get() or PrefectRecorder()


def record(pipeline: Callable[[Recorder], None]) -> None:
    """Run a pipeline as the body of a Prefect flow, which gets only a stand-in for any error.

    So does a worker or a parent flow. Our own commands alone get the error itself.
    """
    recorder = current_recorder()
    try:
        recorder.guard.around(pipeline)(recorder)
    finally:
        if recorder.guard.error and not _of_command.get():
            print_place(recorder.guard.error)


def label(workspace: Workspace) -> str:
    """A name for a workspace that is valid in Prefect and unique to its path: "exams-1a2b3c4d"."""
    plain = unicodedata.normalize("NFKD", workspace.root.name).encode("ascii", "ignore").decode()
    words = re.findall("[a-z0-9]+", plain[:60].lower())
    return "-".join([*words, hashlib.sha256(bytes(workspace.root)).hexdigest()[:8]])


def run_name(kind: str) -> Callable[[], str]:
    """Name each run of a flow by its kind and workspace, such as "preview of exams"."""

    def name() -> str:
        given = flow_run.parameters
        workspace = Path(given["folder"]).resolve().name
        return f"{'preview' if given.get('preview') else kind} of {workspace}"

    return name


@contextlib.contextmanager
def reporting_to(server: Server) -> Iterator[None]:
    """Connect a command to its server, for the one flow that the block calls."""
    connect(server)
    recorder = PrefectRecorder()
    token = _of_command.set(recorder)
    try:
        with recorder.guard.revealing():
            yield
    except httpx.HTTPError as error:
        raise MachineError(
            f"The Prefect server failed during the run ({type(error).__name__}). "
            "Check that it is up and that its disk has space. "
            '"samescale releases" shows whether the run had published.'
        ) from error
    finally:
        _of_command.reset(token)
        if server.process and server.process.poll() is None:
            _await_records(server, recorder.started)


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


def _await_records(server: Server, started: set[str]) -> None:
    """Task records travel as events, and would be lost with a server that stopped at once."""
    flush_records()
    ends = ["COMPLETED", "FAILED", "CRASHED"]
    ended = {"id": {"any_": list(started)}, "state": {"type": {"any_": ends}}}
    deadline = time.monotonic() + _RECORDING_SECONDS
    with contextlib.suppress(httpx.HTTPError):
        while time.monotonic() < deadline:
            recorded = server.request("POST", "/task_runs/count", {"task_runs": ended}).json()
            if recorded == len(started):
                return
            time.sleep(0.05)
    display.warn(["Prefect's history may lack some of this run's tasks."])
