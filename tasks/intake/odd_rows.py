"""Rows that are no candidate's, such as one of maximum points or averages."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.problems import Tally
from tasks.intake.readers.sheet import Sheet

# An odd row stands among the few at either end, and the many there tell what an id looks like.
FEW, _MANY = 3, 50
_REMOVE_ROW = "Remove any row that is no candidate, such as one of maximum points or averages."


class OddRows:
    """Rows whose id suggests that they are no candidate's, such as one of maximum points.

    `unowned` are the lines that have neither an id nor a score.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._without_id = Tally()
        self._first: list[tuple[int, str | None]] = []
        self._last: list[tuple[int, str | None]] = []
        self._any_id = False
        self.unowned: list[int] = []

    def add(self, results: Mapping[str | None, pa.Table]) -> None:
        """Take in some rows, as a table of `results` for each of their scores."""
        table = next(iter(results.values()))
        ids, lines = table["candidate_id"].combine_chunks(), table["source_line"].to_numpy()
        scored = np.any([np.asarray(each["score"].is_valid()) for each in results.values()], axis=0)
        empty = np.asarray(pc.equal(ids, "").fill_null(True))
        self.unowned += lines[empty & ~scored].tolist()
        self._any_id |= not empty.all()
        self._without_id.add(lines[empty & scored])
        named = np.flatnonzero(scored & ~empty)
        first, last = (
            list(zip(lines[rows].tolist(), ids.take(rows).to_pylist(), strict=True))
            for rows in (named[:_MANY], named[-FEW:])
        )
        self._first = (self._first + first)[:_MANY]
        self._last = (self._last + last)[-FEW:]

    def warnings(self) -> Iterator[str]:
        sheet = self._sheet
        if self._any_id and self._without_id.total:
            place = sheet.places(self._without_id)
            yield f"{place}: a score has no id, unlike in other rows. {_REMOVE_ROW}"
        ids = dict(self._first + self._last)
        words = {line for line, text in ids.items() if text and not re.search("[0-9]", text)}
        ends = {line for line, _ in self._first[:FEW] + self._last}
        if words and words <= ends and len(ids) > 3 * FEW:
            place = sheet.places(Tally.of(sorted(words)))
            yield f"{place}: an id has no digit, unlike in other rows. {_REMOVE_ROW}"


def is_average(number: float, mean: float) -> bool:
    """Whether a number with decimals is a mean, as far as it was rounded."""
    decimals = next((places for places in range(7) if round(number, places) == number), 7)
    return decimals > 0 and abs(number - mean) <= 0.51 * 10**-decimals
