"""Where a sheet of a workbook has room for new columns, and whether they sort with its rows."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass

from xlsxwriter.utility import xl_col_to_name

from tasks.convert import ranges
from tasks.convert.references import EXCEL_COLUMNS, columns_of, overlap, rows_of, spans
from tasks.intake.readers import xlsx
from tasks.intake.readers.workbook import Worksheet
from tasks.workspace import WrongCallError


@dataclass(frozen=True)
class Room:
    """What lies on a sheet, as columns from 0.

    `read` holds the ids and scores, and no cell from `filled` on has a value. `claims` are what
    formulas and merged cells take up. `in_rows` have a value in the header or a row beneath it.
    """

    title: str
    read: range
    filled: int
    in_rows: frozenset[int]
    claims: frozenset[range]
    filters: frozenset[range]
    tables: frozenset[range]
    drawings: frozenset[range]

    def free_columns(self, count: int) -> range:
        """The first `count` together that nothing claims, if a claim has an end."""
        others_filters = {span for span in self.filters if not overlap(span, self.read)}
        first = self.filled
        for span in sorted(self.claims | self.tables | others_filters, key=lambda s: s.start):
            endless = span.stop + count > EXCEL_COLUMNS
            if span.start < first + count and not endless:
                first = max(first, span.stop)
        if first + count > EXCEL_COLUMNS:
            raise WrongCallError("The result is too wide for a workbook. Write .csv or .parquet.")
        return range(first, first + count)

    def obstacle(self, new: range) -> str | None:
        """What would keep a sort of the user's rows from taking these columns along."""
        between = range(self.read.start, new.start)
        if any(overlap(table, between) for table in self.tables):
            return "an Excel table"
        if new.start > self.filled:
            return "a range that a formula, chart, filter or merged cell uses"
        if not self.in_rows.issuperset(between):
            return "an empty column"
        for span in self.filters:
            covers_all = span.start <= between.start and span.stop >= between.stop
            if overlap(span, between) and not covers_all:
                return "a filter on some of the columns"
        return None

    def warnings(self, new: range) -> Iterator[str]:
        if any(overlap(span, new) for span in self.claims):
            where = "in a range that runs to the row's end"
            yield f"{self.opening(new)}, {where}. Check your formulas."
        if any(overlap(span, new) for span in self.drawings):
            yield f"{self.opening(new)}, under a chart or picture. Move it to see them."

    def opening(self, new: range) -> str:
        return f'The new columns start at {xl_col_to_name(new.start)} on the sheet "{self.title}"'


def room_on(book: zipfile.ZipFile, sheet: Worksheet, read: range) -> Room:
    """Survey a sheet. The columns that were `read` count from its first filled one."""
    part = xlsx.sheet_part(book, sheet.title)
    xml, lines = book.read(part), range(sheet.header_row + 1, int(sheet.lines[-1]) + 1)
    anywhere, in_rows = set(), set()
    for line, row in xlsx.rows(xml):
        used = [at for at, cell in xlsx.cells(row) if cell["body"]]
        anywhere.update(used)
        if line in lines:
            in_rows.update(used)
    filters = ranges.filters(xml, book.read(xlsx.WORKBOOK), sheet.title)
    tables = [
        xlsx.attribute(table, b"ref")
        for name in xlsx.related_parts(book, part, "table")
        for table in xlsx.element("table").finditer(book.read(name))
    ]
    return Room(
        title=sheet.title,
        read=range(sheet.first_column + read.start, sheet.first_column + read.stop),
        filled=1 + max(anywhere),
        in_rows=frozenset(in_rows),
        claims=frozenset([*_merged(xml, lines), *_referred_to(book, part, sheet.title)]),
        filters=frozenset(columns_of(area) for area in filters),
        tables=frozenset(columns_of(area) for area in tables if overlap(rows_of(area), lines)),
        drawings=frozenset(_drawings(book, part, lines)),
    )


def _merged(xml: bytes, lines: range) -> Iterator[range]:
    """The columns of each merged range below the titles."""
    for merged in xlsx.element("mergeCell").finditer(xml):
        area = xlsx.attribute(merged, b"ref")
        if rows_of(area).stop > lines.start:
            yield columns_of(area)


def _referred_to(book: zipfile.ZipFile, part: str, title: str) -> Iterator[range]:
    """The sheet's columns in each formula, name and chart."""
    for name in book.namelist():
        if not name.endswith(".xml"):
            continue
        for formula in xlsx.element("(?:f|definedName)").finditer(book.read(name)):
            built_in = xlsx.attribute(formula, b"name").startswith(b"_xlnm.")
            if built_in or not formula["body"]:
                continue
            shared_by = columns_of(xlsx.attribute(formula, b"ref"))
            copies_to_the_right = max(len(shared_by) - 1, 0)
            for span in spans(formula["body"], title, on_sheet=name == part):
                yield range(span.start, span.stop + copies_to_the_right)


def _drawings(book: zipfile.ZipFile, part: str, lines: range) -> Iterator[range]:
    """The columns under each chart or picture that floats over these lines."""
    for name in xlsx.related_parts(book, part, "drawing"):
        for anchor in xlsx.element("(?:two|one)CellAnchor").finditer(book.read(name)):
            columns = [int(at["body"]) for at in xlsx.element("col").finditer(anchor["body"])]
            rows = [int(at["body"]) + 1 for at in xlsx.element("row").finditer(anchor["body"])]
            if columns and rows and overlap(range(min(rows), max(rows) + 1), lines):
                yield range(min(columns), max(columns) + 1)
