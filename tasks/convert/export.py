"""Writing a user's table as CSV, TSV, XLSX or Parquet, with no cell that becomes a formula."""

import contextlib
import csv
import datetime
import gzip
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from xlsxwriter.exceptions import XlsxInputError

from tasks.convert.append import append, is_xlsx
from tasks.convert.columns import ConvertedSheet, unused
from tasks.convert.references import EXCEL_COLUMNS, EXCEL_ROWS
from tasks.intake.cells import as_text
from tasks.intake.problem_file import as_plain_text
from tasks.intake.readers.delimited import Delimited
from tasks.intake.readers.workbook import Worksheet
from tasks.releases.spreadsheet import workbook
from tasks.workspace import WrongCallError

ENDINGS = ".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet"
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?(e-[0-9]+)?")
_DECIMALS = "^ *-?[0-9]+[{}]([0-9]{{1,2}}|[0-9]{{4,}}) *$"  # 1,200 may have no decimals
_MOMENT = re.compile(r"(?P<day>[0-9]{4}-[0-9-]{5})?(PT|[ T])?(?P<time>[0-9]{2}[:H][0-9:.MS]+)?")

_DAY_OF_A_LONE_TIME = "1899-12-31"  # in a workbook
_UNDATED = datetime.datetime(2000, 1, 1)  # so that the same call writes the same bytes


def export(sheets: Sequence[ConvertedSheet], path: Path, name: str) -> list[str]:
    """Write the sheets to `path`, in the format that `name` ends in. Returns warnings."""
    name, source = name.lower(), sheets[0].sheet
    warnings = []
    if name.endswith(".parquet"):
        _write_parquet(_stacked(sheets), path)
    elif not name.endswith(".xlsx"):
        _write_delimited(_stacked(sheets), path, name, sheets[0])
    elif isinstance(source, Worksheet) and is_xlsx(source):
        return append(source.content, sheets, path)
    else:
        _write_workbook(sheets, path)
        if isinstance(source, Worksheet):
            remedy = "To keep its formats, formulas and other sheets, save it as .xlsx first."
            warnings.append(f"Only the values of {source.name} were copied. {remedy}")
    return warnings + [
        f'{source.name}: formulas in "{header}" were never calculated, '
        "so they were copied as empty or 0. Open the workbook and save it."
        for each in sheets
        for at, header in enumerate(each.sheet.header)
        if each.sheet.without_result(at)
    ]


def _joined(sheet: ConvertedSheet) -> pa.Table:
    headers = [*sheet.copied.column_names, *sheet.added.column_names]
    return pa.table([*sheet.copied.columns, *sheet.added.columns], headers)


class _ColumnKey(NamedTuple):
    """A column's identity across sheets. A header may repeat, or be ours on one sheet alone."""

    header: str
    kind: pa.DataType
    earlier_twins: int


def _stacked(sheets: Sequence[ConvertedSheet]) -> pa.Table:
    """One sheet's rows beneath another's, matched by header, with a last column for the sheet."""
    if len(sheets) == 1:
        return _joined(sheets[0])
    tables = []
    for sheet in sheets:
        table, columns = _joined(sheet), {}
        for at, header in enumerate(table.column_names):
            column = table.column(at)
            columns[_ColumnKey(header, column.type, table.column_names[:at].count(header))] = column
        tables.append(columns)
    keys = list(dict.fromkeys(key for columns in tables for key in columns))
    headers = [key.header for key in keys]
    headers.append(unused("sheet", headers))
    blocks = []
    for sheet, columns in zip(sheets, tables, strict=True):
        rows = len(sheet.added)
        filled = [columns.get(key, pa.nulls(rows, key.kind)) for key in keys]
        blocks.append(pa.table([*filled, pa.repeat(sheet.title, rows)], headers))
    return pa.concat_tables(blocks)


def _write_delimited(table: pa.Table, path: Path, name: str, first: ConvertedSheet) -> None:
    delimiter, mark = _style(first)
    delimiter = "\t" if name.removesuffix(".gz").endswith(".tsv") else delimiter
    columns = [as_text(column.combine_chunks()) for column in table.columns]
    for at, kind in enumerate(table.schema.types):
        if pa.types.is_floating(kind):  # of a text file's columns, only the added ones
            columns[at] = pc.replace_substring(columns[at], ".", mark)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(map(as_plain_text, table.column_names))
    writer.writerows(zip(*map(_plain_cells, columns), strict=True))
    # Excel needs the mark to show accents; without any, other programs are better off without it.
    content = text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
    path.write_bytes(gzip.compress(content, mtime=0) if name.endswith(".gz") else content)


