"""Tables with the same headers, and what the answers so far say that their columns hold."""

from collections.abc import Callable, Iterator
from enum import Enum

from data_contracts.problems import Refusal, refuse
from tasks.drafting.answers import Entry
from tasks.drafting.columns import Column, columns_of, numbered, span
from tasks.drafting.names import Part
from tasks.drafting.tables import Table

_FEWEST_QUESTIONS = 5  # fewer numbered columns are shown one by one


class Row(Enum):
    CANDIDATE = "A candidate, or a candidate's result in one subject"
    COUNT = "A score, with the number of candidates who got it"
    ANSWER = "One candidate's answer to one question"
    NO_RESULT = "No result: leave it unread"


class Elsewhere(Enum):
    """Where a year, term, subject or form is, if in no column or name."""

    NOWHERE = "No: one version in each term"
    ONLY_TERM = "The exam is held once a year"
    SAME = "It is the same throughout: I will type it"
    EACH_TABLE = "It differs between the files or sheets: ask me for each"
    EACH_COLUMN = "Each score column has its own"


Place = str | Part | Elsewhere


class Layout:
    """`score_columns` are those of several subjects or sittings, which have no names yet."""

    def __init__(self, tables: list[Table]) -> None:
        self.names = [table.name for table in tables]
        self.columns = columns_of(tables)
        self.entry = Entry(tables, settings=dict(tables[0].settings))
        self.places: dict[str, Place] = {}
        self.score_columns: list[str] = []
        self.runs = [
            run for run in numbered(self.columns).values() if len(run) >= _FEWEST_QUESTIONS
        ]
        self._questions = {column.header for run in self.runs for column in run}

    def overview(self) -> Iterator[str]:
        yield from (str(column) for column in self.columns if column.header not in self._questions)
        yield from map(span, self.runs)

    def free(self, fits: Callable[[Column], object], questions: bool = False) -> list[Column]:
        """The unread columns that fit. With `questions`, numbered ones follow the others."""
        used = {*self.entry.used, *self.score_columns}
        free = [column for column in self.columns if column.header not in used and fits(column)]
        free.sort(key=lambda column: (column.header in self._questions, column.has_years))
        return [column for column in free if questions or column.header not in self._questions]

    def refusal(self, cause: str, remedy: str) -> Refusal:
        return refuse(
            str(self.names[0]), cause, f"{remedy} Then start again.", code="missing_column"
        )
