"""Workbooks: XLSX, XLS and OpenDocument."""

import contextlib
import io
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts import limits
from data_contracts.problems import Problem, Tally, refuse
from data_contracts.spelling import fold
from tasks.intake.readers.outlines import Formula, Outline, outlines
from tasks.intake.readers.sheet import (
    Batch,
    Expected,
    Header,
    Merged,
    Sheet,
    filled,
    filled_in_rows,
    last_filled,
)

_YEAR = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})([-–/_][0-9]{2}(?:[0-9]{2})?)?(?![0-9])")
# A score or an id, but no date.
_NUMBERED = re.compile(r"\s*(?![0-9]+([-./])[0-9]+\1[0-9])\S*[0-9](\S*|\s*/.*)\s*")
_LIST_ROWS = 10  # numbers in one column, which notes do not have
_NAME_SHEETS = (
    'Set "sheet" in the plan: one name in an [[extracts]] entry for each sheet to read, '
    'or a pattern such as "{year} {term}". For convert, give --sheet.'
)
_SPLIT = "Delete stray cells and unused sheets, or save the data as CSV."


@dataclass(kw_only=True)
class Worksheet(Sheet):
    """A workbook's sheet, whose `cells` start at its first row and its filled `first_column`.

    Of two header rows, `header_row` is the lower.
    """

    content: bytes
    title: str
    cells: Sequence[pa.Array]
    header_row: int
    first_column: int
    merged: Sequence[Sequence[int]]

    @cached_property
    def _filled_cells(self) -> NDArray[np.int64]:
        return filled_in_rows(self.cells)

    @cached_property
    def lines(self) -> NDArray[np.int64]:
        """The numbers of the rows under the header that are not wholly empty."""
        return np.flatnonzero(self._filled_cells[self.header_row + 1 :]) + self.header_row + 2

    def read(self, columns: Sequence[int]) -> Iterator[Batch]:
        self.empty_rows = len(self.cells[0]) - self.header_row - 1 - len(self.lines)
        yield Batch(self.lines, [self.cells[column].take(self.lines - 1) for column in columns])

    def unmerged(self, column: int, cells: pa.Array) -> pa.Array:
        place, texts = column + self.first_column, list[str]()
        shown = np.full(len(self.cells[0]), -1)
        for top, bottom, left, right in self.merged:
            is_below_header = self.header_row < top < len(shown)
            covers_column = self.first_column <= left <= place <= right
            if is_below_header and covers_column:
                text = self.cells[left - self.first_column][top].as_py()
                # A heading or a note that has its row to itself is no value of the other columns.
                if text.strip() and (left == place or self._filled_cells[top] > 1):
                    shown[top : bottom + 1] = len(texts)
                    texts.append(text)
        if not texts:
            return cells
        shown = shown[self.lines - 1]
        return pc.coalesce(pa.array(texts).take(pa.array(shown, mask=shown < 0)), cells)

    def filled(self, lines: Sequence[int]) -> Sequence[int]:
        return list(np.intersect1d(lines, self.lines).tolist())

    def rounded(self, column: int, cells: pa.Array) -> NDArray[np.bool_]:
        digits = pc.if_else(pc.match_substring_regex(cells, "^[0-9]{16,}$"), cells, "0")
        large = np.asarray(digits.cast(pa.float64())) >= 2**53
        return large & self.numeric()[column] if large.any() else large

    def numeric(self) -> list[NDArray[np.bool_]]:
        """Tell which cells of each column hold a number, by reading them as booleans."""
        sheet = fastexcel.read_excel(self.content).load_sheet(
            self.title, header_row=None, skip_rows=0, dtypes="boolean"
        )
        columns = sheet.to_arrow().columns
        return [np.asarray(column.is_valid())[self.lines - 1] for column in columns]

    def line_up(self, formulas: Iterable[Formula], row_names: bool) -> None:
        """Refuse values that overhang the header, as shifted cells do. A note or a sum may."""
        at = last_filled(self.header)
        if at >= len(self.cells) or filled(self.cells[at][: self.header_row + 1].to_pylist()):
            return
        place = self.first_column + at
        if any(top <= self.header_row and a < place <= b for top, _, a, b in self.merged):
            return
        sums = [line for column, line, _ in formulas if column == place]
        cells = self.cells[at].take(self.lines - 1)
        overhang = (filled_in_rows([cells]) > 0) & ~np.isin(self.lines, sums)
        if 2 * overhang.sum() <= len(overhang):
            overhang &= np.asarray(pc.match_substring_regex(cells, r"^\s*-?[0-9][0-9.,]*\s*$"))
        elif row_names:
            self.header = ["", *self.header[:-1]]
            return
        self.refuse_unnamed(Tally.of(self.lines[overhang].tolist()))

    def note_uncalculated(self, formulas: Iterable[Formula]) -> None:
        for column, line, calculated in formulas:
            if not calculated and line > self.header_row + 1:
                lines = self.doubtful if calculated is None else self.uncalculated
                lines.setdefault(column - self.first_column, []).append(line)


