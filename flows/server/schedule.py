"""The `serve` command: a lasting server, and the schedule that runs the annual flow on it.

Prefect reads its settings on import, so whatever imports it is imported late.
"""

import contextlib
import functools
import hashlib
import signal
from collections.abc import Iterator
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from flows import display
from flows.server.connection import Server, advertise, agency_server, start_server, use_home
from tasks.workspace import MachineError, Workspace, WrongCallError

if TYPE_CHECKING:
    from flows.server.timetable import Timetable


def serve(workspace: Workspace, cron: str, timezone: str, port: int, strict: bool) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        # Under the workspace's lock, so that no run has a server on the same database.
        with workspace.locked(display.say):
            stack.enter_context(_only_one(workspace))
            agency = agency_server()
            if agency is None:
                use_home(workspace.state / "prefect")
            from flows.server.records import connect
            from flows.server.timetable import Timetable

            timetable = Timetable(cron, timezone, workspace.state / "next-run")
            timetable.check()
            server = agency or stack.enter_context(_own_server(workspace, port))
            connect(server)
            if server.process:
                advertise(workspace.state, server)
        _keep_schedule(workspace, server, timetable, strict)
    display.say("Stopped serving.")


@contextlib.contextmanager
def _only_one(workspace: Workspace) -> Iterator[None]:
    try:
        lock = FileLock(workspace.state / "serve.lock").acquire(timeout=0)
    except Timeout:
        raise WrongCallError(
            "This workspace is already being served. Stop that command first."
        ) from None
    with lock:
        (workspace.state / "server.json").unlink(missing_ok=True)
        try:
            yield
        finally:
            (workspace.state / "server.json").unlink(missing_ok=True)


@contextlib.contextmanager
def _own_server(workspace: Workspace, port: int) -> Iterator[Server]:
    """Prefect was imported to check the cron line, and so has to be told the address."""
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    with (
        start_server(workspace.state, port, lasting=True) as server,
        temporary_settings({PREFECT_API_URL: server.api, PREFECT_API_AUTH_STRING: server.login}),
    ):
        yield server


def _keep_schedule(
    workspace: Workspace, server: Server, timetable: "Timetable", strict: bool
) -> None:
    from prefect import get_client

    from flows.server.deployment import Deployment
    from flows.server.entry_point import entry_point
    from flows.server.watch import SERVER_FAULTS, Watch

    name = "schedule"
    if server.process is None:  # the agency's may serve several workspaces
        name += "-" + hashlib.sha256(bytes(workspace.root)).hexdigest()[:8]
    flow = entry_point(str(workspace.root), strict)
    with get_client(sync_client=True) as client:
        register = functools.partial(Deployment.register, client, name, flow, timetable)
        try:
            watch = Watch(server, timetable, register)
        except SERVER_FAULTS as error:
            raise MachineError(
                f"The Prefect server at {server.api} did not take the schedule. "
                "Check that it is up, and that the login may create deployments."
            ) from error
        _introduce(workspace, server, timetable)
        watch.keep()


def _introduce(workspace: Workspace, server: Server, timetable: "Timetable") -> None:
    schedule = f'"{timetable.cron}", time zone {timetable.timezone}'
    display.say(f"Serving {workspace.root} on the schedule {schedule}.", "bold green")
    display.say(f"Prefect's page: {server.api.removesuffix('/api')}")
    if server.process:
        display.say(f'Its password is the whole "login" in {workspace.state / "server.json"}')
    display.say("Ctrl-C stops it.")
