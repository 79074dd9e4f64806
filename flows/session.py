"""Around the annual flow's steps: the lock, warehouse and workers, and telling how it ended."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from data_contracts.plan.file import read_plan
from flows import display, summary
from flows.records import escaped, record_event, record_lines, record_markdown
from flows.summary import Note
from tasks.counts.counted import Loaded, load
from tasks.equating.batches import Batches, batches
from tasks.expectations_process import validator
from tasks.intake.problem_file import listing_problems
from tasks.intake.warehouse import Warehouse, new_warehouse
from tasks.releases.carry_over import History, read_history
from tasks.releases.frozen_keys import check_frozen_keys
from tasks.releases.pending import collect, nothing_new
from tasks.releases.publish import Written
from tasks.workspace import Workspace


@dataclass(frozen=True)
class Run:
    history: History
    warehouse: Warehouse
    batches: Batches
    ingest: Callable[[], Loaded]


@contextlib.contextmanager
def opened(folder: str, dask: str | None, *, even_if_nothing_is_new: bool) -> Iterator[Run | None]:
    """None, once that is announced, if there is nothing to do."""
    workspace = Workspace.at(folder)
    with workspace.locked(display.say), listing_problems(workspace, display.say):
        plan = read_plan(workspace.plan)
        if not even_if_nothing_is_new and (news := nothing_new(workspace, plan)):
            display.news(news)
            record_lines(news)
            yield None
            return
        history = read_history(workspace)
        check_frozen_keys(workspace, plan, history.kept)
        with (
            validator(),
            batches(dask, display.advance) as cluster,
            workspace.scratch() as scratch,
            new_warehouse(scratch, list(plan.declared())) as warehouse,
            # More BLAS threads are slower at this size, and could change the last digits.
            threadpool_limits(1),
        ):

            def ingest() -> Loaded:
                return load(collect(workspace, plan, scratch), warehouse, scratch)

            yield Run(history, warehouse, cluster, ingest)


def announce(written: Written) -> None:
    manifest, report = written.manifest, written.folder / "report.html"
    headings, rows = summary.table(written.plan, manifest, written.rows)
    notes = list(summary.notes(written.plan, manifest))
    notes += [Note(line, warns=written.preview_outdated) for line in written.against_preview]
    notes += [Note(f"Warning: {warning}", warns=True) for warning in written.warnings]
    display.say()
    summary.show_table(headings, rows)
    for note in notes:
        display.say(note.text, "yellow" if note.warns else None)
    title = "A draft, not published" if manifest.draft else f"Published {manifest.release}"
    display.say(f"{title}. Start with {report}", "bold green")
    awaits_approval = written.plan.sign_off.required and not manifest.draft
    if awaits_approval:
        notes.append(Note('It is not in use until it is approved: "samescale approve --by NAME".'))
        display.say(notes[-1].text)
    bullets = [f"- {escaped(note.text)}" for note in notes]
    grid = [headings, ["---"] * len(headings), *rows]
    lines = [f"| {' | '.join(map(escaped, row))} |" for row in grid]
    record_markdown("\n".join([f"# {title}", "", *bullets, "", *lines]))
    if manifest.draft:
        return
    flagged = {flag.key for flag in manifest.flags}
    record_event(
        "samescale.release.published",
        resource={
            "prefect.resource.id": f"samescale.release.{manifest.release}",
            "prefect.resource.name": manifest.release,
            "samescale.approval": "required" if awaits_approval else "optional",
        },
        payload={
            "disputed": sum(table.verdict == "disputed" for table in manifest.unapproved),
            "flagged": sum(table.key in flagged for table in manifest.unapproved),
        },
    )
