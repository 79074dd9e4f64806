"""The questions that it takes to read the files: their encoding, and where their header is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from data_contracts.problems import Refusal
from data_contracts.spelling import fold, readings
from tasks.drafting.about_refusals import reading_settings
from tasks.drafting.names import Name
from tasks.drafting.questions import Interview
from tasks.drafting.tables import Table, names_in, read_table
from tasks.intake.readers.sheet import Header


def read_tables(ask: Interview, files: Mapping[str, Path]) -> tuple[list[Table], list[Name]]:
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
        # Other problems wait for `check`, but these two change what the columns seem to hold.
        keys = {"encoding": "encoding", "unnamed_field": "row_names"}
        problem = next(
            (p for p in table.problems if keys.get(p.code, "") not in ("", *settings)), None
        )
        if problem is None:
            return table
        if not (more := reading_settings(ask, problem, table.odd_word)):
            raise Refusal(problem)
        settings = settings | more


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
    """The tables that one entry could read: the same headers, under names of the same shape."""
    groups = defaultdict(list)
    for table in tables:
        groups[frozenset(table.headers), table.name.shape, str(table.settings)].append(table)
    return list(groups.values())
