"""Writing a user's table as CSV, TSV, XLSX or Parquet, with no cell that becomes a formula."""

import csv
import gzip
import re
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tasks.intake.cells import as_text
from tasks.intake.problem_file import as_plain_text
from tasks.releases.spreadsheet import workbook
from tasks.workspace import WrongCallError, replacing

_EXCEL_ROWS, _EXCEL_COLUMNS = 2**20, 2**14


def export(table: pa.Table, path: Path, numeric: Collection[int]) -> None:
    """`numeric` are text columns that hold numbers, to be written as such in a workbook."""
    writer = next(
        writer for ending, writer in WRITERS.items() if path.name.lower().endswith(ending)
    )
    with replacing(path) as partial_file:
        writer(table, partial_file, numeric)


def _text_rows(table: pa.Table) -> Iterator[tuple[str, ...]]:
    for batch in table.to_batches(2**16):
        yield from zip(*(as_text(column).to_pylist() for column in batch.columns), strict=True)


def _write_delimited(
    delimiter: str, packed: bool, table: pa.Table, path: Path, _: Collection[int]
) -> None:
    rows = [tuple(table.column_names), *_text_rows(table)]
    # Excel needs the mark to show accents; without any, other programs are better off without it.
    encoding = "utf-8" if all("".join(row).isascii() for row in rows) else "utf-8-sig"
    with (gzip.open if packed else open)(path, "wt", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(map(as_plain_text, row) for row in rows)


def _write_workbook(table: pa.Table, path: Path, numeric: Collection[int]) -> None:
    if len(table) >= _EXCEL_ROWS or table.num_columns > _EXCEL_COLUMNS:
        raise WrongCallError("The result is too large for a workbook. Write .csv or .parquet.")
    numbers = {
        *numeric,
        *(at for at, kind in enumerate(table.schema.types) if pa.types.is_floating(kind)),
    }
    with workbook(path) as book:
        sheet = book.add_worksheet("scores")
        sheet.freeze_panes(1, 0)
        for at, row in enumerate([tuple(table.column_names), *_text_rows(table)]):
            for column, cell in enumerate(row):
                if (
                    at
                    and column in numbers
                    and re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?(e-[0-9]+)?", cell)
                ):
                    sheet.write_number(at, column, float(cell))
                elif cell:
                    sheet.write_string(at, column, cell)


def _write_parquet(table: pa.Table, path: Path, _: Collection[int]) -> None:
    names = table.column_names
    distinct = [f"{name}_{at + 1}" if name in names[:at] else name for at, name in enumerate(names)]
    with path.open("wb") as file:
        pq.write_table(table.rename_columns(distinct), file)


WRITERS: dict[str, Callable[[pa.Table, Path, Collection[int]], None]] = {
    ".csv": partial(_write_delimited, ",", False),
    ".csv.gz": partial(_write_delimited, ",", True),
    ".tsv": partial(_write_delimited, "\t", False),
    ".tsv.gz": partial(_write_delimited, "\t", True),
    ".xlsx": _write_workbook,
    ".parquet": _write_parquet,
}
