"""What moves between two sets of conversion tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

from data_contracts import schemas as t
from data_contracts.manifest import Change, Manifest
from data_contracts.plan.differences import differences
from data_contracts.plan.keys import Plan
from equating_core.vocabulary import Key
from tasks.formats.tables import with_extrapolation
from tasks.releases.past import Past
from tasks.releases.stored import Release

# In score points. Processors and library versions differ in the last digits, far below this.
TOLERANCE = 1e-6
_RESCORED = " (raw scores changed too; these counts put the new ones through both tables)"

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
        """These tables, with whatever their format did not record taken from the `other` ones."""
        if self.manifest is None:
            return self
        return replace(self, rows=with_extrapolation(self.rows, other.rows, self.manifest))

    @property
    def held(self) -> list[Key]:
        return list(t.by_administration(self.rows[t.CONVERSIONS]))


def changes(old: Tables | None, new: Tables) -> list[Change]:
    """Each table added, changed or removed, by either method."""
    old = old or Tables(new.plan, t.Rows())
    return [*official_changes(old, new), *_changes(t.STANDARD_GKE, old, new)]


def official_changes(old: Tables, new: Tables) -> list[Change]:
    return list(_changes(t.CONVERSIONS, old, new))


def moves(found: Iterable[Change]) -> list[Change]:
    """Those that touch a table that was there before."""
    return [change for change in found if change.kind != "added"]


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
    """Standard GKE's rows lack some columns."""
    return [getattr(row, column, None) for row in rows]


def _is_empty(rows: Sequence[Row], column: str) -> bool:
    return all(value is None for value in _values(rows, column))


def _same(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= TOLERANCE
    return old == new


def _changes(table: t.Table[Row], old: Tables, new: Tables) -> Iterator[Change]:
    before = t.by_administration(old.beside(new).rows[table])
    after = t.by_administration(new.beside(old).rows[table])
    old_counts = t.by_administration(old.rows[t.SCORE_COUNTS])
    counts = old_counts | t.by_administration(new.rows[t.SCORE_COUNTS])
    is_official = table.file == t.CONVERSIONS.file
    for key in before | after:
        subject, administration = key
        sizes = {row.raw_score: row.candidates for row in counts.get(key, [])}
        size = sum(sizes.values())
        what = "new table" if key in after else "table removed"
        change = Change(
            table=table.file,
            subject=subject,
            administration=administration,
            candidates=size,
            kind="added" if key in after else "removed",
            description=f"{what}, {size:,} candidates",
        )
        if key not in before or key not in after:
            yield change
            continue
        comparison = _Comparison(
            before=before[key],
            after=after[key],
            sizes=sizes,
            old_pass_score=old.plan.subject_at(*key).pass_score,
            new_pass_score=new.plan.subject_at(*key).pass_score,
        )
        if comparison.columns or (is_official and comparison.pass_score_moves):
            note = "" if old_counts.get(key) == counts.get(key) else _RESCORED
            yield comparison.fill_in(change, note)


@dataclass(frozen=True)
class _Comparison(Generic[Row]):
    """Two versions of one table. `sizes` has the candidates at each raw score."""

    before: Sequence[Row]
    after: Sequence[Row]
    sizes: Mapping[float, int]
    old_pass_score: float | None
    new_pass_score: float | None

    @cached_property
    def columns(self) -> list[str]:
        return _moved(self.before, self.after)

    @property
    def pass_score_moves(self) -> bool:
        return self.old_pass_score != self.new_pass_score

    def fill_in(self, change: Change, note: str) -> Change:
        largest_move, _ = self._largest_move()
        return change.model_copy(
            update={
                "kind": "changed",
                "only_adds": self._only_adds(),
                "largest_move": float(largest_move),
                "candidates": self._with_another("equated_score"),
                "reported_changes": self._with_another("reported_score"),
                "outcome_changes": self._with_another("passed"),
                "grade_changes": self._with_another("grade"),
                "scale_score_changes": self._with_another("scale_score"),
                "description": self._description() + note,
            }
        )

    @cached_property
    def _pairs(self) -> list[tuple[Row, Row]]:
        earlier = {row.raw_score: row for row in self.before}
        return [(earlier[row.raw_score], row) for row in self.after if row.raw_score in earlier]

    def _with_another(self, column: str) -> int:
        return sum(
            self.sizes.get(new.raw_score, 0)
            for old, new in self._pairs
            if not _same(*_values([old, new], column))
        )

    def _largest_move(self) -> tuple[float, float]:
        """In points, and the raw score at which it lies."""
        shifts = [
            (abs(new.equated_score - old.equated_score), new.raw_score) for old, new in self._pairs
        ]
        return max(shifts, default=(0, 0))

    def _only_adds(self) -> bool:
        unset = {c for c in ("grade", "scale_score", "passed") if _is_empty(self.before, c)}
        replaces_a_pass_score = self.old_pass_score is not None and self.pass_score_moves
        return set(self.columns) <= unset and not replaces_a_pass_score

    def _description(self) -> str:
        elsewhere = f"no equated score moves, but values change in {', '.join(self.columns)}"
        return "; ".join(self._effects()) or elsewhere

    def _effects(self) -> Iterator[str]:
        if "raw_score" in self.columns:
            yield "the possible raw scores change"
        pass_scores = self.old_pass_score, self.new_pass_score
        if self.pass_score_moves:
            was, now = ("none" if score is None else f"{score:g}" for score in pass_scores)
            yield f"the pass score goes from {was} to {now}"
        largest, at = self._largest_move()
        if largest > TOLERANCE:
            where = f"(at raw score {at:g}) for {self._with_another('equated_score'):,} candidates"
            yield f"equated scores move by up to {largest:.3g} points {where}"
        reported = self._with_another("reported_score")
        outcomes = f"{self._with_another('passed'):,} get another pass or fail"
        if largest > TOLERANCE or reported or "reported_score" in self.columns:
            also = "" if _is_empty([*self.before, *self.after], "passed") else f", and {outcomes}"
            yield f"{reported:,} get another reported score{also}"
        elif self.pass_score_moves or "passed" in self.columns:
            yield outcomes
        for column, name in (("grade", "grade"), ("scale_score", "scale score")):
            candidates = self._with_another(column)
            if candidates or column in self.columns:
                yield f"{candidates:,} get another {name}"


def passes(row: t.Conversion | t.StandardConversion, pass_score: float | None) -> bool | None:
    return None if pass_score is None else row.reported_score >= pass_score


def sentence(change: Change) -> str:
    comparison = " (standard GKE)" if change.table == t.STANDARD_GKE.file else ""
    return f"{change.subject} {change.administration}{comparison}: {change.description}"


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
