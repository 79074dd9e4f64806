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
    Rows,
    ScoreCount,
    StandardConversion,
    Table,
    by_administration,
)
from tasks.releases.stored import Release

# In score points. Processors and library versions differ in the last digits, far below this.
TOLERANCE = 1e-6

Row = TypeVar("Row", Conversion, StandardConversion)


def published_rows(release: Release | None) -> Rows:
    return (
        Rows.read(release.folder, (CONVERSIONS, STANDARD_GKE, SCORE_COUNTS)) if release else Rows()
    )


def changes(old: Rows, new: Rows, plan: Plan) -> list[Change]:
    """Each table added, changed or removed. `plan`, the new one, gives the pass scores."""
    return [*_changes(CONVERSIONS, old, new, plan), *_changes(STANDARD_GKE, old, new, plan)]


def with_published_digits(before: Sequence[Row], after: Sequence[Row]) -> Sequence[Row]:
    """Where a table is unchanged, publish the very same digits again."""
    if _moved(before, after):
        return after
    notes = _new_columns(before)
    return [
        old._replace(**{column: getattr(new, column) for column in notes})
        for old, new in zip(before, after, strict=True)
    ]


def _new_columns(before: Sequence[Row]) -> list[str]:
    """Those that were not published yet. To fill one in changes no table."""
    optional = before[0]._field_defaults if before else {}
    return [name for name in optional if all(getattr(row, name) is None for row in before)]


def _moved(before: Sequence[Row], after: Sequence[Row]) -> list[str]:
    """The columns that differ."""
    if len(before) != len(after):
        return ["raw_score"]
    pairs, new = list(zip(before, after, strict=True)), _new_columns(before)
    return [
        name
        for at, name in enumerate(before[0]._fields if before else ())
        if name not in new and not all(_same(old[at], now[at]) for old, now in pairs)
    ]


def _same(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= TOLERANCE
    return old == new


def _changes(table: Table[Row], old: Rows, new: Rows, plan: Plan) -> Iterator[Change]:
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
    earlier = {row.raw_score: row for row in before}
    sizes = {c.raw_score: c.candidates for c in counts}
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
    parts = ["the possible raw scores change"] if "raw_score" in columns else []
    if largest > TOLERANCE:
        where = f"(at raw score {at:g}) for {moved:,.0f} candidates"
        parts.append(f"equated scores move by up to {largest:.3g} points {where}")
    if largest > TOLERANCE or "reported_score" in columns:
        passing = "" if pass_score is None else f", and {outcomes:,.0f} get another pass or fail"
        parts.append(f"{reported:,.0f} get another reported score{passing}")
    if "grade" in columns:
        regraded = sum(
            sizes.get(new.raw_score, 0) for old, new in pairs if _grade(old) != _grade(new)
        )
        parts.append(f"{regraded:,} get another grade")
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


def _grade(row: Conversion | StandardConversion) -> str | None:
    return row.grade if isinstance(row, Conversion) else None


def sentence(change: Change) -> str:
    comparison = " (standard GKE)" if change.table == STANDARD_GKE.file else ""
    return f"{change.subject} {change.administration}{comparison}: {change.description}"


def rule_changes(old: Plan, new: Plan) -> Iterator[str]:
    """What moves no published value, but does decide what candidates are told."""
    for name in sorted(old.subjects.keys() & new.subjects.keys()):
        was, now = old.subjects[name], new.subjects[name]
        if was.pass_score not in (None, now.pass_score):
            score = "none" if now.pass_score is None else f"{now.pass_score:g}"
            yield f"The pass score of {name} has changed from {was.pass_score:g} to {score}."
        if now.grades and not was.grades:
            yield f"The tables of {name} now give grades, those of earlier terms included."
