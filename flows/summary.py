"""The short summary of a run or a check, for the terminal and for Prefect's page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_contracts.manifest import Account, Manifest
from data_contracts.plan import Plan
from data_contracts.schemas import IMPACT, Impact, Rows
from flows import display
from tasks.releases.changes import listed, moves
from tasks.review.flags import MEANINGS, for_staff

_ACCOUNTS = "Read", "Used", "Absent", "Left out"
_PASSING = "Pass mark", "Range", "Pass rate"


class Note(NamedTuple):
    text: str
    warns: bool = False


def show_accounts(plan: Plan, accounts: Sequence[Account]) -> None:
    display.say()
    rows = ([plan.title(row.subject), row.administration, *_counts(row)] for row in accounts)
    display.table(["Subject", "Term", *_ACCOUNTS], rows)
    for line in _reasons(accounts):
        display.say(line)


def table(plan: Plan, manifest: Manifest, rows: Rows) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each table that no approval covers."""
    impact = {row[:2]: row for row in rows[IMPACT]}
    accounts = {row.key: row for row in manifest.accounts}
    lines = []
    for own in manifest.unapproved:
        line = [plan.title(own.subject), own.administration, own.verdict]
        line += _counts(accounts[own.key])
        lines.append([*line, *_passing(impact.get(own.key))] if impact else line)
    return ["Subject", "Term", "Verdict", *_ACCOUNTS, *(_PASSING if impact else ())], lines


def _counts(row: Account) -> list[str]:
    return [f"{count:,}" for count in (row.read, row.used, row.absent, sum(row.left_out.values()))]


def _passing(row: Impact | None) -> list[str]:
    if row is None:
        return ["", "", ""]
    marks = row.raw_pass_mark, row.raw_pass_mark_low, row.raw_pass_mark_high
    mark, low, high = ("none" if score is None else f"{score:g}" for score in marks)
    return [mark, low if low == high else f"{low}–{high}", f"{row.pass_rate_after:.1%}"]


def _reasons(accounts: Sequence[Account]) -> list[str]:
    totals = sum((Counter(row.left_out) for row in accounts), Counter[str]())
    return [f"Left out: {count:,} with {reason}." for reason, count in totals.items()]


def notes(plan: Plan, manifest: Manifest) -> Iterator[Note]:
    yield from map(Note, _reasons(manifest.accounts))
    if carried := sum(own.carried_over for own in manifest.tables):
        yield Note(
            f"Carried over, since their counts and method are unchanged: {_tables(carried)}."
        )
    if approved := sum(bool(own.approved_in) for own in manifest.tables):
        yield Note(f"Approved before, and not shown: {_tables(approved)}.")
    yield from _changes(manifest)
    if failed := sum(record.failed for record in manifest.bootstrap):
        total = sum(record.replicates for record in manifest.bootstrap)
        yield Note(f"Bootstrap: {failed:,} of {total:,} replicate tables failed and were left out.")
    yield from (Note(text, warns=True) for text in _concerns(plan, manifest))


def _changes(manifest: Manifest) -> Iterator[Note]:
    if manifest.previous is None:
        return
    if (last := manifest.last_in_use) and last.reasons:
        yield Note(f"Compared with {last.release}, the last release in use.")
    for change, line in zip(manifest.news, listed(manifest.news), strict=True):
        yield Note(line, warns=change.kind != "added")
    for name, reason in last.reasons.items() if last else ():
        if reason:
            yield Note(f"Reason given for {name}, which is not in use: {reason}", warns=True)
    if manifest.draft and moves(manifest.changes):
        yield Note(
            f"Tables of {manifest.previous.release} would move, so the run will need --reason."
        )


def _concerns(plan: Plan, manifest: Manifest) -> Iterator[str]:
    for own in manifest.unapproved:
        if own.disputes:
            place, first = f"{plan.title(own.subject)} {own.administration}", own.disputes[0]
            checks = ", ".join(dict.fromkeys(check.check for check in own.disputes))
            yield f"Disputed: {place} ({checks}). {first.message}"
            yield f"  {first.remedy}"
    unchecked = [own for own in manifest.unapproved if own.verdict == "unchecked"]
    if places := [f"{plan.title(own.subject)} {own.administration}" for own in unchecked]:
        yield f"Unchecked, since no check can test what their links assume: {', '.join(places)}."
    flags = for_staff(manifest)
    for kind, meaning in MEANINGS.items():
        if places := [
            f"{plan.title(f.subject)} {f.administration}" for f in flags if f.kind == kind
        ]:
            yield f"Flag, {kind.replace('_', ' ')}. {meaning}: {', '.join(places)}."
    waiting = {own.key for own in manifest.unapproved}
    if others := sum(flag.key in waiting for flag in manifest.flags) - len(flags):
        yield f"Flags on consistent tables, for the psychometrician: {others}, in the report."
    warnings = [notice.text(plan) for notice in manifest.open_notices()]
    if others := len(manifest.warnings) - len(warnings):
        yield f"Warnings on tables that were approved before: {others}, in the report."
    yield from (f"Warning: {warning}" for warning in warnings)


def _tables(count: int) -> str:
    return f"{count} table{'' if count == 1 else 's'}"
