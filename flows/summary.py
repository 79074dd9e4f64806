"""The short summary of a run or a check, for the terminal and for Prefect's page."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_contracts.manifest import Account, Flag, Manifest, as_sentences
from data_contracts.plan.keys import Plan
from data_contracts.plan.standards import terms_held
from data_contracts.schemas import IMPACT, Rows
from equating_core.vocabulary import Key
from flows import display
from tasks.releases.changes import listed, moves, needing_a_reason
from tasks.review.concerns import when_accepted
from tasks.review.decisions import standards_and_decisions
from tasks.review.effects import effect_totals
from tasks.review.flags import MEANINGS, for_specialists, for_staff
from tasks.review.marks import mark_text, range_text
from tasks.review.report.standing import Standing, standings
from tasks.review.unequated import ONLY_THE_BASELINE, why_not_equated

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
    for subject in plan.subjects:
        if terms_held(plan, accounts, subject) == [plan.subjects[subject].baseline]:
            display.say(_not_equated_line([plan.title(subject)], ONLY_THE_BASELINE), "yellow")


def table(plan: Plan, manifest: Manifest, rows: Rows) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each table that no approval covers. Disputed ones come first."""
    accounts = {row.key: row for row in manifest.accounts}
    has_pass_marks = bool(rows[IMPACT])
    waiting = [each for each in standings(plan, manifest, rows) if not each.record.approved_in]
    lines = []
    for each in sorted(waiting, key=lambda each: not each.record.disputes):
        passing = _passing(each) if has_pass_marks else []
        counts = _counts(accounts[each.record.key])
        lines.append([each.title, each.record.administration, each.verdict, *passing, *counts])
    return ["Subject", "Term", "Verdict", *(_PASSING if has_pass_marks else ()), *_ACCOUNTS], lines


def show_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        display.table(headings, rows, text_columns=3, split_before=_ACCOUNTS[0])


def _counts(row: Account) -> list[str]:
    return [f"{count:,}" for count in (row.read, row.used, row.absent, sum(row.left_out.values()))]


def _passing(standing: Standing) -> list[str]:
    if (row := standing.impact) is None:
        return [""] * len(_PASSING)
    return [
        f"{mark_text(row.raw_pass_mark)} of {standing.maximum:g}",
        range_text(row.raw_pass_mark_low, row.raw_pass_mark_high),
        f"{row.candidates_in_doubt:,}",
        f"{row.pass_rate_after:.1%}",
        f"{standing.year_before.pass_rate_after:.1%}" if standing.year_before else "",
    ]


def _reasons(accounts: Sequence[Account]) -> list[str]:
    totals = sum((Counter(row.reasons) for row in accounts), Counter[str]())
    lines = [
        f"Left out of the terms above, in all: {count:,} with {reason}."
        for reason, count in totals.items()
    ]
    for what, counts in (
        ("Not taken", {row.key: row.not_taken for row in accounts}),
        ("Rounded to a step", {row.key: row.rounded for row in accounts}),
    ):
        if told := [f"{count:,} in {' '.join(key)}" for key, count in counts.items() if count]:
            lines.append(f"{what}: {'; '.join(told)}.")
    return lines


def notes(plan: Plan, manifest: Manifest) -> Iterator[Note]:
    said: set[str] = set()
    new = list(_concerns(plan, manifest, said, repeated=False))
    repeated = list(_concerns(plan, manifest, said, repeated=True))
    shown = {record.key for record in manifest.unapproved}
    yield from (Note(text, warns=True) for text in standards_and_decisions(plan, manifest, shown))
    yield from (Note(text, warns=True) for text in _not_equated(plan, manifest))
    if new:
        yield Note("New concerns:", warns=True)
        yield from (Note(f"  {text}", warns=True) for text in new)
    elif repeated:
        yield Note("No concern is new.")
    if repeated:
        yield Note(f"As accepted {when_accepted(manifest)}:")
        yield from (Note(f"  {text}") for text in repeated)
    yield from (Note(text, warns=True) for text in _warnings(plan, manifest))
    yield from map(Note, _reasons([row for row in manifest.accounts if row.key in shown]))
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
    yield from (Note(text, warns=True) for text in effect_totals(manifest.news))
    for name, reason in last.reasons.items() if last else ():
        if reason:
            yield Note(f"Reason given for {name}, which is not in use: {reason}", warns=True)
    if manifest.draft and needing_a_reason(manifest.changes):
        previous = manifest.previous.release
        yield Note(f"Tables of {previous} would move, so the run will need --reason.")
        if last and last.release != previous:
            yield from (Note(f"  {line}", warns=True) for line in listed(moves(manifest.changes)))


