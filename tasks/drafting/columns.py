"""The columns of some tables with the same headers: how each is shown, and what it could hold."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from data_contracts.problems import listing
from data_contracts.spelling import fold, readings, tidy, year_within
from tasks.drafting.names import literal
from tasks.drafting.tables import Table

_MOST_LEVELS, _ROWS_A_LEVEL, _FEWEST_QUESTIONS = 50, 10, 5


def points(cell: str) -> float | None:
    """The number in a cell such as 17 or `17 / 40`."""
    found = readings(re.sub(r"/[\s0-9.,]+$", "", cell))
    return found[0] if found else None


@dataclass(frozen=True)
class Column:
    """`values` are the column's distinct cells: all of them if it `is_whole`, or else some."""

    header: str
    values: frozenset[str]
    is_whole: bool
    rows: int

    @cached_property
    def numbers(self) -> list[float]:
        return [number for value in self.values if (number := points(value)) is not None]

    @cached_property
    def levels(self) -> list[str]:
        return sorted({fold(value): value for value in sorted(self.values) if value}.values())

    @property
    def has_levels(self) -> bool:
        """Whether many rows share each value, so that none is one candidate's own."""
        return 0 < len(self.levels) <= min(_MOST_LEVELS, self.rows / _ROWS_A_LEVEL)

    @property
    def has_scores(self) -> bool:
        return self.is_whole and bool(self.numbers)

    @property
    def has_years(self) -> bool:
        dated = sum(bool(year_within(level)) for level in self.levels)
        return self.is_whole and 0 < len(self.levels) <= min(2 * dated, self.rows / 2)

    def __str__(self) -> str:
        """No cell is shown that could be a candidate's id or name."""
        if not self.is_whole or len(self.levels) > max(self.rows / 2, _MOST_LEVELS * 4):
            return f"{self.header}: many different values"
        if 2 * len(self.numbers) > len(self.levels) and max(self.numbers) < 10_000:
            return f"{self.header}: {min(self.numbers):g} to {max(self.numbers):g}"
        count = f"{len(self.levels):,} level{'' if len(self.levels) == 1 else 's'}"
        return f"{self.header}: {count}" + (f" ({listing(self.levels)})" if self.has_levels else "")


def columns_of(tables: Sequence[Table]) -> list[Column]:
    return [
        Column(
            header,
            frozenset(tidy(value) for value in set().union(*(t.values[key] for t in tables))),
            all(key in table.cells for table in tables),
            sum(table.rows for table in tables),
        )
        for key, header in tables[0].headers.items()
    ]


def numbered(columns: Iterable[Column]) -> dict[str, list[Column]]:
    """Columns such as Q1 to Q40, under the pattern that takes them."""
    found = defaultdict(list)
    for column in columns:
        if start := re.match("([^0-9]*)[0-9]", column.header):
            found[f"{literal(start[1])}[0-9]*"].append(column)
    return {pattern: each for pattern, each in found.items() if len(each) >= _FEWEST_QUESTIONS}


def span(run: Sequence[Column]) -> str:
    values = frozenset().union(*(column.values for column in run))
    header = f"{run[0].header} to {run[-1].header} ({len(run)} columns)"
    return str(Column(header, values, all(column.is_whole for column in run), run[0].rows))


def shown(columns: Iterable[Column]) -> dict[str, str]:
    """As the choices of a question."""
    return {column.header: str(column) for column in columns}
