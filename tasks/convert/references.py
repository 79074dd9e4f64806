"""References to cells, as a workbook's XML writes them in formulas and in ranges."""

import html
import re
from collections.abc import Iterator

from xlsxwriter.utility import xl_col_to_name

from tasks.intake.readers import xlsx

EXCEL_COLUMNS = 2**14
EXCEL_ROWS = 2**20
# Text in quotes, or a reference such as F2, 'My data'!$F$2:$Z$9, F:Z or 2:2.
_REFERENCE = re.compile(
    r""" "[^"]*" | (?<![\w.$!]) (?: (?P<sheet> '(?:[^']|'')+' | [\w.]+ (?::[\w.]+)? ) ! )?
    (?: \$? (?P<first>[A-Z]{1,3}) (?:\$?\d+|(?=:\$?[A-Z])) (?: :\$? (?P<last>[A-Z]{1,3}) \$?\d* )?
    | (?P<rows> \$?\d+:\$?\d+ ) ) (?![\w(!]) """,
    re.VERBOSE,
)


def spans(formula: bytes, title: str, on_sheet: bool = False) -> Iterator[range]:
    """The columns, from 0, of each reference to a sheet. The formula may lie `on_sheet` itself."""
    for found in _REFERENCE.finditer(html.unescape(formula.decode(errors="replace"))):
        if not _refers_to(found["sheet"], title, on_sheet):
            continue
        if found["rows"]:
            yield range(EXCEL_COLUMNS)
        elif found["first"]:
            letters = found["first"], found["last"] or found["first"]
            ends = [xlsx.column_number(end.encode()) for end in letters]
            yield range(min(ends) - 1, max(ends))


def _refers_to(written: str | None, title: str, on_sheet: bool) -> bool:
    if not written:
        return on_sheet
    sheet = written.strip("'").replace("''", "'")
    across_sheets = ":" in sheet  # such as June:August, which may take in any
    return across_sheets or sheet.casefold() == title.casefold()


def columns_of(area: bytes) -> range:
    """The columns of a range such as B2:D9, from 0. Text that is no range has none."""
    return next(spans(area.rpartition(b"!")[2], "", on_sheet=True), range(0))


def rows_of(area: bytes) -> range:
    """The rows of a range such as B2:D9, from 1."""
    ends = [int(digits) for digits in re.findall(rb"\d+", area.rpartition(b"!")[2])]
    return range(min(ends), max(ends) + 1) if ends else range(1, EXCEL_ROWS + 1)


def area_of(columns: range, rows: range) -> bytes:
    first, last = xl_col_to_name(columns[0]), xl_col_to_name(columns[-1])
    return f"{first}{rows[0]}:{last}{rows[-1]}".encode()


def stretched(area: bytes, stop: int) -> bytes:
    """A range such as Data!$B$2:$D$9, reaching at least to the column before `stop`."""
    if columns_of(area).stop >= stop:
        return area
    last = xl_col_to_name(stop - 1).encode()
    return re.sub(rb"(:\$?)[A-Z]+(?=\$?\d*\s*$)", rb"\g<1>" + last, area)


def overlap(first: range, second: range) -> bool:
    return max(first.start, second.start) < min(first.stop, second.stop)
