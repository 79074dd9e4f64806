"""Excel workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import fastexcel
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits
from data_contracts.spelling import fold
from tasks.intake.readers.sheet import Expected, Rows, Sheet, best_header, filled, refuse

_SPLIT = "Delete unused rows and columns, or save the data as CSV."


@dataclass(kw_only=True)
class Worksheet(Sheet):
    cells: Sequence[pa.Array]
    header_row: int

    def read(self, columns: Sequence[int]) -> Iterator[Rows]:
        body = [column[self.header_row + 1 :] for column in self.cells]
        used = np.zeros(len(body[0]), dtype=bool)
        for column in body:
            used |= np.asarray(pc.not_equal(pc.utf8_trim_whitespace(column), ""))
        self.empty_rows = int((~used).sum())
        lines = np.flatnonzero(used) + self.header_row + 2
        yield Rows(lines, [body[column].filter(used) for column in columns])


def open_workbook(path: Path, name: str, wanted: str | None, expected: Expected) -> Worksheet:
    sheets = _load(path, name, wanted, expected)
    heads = {
        title: list(
            zip(*(column[: limits.HEADER_ROWS].to_pylist() for column in cells), strict=True)
        )
        for title, cells in sheets.items()
    }
    allowed = {t: rows for t, rows in heads.items() if wanted is None or fold(t) == fold(wanted)}
    title, at = _find_data(allowed, name, expected)
    header = heads[title][at]
    sheet = Worksheet(
        name,
        f"workbook, sheet {title}",
        f'sheet "{title}", row',
        header,
        cells=sheets[title],
        header_row=at,
    )
    sheet.skip_titles(heads[title][:at])
    width = max(expected.matches(header), 2)
    sheet.warnings += [
        f'{name}: the sheet "{other}" was not read. Check that it holds no results.'
        for other, rows in heads.items()
        if other != title and sum(filled(row) >= width for row in rows) > 1
    ]
    return sheet


def _load(
    path: Path, name: str, wanted: str | None, expected: Expected
) -> dict[str, list[pa.Array]]:
    """Every sheet but those that the plan reads under other entries."""
    try:
        _check_size(path, name)
        book = fastexcel.read_excel(path.read_bytes())
        if wanted is not None and fold(wanted) not in map(fold, book.sheet_names):
            remedy = f'Set "sheet" in the plan to one of: {", ".join(book.sheet_names)}.'
            raise refuse(name, f'it has no sheet "{wanted}"', remedy)
        return {
            title: _cells(book, title)
            for title in book.sheet_names
            if wanted is None or fold(title) == fold(wanted) or not expected.reads_sheet(title)
        }
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        fastexcel.FastExcelError,
    ):
        cause = "it is cut off or damaged, or is a zip file but not an XLSX workbook"
        raise refuse(name, cause, "Ask for the file again, or unzip it.") from None


def _find_data(
    heads: Mapping[str, Sequence[Sequence[str]]], name: str, expected: Expected
) -> tuple[str, int]:
    """The one sheet that holds results, and the place of its header."""
    found = {title: best_header(rows, expected) for title, rows in heads.items()}
    best = max((score for score, _ in found.values()), default=0)
    if not best:
        raise expected.not_found([row for rows in heads.values() for row in rows])
    title = max(found, key=lambda title: found[title][0])
    at = found[title][1]
    header = set(map(fold, heads[title][at])) - {""}
    # A notes sheet may name one column in a row. Two look like data, which must not be skipped,
    # and so do three of the data's headers without the score's.
    alike = [
        other
        for other, rows in heads.items()
        if found[other][0] >= min(best, 2)
        or any(len(header.intersection(map(fold, row))) >= 3 for row in rows)
    ]
    if len(alike) > 1:
        remedy = 'Set "sheet" in the plan, in one [[extracts]] entry for each to read.'
        raise refuse(name, f"several sheets look like data: {', '.join(alike)}", remedy)
    return title, at


def _cells(book: fastexcel.ExcelReader, title: str) -> list[pa.Array]:
    """Every column as text. An error such as #N/A is kept, lest it pass for an absence."""
    sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    batch, errors = sheet.to_arrow_with_errors()
    columns = [column.cast(pa.string()).fill_null("") for column in batch.columns]
    broken: dict[int, list[int]] = {}
    for error in errors.errors if errors else ():
        broken.setdefault(error.offset_position[1], []).append(error.offset_position[0])
    for at, rows in broken.items():
        columns[at] = pc.if_else(np.isin(np.arange(len(batch)), rows), "#ERROR", columns[at])
    return columns


def _check_size(path: Path, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can fill the memory."""
    with zipfile.ZipFile(path) as book:
        size = sum(member.file_size for member in book.infolist())
        if limits.unpacks_too_far(path.stat().st_size, size, limits.WORKBOOK_BYTES):
            cause = (
                f"it unpacks past the limit: {limits.WORKBOOK_BYTES >> 30} GiB, or "
                f"{limits.PACKING_RATIO} times its own size"
            )
            raise refuse(name, cause, _SPLIT)
        sheets = [m for m in book.namelist() if "worksheets/" in m and m.endswith(".xml")]
        if any(_extent(book, member) > limits.WORKBOOK_CELLS for member in sheets):
            cause = f"a sheet spans more than the limit of {limits.WORKBOOK_CELLS:,} cells"
            raise refuse(name, cause, _SPLIT)


def _extent(book: zipfile.ZipFile, member: str) -> int:
    """Rows times columns up to the farthest cell that holds a value."""
    rows = columns = 0
    with book.open(member) as file:
        while block := file.read(2**22):
            cells = re.findall(rb'c r="([A-Z]{1,3})([0-9]{1,9})"[^>]*+(?<!/)>', block)
            rows = max(rows, int(cells[-1][1]) if cells else 0)
            for letters in {letters for letters, _ in cells}:
                columns = max(columns, sum((c - 64) * 26**p for p, c in enumerate(letters[::-1])))
    return rows * columns
