"""The loop of `serve`: start each run that is due, say how it ended, and wait out an outage."""

import contextlib
import time
from collections.abc import Iterator
from datetime import UTC, datetime

import httpx
from prefect import get_client
from prefect.client.schemas import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from flows import display
from flows.server.connection import Server
from flows.server.deployment import Deployment, RunnerError, entry_point
from flows.server.recorder import label
from flows.server.requirements import check_version
from flows.server.timetable import NEVER, Timetable
from tasks.workspace import MachineError, Workspace

_POLL_SECONDS = 3
_MOST_FALSE_STARTS = 3
# A proxy's page in place of an answer is a ValueError; a run deleted meanwhile is not found.
_SERVER_ERRORS = (httpx.HTTPError, ValueError, ObjectNotFound, RunnerError)


def keep_schedule(workspace: Workspace, server: Server, timetable: Timetable, strict: bool) -> None:
    check_version()
    name = f"schedule-{label(workspace)}"
    flow = entry_point(str(workspace.root), strict)
    with get_client(sync_client=True) as client:
        try:
            watch = Watch(server, Deployment(client, name, flow, timetable))
        except _SERVER_ERRORS as error:
            raise MachineError(
                f"The Prefect server at {server.api} did not take the schedule. "
                "Check that it is up, and that the login may create deployments."
            ) from error
        schedule = f'"{timetable.cron}", time zone {timetable.timezone}'
        display.say(f"Serving {workspace.root} on the schedule {schedule}.", "bold green")
        display.say(f"Prefect's page: {server.api.removesuffix('/api')}")
        if server.process:
            display.say(f'Its password is the whole "login" in {workspace.state / "server.json"}')
        display.say("Ctrl-C stops it.")
        watch.keep()


class Watch:
    """Keeps the schedule. The workspace records when a run is due, so a server cannot lose one."""

    def __init__(self, server: Server, deployment: Deployment) -> None:
        self._server = server
        self._deployment = deployment
        self._timetable = deployment.timetable
        deployment.register()
        self._due = self._timetable.first_due(datetime.now(UTC))
        self._in_outage = False
        self._false_starts = 0
        self._timetable.remember(self._due)

    def keep(self) -> None:
        """Run until interrupted or out of dates. Then pause: nothing would start the runs."""
        try:
            self._say_what_is_due()
            while self._due != NEVER:
                self.look()
                time.sleep(_POLL_SECONDS)
        finally:
            with contextlib.suppress(*_SERVER_ERRORS), _impatiently():
                self._deployment.pause()

    def look(self) -> None:
        """Ask the server once, and see a run through if one is due."""
        if self._server.process and self._server.process.poll() is not None:
            log = f"{self._server.home}/server.log"
            raise MachineError(f"The Prefect server stopped; see {log}. Start serve again.")
        with self._noting_outage():
            with _impatiently():
                self._resume()
                now = datetime.now(UTC)
                run = self._deployment.next_waiting(now) or self._make_up(now)
            if run and self._see_through(run):
                self._move_on(now)

    def _resume(self) -> None:
        if not self._deployment.exists():
            self._deployment.register()
            display.warn(["The server had lost the schedule. It is registered again."])
        self._deployment.close_abandoned_runs()
        if self._in_outage:
            self._in_outage = False
            display.say("The Prefect server answers again.", "bold green")
            self._say_what_is_due()

    def _make_up(self, now: datetime) -> FlowRun | None:
        """Create a run, if one is due that the server does not have."""
        if now < self._due:
            return None
        if self._deployment.is_called_off(self._due):
            when = self._timetable.local(self._due)
            display.warn([f"The run due at {when} was paused or cancelled on Prefect's page."])
            self._move_on(now)
            return None
        return self._deployment.add_run()

    def _see_through(self, run: FlowRun) -> bool:
        """Whether the run counts as made. One that never began, or lost its server, does not."""
        self._deployment.drop_overrides(run)
        self._execute(run)
        with _impatiently():
            state = self._deployment.state_of(run)
        never_began = state and state.is_pending() and not self._in_outage
        self._false_starts = self._false_starts + 1 if never_began else 0
        if self._false_starts == _MOST_FALSE_STARTS:
            raise MachineError(
                f"The Prefect server at {self._server.api} answers, but lets no run begin. "
                "See the crashed runs on its page, then start serve again."
            )
        if state is None or state.is_completed() or state.is_paused():
            return True
        if not state.is_final():
            return False
        ending = "was cancelled" if state.is_cancelled() else state.type.value.lower()
        display.say(f"The scheduled run {ending}. {state.message or ''}", "red", stderr=True)
        return not self._in_outage

    def _execute(self, run: FlowRun) -> None:
        """Execute a run and watch the server, since a run waits silently for a lost one."""
        with self._deployment.executing_next() as runner, _impatiently():
            try:
                while runner.is_alive():
                    with self._noting_outage():
                        self._deployment.exists()
                    runner.join(_POLL_SECONDS)
            except KeyboardInterrupt:
                with contextlib.suppress(*_SERVER_ERRORS):
                    self._deployment.cancel(run, runner)
                raise

    def _move_on(self, now: datetime) -> None:
        self._due = self._timetable.next_after(now)
        self._timetable.remember(self._due)
        self._say_what_is_due()

    def _say_what_is_due(self) -> None:
        if self._due == NEVER:
            display.say("The schedule has no date left, so no further run will be made.", "yellow")
            return
        when = self._timetable.local(self._due)
        if self._due <= datetime.now(UTC):
            display.say(f"The run due at {when} was missed. Making it up now.", "yellow")
        else:
            display.say(f"The next run is due at {when}.")

    @contextlib.contextmanager
    def _noting_outage(self) -> Iterator[None]:
        try:
            yield
        except _SERVER_ERRORS as error:
            if not self._in_outage:
                self._in_outage = True
                remedy = "Waiting for it; a run that is missed meanwhile will be made up."
                display.say(f"{self._server.unreachable(error)} {remedy}", "red", stderr=True)


def _impatiently() -> contextlib.AbstractContextManager[object]:
    """Retry a call to the server once, and not for a minute. Runs keep the default."""
    return temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1})
