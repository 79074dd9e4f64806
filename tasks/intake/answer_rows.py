"""A sheet with a row for each answer, seen as one with a row for each candidate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts import limits
from data_contracts.plan.keys import FORM, ITEM
from data_contracts.problems import Refusal, Tally, refuse
from data_contracts.spelling import fold, tidy
from equating_core.data.scale import Mask
from tasks.intake import cells
from tasks.intake.readers.sheet import Batch, Lines, Sheet
from tasks.intake.rows import Extract

Indices = NDArray[np.int64]
# Together, these tell one candidate's paper from another.
_WHOSE = "candidate_id", "year", "term", "subject"


@dataclass(kw_only=True)
class ByCandidate(Sheet):
    """The columns of the sheet as `written`, from each candidate's first row; then the questions.

    `owners` has the candidate of each written row, and `answer_rows` the written row of each
    question and candidate, or -1. `answers` and the `stored` columns are as written.
    """

    written: Extract
    lines: Lines
    stored: Mapping[int, pa.Array]
    answers: pa.Array
    owners: Indices
    first_rows: Indices
    answer_rows: NDArray[np.int32]

    @property
    def questions(self) -> range:
        return range(len(self.written.sheet.header), len(self.header))

    def read(self, columns: Sequence[int]) -> Iterator[Batch]:
        stored = dict(self.stored)
        if others := [at for at in columns if at not in stored and at not in self.questions]:
            stored |= _whole(replace(self.written.sheet, problems=[], warnings=[]), others)[1]
        yield Batch(self.lines[self.first_rows], [self._column(at, stored) for at in columns])

    def _column(self, at: int, stored: Mapping[int, pa.Array]) -> pa.Array:
        if at not in self.questions:
            return stored[at].take(self.first_rows)
        rows = self.answer_rows[at - self.questions.start]
        return self.answers.take(pa.array(rows, mask=rows < 0))

    def cell_lines(self, column: int, lines: Lines) -> Lines:
        rows = self.answer_rows[column - self.questions.start]
        return np.where(rows < 0, lines, self.lines[rows])


def by_candidate(written: Extract) -> Extract:
    """Gather each candidate's answers in one row, if the extract has a row for each answer.

    Rows that cannot be gathered join the sheet's problems.
    """
    if ITEM not in written.places.columns:
        return written
    sheet, places = written.sheet, written.places
    ((subject, (answer,)),) = places.scores.items()
    columns = {**places.columns, **places.spare}
    lines, stored = _whole(sheet, sorted({answer, *columns.values()}))
    shown = {at: sheet.unmerged(at, column) for at, column in stored.items()}

    def check(wrong: Mask, cause: str, remedy: str, code: str) -> None:
        sheet.refuse(Tally.of(lines[wrong].tolist()), cause, remedy, code)

    if shown[answer] is not stored[answer]:
        merged = np.asarray(pc.not_equal(shown[answer], stored[answer]))
        check(merged, "the answer is merged with another cell", cells.MERGED.remedy, "merged")
    rounded = sheet.rounded(columns["candidate_id"], stored[columns["candidate_id"]])
    check(rounded, cells.TOO_LARGE.cause, cells.TOO_LARGE.remedy, cells.TOO_LARGE.code)
    coded = {name: cells.as_text(shown[at]).dictionary_encode() for name, at in columns.items()}
    for name in ("candidate_id", ITEM):
        cause = f'"{sheet.header[columns[name]]}" is empty, so the answer cannot be placed'
        check(_is_empty(coded[name]), cause, "Fill it in.", "empty_cell")

    questions, names = _questions(coded.pop(ITEM), sheet.labels.get(columns[ITEM], {}))
    meant = {
        name: _by_meaning(written, name, column, sheet.labels.get(columns[name], {}))
        for name, column in coded.items()
    }
    owners, first_rows = _owners([meant[name] for name in _WHOSE if name in meant])
    budget = limits.cell_budget(written.layout.source.path.stat().st_size)
    if limits.cells(len(first_rows), len(names)) > min(budget, limits.GATHERED_CELLS):
        cause = f"{len(first_rows):,} candidates by {len(names):,} questions are over the limit"
        remedy = "Check columns.item in the plan, or split the file by candidate."
        raise refuse(sheet.name, cause, remedy, code="too_large")
    rows = np.arange(len(lines), dtype=np.int32)
    answer_rows = np.full((len(names), len(first_rows)), len(rows), dtype=np.int32)
    np.minimum.at(answer_rows.ravel(), questions * len(first_rows) + owners, rows)
    answer_rows[answer_rows == len(rows)] = -1
    cause = "the candidate has an earlier row for this question"
    check(answer_rows[questions, owners] != rows, cause, "Keep one answer.", "answered_twice")
    for name, column in coded.items():
        codes = np.asarray(meant[name].indices)
        differs = (codes != codes[first_rows][owners]) & ~_is_empty(column)
        cause = f'"{sheet.header[columns[name]]}" differs from the candidate\'s first row'
        check(differs, cause, "Give all of a candidate's rows the same.", "contradiction")

    gathered = ByCandidate(
        **{each.name: getattr(sheet, each.name) for each in fields(Sheet)},
        written=written,
        lines=lines,
        stored=shown,
        answers=stored[answer],
        owners=owners,
        first_rows=first_rows,
        answer_rows=answer_rows,
    )
    gathered.header = [*[""] * len(sheet.header), *names]
    gathered.labels = sheet.labels | dict.fromkeys(gathered.questions, sheet.labels.get(answer, {}))
    by_header = {fold(gathered.header[at]): at for at in gathered.questions}
    scores = {subject: tuple(gathered.questions)}
    places = replace(places, scores=scores, summed={subject}, questions=by_header)
    written.rows = len(lines)
    return Extract(written.layout, gathered, places)


def as_written(extract: Extract) -> Extract:
    """The extract with the rows and columns that its file has."""
    return extract.sheet.written if isinstance(extract.sheet, ByCandidate) else extract


def _whole(sheet: Sheet, columns: Sequence[int]) -> tuple[Lines, dict[int, pa.Array]]:
    """The lines of all rows, and these columns in one piece each."""
    batches = [batch for batch in sheet.read(columns) if len(batch.lines)]
    if not batches and not sheet.problems:
        raise refuse(sheet.name, "it has a header but no rows", "Ask for it again.", code="empty")
    if not batches:
        raise Refusal(*sheet.problems)
    whole = {
        at: pa.concat_arrays([batch.columns[place] for batch in batches])
        for place, at in enumerate(columns)
    }
    return np.concatenate([batch.lines for batch in batches]), whole


def _is_empty(column: pa.DictionaryArray) -> Mask:
    empty = pc.match_substring_regex(column.dictionary, r"^\s*(NA)?\s*$")
    return np.asarray(np.asarray(empty)[np.asarray(column.indices)])


def _by_meaning(
    written: Extract, name: str, column: pa.DictionaryArray, labels: Mapping[str, str]
) -> pa.DictionaryArray:
    """Give one code to all spellings of a value, so that none parts a candidate's answers."""
    texts = cells.labelled(column.dictionary, {} if name == "year" else labels)
    if name == "candidate_id":
        texts = cells.without_decimals(texts, always=False)
    if name != "candidate_id" or not cells.plain_ids(texts):
        parse = fold if name == FORM else written.parsers[name]
        read = ((text, parse(text)) for text in texts.to_pylist())
        texts = pa.array([t if isinstance(v, cells.Invalid) else str(v) for t, v in read])
    return texts.dictionary_encode().take(column.indices)


def _owners(keys: Sequence[pa.DictionaryArray]) -> tuple[Indices, Indices]:
    """Number the candidates in the order of the file. Returns each row's, and each one's first."""
    owners = np.asarray(keys[0].indices, dtype=np.int64)
    for key in keys[1:]:
        both = owners * len(key.dictionary) + np.asarray(key.indices)
        owners = np.asarray(pa.array(both).dictionary_encode().indices, dtype=np.int64)
    return owners, np.flatnonzero(np.diff(np.maximum.accumulate(owners), prepend=-1))


def _questions(column: pa.DictionaryArray, labels: Mapping[str, str]) -> tuple[Indices, list[str]]:
    """Each row's question, by its place among the names. Spellings of one name count as one."""
    texts = [tidy(text) for text in cells.labelled(column.dictionary, labels).to_pylist()]
    names: dict[str, str] = {}
    for text in texts:
        names.setdefault(fold(text), text)
    places = {folded: at for at, folded in enumerate(names)}
    of_texts = np.array([places[fold(text)] for text in texts])
    return of_texts[np.asarray(column.indices)], list(names.values())
