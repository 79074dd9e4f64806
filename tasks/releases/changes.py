"""What moves between two sets of conversion tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

from data_contracts import schemas as t
from data_contracts.manifest import Change, ChangeKind, Effect, Manifest
from data_contracts.plan.differences import differences
from data_contracts.plan.keys import Plan
from equating_core.vocabulary import Key
from tasks.formats.tables import with_extrapolation
from tasks.releases.past import Past
from tasks.releases.stored import Release
from tasks.review.effects import (
    Matched,
    ResultPair,
    effect_clauses,
    effect_of,
    has_other_scores,
    net_effect,
)
from tasks.review.marks import mark_text

# In score points. Processors and library versions differ in the last digits, far below this.
TOLERANCE = 1e-6
_IN_WORDS = {
    "reported_score": "reported scores",
    "grade": "grades",
    "scale_score": "scale scores",
    "see_total": "standard errors (see_total)",
}

Row = TypeVar("Row", t.Conversion, t.StandardConversion)


@dataclass(frozen=True)
class Tables:
    """Conversion tables and their counts, with the plan that gives their pass scores."""

    plan: Plan
    rows: t.Rows
    manifest: Manifest | None = None

    @classmethod
    def of(cls, release: Release) -> "Tables":
        rows = release.rows(t.CONVERSIONS, t.STANDARD_GKE, t.SCORE_COUNTS)
        return cls(release.plan, rows, release.manifest)

    def beside(self, other: "Tables") -> "Tables":
        """Fill in what these tables' format did not record, from the `other` tables."""
        if self.manifest is None:
            return self
        return replace(self, rows=with_extrapolation(self.rows, other.rows, self.manifest))

    @cached_property
    def official(self) -> dict[Key, list[t.Conversion]]:
        return t.by_administration(self.rows[t.CONVERSIONS])

    @cached_property
    def terms(self) -> dict[Key, list[Key]]:
        """The tables of each subject and whole term."""
        return self.plan.by_term(self.official)

    def sat(self, key: Key) -> list[tuple[t.Conversion, int]]:
        """Each row of a table that anyone scored, with their number."""
        sizes = (row.candidates for row in self._counts.get(key, []))
        return [(row, n) for row, n in zip(self.official.get(key, []), sizes, strict=True) if n]

    def candidates(self, keys: Iterable[Key]) -> dict[tuple[str, float], int]:
        """The candidates of these tables, by administration and raw score."""
        return {(key[1], row.raw_score): size for key in keys for row, size in self.sat(key)}

    def size(self, keys: Iterable[Key]) -> int:
        return sum(self.candidates(keys).values())

    @cached_property
    def _counts(self) -> dict[Key, list[t.ScoreCount]]:
        return t.by_administration(self.rows[t.SCORE_COUNTS])


def changes(old: Tables, new: Tables, matched: Matched | None = None) -> list[Change]:
    """List each official table that differs, or whose candidates' scores do, with the effect."""
    found = []
    different = {change.key: change for change in table_changes(old, new)}
    for key in old.official | new.official:
        change, effect = different.get(key), _effect(old, new, key, matched or {})
        if change is None and effect and has_other_scores(effect):
            change = _change(t.CONVERSIONS, new, key, "rescored", "the table stays as it was")
        if change and effect:
            description = "; ".join([change.description, *effect_clauses(effect)])
            change = change.model_copy(update={**dict(effect), "description": description})
        found += [change] if change else []
    return found


def _effect(old: Tables, new: Tables, key: Key, matched: Matched) -> Effect | None:
    """Count the effect on one table's candidates.

    It is None in a term that only one side has, and for a form whose candidates all went to others.
    """
    term = (new if key in new.official else old).plan.term_of(key)
    if term not in old.terms or term not in new.terms:
        return None
    if key in matched:
        return effect_of(matched[key]) if matched[key] else None
    before, after = old.sat(key), new.sat(key)
    if old.candidates([key]) != new.candidates([key]):
        return net_effect(before, after)
    rows = zip(before, after, strict=True)
    return effect_of([ResultPair(was, now, size) for (was, size), (now, _) in rows])


def moves(found: Iterable[Change]) -> list[Change]:
    return [change for change in found if change.moves]


def needing_a_reason(found: Iterable[Change]) -> list[Change]:
    return [change for change in moves(found) if not change.only_adds]


def _moved(before: Sequence[Row], after: Sequence[Row]) -> list[str]:
    """The columns in which two versions of a table differ."""
    if len(before) != len(after):
        return ["raw_score"]
    if not before or before == after:
        return []
    return [
        column
        for column in before[0]._fields
        if not all(map(_same, _values(before, column), _values(after, column)))
    ]


def _values(rows: Sequence[Row], column: str) -> list[object]:
    """A column's values, or None for each row if it is one that standard GKE lacks."""
    return [getattr(row, column, None) for row in rows]


