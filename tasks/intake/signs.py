"""The signs, gathered while a sheet is read, that its points or its rows are something else."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.problems import Problem, Tally
from data_contracts.spelling import fold, readings
from tasks.intake.readers.sheet import Sheet

_TOTAL = re.compile(r"(?<![a-z])((sub)?total|sum|celkem|součet)(?![a-z])")
# In fewer rows than this, an item may equal the sum of the others by chance.
_TELLING_ROWS = 10
# An odd row stands among the few at either end, and the many there tell what an id looks like.
_FEW, _MANY = 3, 50
_REMEDY = "Remove any row that is no candidate, such as one of maximum points or averages."


class LabelledPoints:
    """For a score's column or its items', whose value labels may show that codes are no points."""

    def __init__(self, sheet: Sheet, columns: Sequence[int]) -> None:
        self._sheet, self._columns = sheet, columns
        self._rows, self._worded = Tally(), set[int]()

    def add(self, points: Sequence[pa.Array], lines: NDArray[np.int64]) -> None:
        rows = np.zeros(len(lines), dtype=bool)
        for at, column in zip(self._columns, points, strict=True):
            words = {c for c, text in self._sheet.labels.get(at, {}).items() if not readings(text)}
            if len(self._columns) > 1 and words >= {"0", "1"}:  # an item's "wrong" and "right"
                words -= {"0", "1"}
            if codes := [round(number, 9) for code in words for number in readings(code)[:1]]:
                found = np.asarray(pc.is_in(column, pa.array(codes)))
                self._worded.update([at] if found.any() else [])
                rows |= found
        self._rows.add(lines[rows])

    def problems(self) -> Iterator[Problem]:
        """Stata's `encode` stores the scores 0, 1, 2 as the labels of the codes 1, 2, 3."""
        sheet = self._sheet
        for at in self._columns:
            labels = {code: readings(text)[:1] for code, text in sheet.labels.get(at, {}).items()}
            if any(number and readings(code)[:1] != number for code, number in labels.items()):
                cause = f'the value labels of "{sheet.header[at]}" are other numbers than its codes'
                yield Problem(cause, "Store the points themselves, without labels.", sheet.name)

    def warnings(self) -> Iterator[str]:
        if self._worded:
            first, *others = sorted(self._worded)
            more = f" or {len(others)} more of the items" if others else ""
            yield (
                f'{self._sheet.places(self._rows)}: the score in "{self._sheet.header[first]}"'
                f"{more} is a code with a value label, and was read as points. "
                'If it means no score, list it under "missing".'
            )


class ItemSum:
    """A row with every item empty is absent. In any other row, an empty item earns no points."""

    def __init__(self, sheet: Sheet, columns: Sequence[int], listed: Sequence[str]) -> None:
        self._sheet, self._headers = sheet, [sheet.header[at].strip() for at in columns]
        self._partial, self._negative, self._scoring = Tally(), Tally(), 0
        # Only a pattern can take a total by mistake.
        self._matched = ~np.isin(list(map(fold, self._headers)), list(map(fold, listed)))
        self._like_total = self._matched.copy()

    def __str__(self) -> str:
        return f"the sum of {len(self._headers)} items, {self._headers[0]} to {self._headers[-1]}"

    def add(self, items: Sequence[pa.Array], lines: NDArray[np.int64]) -> pa.Array:
        points = np.array([item.to_numpy(zero_copy_only=False) for item in items])
        empty, total = np.isnan(points), np.nansum(points, axis=0)
        absent = empty.all(axis=0)
        self._partial.add(lines[empty.any(axis=0) & ~absent])
        self._negative.add(lines[(points < 0).any(axis=0)])
        self._scoring += int(np.count_nonzero(total))
        self._like_total &= ((abs(2 * points - total) < 1e-6) | (total == 0)).all(axis=1)
        return pa.array(total.round(9) + 0.0, mask=absent)

    def problems(self) -> Iterator[Problem]:
        if self._scoring >= _TELLING_ROWS:
            for name in np.compress(self._like_total, self._headers):
                cause = f'"items" matches "{name}", which is the sum of the other items'
                yield Problem(cause, "Narrow the pattern, or list the items.", self._sheet.name)

    def warnings(self, lowest_score: float) -> Iterator[str]:
        sheet, span = self._sheet, f'"{self._headers[0]}" to "{self._headers[-1]}"'
        for at, name in enumerate(self._headers):
            named_so = self._matched[at] and _TOTAL.search(fold(name))
            if named_so or (self._like_total[at] and self._scoring):
                yield f'{sheet.name}: "{name}" was summed as an item. Check that it is no total.'
        if self._partial.total:
            yield (
                f"{sheet.places(self._partial)}: some of the items {span} are empty, "
                "and count as 0 points. Check that the marking is complete."
            )
        if self._negative.total and lowest_score >= 0:
            yield (
                f"{sheet.places(self._negative)}: one of the items {span} is negative. "
                'If that is a code for no answer, list it under "missing".'
            )


class OddRows:
    """Rows whose id suggests that they are no candidate's, such as one of maximum points."""

    def __init__(self) -> None:
        self._without_id = Tally()
        self._first: list[tuple[int, str | None]] = []
        self._last: list[tuple[int, str | None]] = []
        self._any_id = False

    def add(self, ids: pa.Array, scored: NDArray[np.bool_], lines: NDArray[np.int64]) -> None:
        empty = np.asarray(pc.equal(ids, "").fill_null(False))
        self._any_id |= not empty.all()
        self._without_id.add(lines[empty & scored])
        named = np.flatnonzero(scored & ~empty)
        first, last = (
            list(zip(lines[rows].tolist(), ids.take(rows).to_pylist(), strict=True))
            for rows in (named[:_MANY], named[-_FEW:])
        )
        self._first, self._last = (self._first + first)[:_MANY], (self._last + last)[-_FEW:]

    def warnings(self, sheet: Sheet) -> Iterator[str]:
        if self._any_id and self._without_id.total:
            place = sheet.places(self._without_id)
            yield f"{place}: a score has no id, unlike in other rows. {_REMEDY}"
        ids = dict(self._first + self._last)
        words = {line for line, text in ids.items() if text and not re.search("[0-9]", text)}
        ends = {line for line, _ in self._first[:_FEW] + self._last}
        if words and words <= ends and len(ids) > 3 * _FEW:
            place = sheet.places(Tally.of(sorted(words)))
            yield f"{place}: an id has no digit, unlike in other rows. {_REMEDY}"
