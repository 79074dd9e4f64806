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

from tasks.convert.free_columns import free_columns, spans
from tasks.intake.readers import xlsx
from tasks.intake.readers.workbook import Worksheet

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
    """`added` has a value for each row that was read. Returns warnings."""
    rows = zip(*(column.to_pylist() for column in added.columns), strict=True)
    values, header = dict(zip(sheet.lines.tolist(), rows, strict=True)), sheet.header_row + 1
    values[header] = tuple(added.column_names)
    with (
        zipfile.ZipFile(io.BytesIO(sheet.content)) as book,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        part = xlsx.sheet_part(book, sheet.title)
        xml = book.read(part)
        used = (at for _, row in xlsx.rows(xml) for at, cell in xlsx.cells(row) if cell["body"])
        filled = 1 + max(used)
        columns, warnings = free_columns(book, sheet, filled, added.num_columns)
        width = 2 + max(map(len, added.column_names))
        xml = _shown(_widened(xml, values, header, columns), columns, width)
        names, unprinted = _printed(book.read(xlsx.WORKBOOK), sheet.title, filled, columns.stop)
        changed = {part: xml, xlsx.WORKBOOK: names}
        for name in book.namelist():
            copy.writestr(name, changed.get(name) or book.read(name))
    if b"tablePart " in xml:
        warnings.append(
            f'The new columns lie beside the Excel table on the sheet "{sheet.title}". '
            "Widen the table over them before you sort it."
        )
    return warnings + unprinted


def _shown(xml: bytes, columns: range, width: int) -> bytes:
    """The new columns get a width of their own, in place of any that would hide them."""
    head, prefix, data = re.split(rb"(?=<((?:\w+:)?)sheetData)", xml, maxsplit=1)
    tag = prefix + b"col"
    widths = [(columns.start + 1, columns.stop, b' width="%d" customWidth="1"' % width)]
    for found in xlsx.element("col").finditer(head):
        low, high = (int(xlsx.attribute(found, end)) for end in (b"min", b"max"))
        style = re.sub(rb"""\s(min|max)\s*=\s*["']\d+["']""", b"", found["attributes"])
        widths.append((low, min(high, columns.start), style))
        widths.append((max(low, columns.stop + 1), high, style))
    widths = sorted(span for span in widths if span[0] <= span[1])
    listed = b"".join(b'<%b min="%d" max="%d"%b/>' % (tag, *span) for span in widths)
    return xlsx.element("cols").sub(b"", head) + b"<%bs>%b</%bs>" % (tag, listed, tag) + data


def _printed(xml: bytes, title: str, filled: int, end: int) -> tuple[bytes, list[str]]:
    """The workbook's XML, with the sheet's print area reaching the column `end`, and any warning.

    An area that leaves out some of the `filled` columns does so on purpose, and stays as it is.
    """
    for name in xlsx.element("definedName").finditer(xml):
        area = name["body"] or b""
        if xlsx.attribute(name, b"name") != b"_xlnm.Print_Area" or not any(spans(area, title)):
            continue
        last = max(span.stop for span in spans(area, title))
        if last < filled:
            return xml, [f'The print area of "{title}" leaves out columns, the new ones too.']
        old, new = (get_column_letter(at).encode() for at in (last, max(last, end)))
        area = re.sub(rb"(:\$?)%b(?![A-Z])" % old, rb"\1" + new, area)
        return xml[: name.start("body")] + area + xml[name.end("body") :], []
    return xml, []


def _widened(
    xml: bytes, values: Mapping[int, Sequence[object]], header: int, columns: range
) -> bytes:
    first, end = columns.start, columns.stop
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
    if isinstance(value, bool):
        start, value = f'{start} t="b"', int(value)
    return f"{start}><{prefix}v>{value!r}</{prefix}v></{prefix}c>".encode()
