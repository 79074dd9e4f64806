"""Adding columns to a copy of an XLSX workbook, in which everything else stays byte for byte.

Loading and saving it with a library would drop the formulas' results, and charts with them.
"""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

from xlsxwriter.utility import xl_col_to_name

from tasks.convert import ranges
from tasks.convert.columns import ConvertedSheet, unused
from tasks.convert.placement import room_on
from tasks.intake.readers import xlsx
from tasks.intake.readers.workbook import Worksheet

_CONTENT_TYPES = "[Content_Types].xml"
_PLAIN_WORKBOOK = b"spreadsheetml.sheet.main+xml"
_SPANS = re.compile(rb"""\sspans=["'][^"']*["']""")
_ENDS = re.compile(rb"""\s(min|max)\s*=\s*["']\d+["']""")
_FORMULA = xlsx.element("f")


@dataclass(frozen=True)
class _CopyOf:
    """Stands for the value and format that a row has in this column of the sheet."""

    column: int


def is_xlsx(sheet: Worksheet) -> bool:
    """Whether a workbook is plain XLSX. Excel opens none with macros under that name."""
    if not sheet.content.startswith(b"PK"):
        return False
    with zipfile.ZipFile(io.BytesIO(sheet.content)) as book:
        has_parts = {xlsx.WORKBOOK, _CONTENT_TYPES} <= set(book.namelist())
        return has_parts and _PLAIN_WORKBOOK in book.read(_CONTENT_TYPES)


def append(content: bytes, sheets: Sequence[ConvertedSheet], path: Path) -> list[str]:
    """Write the workbook `content` to `path` with these sheets' new columns. Returns warnings."""
    warnings = []
    with (
        zipfile.ZipFile(io.BytesIO(content)) as book,
        zipfile.ZipFile(path, "w") as copy,
    ):
        changed = {xlsx.WORKBOOK: book.read(xlsx.WORKBOOK)}
        for sheet in sheets:
            warnings += _add_columns(book, sheet, changed)
        for name in book.namelist():
            undated = zipfile.ZipInfo(name)  # so that the same call writes the same bytes
            copy.writestr(undated, changed.get(name) or book.read(name), zipfile.ZIP_DEFLATED)
    return warnings


def _add_columns(
    book: zipfile.ZipFile, converted: ConvertedSheet, changed: dict[str, bytes]
) -> list[str]:
    """Put the sheet's new XML, and the workbook's, among the `changed` members."""
    sheet = converted.sheet
    assert isinstance(sheet, Worksheet)
    room = room_on(book, sheet, converted.read)
    columns: dict[str, Sequence[object]] = converted.added.to_pydict()
    warnings = []
    new = room.free_columns(len(columns))
    if obstacle := room.obstacle(new):
        repeated = _repeated(converted, sheet)
        columns |= repeated
        new = room.free_columns(len(columns))
        warnings.append(
            f"{room.opening(new)}. Because of {obstacle}, a sort of your rows may leave them "
            f"behind: go by {' and '.join(repeated)} beside them."
        )

    header = sheet.header_row + 1
    values: dict[int, Sequence[object]] = {header: list(columns)}
    rows = zip(*columns.values(), strict=True)
    values.update(zip(sheet.lines.tolist(), rows, strict=True))
    part = xlsx.sheet_part(book, sheet.title)
    xml = _with_cells(book.read(part), values, header, new)
    xml = _shown(xml, new, width=2 + max(map(len, columns)))
    xml = ranges.widen_sheet(xml, room.read, new)
    changed[part] = ranges.without_rules(xml, new)

    names = ranges.widen_filter_name(changed[xlsx.WORKBOOK], sheet.title, room.read, new)
    changed[xlsx.WORKBOOK], unprinted = ranges.widen_print_area(
        names, sheet.title, room.filled, new
    )
    return [*warnings, *room.warnings(new), *unprinted]


