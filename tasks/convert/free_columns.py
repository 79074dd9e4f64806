"""Where new columns can go on a sheet without being merged away, or changing a formula's result."""

import html
import re
import zipfile
from collections.abc import Iterator

from openpyxl.utils import get_column_letter

from tasks.intake.readers import xlsx
from tasks.intake.readers.workbook import Worksheet
from tasks.workspace import WrongCallError

EXCEL_COLUMNS = 2**14
# Text in quotes, or a reference such as F2, 'My data'!$F$2:$Z$9, F:Z or 2:2.
_REFERENCE = re.compile(
    r""" "[^"]*" | (?<![\w.$!]) (?: (?P<sheet> '(?:[^']|'')+' | [\w.]+ (?::[\w.]+)? ) ! )?
    (?: \$? (?P<first>[A-Z]{1,3}) (?:\$?\d+|(?=:\$?[A-Z])) (?: :\$? (?P<last>[A-Z]{1,3}) \$?\d* )?
    | (?P<rows> \$?\d+:\$?\d+ ) ) (?![\w(!]) """,
    re.VERBOSE,
)


def spans(formula: bytes, title: str, on_sheet: bool = False, copies: int = 0) -> Iterator[range]:
    """The columns, from 0, of each reference to a sheet. `copies` are filled to the right."""
    for found in _REFERENCE.finditer(html.unescape(formula.decode(errors="replace"))):
        sheet = (found["sheet"] or "").strip("'").replace("''", "'")
        if not (sheet.casefold() == title.casefold() or ":" in sheet if sheet else on_sheet):
            continue
        if found["rows"]:
            yield range(EXCEL_COLUMNS)
        elif found["first"]:
            ends = [xlsx.column_number(end.encode()) for end in found.group("first", "last") if end]
            yield range(min(ends) - 1, max(ends) + copies)


def free_columns(
    book: zipfile.ZipFile, sheet: Worksheet, filled: int, count: int
) -> tuple[range, list[str]]:
    """The first `count` past those that are `filled` which nothing claims, and any warnings."""
    first, warnings, claims = filled, [], set(_claims(book, sheet))
    endless = {span for span in claims if span.stop + count > EXCEL_COLUMNS}
    for span in sorted(claims - endless, key=lambda span: span.start):
        if span.start < first + count:
            first = max(first, span.stop)
    if first + count > EXCEL_COLUMNS:
        raise WrongCallError("The result is too wide for a workbook. Write .csv or .parquet.")
    start = f'The new columns start at {get_column_letter(first + 1)} on the sheet "{sheet.title}"'
    if first > filled:
        warnings.append(f"{start}, past a merged or formula range. Select them too when you sort.")
    if any(span.start < first + count for span in endless):
        warnings.append(f"{start}, in a range that runs to the row's end. Check your formulas.")
    return range(first, first + count), warnings


def _claims(book: zipfile.ZipFile, sheet: Worksheet) -> Iterator[range]:
    """The columns of each merged range below the titles, and of each formula, name and chart."""
    part = xlsx.sheet_part(book, sheet.title)
    for merged in xlsx.element("mergeCell").finditer(book.read(part)):
        cells = xlsx.attribute(merged, b"ref")
        if max(map(int, re.findall(rb"\d+", cells)), default=2**20) > sheet.header_row:
            yield from spans(cells, sheet.title, on_sheet=True)
    for name in (name for name in book.namelist() if name.endswith(".xml")):
        for formula in xlsx.element("(?:f|definedName)").finditer(book.read(name)):
            if formula["body"] and not xlsx.attribute(formula, b"name").startswith(b"_xlnm."):
                shared = next(spans(xlsx.attribute(formula, b"ref"), "", on_sheet=True), range(1))
                yield from spans(formula["body"], sheet.title, name == part, len(shared) - 1)