def titles(path: Path, name: str) -> list[str]:
    with _undamaged(name):
        return fastexcel.read_excel(_within_limits(path, name)[0]).sheet_names


def open_workbook(
    path: Path, name: str, wanted: str | None, expected: Expected, row_names: bool
) -> Worksheet:
    with _undamaged(name):
        content, outlined = _within_limits(path, name)
        book = fastexcel.read_excel(content)
        chosen = [t for t in book.sheet_names if wanted is None or fold(t) == fold(wanted)]
        if wanted is not None and not chosen:
            remedy = f'Set "sheet" in the plan to one of: {", ".join(book.sheet_names)}.'
            raise refuse(name, f'it has no sheet "{wanted}"', remedy, code="no_such_sheet")
        # Every sheet but those that the plan reads in their own turn.
        loaded = [t for t in book.sheet_names if t in chosen or not expected.reads_sheet(t)]
        sheets = {title: _cells(book, title) for title in loaded}
    heads = {title: _head(cells) for title, (_, cells) in sheets.items()}
    headers = {}
    for title in chosen:
        merged = _merged_in_head(outlined.get(title), first_column=sheets[title][0])
        headers[title] = expected.find(heads[title], merged)
    title = _sheet_of_results(headers, heads, name, expected)
    header, outline = headers[title], outlined.get(title)
    first_column, cells = sheets[title]
    sheet = Worksheet(
        name,
        f"workbook, sheet {title}",
        f'sheet "{title}", row',
        header.names,
        titles=dict(enumerate(heads[title][: header.top], 1)),
        content=content,
        title=title,
        cells=cells,
        header_row=header.row,
        first_column=first_column,
        merged=outline.merged if outline else [],
    )
    if not outline:
        cause = "its format hides merged cells and uncalculated formulas"
        sheet.problems.append(Problem(cause, "Save it as .xlsx.", name, code="unchecked_format"))
    with _undamaged(name):
        formulas = list(outline.formulas if outline else ())
    sheet.line_up(formulas, row_names)
    sheet.note_uncalculated(formulas)
    for other, rows in heads.items():
        if other != title and _may_hold_results(rows, header):
            sheet.unread_years |= _years(other, rows)
            cause = f'the sheet "{other}" was not read'
            if wanted is None:
                cause += ", but could hold results"
                sheet.problems.append(Problem(cause, _NAME_SHEETS, name, code="unread_sheet"))
            else:
                sheet.warnings.append(f"{name}: {cause}. Check that it holds no results.")
    return sheet


def _may_hold_results(rows: Sequence[Sequence[str]], header: Header) -> bool:
    """Whether a sheet has numbers as results do: in its wide rows, or in a long list."""
    numbered = np.array([[bool(_NUMBERED.fullmatch(c)) for c in row] for row in rows], ndmin=2)
    width = min(max(header.matches, 2), filled(header.names))
    wide = numbered[[at for at, row in enumerate(rows) if filled(row) >= width]]
    two_in_line = (wide.sum(axis=0) > 1).any() or (wide.sum(axis=1) > 1).any()
    return bool(two_in_line or (numbered.sum(axis=0) >= _LIST_ROWS).any())


def _head(cells: Sequence[pa.Array]) -> list[tuple[str, ...]]:
    """The rows among which the header may be."""
    tops = (column[: limits.HEADER_ROWS].to_pylist() for column in cells)
    return list(zip(*tops, strict=True))


