"""Tables with the same headers, and what the answers so far say that their columns hold."""

from collections.abc import Callable, Iterator
from enum import Enum

from data_contracts.problems import Refusal, refuse
from tasks.drafting.answers import Entry
from tasks.drafting.columns import Column, columns_of, numbered, span
from tasks.drafting.names import Part
from tasks.drafting.tables import Table


class Row(Enum):
    CANDIDATE = "A candidate, or a candidate's result in one subject"
    COUNT = "A score, with the number of candidates who got it"
    ANSWER = "One candidate's answer to one question"
    NO_RESULT = "No result: leave it unread"


class Elsewhere(Enum):
    """Where a year, term, subject or form is, if in no column or name."""

    NOWHERE = "No: one version in each term"
    ONLY_TERM = "The exam is held once a year, with no re-sit"
    SAME = "It is the same throughout: I will type it"
    EACH_TABLE = "It differs between the files or sheets: ask me for each"
    EACH_COLUMN = "It differs between the score columns: ask me for each"


Place = str | Part | Elsewhere


class Layout:
    """`score_columns` are those of several sittings, which have no names yet."""

    def __init__(self, tables: list[Table]) -> None:
        self.names = [table.name for table in tables]
        self.columns = columns_of(tables)
        self.headers = sorted(tables[0].headers)
        self.runs = numbered(self.columns)
        self.entry = Entry(tables, settings=dict(tables[0].settings))
        self.places: dict[str, Place] = {}
        self.score_columns: list[str] = []

    def is_numbered(self, column: Column) -> bool:
        return any(column in run for run in self.runs.values())

    def overview(self) -> Iterator[str]:
        yield from (str(column) for column in self.columns if not self.is_numbered(column))
        yield from map(span, self.runs.values())

    def free(self, fits: Callable[[Column], object]) -> list[Column]:
        """The columns that fit, and that no answer has accounted for."""
        taken = {*self.entry.used, *self.entry.questions, *self.score_columns}
        return [column for column in self.columns if column.header not in taken and fits(column)]

    def refusal(self, cause: str, remedy: str) -> Refusal:
        return refuse(
            str(self.names[0]), cause, f"{remedy} Then start again.", code="missing_column"
        )
