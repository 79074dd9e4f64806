"""How a command reaches its Prefect server, and sees that the run's records arrive there."""

import contextlib
import time
from collections.abc import Iterator

import httpx
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from flows import display
from flows.server.connection import Server
from tasks.workspace import MachineError, WrongCallError

_RECORDING_SECONDS = 20
_started: set[str] = set()


def expect_record(task_run_id: str) -> None:
    """Have `reporting_to` wait until the server knows how this task ended."""
    _started.add(task_run_id)


@contextlib.contextmanager
def reporting_to(server: Server) -> Iterator[None]:
    """Wait for the server before a flow, and after it for the records that are on their way."""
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
        raise WrongCallError(
            f"The Prefect server at {server.api} does not answer, "
            f"or refuses the login ({type(error).__name__}). "
            "Check it, or unset PREFECT_API_URL to use a server of our own."
        ) from None


def flush_records() -> None:
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)
    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)


def _await_records(server: Server) -> None:
    """Task records travel as events, and would be lost with a server that stopped at once."""
    flush_records()
    ended = {
        "id": {"any_": list(_started)},
        "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}},
    }
    deadline = time.monotonic() + _RECORDING_SECONDS
    with contextlib.suppress(httpx.HTTPError):
        while time.monotonic() < deadline:
            recorded = server.request("POST", "/task_runs/count", {"task_runs": ended}).json()
            if recorded == len(_started):
                return
            time.sleep(0.05)
    display.warn(["Prefect's history may lack some of this run's tasks."])
