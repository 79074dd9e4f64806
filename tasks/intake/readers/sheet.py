"""What every reader gives, and how a header is found."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.problems import Problem, Refusal


class Expected(Protocol):
    """The header that a reader looks for."""

    def matches(self, cells: Sequence[str]) -> int:
        """How many wanted columns a row names, or 0 if it cannot be the header."""

    def reads_sheet(self, title: str) -> bool:
        """Whether the plan names this sheet of the workbook."""

    def not_found(self, rows: Sequence[Sequence[str]]) -> Refusal: ...


@dataclass(frozen=True)
class Rows:
    """Some rows of a sheet: where each starts, and the cells of the columns asked for."""

    lines: NDArray[np.int64]
    columns: Sequence[pa.Array]


@dataclass
class Sheet(ABC):
    """A header with rows beneath it. The counts and lists are complete once the rows are read."""

    name: str
    format: str
    unit: str
    header: Sequence[str]
    title_rows: int = 0
    empty_rows: int = 0
    spare: Collection[int] = ()  # columns that must not sway how the others are read
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @abstractmethod
    def read(self, columns: Sequence[int]) -> Iterator[Rows]:
        """Every row that is not wholly empty. Only Parquet has cells that are not text."""

    def skip_titles(self, above: Sequence[Sequence[str]]) -> None:
        self.title_rows = len(above)
        if any(filled(row) >= max(filled(self.header), 2) for row in above):
            self.warnings.append(
                f"{self.name}: the {len(above)} rows above the header were skipped as titles, but "
                "some are as full as the header. Check that they hold no results."
            )


def filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def best_header(rows: Sequence[Sequence[str]], expected: Expected) -> tuple[int, int]:
    """The most wanted columns that any row names, and the first row to name so many."""
    scores = [expected.matches(row) for row in rows] or [0]
    return max(scores), scores.index(max(scores))


def refuse(name: str, cause: str, remedy: str) -> Refusal:
    return Refusal(Problem(cause, remedy, name))
