"""What a file of results seems to hold, judged by its headers and its values."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from data_contracts.plan import Extracts
from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold, readings, school_years, tidy
from tasks.intake.cells import as_text
from tasks.intake.readers.files import open_sheets, sheet_titles
from tasks.intake.readers.sheet import Sheet

# In the order of the year.
TERMS = [
    "january",
    "february",
    "winter",
    "march",
    "spring",
    "april",
    "may",
    "june",
    "summer",
    "july",
    "august",
    "september",
    "autumn",
    "fall",
    "october",
    "november",
    "december",
]
_WORDS = {
    "candidate_id": "id ref candidate cand student pupil learner number no nr",
    "term": "term session sitting season series semester",
    "subject": "subject paper course",
    "count": "count n frequency freq candidates",
    "score": "score scores points mark marks total raw result results exam data",
    # A group's column is no score and no id, and an outcome's is no covariate.
    "ignored": "name surname birth born dob age address email date percent percentage rank",
    "group": "school centre center class region",
    "outcome": "grade result pass passed outcome",
}
# A value that fewer rows have stays out of the plan, since it could be one candidate's.
FEWEST_ROWS, _MOST_LEVELS, _FEWEST_SCORES = 10, 12, 7


@dataclass(frozen=True)
class Column:
    header: str
    cells: Sequence[str]
    counts: Counter[str]

    def has(self, kind: str) -> bool:
        return not words(kind).isdisjoint(re.findall(r"[^\W_]+", fold(self.header)))

    @property
    def common(self) -> list[str]:
        return [cell for cell, rows in self.counts.items() if rows >= FEWEST_ROWS]

    @property
    def is_numeric(self) -> bool:
        numbers = sum(rows for cell, rows in self.counts.items() if readings(cell))
        return numbers > self.counts.total() / 2


@dataclass
class Survey:
    """One sheet: the columns of the standard `roles`, of the scores and of the covariates."""

    file: str
    sheet: str | None
    roles: dict[str, Column] = field(default_factory=dict)
    scores: list[Column] = field(default_factory=list)
    covariates: list[Column] = field(default_factory=list)


class _AnyHeader:
    """The row with the most cells of text."""

    def matches(self, cells: Sequence[str]) -> int:
        return sum(bool(tidy(cell)) and not readings(cell) for cell in cells)

    def reads_sheet(self, title: str) -> bool:
        return True

    def not_found(self, rows: Sequence[Sequence[str]]) -> Refusal:
        return Refusal(Problem("no row near the top is a header", "Add one."))


def words(kind: str) -> set[str]:
    return set(_WORDS[kind].split())


def year_of(text: str) -> int | None:
    """A school year counts as the year in which it ends."""
    plain = re.fullmatch("(19|20)[0-9]{2}", fold(text))
    return int(plain[0]) if plain else school_years(text).get("end")


def surveys(path: Path, name: str, scratch: Path) -> Iterator[Survey]:
    """One for each sheet that has scores."""
    titles: Sequence[str | None] = sheet_titles(path, name, scratch) or [None]
    for title in titles:
        try:
            sheet = open_sheets(path, name, Extracts(sheet=title), _AnyHeader(), scratch)[0]
        except Refusal:
            if len(titles) == 1:
                raise
            continue  # an empty sheet, or one of notes
        if (found := _classified(Survey(name, title), list(_columns(sheet)))).scores:
            yield found


def _columns(sheet: Sheet) -> Iterator[Column]:
    batches = list(sheet.read(range(len(sheet.header))))
    for at, header in enumerate(sheet.header):
        parts = [as_text(sheet.unmerged(at, rows.columns[at])) for rows in batches]
        texts, labels = pa.chunked_array(parts, pa.string()).to_pylist(), sheet.labels.get(at, {})
        tidied = {text: tidy(labels.get(text, text)) for text in set(texts)}
        cells = [tidied[text] for text in texts]
        if tidy(header) and any(cells):
            yield Column(tidy(header), cells, Counter(filter(None, cells)))


def _classified(survey: Survey, columns: list[Column]) -> Survey:
    # Those with the most values first, so that a candidate's id wins over any other.
    for column in sorted(columns, key=lambda each: -len(each.counts)):
        if not column.has("ignored") and (role := _role(column)):
            survey.roles.setdefault(role, column)
    for column in (c for c in columns if c not in survey.roles.values() and not c.has("ignored")):
        is_item = column.is_numeric and column.header[-1].isdigit()
        if column.is_numeric and len(column.counts) >= _FEWEST_SCORES and not column.has("group"):
            survey.scores.append(column)
        elif len(column.counts) <= _MOST_LEVELS and len(column.common) > 1:
            survey.covariates += [] if is_item or column.has("outcome") else [column]
    if "subject" in survey.roles:
        survey.scores = sorted(survey.scores, key=lambda column: not column.has("score"))[:1]
    return survey


def _role(column: Column) -> str | None:
    few = len(column.counts) <= _MOST_LEVELS
    if column.common and all(map(year_of, column.common)):
        return "year"
    if few and (column.has("term") or {*map(fold, column.counts)} <= {*TERMS}):
        return "term"
    if column.has("subject") and not column.is_numeric:
        return "subject"
    if column.has("count") and column.is_numeric:
        return "count"
    if column.has("candidate_id") and not (few or column.has("group") or column.has("score")):
        return "candidate_id"
    return None
