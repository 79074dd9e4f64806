"""What moves between two sets of conversion tables."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from data_contracts.manifest import Change
from data_contracts.plan import Plan
from data_contracts.schemas import (
    CONVERSIONS,
    SCORE_COUNTS,
    STANDARD_GKE,
    Conversion,
    ScoreCount,
    StandardConversion,
    Table,
    Tables,
    by_administration,
)
from tasks.releases.stored import Release

# In score points. Processors and library versions differ in the last digits, far below this.
TOLERANCE = 1e-6

Row = TypeVar("Row", Conversion, StandardConversion)


def published_tables(release: Release) -> Tables:
    tables = Tables()
    tables[CONVERSIONS].extend(CONVERSIONS.read(release.folder))
    tables[STANDARD_GKE].extend(STANDARD_GKE.read(release.folder))
    tables[SCORE_COUNTS].extend(SCORE_COUNTS.read(release.folder))
    return tables


def changes(old: Tables, new: Tables, plan: Plan) -> list[Change]:
    """Each table added, changed or removed. `plan`, the new one, gives the pass scores."""
    return [*_changes(CONVERSIONS, old, new, plan), *_changes(STANDARD_GKE, old, new, plan)]


def keep_published(table: Table[Row], old: Tables, new: Tables) -> None:
    """Where a table is unchanged, publish the very same digits again."""
    before = by_administration(old[table])
    new[table][:] = [
        row
        for key, rows in by_administration(new[table]).items()
        for row in (before[key] if key in before and not _moved(before[key], rows) else rows)
    ]


def _moved(before: Sequence[Row], after: Sequence[Row]) -> list[str]:
    """The columns that differ."""
    if len(before) != len(after):
        return ["raw_score"]
    return [
        column
        for at, column in list(enumerate(after[0]._fields))[2:]
        if not all(_same(old[at], new[at]) for old, new in zip(before, after, strict=True))
    ]


def _same(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= TOLERANCE
    return old == new


def _changes(table: Table[Row], old: Tables, new: Tables, plan: Plan) -> Iterator[Change]:
    before, after = by_administration(old[table]), by_administration(new[table])
    counts = by_administration(old[SCORE_COUNTS]) | by_administration(new[SCORE_COUNTS])
    for key in before | after:
        size = sum(row.candidates for row in counts.get(key, []))
        change = Change(
            table=table.file,
            subject=key[0],
            administration=key[1],
            candidates=size,
            kind="added" if key in after else "removed",
            description=f"{'new table' if key in after else 'table removed'}, {size:,} candidates",
        )
        if key not in before or key not in after:
            yield change
        elif columns := _moved(before[key], after[key]):
            subject = plan.subjects.get(key[0])
            yield _describe(
                change,
                columns,
                before[key],
                after[key],
                counts.get(key, []),
                subject.pass_score if subject else None,
            )


def _describe(
    change: Change,
    columns: Sequence[str],
    before: Sequence[Row],
    after: Sequence[Row],
    counts: Sequence[ScoreCount],
    pass_score: float | None,
) -> Change:
    earlier, sizes = (
        {row.raw_score: row for row in before},
        {c.raw_score: c.candidates for c in counts},
    )
    pairs = [(earlier[row.raw_score], row) for row in after if row.raw_score in earlier]
    largest = moved = reported = outcomes = at = 0.0
    for old, new in pairs:
        size, move = sizes.get(new.raw_score, 0), abs(new.equated_score - old.equated_score)
        largest, at = max((largest, at), (move, new.raw_score))
        moved += size * (move > TOLERANCE)
        reported += size * (old.reported_score != new.reported_score)
        if pass_score is not None:
            outcomes += size * (
                (old.reported_score >= pass_score) != (new.reported_score >= pass_score)
            )
    parts = ["the possible raw scores change"] * ("raw_score" in columns)
    if largest > TOLERANCE:
        parts += [
            f"equated scores move by up to {largest:.3g} points (at raw score {at:g}) for "
            f"{moved:,.0f} candidates",
            f"{reported:,.0f} get another reported score"
            + ("" if pass_score is None else f", and {outcomes:,.0f} another pass or fail"),
        ]
    return change.model_copy(
        update={
            "kind": "changed",
            "largest_move": largest,
            "candidates": round(moved),
            "reported_changes": round(reported),
            "outcome_changes": round(outcomes),
            "description": "; ".join(parts)
            or f"no equated score moves, but values change in {', '.join(columns)}",
        }
    )


def sentence(change: Change) -> str:
    comparison = " (standard GKE)" * (change.table == STANDARD_GKE.file)
    return f"{change.subject} {change.administration}{comparison}: {change.description}"


def pass_score_changes(old: Plan, new: Plan) -> list[str]:
    """A new pass score moves no conversion, but it does decide who passes."""
    return [
        f"The pass score of {name} has changed from {was:g} to "
        f"{'none' if now is None else f'{now:g}'}."
        for name in sorted(old.subjects.keys() & new.subjects.keys())
        if (was := old.subjects[name].pass_score) is not None
        and was != (now := new.subjects[name].pass_score)
    ]
