"""The disputes and flags that an approval must answer for, and which of them are not new."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from data_contracts.manifest import CheckRecord, Flag, Manifest, TableRecord, as_sentences
from equating_core.vocabulary import Key


@dataclass(frozen=True)
class Concern:
    """One dispute or flag. `accepted` says when, if it has a precedent."""

    statement: str
    advice: str
    accepted: str | None

    @property
    def is_new(self) -> bool:
        return self.accepted is None


def when_accepted(manifest: Manifest) -> str:
    """Say when the repeated concerns were accepted.

    A new concern reopens an approved table, whose other concerns then have its own precedent.
    """
    reopened = any(each.accepted_for == each.administration for each in manifest.precedents)
    return "before" if reopened else "a year before"


def concerns(manifest: Manifest, covered: Collection[Key]) -> list[Concern]:
    """List the concerns on tables that are not `covered`: new ones first, each advice once."""
    found = [
        _of_dispute(manifest, table, dispute)
        for table in manifest.tables
        if table.key not in covered
        for dispute in table.distinct_disputes
    ]
    found += [_of_flag(manifest, flag) for flag in manifest.flags if flag.key not in covered]
    found.sort(key=lambda concern: not concern.is_new)
    return list(_advised_once(found))


def _of_dispute(manifest: Manifest, table: TableRecord, dispute: CheckRecord) -> Concern:
    name = f"{table.subject} {table.administration}"
    statement = f"{name} is disputed by the {dispute.check} check. {dispute.message}"
    return Concern(statement, dispute.remedy, _accepted(manifest, table.key, dispute.check))


def _of_flag(manifest: Manifest, flag: Flag) -> Concern:
    table = manifest.table(flag.key)
    message, advice = flag.message, ""
    if flag.kind == "wide_margin" and table:
        message = wide_margin(table, flag.threshold)
        advice = as_sentences(table.margin_advice)
    statement = f"{flag.subject} {flag.administration}: {message}"
    return Concern(statement, advice, _accepted(manifest, flag.key, flag.kind))


def _accepted(manifest: Manifest, key: Key, concern: str) -> str | None:
    return when_accepted(manifest) if concern in manifest.repeated_concerns(key) else None


def wide_margin(table: TableRecord, limit: float) -> str:
    return (
        f"it is uncertain, and may be {table.margin_points:.1f} points off, "
        f"or {table.margin_sd:.2f} SD (limit {limit:g})"
    )


def _advised_once(found: Sequence[Concern]) -> Iterator[Concern]:
    given = set()
    for concern in found:
        yield replace(concern, advice="") if concern.advice in given else concern
        given.add(concern.advice)
