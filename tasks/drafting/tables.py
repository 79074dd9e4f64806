"""Reading the files in `extracts/` with the run's own readers, before there is a plan."""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pyarrow as pa

from data_contracts import limits
from data_contracts.plan.keys import Extracts
from data_contracts.problems import Problem, Refusal, refuse
from data_contracts.spelling import fold, printable, readings
from tasks.drafting.names import Name
from tasks.intake import cells
from tasks.intake.readers.delimited import Delimited
from tasks.intake.readers.files import open_sheet, sheet_titles
from tasks.intake.readers.headers import joined
from tasks.intake.readers.sheet import AGAIN, Header, Merged, Sheet, filled
from tasks.intake.readers.text import SET_ENCODING, UNDECODED
from tasks.intake.sources import is_table, name_in
from tasks.workspace import Workspace, is_hidden

# A column with more distinct values can be no score, term or covariate, so its cells are not kept.
MOST_VALUES = 2 * limits.SCALE_POINTS
_SAMPLE = 500


@dataclass
class Table:
    """A file or a sheet, by folded header. `cells` lacks the columns with over `MOST_VALUES`.

    `values` are a column's distinct cells, or else some of them. `settings` are the keys of an
    `[[extracts]]` entry that it took to read the table, and `problems` what the reader found.
    `odd_word` is the first that is not ASCII, by which a person can tell the encoding.
    """

    name: Name
    headers: dict[str, str]
    settings: Mapping[str, Any]
    rows: int = 0
    values: dict[str, set[str]] = field(default_factory=dict)
    cells: dict[str, list[pa.Array]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    odd_word: bytes = b""

    def combinations(self, headers: Sequence[str]) -> Counter[tuple[str, ...]]:
        """The number of rows with each combination of cells under these headers."""
        if not headers:
            return Counter({(): self.rows})
        columns = {str(at): pa.chunked_array(self.cells[fold(h)]) for at, h in enumerate(headers)}
        grouped = pa.table(columns).unify_dictionaries().group_by(list(columns))
        found = grouped.aggregate([([], "count_all")]).to_pylist()
        return Counter({tuple(row[at] for at in columns): row["count_all"] for row in found})

    def matching(self, patterns: Sequence[str]) -> list[str]:
        """The headers that `items` would take."""
        wanted = list(map(fold, patterns))
        globs = [pattern for pattern in wanted if pattern not in self.headers]
        return [
            header
            for folded, header in self.headers.items()
            if folded in wanted or any(fnmatchcase(folded, glob) for glob in globs)
        ]


def files_in(workspace: Workspace) -> dict[str, Path]:
    """Those in `extracts/` that may hold results."""
    return {
        name_in(workspace, path): path
        for path in sorted(workspace.root.glob("extracts/**/*"))
        if path.is_file()
        and not any(map(is_hidden, path.relative_to(workspace.root).parts))
        and is_table(path)
    }


def files_beside(workspace: Workspace) -> list[str]:
    """The tables that lie beside the plan, as an item list may."""
    paths = (path for path in sorted(workspace.root.iterdir()) if path != workspace.problems)
    return [path.name for path in paths if not is_hidden(path.name) and is_table(path)]


def names_in(path: Path, file: str) -> list[Name]:
    with tempfile.TemporaryDirectory() as scratch:
        titles = sheet_titles(path, file, Path(scratch))
    return [Name(file, title) for title in titles] if len(titles) > 1 else [Name(file)]


def read_table(
    path: Path,
    name: Name,
    settings: Mapping[str, Any],
    choose_header: Callable[[Sequence[Header]], Header | None],
) -> Table | None:
    """`choose_header` gets the rows that may be the header, the likeliest first."""
    extracts = Extracts(sheet=name.sheet, **settings)
    with tempfile.TemporaryDirectory() as scratch:
        finder = _AnyHeader(name)
        sheet = open_sheet(path, name.file, extracts, finder, Path(scratch))
        # Parquet and the statistical formats have their header apart from their rows.
        possible = max(finder.found, key=lambda headers: headers[0].matches, default=[])
        if not possible:
            return _table(sheet, name, settings)
        if (header := choose_header(possible)) is None:
            return None
        if header != possible[0]:
            finder = _AnyHeader(name, header.names)
            sheet = open_sheet(path, name.file, extracts, finder, Path(scratch))
        return _table(sheet, name, settings)


def _table(sheet: Sheet, name: Name, settings: Mapping[str, Any]) -> Table:
    places = {fold(header): at for at, header in enumerate(sheet.header) if fold(header)}
    table = Table(name, {key: printable(sheet.header[at]) for key, at in places.items()}, settings)
    table.values, table.cells = {key: set() for key in places}, {key: [] for key in places}
    for batch in sheet.read(list(places.values())):
        table.rows += len(batch.lines)
        for (key, at), column in zip(places.items(), batch.columns, strict=True):
            if key not in table.cells:
                continue
            text = cells.as_text(sheet.unmerged(at, column))
            encoded = cells.labelled(text, sheet.labels.get(at, {})).dictionary_encode()
            table.values[key].update(encoded.dictionary[: MOST_VALUES + 1].to_pylist())
            if len(table.values[key]) > MOST_VALUES:
                del table.cells[key]
                table.values[key] = set(sorted(table.values[key])[:_SAMPLE])
            else:
                table.cells[key].append(encoded.cast(pa.dictionary(pa.int16(), pa.string())))
    if not table.rows:
        raise Refusal(*sheet.problems) if sheet.problems else _no_table(name)
    table.problems = sheet.problems
    if UNDECODED in "".join(sheet.header):
        table.problems.append(Problem("not UTF-8", SET_ENCODING, name.file, code="encoding"))
    if isinstance(sheet, Delimited) and table.problems:
        with sheet.path.open("rb") as file:
            word = re.search(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}", file.read(2**18))
        table.odd_word = word[0] if word else b""
    return table


@dataclass
class _AnyHeader:
    """Stands for a plan: it looks for the header with these `names`, or else for any."""

    name: Name
    names: Sequence[str] | None = None
    found: list[list[Header]] = field(default_factory=list)

    def find(self, rows: Sequence[Sequence[str]], merged: Merged = ()) -> Header:
        found = [h for h in _possible_headers(rows, merged) if self.names in (None, h.names)]
        if not found:
            return Header([], 0, 0, 0)
        self.found.append(found)
        return found[0]

    def matches(self, cells: Sequence[str]) -> int:
        return filled(cells)

    def reads_sheet(self, title: str) -> bool:
        return True

    def not_found(self, rows: Sequence[Sequence[str]]) -> Refusal:
        return _no_table(self.name)


def _no_table(name: Name) -> Refusal:
    return refuse(str(name), "it has no header with rows beneath it", AGAIN, code="empty")


def _possible_headers(rows: Sequence[Sequence[str]], merged: Merged) -> list[Header]:
    """Each row down to the second full one, alone and under its title. Most names come first.

    `matches` is highest under the separator that gives the header and the last row most fields.
    """
    most = max(map(filled, rows), default=0)
    full = [at for at, row in enumerate(rows) if filled(row) == most][:2] if most else [-1]
    width = next((len(row) for row in reversed(rows) if filled(row)), 0)
    above = [at for at in range(min(full[-1] + 1, full[0] + 3)) if filled(rows[at])]
    found = [(rows[at], at, at) for at in above]
    found += [(joined(rows, at, merged), at - 1, at) for at in above if at - 1 in above]
    headers = [Header(names, top, at, min(len(names), width)) for names, top, at in found if names]

    def names(header: Header) -> int:
        if header.top < header.row and any(map(readings, rows[header.row])):
            return 0  # more likely a header joined to the first result
        return len({fold(name) for name in header.names if fold(name) and not readings(name)})

    return sorted(headers, key=names, reverse=True)
