"""Recording with Prefect: a pipeline's steps as tasks, its summary, and its news as an event."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

from prefect import State, get_client, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, refresh_global_settings_context
from prefect.events import emit_event
from prefect.exceptions import CancelledRun
from prefect.runtime import flow_run, task_run
from prefect.states import Cancelled
from prefect.utilities.annotations import opaque

from data_contracts.manifest import Manifest
from flows import display
from flows.records import Recorder, escaped
from flows.server.errors import ErrorGuard, print_place
from flows.server.requirements import check_events_socket
from tasks.intake.sources import StillWritingError
from tasks.workspace import Workspace

Ts = TypeVarTuple("Ts")
T = TypeVar("T")

# A worker imports Prefect first, and so read its settings before `flows` turned telemetry off.
refresh_global_settings_context()


class PrefectRecorder(Recorder):
    """Records one flow run. `guard` holds its error back from Prefect."""

    def __init__(self) -> None:
        self.guard = ErrorGuard()
        # The task runs whose end a command waits for the server to know.
        self.started: set[str] = set()

    def step(self, name: str, work: Callable[[*Ts], T], *args: *Ts) -> T:
        """Run `work` as a task, downstream of the tasks whose results are among its arguments.

        Prefect records which tasks those are. It stores no argument or result, and caches nothing.
        """

        def run(*values: Any) -> opaque:
            self.started.add(str(task_run.id))
            return opaque(work(*values))

        _end_if_cancelled()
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


# Set while the flow's caller is one of our commands.
COMMAND: ContextVar[PrefectRecorder | None] = ContextVar("command", default=None)


def record(pipeline: Callable[[Recorder], None]) -> State[Any] | None:
    """Run a pipeline as the body of a Prefect flow, and return its state if it is cancelled.

    Prefect, a worker and a parent flow get only a stand-in for any error. A command alone gets
    the error itself.
    """
    command = COMMAND.get()
    if command is None:
        check_events_socket()
    recorder = command or PrefectRecorder()
    try:
        recorder.guard.around(pipeline)(recorder)
        _end_if_cancelled("It was cancelled too late: its work was done.")
    except CancelledRun as cancelled:
        return Cancelled(message=str(cancelled))
    except Exception:
        if command is None and recorder.guard.error:
            print_place(recorder.guard.error)
        raise
    return None


def _end_if_cancelled(message: str = "It was cancelled, and published nothing.") -> None:
    """Raise CancelledRun if someone has asked for that. Prefect signals only a deployment's run."""
    if (context := FlowRunContext.get()) and context.flow_run:
        with get_client(sync_client=True) as client:
            state = client.read_flow_run(context.flow_run.id).state
        if state and (state.is_cancelling() or state.is_cancelled()):
            raise CancelledRun(message)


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
