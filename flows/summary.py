"""The short summary of a run or a check, for the terminal and for Prefect's page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_contracts.manifest import Account, Manifest, as_sentences
from data_contracts.plan import Plan
from data_contracts.schemas import IMPACT, Rows
from flows import display
from tasks.releases.changes import listed, moves, needing_a_reason
from tasks.review.flags import MEANINGS, for_specialists, for_staff
from tasks.review.report.standing import Standing, standings

_ACCOUNTS = "Read", "Used", "Absent", "Left out"
_PASSING = "Pass mark", "Range", "In doubt", "Pass rate", "A year before"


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
    """Headings, and a row for each table that no approval covers. Disputed ones come first."""
    accounts, lines = {row.key: row for row in manifest.accounts}, []
    waiting = [each for each in standings(plan, manifest, rows) if not each.record.approved_in]
    for each in sorted(waiting, key=lambda each: not each.record.disputes):
        line = [each.title, each.record.administration, each.verdict]
        lines.append(line + (_passing(each) if rows[IMPACT] else []))
        lines[-1] += _counts(accounts[each.record.key])
    return ["Subject", "Term", "Verdict", *(_PASSING if rows[IMPACT] else ()), *_ACCOUNTS], lines


def _counts(row: Account) -> list[str]:
    return [f"{count:,}" for count in (row.read, row.used, row.absent, sum(row.left_out.values()))]


def _passing(standing: Standing) -> list[str]:
    if (row := standing.impact) is None:
        return [""] * len(_PASSING)
    marks = row.raw_pass_mark, row.raw_pass_mark_low, row.raw_pass_mark_high
    mark, low, high = ("none" if score is None else f"{score:g}" for score in marks)
    return [
        f"{mark} of {standing.maximum:g}",
        low if low == high else f"{low}–{high}",
        f"{row.candidates_in_doubt:,}",
        f"{row.pass_rate_after:.1%}",
        f"{standing.year_before.pass_rate_after:.1%}" if standing.year_before else "",
    ]


def _reasons(accounts: Sequence[Account]) -> list[str]:
    totals = sum((Counter(row.left_out) for row in accounts), Counter[str]())
    return [f"Left out: {count:,} with {reason}." for reason, count in totals.items()]


def notes(plan: Plan, manifest: Manifest) -> Iterator[Note]:
    yield from (Note(text, warns=True) for text in _concerns(plan, manifest))
    yield from map(Note, _reasons(manifest.accounts))
    carried = sum(record.carried_over for record in manifest.tables)
    for text, count in (
        ("Carried over, since their counts and method are unchanged", carried),
        ("Approved before, and not shown", len(manifest.tables) - len(manifest.unapproved)),
    ):
        if count:
            yield Note(f"{text}: {count} table{'' if count == 1 else 's'}.")
    yield from _changes(manifest)
    if failed := sum(record.failed for record in manifest.bootstrap):
        total = sum(record.replicates for record in manifest.bootstrap)
        yield Note(f"Bootstrap: {failed:,} of {total:,} replicate tables failed and were left out.")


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
    if manifest.draft and needing_a_reason(manifest.changes):
        previous = manifest.previous.release
        yield Note(f"Tables of {previous} would move, so the run will need --reason.")
        if last and last.release != previous:
            yield from (Note(f"  {line}", warns=True) for line in listed(moves(manifest.changes)))


def _concerns(plan: Plan, manifest: Manifest) -> Iterator[str]:
    uncertain: dict[str, list[str]] = {}
    for record in manifest.unapproved:
        if disputes := record.disputes:
            checks = ", ".join(dict.fromkeys(check.check for check in disputes))
            yield f"Disputed: {plan.table_name(record.key)} ({checks}). {disputes[0].message}"
            yield f"  {disputes[0].remedy}"
            if any(part.kind == "link" for part in record.margin_advice):
                yield f"  {as_sentences(record.margin_advice)}"
        if record.verdict == "unchecked":
            name = f"{plan.table_name(record.key)} (± {record.margin_points:.1f} points)"
            uncertain.setdefault(as_sentences(record.margin_advice), []).append(name)
    for advice, names in uncertain.items():
        yield f"Uncertain: {', '.join(names)}."
        yield f"  {advice}"
    flags = for_staff(manifest)
    for kind, meaning in MEANINGS.items():
        if places := [plan.table_name(flag.key) for flag in flags if flag.kind == kind]:
            yield f"Flag, {kind.replace('_', ' ')}. {meaning}: {', '.join(places)}."
    waiting = {record.key for record in manifest.unapproved}
    if others := sum(flag.key in waiting for flag in for_specialists(manifest)):
        yield f"Further flags, for the psychometrician: {others}, in the report."
    warnings = [notice.text(plan) for notice in manifest.open_notices()]
    if others := len(manifest.warnings) - len(warnings):
        yield f"Warnings on tables that were approved before: {others}, in the report."
    yield from (f"Warning: {warning}" for warning in warnings)
