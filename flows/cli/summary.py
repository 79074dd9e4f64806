"""The short summary of a run, for the terminal and for Prefect's page."""

import re
from collections.abc import Iterator, Sequence

from data_contracts.manifest import Account, Manifest
from data_contracts.schemas import CONVERSIONS, Impact
from flows.cli import display
from tasks.releases.changes import sentence
from tasks.review.flags import MEANINGS

_HEADINGS = "Subject", "Term", "Read", "Used", "Absent", "Left out", "Pass mark", "Pass rate"


def _rows(accounts: Sequence[Account], impact: Sequence[Impact]) -> Iterator[list[str]]:
    marks = {
        row[:2]: [
            "none" if row.raw_pass_mark is None else f"{row.raw_pass_mark:g}",
            f"{row.pass_rate_after:.1%}",
        ]
        for row in impact
    }
    for row in accounts:
        counts = row.read, row.used, row.absent, sum(row.left_out.values())
        passing = marks.get((row.subject, row.administration), ["", ""] if impact else [])
        yield [row.subject, row.administration, *(f"{count:,}" for count in counts), *passing]


def _reasons(accounts: Sequence[Account]) -> list[str]:
    totals: dict[str, int] = {}
    for row in accounts:
        for reason, count in row.left_out.items():
            totals[reason] = totals.get(reason, 0) + count
    return [f"Left out: {count:,} with {reason}." for reason, count in totals.items()]


def _notes(manifest: Manifest) -> Iterator[str]:
    for change in manifest.changes:
        if manifest.previous and change.table == CONVERSIONS.file:
            yield f"{change.kind.capitalize()}: {sentence(change)}."
    if failed := sum(record.failed for record in manifest.bootstrap):
        total = sum(record.replicates for record in manifest.bootstrap)
        yield f"Bootstrap: {failed:,} of {total:,} replicate tables failed and were left out."
    for kind, meaning in MEANINGS.items():
        if places := [f"{f.subject} {f.administration}" for f in manifest.flags if f.kind == kind]:
            yield f"Flag, {kind.replace('_', ' ')}. {meaning}: {', '.join(places)}."
    yield from (f"Note: {check.message}" for check in manifest.model_checks)
    yield from (f"Warning: {warning}" for warning in manifest.warnings)


def show_accounts(accounts: Sequence[Account], impact: Sequence[Impact] = ()) -> None:
    display.say()
    display.table(_HEADINGS[: 8 if impact else 6], _rows(accounts, impact))
    for line in _reasons(accounts):
        display.say(line)


def show(manifest: Manifest, impact: Sequence[Impact]) -> None:
    show_accounts(manifest.accounts, impact)
    for note in _notes(manifest):
        display.say(note, "yellow" if note.startswith(("Flag", "Warning")) else None)


def markdown(manifest: Manifest, impact: Sequence[Impact]) -> str:
    headings = _HEADINGS[: 8 if impact else 6]
    rows = [list(map(escaped, row)) for row in _rows(manifest.accounts, impact)]
    table = [f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows)]
    notes = [f"- {escaped(note)}" for note in (*_reasons(manifest.accounts), *_notes(manifest))]
    return "\n".join([f"# Published {manifest.release}", "", *table, "", *notes])


def escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#!~])", r"\\\1", text)
