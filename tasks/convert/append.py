"""Adding columns to a copy of an XLSX workbook, in which everything else stays byte for byte.

Loading and saving it with a library would drop the formulas' results, and charts with them.
"""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import pyarrow as pa
from openpyxl.utils import get_column_letter

from tasks.intake.readers import xlsx
from tasks.intake.readers.workbook import Worksheet
from tasks.workspace import WrongCallError

EXCEL_COLUMNS = 2**14
_PLAIN_WORKBOOK = b"spreadsheetml.sheet.main+xml"
_RANGE = re.compile(rb"""(<(?:\w+:)?(?:dimension|autoFilter) ref=["'][A-Z]+[0-9]+:)([A-Z]+)""")
_SPANS = re.compile(rb"""\sspans=["'][^"']*["']""")


def is_xlsx(sheet: Worksheet) -> bool:
    """Not so a workbook with macros, which Excel would not open under the name .xlsx."""
    if not sheet.content.startswith(b"PK"):
        return False
    with zipfile.ZipFile(io.BytesIO(sheet.content)) as book:
        parts = {xlsx.WORKBOOK, "[Content_Types].xml"} <= set(book.namelist())
        return parts and _PLAIN_WORKBOOK in book.read("[Content_Types].xml")


def append(sheet: Worksheet, added: pa.Table, path: Path) -> list[str]:
    """`added` has numbers or text for each row that was read. Returns warnings."""
    rows = zip(*(column.to_pylist() for column in added.columns), strict=True)
    values = dict(zip(sheet.lines.tolist(), rows, strict=True))
    values[sheet.header_row + 1] = tuple(added.column_names)
    with (
        zipfile.ZipFile(io.BytesIO(sheet.content)) as book,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        part = xlsx.sheet_part(book, sheet.title)
        xml = _widened(book.read(part), values, sheet.header_row + 1)
        for name in book.namelist():
            copy.writestr(name, xml if name == part else book.read(name))
    if b"tablePart " not in xml:
        return []
    return [
        f'The new columns lie beside the Excel table on the sheet "{sheet.title}". '
        "Widen the table over them before you sort it."
    ]


def _widened(xml: bytes, values: Mapping[int, Sequence[object]], header: int) -> bytes:
    first = 1 + max(at for _, row in xlsx.rows(xml) for at, cell in xlsx.cells(row) if cell["body"])
    end = first + len(values[header])
    if end > EXCEL_COLUMNS:
        raise WrongCallError("The result is too wide for a workbook. Write .csv or .parquet.")
    pieces, done = [], 0
    for line, row in xlsx.rows(xml):
        if line not in values:
            continue
        cells = list(xlsx.cells(row))
        before = [cell for at, cell in cells if at < first]
        style = xlsx.attribute(before[-1], b"s") if line == header else b""
        new = [
            _cell(
                row["prefix"].decode(), f"{get_column_letter(at + 1)}{line}", style.decode(), value
            )
            for at, value in enumerate(values[line], first)
        ]
        # Empty cells that only carry a format give way to the new ones.
        after = [cell[0] for at, cell in cells if at >= end]
        pieces += [
            xml[done : row.start()],
            _SPANS.sub(b"", xml[row.start() : row.start("body")]),
            row["body"][: before[-1].end()],
            *new,
            *after,
        ]
        done = row.start("body") + cells[-1][1].end()
    # A filter must span the new columns, or sorting would part candidates from their scores.
    last = get_column_letter(end).encode()
    return _RANGE.sub(
        lambda found: found[1] + max(found[2], last, key=xlsx.column_number),
        b"".join([*pieces, xml[done:]]),
    )


def _cell(prefix: str, reference: str, style: str, value: object) -> bytes:
    if value is None:
        return b""
    start = f'<{prefix}c r="{reference}" s="{style or 0}"'
    if isinstance(value, str):
        text = f'<{prefix}t xml:space="preserve">{escape(value)}</{prefix}t>'
        return f'{start} t="inlineStr"><{prefix}is>{text}</{prefix}is></{prefix}c>'.encode()
    return f"{start}><{prefix}v>{value!r}</{prefix}v></{prefix}c>".encode()
