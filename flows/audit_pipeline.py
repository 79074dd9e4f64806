"""The audit: check every hash, then recompute from the archive and the recorded plan."""

from threadpoolctl import threadpool_limits

from flows import display
from flows.records import NO_RECORD, Recorder, paragraphs
from tasks.equating.batches import batches
from tasks.expectations_process import validator
from tasks.releases.audit import Computed, audit_release, save_record
from tasks.releases.past import Past
from tasks.workspace import AuditFailedError, Workspace


def audit_pipeline(
    folder: str, release: str | None = None, dask: str | None = None, recorder: Recorder = NO_RECORD
) -> None:
    """Audit one release or all, and save a dated record. Raises AuditFailedError if any fails."""
    workspace, computed = Workspace.at(folder), Computed()
    with (
        workspace.locked(display.say),
        validator(),
        batches(dask, display.advance) as cluster,
        threadpool_limits(1),
    ):
        past = Past(workspace)
        named = past.named(release)
        audits = [
            recorder.step(f"audit {name}", audit_release, past, name, cluster, computed)
            for name in ([named] if release else past.folders)
        ]
        record, path = save_record(past, audits)
    recorder.summary(workspace, paragraphs(record.lines()), "audit")
    for line in [*record.lines(), f"The record is in {path}"]:
        display.say(line)
    if not record.passed:
        raise AuditFailedError(" ".join(" ".join(record.lines()).split()))