def _plain_cells(column: pa.Array) -> list[str]:
    encoded = column.dictionary_encode()
    distinct = list(map(as_plain_text, encoded.dictionary.to_pylist()))
    return [distinct[at] for at in encoded.indices.to_numpy().tolist()]


def _style(sheet: ConvertedSheet) -> tuple[str, str]:
    """The separator and decimal mark of a CSV. A text file gets its own back."""
    source = sheet.sheet
    if not isinstance(source, Delimited):
        return ",", "."
    mark = sheet.decimal or _decimal_mark(sheet, source.delimiter)
    is_tsv = source.delimiter == "\t" and ".csv" not in Path(source.name.lower()).suffixes
    if source.width == 1 or is_tsv:
        return ";" if mark == "," else ",", mark
    return source.delimiter, mark


def _decimal_mark(sheet: ConvertedSheet, delimiter: str) -> str:
    """Find the decimal mark of a sheet's scores, or else its other numbers or its separator."""
    for at in sorted(range(sheet.copied.num_columns), key=lambda at: at not in sheet.numeric):
        for mark in ",.":
            decimals = pc.match_substring_regex(sheet.copied.column(at), _DECIMALS.format(mark))
            if pc.any(decimals).as_py():
                return mark
    return "," if delimiter == ";" else "."


def _write_workbook(sheets: Sequence[ConvertedSheet], path: Path) -> None:
    with workbook(path) as book:
        book.set_properties({"created": _UNDATED})
        formats = {
            datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.time: book.add_format({"num_format": "hh:mm:ss"}),
            datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        for sheet in sheets:
            try:
                page = book.add_worksheet(sheet.title if len(sheets) > 1 else "scores")
            except XlsxInputError:  # OpenDocument allows titles that Excel does not
                page = book.add_worksheet()
            _write_sheet(sheet, page, formats)


def _write_sheet(sheet: ConvertedSheet, page: Any, formats: Mapping[type, object]) -> None:
    table = _joined(sheet)
    if len(table) >= EXCEL_ROWS or table.num_columns > EXCEL_COLUMNS:
        raise WrongCallError("The result is too large for a workbook. Write .csv or .parquet.")
    stored_numbers = sheet.sheet.numeric() if isinstance(sheet.sheet, Worksheet) else []
    page.freeze_panes(1, 0)
    for at, column in enumerate(table.columns):
        page.write_string(0, at, table.column_names[at])
        kind = column.type
        from_workbook = at < len(stored_numbers)
        numbers = at in sheet.numeric or pa.types.is_primitive(kind) or pa.types.is_decimal(kind)
        dated = from_workbook or pa.types.is_temporal(kind)
        for row, cell in enumerate(as_text(column.combine_chunks()).to_pylist()):
            was_number = numbers or (from_workbook and stored_numbers[at][row])
            if was_number and _NUMBER.fullmatch(cell):
                page.write_number(row + 1, at, float(cell))
            elif cell and pa.types.is_boolean(kind):
                page.write_boolean(row + 1, at, cell == "true")
            elif dated and (moment := _moment(cell)) is not None:
                page.write_datetime(row + 1, at, moment, formats[type(moment)])
            elif cell:
                page.write_string(row + 1, at, cell)
    page.autofit()


def _moment(text: str) -> datetime.date | datetime.time | None:
    """A date or time as Arrow or fastexcel prints it."""
    found = _MOMENT.fullmatch(text)
    if not found:
        return None
    with contextlib.suppress(ValueError):
        clock = re.sub("[HM]", ":", found["time"] or "00:00").strip("S")
        time = datetime.time.fromisoformat(clock)
        if found["time"] and found["day"] in (None, _DAY_OF_A_LONE_TIME):
            return time
        day = datetime.date.fromisoformat(found["day"] or "")
        if day.year >= 1900:
            return day if time == datetime.time() else datetime.datetime.combine(day, time)
    return None


def _write_parquet(table: pa.Table, path: Path) -> None:
    names = table.column_names
    distinct = [f"{name}_{at + 1}" if name in names[:at] else name for at, name in enumerate(names)]
    with path.open("wb") as file:
        pq.write_table(table.rename_columns(distinct), file)