def _not_equated(plan: Plan, manifest: Manifest) -> Iterator[str]:
    names_by_cause = defaultdict(list)
    for record in manifest.unapproved:
        if cause := why_not_equated(plan, manifest, record):
            names_by_cause[cause].append(plan.table_name(record.key))
    for cause, names in names_by_cause.items():
        yield _not_equated_line(names, cause)


def _not_equated_line(names: Sequence[str], cause: str) -> str:
    return f"Not equated: {', '.join(names)}, since {cause}. Raw scores are reported as they are."


def _concerns(plan: Plan, manifest: Manifest, said: set[str], repeated: bool) -> Iterator[str]:
    """Describe the new concerns, or else the `repeated` ones. `said` has advice given already."""

    def belongs(key: Key, concern: str) -> bool:
        return (concern in manifest.repeated_concerns(key)) == repeated

    uncertain = defaultdict(list)
    for record in manifest.unapproved:
        name = plan.table_name(record.key)
        if disputes := [each for each in record.disputes if belongs(record.key, each.check)]:
            checks = ", ".join(dict.fromkeys(dispute.check for dispute in disputes))
            yield f"Disputed: {name} ({checks}). {disputes[0].message}"
            yield _advice(disputes[0].remedy, said)
            margin_advice = as_sentences(record.margin_advice)
            offers_a_link = any(part.kind == "link" for part in record.margin_advice)
            if offers_a_link and margin_advice not in said:
                yield _advice(margin_advice, said)
        if any(belongs(record.key, kind) for kind in record.uncertain_by):
            advice = as_sentences(record.margin_advice)
            more = " or more" if record.anchor_moves else ""
            uncertain[advice].append(f"{name} (± {record.margin_points:.1f} points{more})")
    for advice, names in uncertain.items():
        yield f"Uncertain: {', '.join(names)}."
        yield _advice(advice, said)
    waiting = {record.key for record in manifest.unapproved}
    flags = [flag for flag in for_staff(manifest) if belongs(flag.key, flag.kind)]
    technical = [flag for flag in for_specialists(manifest) if flag.key in waiting]
    yield from _flags(plan, flags)
    yield from _technical_flags([flag for flag in technical if belongs(flag.key, flag.kind)])


def _advice(advice: str, said: set[str]) -> str:
    if advice in said:
        return "  The same advice as above applies."
    said.add(advice)
    return f"  {advice}"


def _flags(plan: Plan, flags: Sequence[Flag]) -> Iterator[str]:
    for kind, meaning in MEANINGS.items():
        if places := [plan.table_name(flag.key) for flag in flags if flag.kind == kind]:
            yield f"Flag, {kind.replace('_', ' ')}. {meaning}: {', '.join(places)}."


def suspect_keys(plan: Plan, flags: Sequence[Flag]) -> list[str]:
    """Describe the suspect keys, for the terminal alone, as that may give an answer away."""
    return [f"{plan.table_name(f.key)}: {f.message}." for f in flags if f.kind == "suspect_key"]


def _technical_flags(flags: Sequence[Flag]) -> Iterator[str]:
    """Name the kinds of technical flag, since an approval's note answers for those too."""
    if kinds := ", ".join(dict.fromkeys(flag.kind.replace("_", " ") for flag in flags)):
        yield f"Further flags, for the psychometrician: {len(flags)}, in the report ({kinds})."


def _warnings(plan: Plan, manifest: Manifest) -> Iterator[str]:
    warnings = [notice.text(plan) for notice in manifest.open_notices()]
    if others := len(manifest.notices) - len(warnings):
        yield f"Warnings on tables that were approved before: {others}, in the report."
    yield from (f"Warning: {warning}" for warning in warnings)
