"""The annual pipeline as a Prefect flow, to call, serve or deploy."""

from typing import Any

from prefect import State, flow

from flows.pipeline import pipeline
from flows.server.recorder import record, run_name


@flow(
    name="samescale-annual",
    flow_run_name=run_name("run"),
    persist_result=False,
    # Prefect stores a failed flow's error whatever we ask. JSON keeps its text alone.
    result_serializer="json",
    log_prints=False,
)
def annual(
    folder: str,
    reason: str | None = None,
    strict: bool = False,
    dask: str | None = None,
    preview: bool = False,
) -> State[Any] | None:
    """Publish a release from a samescale workspace, unless nothing is new.

    Args:
        folder: The workspace, on the machine that runs the flow.
        reason: Why published tables may change.
        strict: Publish nothing while a table not yet approved is disputed or flagged.
        dask: The address of a Dask scheduler for the bootstrap.
        preview: Write a draft into preview/, and publish nothing.
    """
    return record(lambda recorder: pipeline(folder, reason, strict, dask, preview, recorder))
