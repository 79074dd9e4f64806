"""What every reader gives."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.problems import Problem, Refusal, Tally

AGAIN = "Ask for the file again, or copy it again."
# Each range's top, bottom, left and right, from 0.
Merged = Sequence[Sequence[int]]
Lines = NDArray[np.int64]


class Misread(Enum):
    """What earlier versions accepted but read wrongly."""

    FORMULAS = "formulas that were never calculated, read as empty or 0"
    ROUNDED_IDS = "ids stored as numbers too large to keep their last digits"
    DECIMAL_IDS = "ids stored as decimals, which matched no other id"
    MERGED = "merged cells, read as empty but for the first"
    SECOND_ENTRY = "a second [[extracts]] entry, which was ignored"
    CUT_OFF = "a last row that is cut off"
    SHIFTED = "a field past the header in some rows, which shifted every column"


@dataclass(frozen=True)
class Header:
    """A header, from its `top` to its last `row`, and how many wanted columns it `matches`."""

    names: Sequence[str]
    top: int
    row: int
    matches: int


class Expected(Protocol):
    """The header that a reader looks for."""

    def find(self, rows: Sequence[Sequence[str]], merged: Merged = ()) -> Header:
        """The header among a sheet's first rows. It has no matches if there is none."""

    def matches(self, cells: Sequence[str]) -> int:
        """How many wanted columns a row names, or 0 if it cannot be the header."""

    def reads_sheet(self, title: str) -> bool:
        """Whether the plan names this sheet of the workbook."""

    def not_found(self, rows: Sequence[Sequence[str]]) -> Refusal: ...


@dataclass(frozen=True)
class Batch:
    """Some rows of a sheet: where each starts, and the cells of the columns asked for."""

    lines: Lines
    columns: Sequence[pa.Array]


@dataclass
class Sheet(ABC):
    """A header with rows beneath it. The counts and lists are complete once the rows are read.

    By column, `labels` has each code's value label, `uncalculated` the lines of formulas that have
    no result, and `doubtful` those whose 0 may be none. `unread_years` are those that a workbook's
    other sheets of results seem to hold. `titles` are, by line, the rows above the header.
    """

    name: str
    format: str
    unit: str
    header: Sequence[str]
    stated_rows: int | None = None
    typed: bool = True  # whether a number can be stored as one, and not as text
    titles: dict[int, Sequence[str]] = field(default_factory=dict)
    empty_rows: int = 0
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    labels: dict[int, dict[str, str]] = field(default_factory=dict)
    uncalculated: dict[int, list[int]] = field(default_factory=dict)
    doubtful: dict[int, list[int]] = field(default_factory=dict)
    unread_years: set[int] = field(default_factory=set)
    misread: set[Misread] = field(default_factory=set)

    @abstractmethod
    def read(self, columns: Sequence[int]) -> Iterator[Batch]:
        """Every row that is not wholly empty. Text files and workbooks give their cells as text."""

    def read_again(self, columns: Sequence[int]) -> Iterator[Batch]:
        """Read a copy of the sheet, so that what is wrong there is not this one's problem."""
        return replace(self, problems=[], warnings=[]).read(columns)

    def unmerged(self, column: int, cells: pa.Array) -> pa.Array:
        """The cells as they show: the value of a merged range is in each cell that it covers."""
        return cells

    def copied(self, rows: Batch, points: Collection[int]) -> Batch:
        """Rows of all columns, as a file without value labels or missing codes must have them."""
        return rows

    def cell_lines(self, column: int, lines: Lines) -> Lines:
        """The lines on which a column's cells stand, for the rows that start on these."""
        return lines

    def filled(self, lines: Sequence[int]) -> Sequence[int]:
        """Keep the lines that are not wholly empty."""
        return lines

    def without_result(self, column: int) -> list[int]:
        """The lines of a column's formulas that were not calculated, or may not have been."""
        return self.uncalculated.get(column, []) + self.doubtful.get(column, [])

    def rounded(self, column: int, cells: pa.Array) -> NDArray[np.bool_]:
        """Which cells are floats too large to tell one whole number from the next."""
        if not pa.types.is_floating(cells.type):
            return np.zeros(len(cells), dtype=bool)
        numbers = cells.to_numpy(zero_copy_only=False)
        return np.asarray(abs(numbers) >= 2.0 ** (np.finfo(numbers.dtype).nmant + 1))

    def places(self, rows: Tally) -> str:
        return rows.places(self.name, self.unit)

    def refuse(self, rows: Tally, cause: str, remedy: str, code: str) -> None:
        """Add a problem, if any row has it."""
        if rows.total:
            self.problems.append(rows.problem(cause, remedy, self.name, self.unit, code=code))

    def refuse_unnamed(self, rows: Tally) -> None:
        cause = "the row has a field past the header's last column, so its cells may be shifted"
        remedy = (
            "Give that column a header, or mend the row: a cell may hold a separator without "
            "quotes. Only if every row starts with a name that the header lacks, as R writes, set "
            "row_names = true in the plan's [[extracts]] entry."
        )
        self.refuse(rows, cause, remedy, "unnamed_field")

    @property
    def full_titles(self) -> list[int]:
        """The lines above the header that are as full as it is."""
        full = max(filled(self.header), 2)
        return [line for line, row in self.titles.items() if filled(row) >= full]


def last_filled(cells: Sequence[str]) -> int:
    """The place of the last filled cell, from 1."""
    return max(at for at, cell in enumerate(cells, 1) if cell.strip())


def filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def filled_in_rows(columns: Sequence[pa.Array]) -> NDArray[np.int64]:
    """How many of these columns of text each row has filled."""
    counts = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        counts += np.asarray(pc.not_equal(pc.utf8_trim_whitespace(column), ""))
    return counts
