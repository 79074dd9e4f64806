"""Around the pipeline's steps: the lock, warehouse and workers, and telling how it ended."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from data_contracts.problems import Refusal
from flows import display, summary
from flows.records import Recorder, escaped, paragraphs
from flows.summary import Note
from tasks.counts.counted import Loaded, load
from tasks.equating.batches import Batches, batches
from tasks.expectations_process import validator
from tasks.intake.plans import load_plan
from tasks.intake.problem_file import listing_problems
from tasks.intake.warehouse import Warehouse, new_warehouse
from tasks.releases.carry_over import CarriedOver, carried_over
from tasks.releases.frozen_keys import check_frozen_keys
from tasks.releases.past import Past
from tasks.releases.pending import collect, nothing_new
from tasks.releases.publish import Written
from tasks.review.flags import for_staff
from tasks.workspace import Workspace


@dataclass(frozen=True)
class Run:
    past: Past
    carried: CarriedOver
    warehouse: Warehouse
    batches: Batches
    ingest: Callable[[], Loaded]


@contextlib.contextmanager
def opened(
    folder: str, dask: str | None, recorder: Recorder, *, even_if_nothing_is_new: bool
) -> Iterator[Run | None]:
    """Lock the workspace and open a run. Yields None if nothing is new."""
    workspace = Workspace.at(folder)
    with (
        _recording_refusal(workspace, recorder),
        workspace.locked(display.say),
        listing_problems(workspace, display.say),
    ):
        plan, past = load_plan(workspace), Past(workspace)
        if not even_if_nothing_is_new and (news := nothing_new(past, plan)):
            display.news(news)
            recorder.summary(workspace, paragraphs(news))
            yield None
            return
        carried = carried_over(past)
        check_frozen_keys(past, plan)
        with (
            validator(),
            batches(dask, display.advance) as cluster,
            workspace.scratch() as scratch,
            new_warehouse(scratch, list(plan.declared())) as warehouse,
            # More BLAS threads are slower at this size, and could change the last digits.
            threadpool_limits(1),
        ):

            def ingest() -> Loaded:
                return load(collect(past, plan, scratch), warehouse, scratch)

            yield Run(past, carried, warehouse, cluster, ingest)


@contextlib.contextmanager
def _recording_refusal(workspace: Workspace, recorder: Recorder) -> Iterator[None]:
    """Give a refused run its causes as its summary, without any cell's content."""
    try:
        yield
    except Refusal as refusal:
        lines = ["Refused. Nothing was published or changed.", *str(refusal).splitlines()]
        recorder.summary(workspace, paragraphs(lines))
        raise


def announce(written: Written, workspace: Workspace, recorder: Recorder) -> None:
    """Print and record the summary of a release or a preview."""
    manifest, report = written.manifest, written.folder / "report.html"
    headings, rows = summary.table(written.plan, manifest, written.rows)
    notes = list(summary.notes(written.plan, manifest))
    notes += [Note(line, warns=True) for line in written.changed_settings]
    notes += [Note(line, warns=written.preview_outdated) for line in written.against_preview]
    notes += [Note(f"Warning: {warning}", warns=True) for warning in written.warnings]
    display.say()
    summary.show_table(headings, rows)
    for note in notes:
        display.say(note.text, "yellow" if note.warns else None)
    display.warn(summary.suspect_keys(written.plan, for_staff(manifest)))
    title = "A draft, not published" if manifest.draft else f"Published {manifest.release}"
    display.say(f"{title}. Start with {report}", "bold green")
    awaits_approval = written.plan.sign_off.required and not manifest.draft
    if awaits_approval:
        notes.append(Note('It is not in use until it is approved: "samescale approve --by NAME".'))
        display.say(notes[-1].text)
    bullets = [f"- {escaped(note.text)}" for note in notes]
    grid = [headings, ["---"] * len(headings), *rows]
    lines = [f"| {' | '.join(map(escaped, row))} |" for row in grid]
    recorder.summary(workspace, "\n".join([f"# {title}", "", *bullets, "", *lines]))
    if not manifest.draft:
        recorder.published(workspace, manifest, awaits_approval)
