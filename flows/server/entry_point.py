"""The flow that `serve` registers. It has no parameters, so Prefect's page can pass it none."""

import multiprocessing
import os
import threading

from prefect import Flow, flow

from flows.annual import annual
from flows.steps import run_name


def entry_point(folder: str, strict: bool) -> Flow[[], None]:
    """The runner hands this object to each run's process: the server never holds its options."""

    @flow(
        name=annual.name,
        flow_run_name=lambda: run_name("scheduled run", folder),
        persist_result=False,
    )
    def scheduled() -> None:
        """Publish a release from the served workspace, unless nothing is new."""
        threading.Thread(target=_end_with_serve, daemon=True).start()
        # Not as a subflow, so that the page shows one run, with its tasks and its summary.
        annual.fn(folder, strict=strict)

    return scheduled


def _end_with_serve() -> None:
    """A run that outlived a killed `serve` could publish under options that no longer hold."""
    if serve := multiprocessing.parent_process():
        serve.join()
        os._exit(1)
