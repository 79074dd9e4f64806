"""Writing a user's table as CSV, TSV, XLSX or Parquet, with no cell that becomes a formula."""

import contextlib
import csv
import datetime
import gzip
import re
from collections.abc import Collection
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tasks.convert.append import EXCEL_COLUMNS, append, is_xlsx
from tasks.intake.cells import as_text
from tasks.intake.problem_file import as_plain_text
from tasks.intake.readers.sheet import Sheet
from tasks.intake.readers.workbook import Worksheet
from tasks.releases.spreadsheet import workbook
from tasks.workspace import WrongCallError, replacing

ENDINGS = ".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet"
_EXCEL_ROWS = 2**20
_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?(e-[0-9]+)?")
_MOMENT = re.compile(r"(?P<day>[0-9]{4}-[0-9-]{5})?(PT|[ T])?(?P<time>[0-9]{2}[:H][0-9:.MS]+)?")


def export(
    sheet: Sheet, copied: pa.Table, added: pa.Table, path: Path, numeric: Collection[int]
) -> list[str]:
    """Write a sheet's `copied` columns, then the `added` ones. Returns warnings.

    `numeric` are copied columns of text that hold numbers, to be written as such in a workbook.
    """
    name = path.name.lower()
    headers = [*copied.column_names, *added.column_names]
    table = pa.table([*copied.columns, *added.columns], headers)
    with replacing(path) as partial:
        if name.endswith(".parquet"):
            _write_parquet(table, partial)
        elif not name.endswith(".xlsx"):
            delimiter = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
            _write_delimited(table, partial, delimiter, packed=name.endswith(".gz"))
        elif isinstance(sheet, Worksheet) and is_xlsx(sheet):
            return append(sheet, added, partial)
        else:
            _write_workbook(sheet, table, partial, numeric)
    warnings = [
        f'{sheet.name}: formulas in "{header}" were never calculated, '
        "so they were copied as empty or 0. Open the workbook and save it."
        for at, header in enumerate(sheet.header)
        if at in sheet.uncalculated
    ]
    if isinstance(sheet, Worksheet) and name.endswith(".xlsx"):
        remedy = "To keep its formats, formulas and other sheets, save it as .xlsx first."
        warnings.insert(0, f"Only the values of {sheet.name} were copied. {remedy}")
    return warnings


def _write_delimited(table: pa.Table, path: Path, delimiter: str, packed: bool) -> None:
    rows = [tuple(table.column_names)]
    for batch in table.to_batches(2**16):
        rows += zip(*(as_text(column).to_pylist() for column in batch.columns), strict=True)
    # Excel needs the mark to show accents; without any, other programs are better off without it.
    encoding = "utf-8" if all("".join(row).isascii() for row in rows) else "utf-8-sig"
    with (gzip.open if packed else open)(path, "wt", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(map(as_plain_text, row) for row in rows)


def _write_workbook(source: Sheet, table: pa.Table, path: Path, numeric: Collection[int]) -> None:
    if len(table) >= _EXCEL_ROWS or table.num_columns > EXCEL_COLUMNS:
        raise WrongCallError("The result is too large for a workbook. Write .csv or .parquet.")
    stored = source.numeric() if isinstance(source, Worksheet) else []
    with workbook(path) as book:
        sheet = book.add_worksheet("scores")
        sheet.freeze_panes(1, 0)
        formats = {
            datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.time: book.add_format({"num_format": "hh:mm:ss"}),
            datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        for at, column in enumerate(table.columns):
            sheet.write_string(0, at, table.column_names[at])
            kind = column.type
            numbers = at in numeric or pa.types.is_primitive(kind) or pa.types.is_decimal(kind)
            dated = at < len(stored) or pa.types.is_temporal(kind)
            for row, cell in enumerate(as_text(column.combine_chunks()).to_pylist()):
                if (numbers or (at < len(stored) and stored[at][row])) and _NUMBER.fullmatch(cell):
                    sheet.write_number(row + 1, at, float(cell))
                elif cell and pa.types.is_boolean(kind):
                    sheet.write_boolean(row + 1, at, cell == "true")
                elif dated and (moment := _moment(cell)) is not None:
                    sheet.write_datetime(row + 1, at, moment, formats[type(moment)])
                elif cell:
                    sheet.write_string(row + 1, at, cell)
        sheet.autofit()


def _moment(text: str) -> datetime.date | datetime.time | None:
    """A date or time as Arrow or fastexcel prints it. A workbook's lone time is a day in 1899."""
    if not (found := _MOMENT.fullmatch(text)):
        return None
    with contextlib.suppress(ValueError):
        time = datetime.time.fromisoformat(re.sub("[HM]", ":", found["time"] or "00:00").strip("S"))
        if found["time"] and (found["day"] or "1899-12-31") == "1899-12-31":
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
