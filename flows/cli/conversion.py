"""`convert`, and its account of what it did."""

from pathlib import Path

from flows import display
from tasks.convert import lookup
from tasks.convert.tables import TableUse
from tasks.releases.in_use import not_in_use, release_to_use
from tasks.releases.past import Past
from tasks.review.marks import mark_text
from tasks.review.unequated import shown_verdict
from tasks.workspace import Workspace


def convert(
    folder: Path,
    scores: Path,
    out: Path,
    release: str | None,
    subject: str | None,
    administration: str | None,
    sheet: str | None,
    encoding: str | None,
) -> None:
    past = Past(Workspace.at(folder))
    chosen = release_to_use(past, release)
    given = lookup.stated(chosen.plan, subject, administration, sheet, encoding)
    if not release:
        display.warn(not_in_use(past, chosen.name))
    result = lookup.convert(past, chosen, scores, out, given)
    display.warn(result.warnings)
    approval = past.approval(chosen.name)
    signed = f", {approval.act}" if approval else ""
    display.say(f"Converted with {chosen.name}{signed}.")
    plan, manifest = chosen.plan, chosen.manifest
    verdicts = {record.key: shown_verdict(plan, manifest, record) for record in manifest.tables}
    for table in result.tables:
        display.say(_account(table, verdicts.get(table.key, "no verdict")))
        others = {"Absent": table.absent, "Not taken": table.not_taken, "Rounded": table.rounded}
        if counted := [f"{name}: {count:,}." for name, count in others.items() if count]:
            display.say(f"  {' '.join(counted)}")
    display.say(f"Rows: {result.rows:,}. Absent scores: {result.absent:,}. Wrote {out}")


def _account(table: TableUse, verdict: str) -> str:
    counted = f"Rows: {table.rows:,}."
    if table.candidates != table.rows:
        counted += f" Candidates: {table.candidates:,}."
    if table.passed is None:
        return f"{table.name}: {verdict}. No pass score. {counted}"
    mark = mark_text(table.raw_pass_mark)
    return f"{table.name}: {verdict}. Raw pass mark: {mark}. {counted} Passed: {table.passed:,}."
