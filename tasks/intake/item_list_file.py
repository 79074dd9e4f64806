"""Reading an item list, in any format that an extract may have. A mistake is refused by its row."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import get_args

from data_contracts.administration import Administration
from data_contracts.plan.item_lists import ItemList, Question, Status, form_lengths
from data_contracts.plan.keys import Extracts, Plan
from data_contracts.problems import Problem, Refusal, Tally, refuse
from data_contracts.spelling import fold, readings, tidy, vocabulary
from data_contracts.steps import in_steps
from tasks.intake.cells import as_text, labelled
from tasks.intake.readers.files import open_sheet, sheet_titles
from tasks.intake.readers.sheet import Header, Merged, Sheet, filled

_REQUIRED = "administration", "column"
_COLUMNS = *_REQUIRED, "item", "points", "key", "status", "reason"
_STATUSES: dict[str, Status] = {status: status for status in get_args(Status)}
# Words in other headers for the columns whose defaults would go unnoticed.
_OTHER_NAMES = {
    "points": re.compile(r"point|\b(pts|marks?|max|maximum|weight|weighting|worth|score|value)\b"),
    "status": re.compile("status|state$|scored|withdr|retire|credit|exclu|drop|pretest"),
}
_OPTION = re.compile(r"[^\s,;/]+( [^\s,;/]+)*")


class _RowError(Exception):
    """The cause and the remedy. Neither may hold a key."""


class _ListHeader:
    def __init__(self, name: str) -> None:
        self._name = name

    def find(self, rows: Sequence[Sequence[str]], merged: Merged = ()) -> Header:
        headers = (Header(row, at, at, self.matches(row)) for at, row in enumerate(rows))
        return max(headers, key=lambda header: header.matches, default=Header([], 0, 0, 0))

    def matches(self, cells: Sequence[str]) -> int:
        names = set(map(fold, cells))
        ours = len(names.intersection(_COLUMNS))
        # Most of our columns make a paper's sheet, which is refused if it lacks a required one.
        return ours if names.issuperset(_REQUIRED) or 2 * ours > len(_COLUMNS) else 0

    def reads_sheet(self, title: str) -> bool:
        return True

    def not_found(self, rows: Sequence[Sequence[str]]) -> Refusal:
        cause = 'it has no header with the columns "administration" and "column"'
        remedy = f"An item list's columns are {', '.join(_COLUMNS)}."
        return refuse(self._name, cause, remedy, code="no_header")


def read_item_list(plan: Plan, subject: str, path: Path, name: str) -> ItemList:
    listed: dict[str, list[Question]] = defaultdict(list)
    mistakes: dict[tuple[str, str, str], Tally] = defaultdict(Tally)
    known: dict[str, Question] = {}  # each item's first row, by its folded name
    names: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for sheet in _sheets(path, name, Path(scratch)):
            for line, row in _rows(sheet):
                try:
                    form = _administration(plan, row["administration"])
                    form = names.setdefault(form.casefold(), form)
                    question = _question(row, plan.subjects[subject].step)
                    listed[form].append(_among(question, listed[form], known))
                except _RowError as error:
                    cause, remedy = error.args
                    mistakes[cause, remedy, sheet.unit].add([line])
    problems = [
        rows.problem(cause, remedy, name, unit, code="item_list")
        for (cause, remedy, unit), rows in mistakes.items()
    ]
    empty = [form for form, length in form_lengths(listed).items() if not length]
    if not problems and (empty or not listed):
        cause = f"it has no scored question of {', '.join(empty) or 'any administration'}"
        problems.append(Problem(cause, "Add a row for each question.", name, code="item_list"))
    if problems:
        raise Refusal(*problems)
    return dict(listed)


def _sheets(path: Path, name: str, scratch: Path) -> list[Sheet]:
    """Every sheet with a list's header, so that a workbook may have one for each paper."""
    sheets, header = [], _ListHeader(name)
    for title in sheet_titles(path, name, scratch) or [""]:
        try:
            sheets.append(open_sheet(path, name, Extracts(sheet=title or None), header, scratch))
        except Refusal as refusal:
            if refusal.problems[0].code != "no_header":
                raise Refusal(*map(_for_a_list, refusal.problems)) from None
    if not sheets:
        raise header.not_found([])
    return sheets


