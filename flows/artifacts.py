"""Telling the terminal and Prefect's page how a flow ended. Neither hears of any candidate."""

import contextlib
import re
from collections.abc import Iterator, Sequence

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from data_contracts.problems import Refusal
from flows import display, summary
from flows.steps import in_one_line
from flows.summary import Note
from tasks.releases.publish import Written


def announce(written: Written) -> None:
    manifest, report = written.manifest, written.folder / "report.html"
    headings, rows = summary.table(written.plan, manifest, written.rows)
    notes = list(summary.notes(written.plan, manifest))
    notes += [Note(line, warns=written.preview_outdated) for line in written.against_preview]
    notes += [Note(f"Warning: {warning}", warns=True) for warning in written.warnings]
    display.say()
    display.table(headings, rows, text_columns=3)
    for note in notes:
        display.say(note.text, "yellow" if note.warns else None)
    title = "A draft, not published" if manifest.draft else f"Published {manifest.release}"
    display.say(f"{title}. Start with {report}", "bold green")
    awaits_approval = written.plan.sign_off.required and not manifest.draft
    if awaits_approval:
        notes.append(Note('It is not in use until it is approved: "samescale approve --by NAME".'))
        display.say(notes[-1].text)
    lines = [
        f"| {' | '.join(map(_escaped, row))} |"
        for row in (headings, ["---"] * len(headings), *rows)
    ]
    _record("\n".join([f"# {title}", "", *(f"- {_escaped(n.text)}" for n in notes), "", *lines]))
    if manifest.draft:
        return
    flagged = {flag.key for flag in manifest.flags}
    emit_event(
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


@contextlib.contextmanager
def recording_refusal() -> Iterator[None]:
    """A refused run has its causes as its summary, without any cell's content."""
    try:
        with in_one_line():
            yield
    except Refusal as refusal:
        causes = str(Refusal(*refusal.problems)).splitlines()
        record_lines(["Refused. Nothing was published or changed.", *causes])
        raise


def announce_nothing_new(news: Sequence[str]) -> None:
    display.news(news)
    record_lines(news)


def record_lines(lines: Sequence[str], key: str = "samescale-summary") -> None:
    _record("\n\n".join(map(_escaped, lines)), key)


def _record(markdown: str, key: str = "samescale-summary") -> None:
    create_markdown_artifact(markdown, key=key, description="Summary of the run")


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#!~])", r"\\\1", text)