def _repeated(converted: ConvertedSheet, sheet: Worksheet) -> dict[str, Sequence[object]]:
    """The id and the raw scores, which show whose a result is wherever it ends up."""
    columns: dict[str, Sequence[object]] = {}
    if converted.id_column is not None:
        name = f"{sheet.header[converted.id_column].strip() or 'id'}_repeated"
        columns[name] = [_CopyOf(sheet.first_column + converted.id_column)] * len(sheet.lines)
    columns |= converted.raw_scores.to_pydict()
    taken = [*sheet.header, *converted.added.column_names]
    return {unused(name, taken): values for name, values in columns.items()}


def _shown(xml: bytes, columns: range, width: int) -> bytes:
    """Give the new columns a width of their own, in place of any that would hide them."""
    head, prefix, data = re.split(rb"(?=<((?:\w+:)?)sheetData)", xml, maxsplit=1)
    tag = prefix + b"col"
    widths = [(columns.start + 1, columns.stop, b' width="%d" customWidth="1"' % width)]
    for found in xlsx.element("col").finditer(head):
        low, high = int(xlsx.attribute(found, b"min")), int(xlsx.attribute(found, b"max"))
        style = _ENDS.sub(b"", found["attributes"])
        widths.append((low, min(high, columns.start), style))
        widths.append((max(low, columns.stop + 1), high, style))
    listed = b"".join(
        b'<%b min="%d" max="%d"%b/>' % (tag, low, high, style)
        for low, high, style in sorted(widths)
        if low <= high
    )
    head = xlsx.element("cols").sub(b"", head)
    return head + b"<%bs>%b</%bs>" % (tag, listed, tag) + data


def _with_cells(
    xml: bytes, values: Mapping[int, Sequence[object]], header: int, columns: range
) -> bytes:
    """Insert each line's new `values`. The header's take the style of the cell before them."""
    pieces, done = [], 0
    for line, row in xlsx.rows(xml):
        if line not in values:
            continue
        cells = dict(xlsx.cells(row))
        last_before = cells[max(at for at in cells if at < columns.start)]
        style = xlsx.attribute(last_before, b"s") if line == header else b""
        new = []
        for at, value in zip(columns, values[line], strict=True):
            reference = f"{xl_col_to_name(at)}{line}"
            if isinstance(value, _CopyOf):
                new.append(_copy(cells.get(value.column), reference))
            else:
                new.append(_cell(row["prefix"].decode(), reference, style.decode(), value))
        opening = _SPANS.sub(b"", xml[row.start() : row.start("body")])
        before = row["body"][: last_before.end()]
        # Empty cells that only carry a format give way to the new ones.
        after = [cell[0] for at, cell in cells.items() if at >= columns.stop]
        pieces += [xml[done : row.start()], opening, before, *new, *after]
        done = row.start("body") + cells[max(cells)].end()
    return b"".join([*pieces, xml[done:]])


def _copy(cell: re.Match[bytes] | None, reference: str) -> bytes:
    """Copy a cell. Of a formula, only the result is copied, which a sort cannot change."""
    if cell is None or not cell["body"]:
        return b""
    tag = cell["prefix"] + b"c"
    style, kind = xlsx.attribute(cell, b"s") or b"0", xlsx.attribute(cell, b"t") or b"n"
    start = b'<%b r="%b" s="%b" t="%b">' % (tag, reference.encode(), style, kind)
    return start + _FORMULA.sub(b"", cell["body"]) + b"</%b>" % tag


def _cell(prefix: str, reference: str, style: str, value: object) -> bytes:
    if value is None:
        return b""
    start = f'<{prefix}c r="{reference}" s="{style or 0}"'
    if isinstance(value, str):
        text = f'<{prefix}t xml:space="preserve">{_escaped(value)}</{prefix}t>'
        return f'{start} t="inlineStr"><{prefix}is>{text}</{prefix}is></{prefix}c>'.encode()
    if isinstance(value, bool):
        start, value = f'{start} t="b"', int(value)
    return f"{start}><{prefix}v>{value!r}</{prefix}v></{prefix}c>".encode()


def _escaped(text: str) -> str:
    """Escape text for XML, with a space for each control character, which XML cannot hold."""
    return escape(re.sub(r"[\x00-\x1f]", " ", text))
