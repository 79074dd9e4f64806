"""A lasting server, and the schedule that runs the annual flow on it."""

import asyncio
import contextlib
import hashlib
import signal
from collections.abc import Iterator
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout

from flows.cli import display
from flows.server.connection import Server, advertise, agency_server, start_server
from tasks.workspace import MachineError, Workspace, WrongCallError

_POLL_SECONDS = 5


def serve(workspace: Workspace, cron: str, timezone: str, port: int, strict: bool) -> None:
    try:
        ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise WrongCallError(
            f'"{timezone}" is not a time zone. Write it like Europe/Prague.'
        ) from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        # Under the workspace's lock, so that no run has a server on the same database.
        with workspace.locked(display.say):
            stack.enter_context(_only_one(workspace))
            server = agency_server() or stack.enter_context(
                start_server(workspace.state, port, lasting=True)
            )
            _check_cron(cron)
            from flows.server.records import connect

            connect(server)
            if server.process:
                advertise(workspace.state, server)
        asyncio.run(_run_schedule(workspace, server, cron, timezone, strict))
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


def _check_cron(cron: str) -> None:
    from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise WrongCallError(
            f'"{cron}" is not a cron expression. "0 6 * * 1" is Mondays at 06:00; a sixth '
            "field gives seconds."
        ) from None


async def _run_schedule(
    workspace: Workspace, server: Server, cron: str, timezone: str, strict: bool
) -> None:
    from prefect.runner import Runner
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from flows.annual import annual

    runner = Runner(
        name="samescale", query_seconds=_POLL_SECONDS, prefetch_seconds=_POLL_SECONDS, limit=1
    )
    name = (
        "schedule"
        if server.process
        else f"schedule-{hashlib.sha256(bytes(workspace.root)).hexdigest()[:8]}"
    )
    await runner.aadd_flow(
        annual,
        name=name,
        schedule=Cron(cron, timezone=timezone),
        parameters={"folder": str(workspace.root), "strict": strict},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    display.say(
        f'Serving {workspace.root} on the schedule "{cron}", time zone {timezone}.', "bold green"
    )
    display.say(f"Prefect's page: {server.api.removesuffix('/api')}")
    if server.process:
        display.say(f'Its password is the whole "login" in {workspace.state / "server.json"}')
    display.say("Ctrl-C stops it.")
    running = asyncio.create_task(runner.start())
    while not (await asyncio.wait([running], timeout=1))[0]:
        if server.process and server.process.poll() is not None:
            running.cancel()
            raise MachineError(
                f"The Prefect server stopped; see {server.home}/server.log. Start serve again."
            )
    running.result()