def _is_empty(rows: Sequence[Row], column: str) -> bool:
    return all(value is None for value in _values(rows, column))


def _same(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= TOLERANCE
    return old == new


def table_changes(old: Tables, new: Tables, table: t.Table[Any] = t.CONVERSIONS) -> list[Change]:
    """List each table that is added, changed or removed, without regard to its candidates."""
    old, new = old.beside(new), new.beside(old)
    before, after = t.by_administration(old.rows[table]), t.by_administration(new.rows[table])
    found = []
    for key in before | after:
        if key not in before:
            found.append(_change(table, new, key, "added", "new table, {:,} candidates"))
        elif key not in after:
            found.append(_change(table, old, key, "removed", "table removed, {:,} candidates"))
        else:
            pass_scores = old.plan.subject_at(*key).pass_score, new.plan.subject_at(*key).pass_score
            comparison = _Comparison(before[key], after[key], pass_scores)
            if comparison.columns or (table is t.CONVERSIONS and comparison.pass_score_moves):
                found.append(comparison.fill_in(_change(table, new, key, "changed", "")))
    return found


def _change(table: t.Table[Any], tables: Tables, key: Key, kind: ChangeKind, text: str) -> Change:
    """Record a change to a table. `text` may have a place for the number of its candidates."""
    size = tables.size([key])
    return Change(
        table=table.file,
        subject=key.subject,
        administration=key.administration,
        kind=kind,
        candidates=size,
        description=text.format(size),
    )


@dataclass(frozen=True)
class _Comparison(Generic[Row]):
    """Two versions of one table, and the pass score of each."""

    before: Sequence[Row]
    after: Sequence[Row]
    pass_scores: tuple[float | None, float | None]

    @cached_property
    def columns(self) -> list[str]:
        return _moved(self.before, self.after)

    @property
    def pass_score_moves(self) -> bool:
        return self.pass_scores[0] != self.pass_scores[1]

    def fill_in(self, change: Change) -> Change:
        largest_move, _ = self._largest_move()
        named = " and ".join(name for column, name in _IN_WORDS.items() if column in self.columns)
        elsewhere = f"no equated score moves, but values change in {', '.join(self.columns)}"
        otherwise = f"some {named} change" if named else elsewhere
        return change.model_copy(
            update={
                "only_adds": self._only_adds(),
                "largest_move": float(largest_move),
                "description": "; ".join(self._clauses()) or otherwise,
            }
        )

    def _largest_move(self) -> tuple[float, float]:
        """The largest move of an equated score in points, and the raw score at which it lies."""
        earlier = {row.raw_score: row.equated_score for row in self.before}
        shifts = [
            (abs(row.equated_score - earlier[row.raw_score]), row.raw_score)
            for row in self.after
            if row.raw_score in earlier
        ]
        return max(shifts, default=(0, 0))

    def _only_adds(self) -> bool:
        unset = {c for c in ("grade", "scale_score", "passed") if _is_empty(self.before, c)}
        replaces_a_pass_score = self.pass_scores[0] is not None and self.pass_score_moves
        return set(self.columns) <= unset and not replaces_a_pass_score

    def _clauses(self) -> Iterator[str]:
        largest, at = self._largest_move()
        if largest > TOLERANCE:
            yield f"equated scores move by up to {largest:.3g} points (at raw score {at:g})"
        sides = self.before, self.after
        marks = [
            next((row.raw_score for row in rows if getattr(row, "passed", None)), None)
            for rows in sides
        ]
        for name, (was, now) in {
            "the form's lowest score": [rows[0].raw_score for rows in sides],
            "the form's highest score": [rows[-1].raw_score for rows in sides],
            "the form's step": [round(rows[1].raw_score - rows[0].raw_score, 6) for rows in sides],
            "the pass score": self.pass_scores,
            "the raw pass mark": marks,
        }.items():
            if was != now:
                yield f"{name} goes from {mark_text(was)} to {mark_text(now)}"


def sentence(change: Change) -> str:
    return f"{change.subject} {change.administration}: {change.description}"


def listed(found: Iterable[Change]) -> list[str]:
    return [f"{change.kind.capitalize()}: {sentence(change)}." for change in found]


def other_inputs(past: Past, old: Release, new: Release) -> Iterator[str]:
    """A line for each extract and each setting that differs."""
    before = {file.path: file.sha256 for file in past.remaining_inputs(old)}
    after = {file.path: file.sha256 for file in past.remaining_inputs(new)}
    for path in sorted(before | after):
        if path not in before:
            yield f"Extract added: {path}"
        elif path not in after:
            yield f"Extract removed: {path}"
        elif before[path] != after[path]:
            yield f"Extract changed: {path}"
    yield from (f"Setting: {each}." for each in differences(old.plan, new.plan))


def with_published_digits(before: Sequence[Row], after: Sequence[Row]) -> Sequence[Row]:
    """Where a table is unchanged, publish the very same digits again."""
    return after if _moved(before, after) else before
