"""The questions that it takes to read the files: their encoding, and where their header is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from data_contracts.limits import HEADER_ROWS
from data_contracts.problems import Refusal
from data_contracts.spelling import fold, readings
from tasks.drafting.names import Name
from tasks.drafting.questions import Interview
from tasks.drafting.tables import Table, names_in, read_table
from tasks.intake.readers.sheet import Header

_OF_AN_ITEM_LIST = {"administration", "column"}
CODE_PAGES = {
    "cp1252": "Western Europe and the Americas",
    "cp1250": "Central Europe",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
}


def read_tables(files: Mapping[str, Path], ask: Interview) -> tuple[list[Table], list[Name]]:
    """The tables in the files, and the files and sheets that the user says hold none."""
    tables, unread, known = list[Table](), list[Name](), set[frozenset[str]]()
    for file, path in files.items():
        try:
            names = names_in(path, file)
        except Refusal as refusal:
            _leave_unread(ask, Name(file), refusal)
            unread.append(Name(file))
            continue
        for name in names:
            if table := _read(ask, path, name, known):
                tables.append(table)
            else:
                unread.append(name)
    return tables, unread


def _read(ask: Interview, path: Path, name: Name, known: set[frozenset[str]]) -> Table | None:
    settings: dict[str, Any] = {}
    while True:
        try:
            table = read_table(path, name, settings, partial(_header, ask, name, known))
        except Refusal as refusal:
            if not (name.sheet and refusal.problems[0].code == "empty"):
                _leave_unread(ask, name, refusal)
            return None
        if table is None:
            return None
        known.add(frozenset(table.headers))
        if not (more := _ask_settings(ask, table)).keys() - settings.keys():
            return table
        settings = settings | more


def _ask_settings(ask: Interview, table: Table) -> dict[str, Any]:
    """The keys that change what the columns seem to hold. Other problems wait for `check`."""
    problems, file = {problem.code: problem for problem in table.problems}, table.name.file
    if "encoding" in problems and "encoding" not in table.settings:
        choices = {
            name: f"{where} ({name}) {table.odd_word.decode(name, 'replace')}"
            for name, where in CODE_PAGES.items()
        }
        text = f"{file} is not in UTF-8. In which alphabet does it read rightly?"
        if encoding := ask.one("encoding", text, choices | {"": "In none of these"}, reuse=True):
            return {"encoding": encoding}
    overhang = problems.get("unnamed_field")
    if overhang and 2 * (len(overhang.lines) + overhang.unlisted) > min(table.rows, HEADER_ROWS):
        text = f"Does each row of {file} start with a name that has no header, as R writes?"
        choices = {"": "No: stop here, and I will mend the header", "row_names": "Yes"}
        if "row_names" in table.settings or not ask.one("row_names", text, choices, reuse=True):
            raise Refusal(overhang)
        return {"row_names": True}
    return {}


def _leave_unread(ask: Interview, name: Name, refusal: Refusal) -> None:
    ask.tell(str(refusal))
    yes, no = "Yes: stop, and I will mend it", "No: leave it unread"
    if ask.yes("unreadable", f"Does {name} hold results?", yes, no):
        raise refusal


def _header(
    ask: Interview, name: Name, known: set[frozenset[str]], possible: Sequence[Header]
) -> Header | None:
    for header in possible:
        if frozenset(map(fold, header.names)) - {""} in known:
            return header
    if possible[0].row == 0 and not any(map(readings, possible[0].names)):
        return possible[0]
    choices: dict[int | None, str] = {
        at: f"{_rows(header)}: {' | '.join(filter(None, header.names))}"
        for at, header in enumerate(possible)
    }
    choices[None] = "None: it holds no results, so leave it unread"
    chosen = ask.one("header", f"Which row of {name} is the header?", choices)
    return None if chosen is None else possible[chosen]


def _rows(header: Header) -> str:
    if header.top < header.row:
        return f"Rows {header.top + 1} and {header.row + 1}"
    return f"Row {header.row + 1}"


def alike(tables: Iterable[Table]) -> list[list[Table]]:
    """Group the tables of results by their headers, and by the shape of their names."""
    groups = defaultdict(list)
    for table in (table for table in tables if not table.headers.keys() >= _OF_AN_ITEM_LIST):
        groups[frozenset(table.headers), table.name.shape, str(table.settings)].append(table)
    return list(groups.values())
