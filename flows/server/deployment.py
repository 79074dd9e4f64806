"""A workspace's deployment on a Prefect server: its flow, and its queue of runs."""

import asyncio
import contextlib
import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextvars import copy_context
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from prefect import Flow, State, flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import FlowRun, StateType
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Cancelled, Cancelling, Crashed
from prefect.types.entrypoint import EntrypointType

from flows import display
from flows.annual import annual
from flows.server.timetable import Timetable

_WINDING_UP_SECONDS = 5


class RunnerError(Exception):
    """Prefect's runner failed. It wraps a lost connection in errors of several kinds."""


@dataclass
class Deployment:
    client: SyncPrefectClient
    name: str
    flow: Flow[[], None]
    timetable: Timetable

    def register(self) -> None:
        """Replace the deployment of this name, and its parameters. Its overdue runs stay."""
        self.runner = Runner(name="samescale", prefetch_seconds=0, limit=1, pause_on_shutdown=False)
        registration = self.runner.aadd_flow(
            self.flow,
            name=self.name,
            schedule=Cron(self.timetable.cron, timezone=self.timetable.timezone),
            parameters={},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        try:
            self.id = asyncio.run(registration)
        except RuntimeError as error:
            raise RunnerError from error

    def exists(self) -> bool:
        try:
            self.client.read_deployment(self.id)
        except ObjectNotFound:
            return False
        return True

    def pause(self) -> None:
        self.client.pause_deployment(self.id)

    def add_run(self) -> FlowRun:
        return self.client.create_flow_run_from_deployment(self.id)

    def is_called_off(self, due: datetime) -> bool:
        """Whether someone paused the schedule, or cancelled this run before it began."""
        stored = self.client.read_deployment(self.id)
        if stored.paused or not any(schedule.active for schedule in stored.schedules):
            return True
        exactly = {"after_": due, "before_": due}
        runs = self._runs([StateType.CANCELLED], expected_start_time=exactly)
        return any(run.start_time is None for run in runs)

    def close_abandoned_runs(self) -> None:
        """Mark runs that were cut short as crashed. Call between runs, when none is under way."""
        cause = "It was cut short: serve was killed, or lost its Prefect server."
        for run in self._runs([StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]):
            self.client.set_flow_run_state(run.id, Crashed(message=cause), force=True)
            display.say(f"The scheduled run {run.name} crashed. {cause}", "red", stderr=True)

    def next_waiting(self, now: datetime) -> FlowRun | None:
        """The run to start now. Of the schedule's overdue runs, only the latest is kept."""
        while True:  # the server lists a page of runs at a time
            waiting = self._runs([StateType.SCHEDULED], next_scheduled_start_time={"before_": now})
            surplus = [run for run in waiting if run.auto_scheduled and not run.run_count][:-1]
            if not surplus:
                return waiting[0] if waiting else None
            for run in surplus:
                self.client.delete_flow_run(run.id)

    def drop_overrides(self, run: FlowRun) -> None:
        """Remove a run's parameters, which would crash the flow, and its unused job variables."""
        if run.parameters or run.job_variables:
            self.client.update_flow_run(run.id, parameters={}, job_variables={})
            display.warn([f"The run {run.name} came with parameters or variables. It gets none."])

    @contextlib.contextmanager
    def executing_next(self) -> Iterator[threading.Thread]:
        """Start the first waiting run in a process of its own; leaving the block ends it.

        On the main thread the runner would take over SIGTERM, and not stop without its server.
        """

        def execute() -> None:
            try:
                asyncio.run(self.runner.start(run_once=True))
            except Exception as error:
                errors.append(error)

        errors: list[Exception] = []
        others = set(multiprocessing.active_children())
        thread = threading.Thread(target=copy_context().run, args=[execute], daemon=True)
        thread.start()
        try:
            yield thread
        finally:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            thread.join(_WINDING_UP_SECONDS)
        if errors:
            raise RunnerError from errors[0]

    def cancel(self, run: FlowRun, runner: threading.Thread) -> None:
        """Cancel a run that is under way, and give it a moment to clear its scratch files."""
        state, message = self.state_of(run), "serve was stopped during this run."
        if state and (state.is_pending() or state.is_running()):
            self.client.set_flow_run_state(run.id, Cancelling(message=message), force=True)
            runner.join(_WINDING_UP_SECONDS)
            self.client.set_flow_run_state(run.id, Cancelled(message=message), force=True)

    def state_of(self, run: FlowRun) -> State[Any] | None:
        """Read a run's state. None if someone deleted the run."""
        try:
            return self.client.read_flow_run(run.id).state
        except ObjectNotFound:
            return None

    def _runs(self, states: list[StateType], **conditions: object) -> list[FlowRun]:
        wanted = {"deployment_id": {"any_": [self.id]}, "state": {"type": {"any_": states}}}
        return self.client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(wanted | conditions),
            sort=FlowRunSort.NEXT_SCHEDULED_START_TIME_ASC,
        )


def entry_point(folder: str, strict: bool) -> Flow[[], None]:
    """Make the flow that `serve` runs. It has no parameters, so Prefect's page can pass none.

    The runner hands this object to each run's process: the server never holds its options.
    """

    @flow(
        name=annual.name,
        flow_run_name=lambda: f"scheduled run of {Path(folder).name}",
        persist_result=False,
        result_serializer="json",
    )
    def scheduled() -> None:
        """Publish a release from the served workspace, unless nothing is new."""
        threading.Thread(target=_end_with_serve, daemon=True).start()
        # Not as a subflow, so that the page shows one run, with its tasks and its summary.
        annual.fn(folder, strict=strict)

    return scheduled


def _end_with_serve() -> None:
    """End this run when `serve` dies, lest it publish under options that no longer hold."""
    if serve := multiprocessing.parent_process():
        serve.join()
        os._exit(1)