def _rows(sheet: Sheet) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line and cells. A column that the sheet lacks is empty."""
    headers = list(map(fold, sheet.header))
    places = {column: headers.index(column) for column in _COLUMNS if column in headers}
    if problems := list(_header_problems(sheet, headers, places)):
        raise Refusal(*problems)
    for batch in sheet.read(list(places.values())):
        columns = [
            labelled(as_text(sheet.unmerged(at, cells)), sheet.labels.get(at, {})).to_pylist()
            for at, cells in zip(places.values(), batch.columns, strict=True)
        ]
        for line, *cells in zip(batch.lines.tolist(), *columns, strict=True):
            if filled(cells):
                texts = ("" if text == "NA" else text for text in map(tidy, cells))
                yield line, dict.fromkeys(_COLUMNS, "") | dict(zip(places, texts, strict=True))
    if sheet.problems:
        raise Refusal(*map(_for_a_list, sheet.problems))


def _header_problems(
    sheet: Sheet, headers: Sequence[str], places: Mapping[str, int]
) -> Iterator[Problem]:
    """A column that is passed over would leave its default in force, and change scores."""
    found, others = [], [header for header in headers if header not in _COLUMNS]
    for column in _COLUMNS:
        if column in _REQUIRED and column not in places:
            found.append((f'the column "{column}" is missing', "Add it."))
        elif column not in places:
            near = get_close_matches(column, others, n=1, cutoff=0.8)
            near += filter(_OTHER_NAMES[column].search, others) if column in _OTHER_NAMES else ()
            remedy = f'Rename it. If it is something else, add an empty column "{column}".'
            found += [(f'it has a column "{h}", but none "{column}"', remedy) for h in near[:1]]
        elif headers.count(column) > 1:
            found.append((f'the column "{column}" appears twice', "Rename or delete one."))
        elif sheet.without_result(places[column]):
            cause = f'a formula in the column "{column}" was never calculated'
            found.append((cause, "Open the workbook and save it."))
    if sheet.full_titles:
        found.append(("a full row stands above its header", "Move the header to the top."))
    return (Problem(cause, remedy, sheet.name, code="item_list") for cause, remedy in found)


def _for_a_list(problem: Problem) -> Problem:
    """A list has no entry in the plan, whose keys a reader's remedy may name."""
    remedies = {
        "encoding": "Save it as UTF-8, or as a workbook.",
        "unnamed_field": "Give that column a header, or quote a cell that holds a separator.",
    }
    return replace(problem, remedy=remedies.get(problem.code, problem.remedy))


def _administration(plan: Plan, text: str) -> str:
    """The name, with the term in the plan's own spelling."""
    if match := re.fullmatch("([1-9][0-9]{3})[- _](.+)", text):
        terms, words = vocabulary(plan.terms), re.split("([- _])", match[2])
        for end in range(len(words), 0, -2):
            if term := terms.get(fold("".join(words[:end]))):
                return str(Administration(int(match[1]), term, "".join(words[end + 1 :])))
    raise _RowError(
        "the administration is not one of this plan's",
        f"Write a year, a term ({', '.join(plan.terms)}) and any form, with hyphens between them. "
        "If a spreadsheet made a date of it, format the column as text.",
    )


def _question(row: Mapping[str, str], step: float) -> Question:
    if not fold(row["column"]):
        raise _RowError("the column is empty", "Write the question's header in the extract.")
    (points, *others) = readings(row["points"] or "1") or [0]
    if not 0 < points <= 1e6 or others or not in_steps(points, step):
        cause = f"the points are not a positive number, in steps of {step:g}"
        raise _RowError(
            cause, "Correct them, or the subject's step. Set a question aside by its status."
        )
    keys = [fold(key) for key in row["key"].split("|")] if row["key"] else []
    if not all(map(_OPTION.fullmatch, keys)):
        raise _RowError("the key is not an option, or several", "Write several with bars, as X|Y.")
    status = _STATUSES.get(fold(row["status"]))
    if row["status"] and not status:
        raise _RowError(
            "the status is unknown", f"Leave it empty, or write {', '.join(_STATUSES)}."
        )
    if status not in (None, "unscored") and not row["reason"]:
        raise _RowError(f"a {status} question needs a reason", 'Give one under "reason".')
    return Question(row["column"], row["item"], points, frozenset(keys), status, row["reason"])


def _among(question: Question, form: Sequence[Question], known: dict[str, Question]) -> Question:
    """The question, checked against its form's others and its item's earlier rows."""
    if any(fold(question.column) == fold(other.column) for other in form):
        raise _RowError("its form has this column twice", "Correct or delete one of the rows.")
    if not question.item:
        return question
    first = known.setdefault(fold(question.item), question)
    if any(first.item == other.item for other in form):
        raise _RowError("its form has this item twice", "Give each question its own item name.")
    if question.status in (None, "unscored") and question.points != first.points:
        cause = f"the item {first.item} is worth {first.points:g} in an earlier row, but not here"
        raise _RowError(cause, "Correct the points. If the item has changed, give it a new name.")
    return replace(question, item=first.item)
