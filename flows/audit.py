"""The audit as a Prefect flow, to call, serve or deploy."""

from typing import Any

from prefect import State, flow

from flows.audit_pipeline import audit_pipeline
from flows.server.recorder import record, run_name


@flow(
    name="samescale-audit",
    flow_run_name=run_name("audit"),
    persist_result=False,
    result_serializer="json",
    log_prints=False,
)
def audit(folder: str, release: str | None = None, dask: str | None = None) -> State[Any] | None:
    """Audit a samescale workspace and save a dated record. The flow fails if any release does.

    Args:
        folder: The workspace, on the machine that runs the flow.
        release: One release, such as v0001. By default, all of them.
        dask: The address of a Dask scheduler for the bootstrap.
    """
    return record(lambda recorder: audit_pipeline(folder, release, dask, recorder))
