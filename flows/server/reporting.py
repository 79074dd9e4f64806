"""A command's dealings with its server: waiting for it before a flow, and for the records after."""

import contextlib
import time
from collections.abc import Iterator

import httpx
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.exceptions import CancelledRun
from prefect.logging.handlers import APILogWorker

from flows import display
from flows.server.connection import Server
from flows.server.recorder import COMMAND, PrefectRecorder
from flows.server.requirements import check_events_socket
from flows.stopping import Stopped
from tasks.workspace import MachineError, WrongCallError

_RECORDING_SECONDS = 20


@contextlib.contextmanager
def reporting_to(server: Server) -> Iterator[None]:
    """Connect a command to its server, for the one flow that the block calls."""
    connect(server)
    recorder = PrefectRecorder()
    token = COMMAND.set(recorder)
    try:
        with recorder.guard.revealing():
            yield
    except CancelledRun:
        raise Stopped("The run was cancelled on Prefect's page.") from None
    except httpx.HTTPError as error:
        raise MachineError(
            f"The Prefect server failed during the run ({type(error).__name__}). "
            "Check that it is up and that its disk has space. "
            '"samescale releases" shows whether the run had published.'
        ) from error
    finally:
        COMMAND.reset(token)
        if server.process and server.process.poll() is None:
            _await_records(server, recorder.started)


def connect(server: Server) -> None:
    try:
        with display.working("connect to Prefect"), get_client(sync_client=True) as client:
            server.wait()
            client.read_flows(limit=1)  # needs the login, and Prefect Cloud has it too
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        remedy = "Try again."
        if server.is_agencys:
            remedy = "Check it, or unset PREFECT_API_URL to use a server of our own."
        raise WrongCallError(f"{server.unreachable(error)} {remedy}") from None
    if server.is_agencys:
        check_events_socket()


def flush_records() -> None:
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)
    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)


def _await_records(server: Server, started: set[str]) -> None:
    """Wait until the server has the tasks' ends, which would be lost if it stopped at once."""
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
