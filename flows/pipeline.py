"""The annual pipeline: ingest, validate, equate each subject, review, publish.

It imports no Prefect, so a preview need not wait for that. `flows.annual` is the flow around it.
"""

from flows import display
from flows.records import NO_RECORD, Recorder
from flows.session import announce, opened
from tasks.counts.counted import validate_and_count
from tasks.equating.stages import equate_subjects
from tasks.releases.comparison import compare_with_published, open_warnings
from tasks.releases.publish import publish, write_preview
from tasks.review.findings import review


def pipeline(
    folder: str,
    reason: str | None = None,
    strict: bool = False,
    dask: str | None = None,
    preview: bool = False,
    recorder: Recorder = NO_RECORD,
) -> None:
    """Publish a release from a workspace, unless nothing is new; or write a preview of it."""
    reason, step = (reason or "").strip() or None, recorder.step
    with opened(folder, dask, recorder, even_if_nothing_is_new=preview) as run:
        if run is None:
            return
        past = run.past
        loaded = step("ingest", run.ingest)
        with display.warnings_on_refusal(loaded.ingested.warnings):
            counted = step("validate", validate_and_count, loaded, past.kept)
        with display.warnings_on_refusal(open_warnings(past, counted)):
            tables = equate_subjects(counted, run.carried.tables, run.batches, step)
            tables = step(
                "compare", compare_with_published, tables, past, run.warehouse, reason, preview
            )
            found = step("review", review, tables, run.carried.evidence)
            if preview:
                written = step("preview", write_preview, found, past)
            else:
                written = step("publish", publish, found, past, run.warehouse, reason, strict)
    announce(written, past.workspace, recorder)
