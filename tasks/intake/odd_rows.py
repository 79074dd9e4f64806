"""Rows whose id suggests that they are no candidate's, such as one of maximum points."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.problems import Tally
from tasks.intake.readers.sheet import Sheet

# Such a row stands among the few at either end, and the many there tell what an id looks like.
_FEW, _MANY = 3, 50
_REMEDY = "Remove any row that is no candidate, such as one of maximum points or averages."


class OddRows:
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
        words = {line for line, own in ids.items() if own and not re.search("[0-9]", own)}
        ends = {line for line, _ in self._first[:_FEW] + self._last}
        if words and words <= ends and len(ids) > 3 * _FEW:
            place = sheet.places(Tally.of(sorted(words)))
            yield f"{place}: an id has no digit, unlike in other rows. {_REMEDY}"