def _merged_in_head(outline: Outline | None, first_column: int) -> Merged:
    return [
        (top, bottom, left - first_column, right - first_column)
        for top, bottom, left, right in (outline.merged if outline else ())
        if top < limits.HEADER_ROWS
    ]


def _years(title: str, rows: Sequence[Sequence[str]]) -> set[int]:
    """Find the years in a sheet's title, and in any column that is mostly one year."""
    years = _YEAR.findall(title)
    for column in zip(*rows, strict=True):
        ((cell, count),) = Counter(column).most_common(1)
        if count > len(column) / 2 and _YEAR.fullmatch(cell):
            years += _YEAR.findall(cell)
    starts = {int(year) for year, _ in years}
    return starts | {int(year) + 1 for year, end in years if end}  # as in 2019/20


@contextlib.contextmanager
def _undamaged(name: str) -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        struct.error,
        RuntimeError,
        ValueError,
        ElementTree.ParseError,
        fastexcel.FastExcelError,
    ):
        cause = "it is cut off or damaged, has a password, or is no workbook"
        remedy = "Ask for the file again, save it without a password, or unzip it."
        raise refuse(name, cause, remedy, code="damaged") from None


def _sheet_of_results(
    headers: Mapping[str, Header],
    heads: Mapping[str, Sequence[Sequence[str]]],
    name: str,
    expected: Expected,
) -> str:
    """The title of the one sheet, among those of `headers`, that holds results."""
    best = max((header.matches for header in headers.values()), default=0)
    if not best:
        raise expected.not_found([row for title in headers for row in heads[title]])
    title = max(headers, key=lambda title: headers[title].matches)
    names = set(map(fold, headers[title].names)) - {""}
    # A notes sheet may name one column in a row. Two look like data, which must not be skipped,
    # and so do three of the data's headers without the score's.
    alike = [
        other
        for other, header in headers.items()
        if header.matches >= min(best, 2)
        or any(len(names.intersection(map(fold, row))) >= 3 for row in heads[other])
    ]
    if len(alike) > 1:
        cause = f"several sheets look like data: {', '.join(alike)}"
        raise refuse(name, cause, _NAME_SHEETS, code="several_sheets")
    return title


def _cells(book: fastexcel.ExcelReader, title: str) -> tuple[int, list[pa.Array]]:
    """The first column's place, and each as text. An error such as #N/A is not an absence."""
    sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    batch, errors = sheet.to_arrow_with_errors()
    columns = [column.cast(pa.string()).fill_null("") for column in batch.columns]
    broken: dict[int, dict[int, str]] = {}
    for error in errors.errors if errors else ():
        row, at = error.offset_position
        time = re.search("PT[0-9HM.]+S", error.detail)  # OpenDocument's, which is no error
        broken.setdefault(at, {})[row] = time[0] if time else "#ERROR"
    for at, texts in broken.items():
        cells = columns[at].to_pylist()
        columns[at] = pa.array([texts.get(row, cell) for row, cell in enumerate(cells)])
    return (sheet.selected_columns[0].absolute_index if columns else 0), columns


def _within_limits(path: Path, name: str) -> tuple[bytes, dict[str, Outline]]:
    content = path.read_bytes()
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            size = sum(member.file_size for member in book.infolist())
        if limits.unpacks_too_far(len(content), size, limits.WORKBOOK_BYTES):
            raise refuse(
                name, limits.unpacking_limit(limits.WORKBOOK_BYTES), _SPLIT, code="too_large"
            )
    sheets = outlines(content)
    cells = [s.copies * (limits.cells(s.rows, s.columns) + s.text) for s in sheets]
    if sum(cells) > (budget := min(limits.cell_budget(len(content)), limits.WORKBOOK_CELLS)):
        most = sheets[cells.index(max(cells))]
        text = ", and repeats long text" if most.text > most.rows * most.columns else ""
        cause = (
            f"its sheets together are over the limit of {budget:,} cells: "
            f'"{most.title}" reaches row {most.rows:,} and column {most.columns:,}{text}'
        )
        raise refuse(name, cause, _SPLIT, code="too_large")
    return content, {sheet.title: sheet for sheet in sheets}
