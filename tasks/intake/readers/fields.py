"""Splitting delimited text into fields with Arrow's parser, and the line that each row is on."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from tasks.intake.readers.sheet import Lines

_STAND_IN = "\x1f"  # for a delimiter such as ¬, since Arrow takes only one byte
_QUOTED = '"(?:[^"]|"")*"'


@dataclass(frozen=True)
class Rows:
    """The rows with the expected number of fields, and by their line the `uneven` ones."""

    lines: Lines
    columns: Sequence[pa.Array]
    uneven: dict[int, list[str]]


def one_row_a_line(
    text: str, delimiter: str, width: int, columns: Sequence[int]
) -> list[pa.Array] | None:
    """Parse some columns quickly. Returns None unless each line is one row of `width` fields."""
    try:
        parsed = _parse(text, delimiter, width, columns)
    except pa.ArrowInvalid:
        return None
    return parsed if len(parsed[0]) == text.count("\n") else None


def any_rows(text: str, delimiter: str, width: int, first_line: int) -> Rows:
    """All columns, of text that may have uneven rows, or line breaks inside its cells."""
    skipped: dict[int, list[csv.InvalidRow]] = defaultdict(list)

    def skip(row: csv.InvalidRow) -> str:
        skipped[row.actual_columns].append(row)
        return "skip"

    columns = _parse(text, delimiter, width, range(width), skip)
    uneven: dict[int, list[str]] = {}
    for fields, rows in skipped.items():
        parsed = _parse("".join(f"{row.text}\n" for row in rows), delimiter, fields, range(fields))
        cells = zip(*(column.to_pylist() for column in parsed), strict=True)
        uneven |= {row.number - 1: list(each) for row, each in zip(rows, cells, strict=True)}
    heights = np.ones(len(columns[0]) + len(uneven), dtype=np.int64)
    even = np.delete(np.arange(len(heights)), list(uneven))
    if len(heights) < text.count("\n"):
        heights[even] += sum(np.asarray(pc.count_substring(column, "\n")) for column in columns)
        for at, row in uneven.items():
            heights[at] += "".join(row).count("\n")
    lines = first_line + heights.cumsum() - heights
    return Rows(lines[even], columns, {int(lines[at]): uneven[at] for at in sorted(uneven)})


def from_open_quote(text: str, delimiter: str) -> str:
    """The text from the first row whose quotes are not closed properly.

    Arrow would read on to the next quote, and would join `"2"3` into 23.
    """
    if '"' not in text:
        return ""
    sign = f"\\x{{{ord(delimiter):x}}}"
    field = f' *(?:{_QUOTED} *|[^ "{sign}\n][^{sign}\n]*)?'
    whole_rows = f"\\A(?:{field}(?:{sign}{field})*\n)*"
    return str(pc.replace_substring_regex(pa.array([text]), whole_rows, "")[0].as_py())


def _parse(
    text: str,
    delimiter: str,
    width: int,
    columns: Sequence[int],
    on_uneven_row: Callable[[csv.InvalidRow], str] | None = None,
) -> list[pa.Array]:
    if not delimiter.isascii():
        parsed = _parse(
            text.replace(delimiter, _STAND_IN), _STAND_IN, width, columns, on_uneven_row
        )
        return [pc.replace_substring(column, _STAND_IN, delimiter) for column in parsed]
    has_quotes, wanted = '"' in text, list(map(str, columns))
    if has_quotes and (f'{delimiter} "' in text or '" ' in text or '  "' in text):
        sign = re.escape(delimiter)  # Arrow takes spaces around a quoted cell for a part of it
        text = re.sub(f"(?<![^{sign}\n]) *({_QUOTED}) *(?=[{sign}\n])", r"\1", text)
    # Arrow's own memory: its threads abort the process if they free Python's during exit.
    content = pa.scalar(text, pa.large_string()).as_buffer()
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(
            column_names=list(map(str, range(width))),
            use_threads=not on_uneven_row,  # only on one thread does Arrow number the rows
            block_size=2**22,
        ),
        csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=has_quotes,
            ignore_empty_lines=False,
            invalid_row_handler=on_uneven_row,
        ),
        csv.ConvertOptions(
            include_columns=wanted,
            column_types=dict.fromkeys(wanted, pa.string()),
            check_utf8=False,
        ),
    )
    return [column.combine_chunks() for column in table.columns]
