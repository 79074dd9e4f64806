"""The size and the merged cells of each sheet, found without loading the workbook.

fastexcel holds a sheet as a full rectangle, with a copy of its text in every cell. One stray cell
far away, or one long note filled down a column, can therefore take all the memory.
"""

import io
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree

from data_contracts.limits import CELL_CHARACTERS
from tasks.intake.readers import xls, xlsx

ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TABLE, _ROW = f"{ODS_TABLE}table", f"{ODS_TABLE}table-row"
_ROWS, _COLUMNS = f"{ODS_TABLE}number-rows-repeated", f"{ODS_TABLE}number-columns-repeated"
_HEIGHT, _WIDTH = f"{ODS_TABLE}number-rows-spanned", f"{ODS_TABLE}number-columns-spanned"
_PLACE = rb"([A-Za-z]+)([0-9]+)"
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=[\s>])(?:[^>]*?\sr\s*=\s*["']%b)?[^>]*+(?<!/)>(?!</)""" % _PLACE
)
_SHARED_TEXT = re.compile(rb"""t\s*=\s*["']s["'][^>]*>\s*<(?:\w+:)?v>([0-9]+)""")
_MERGED = re.compile(rb"""mergeCell\s[^>]*?ref\s*=\s*["']%b:%b""" % (_PLACE, _PLACE))
_XLS_VALUES, _XLS_NUMBERS, _XLS_MERGED = {0x06, 0xFD, 0x203, 0x204, 0x205, 0x27E}, 0xBD, 0xE5


@dataclass
class Outline:
    """`merged` has each range's top, bottom, left and right, all from 0.

    `text` is the number of cells that the sheet's repeated text is worth, and `copies` how
    many times fastexcel holds the rectangle while it loads the format.
    """

    title: str = ""
    rows: int = 0
    columns: int = 0
    text: int = 0
    copies: int = 1
    merged: list[Sequence[int]] = field(default_factory=list)

    def reach(self, rows: int, columns: int) -> None:
        self.rows, self.columns = max(self.rows, rows), max(self.columns, columns)


def outlines(content: bytes) -> list[Outline]:
    """There are none for XLSB, or for the XLS of Excel 95."""
    if not content.startswith(b"PK"):
        return [_of_xls(title, records) for title, records in xls.sheets(content)]
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        if xlsx.WORKBOOK not in book.namelist():
            return list(_of_ods(book)) if "content.xml" in book.namelist() else []
        shared = b"".join(book.read(n) for n in book.namelist() if "sharedstrings" in n.lower())
        lengths = [len(text["body"] or b"") for text in xlsx.element("si").finditer(shared)]
        return [
            _of_xlsx(title, book.read(xlsx.sheet_part(book, title)), lengths)
            for title in xlsx.sheet_links(book)
        ]


def _of_xlsx(title: str, xml: bytes, lengths: Sequence[int]) -> Outline:
    outline, start = Outline(title), 0
    while start < len(xml):  # in blocks of whole rows, since every cell gives an object
        end = max(xml.find(b"row>", start + 2**22), 0) or len(xml)
        places = _FILLED_CELL.findall(xml, start, end)
        columns, lines = {letters for letters, _ in places}, {line for _, line in places}
        if b"" in columns:  # a cell that does not name its place follows the one before it
            for line, row in xlsx.rows(xml):
                if filled := [at + 1 for at, cell in xlsx.cells(row) if cell["body"]]:
                    outline.reach(line, max(filled))
            end = len(xml)
        elif places:
            outline.reach(max(map(int, lines)), max(map(xlsx.column_number, columns)))
        for index, uses in Counter(_SHARED_TEXT.findall(xml, start, end)).items():
            outline.text += uses * (lengths[int(index)] // CELL_CHARACTERS)
        start = end
    for left, top, right, bottom in _MERGED.findall(xml):
        sides = int(top), int(bottom), xlsx.column_number(left), xlsx.column_number(right)
        outline.merged.append([side - 1 for side in sides])
    return outline


def _of_xls(title: str, records: xls.Records) -> Outline:
    outline = Outline(title)
    for kind, data in records:
        if kind in _XLS_VALUES or kind == _XLS_NUMBERS:  # a run of numbers ends on its last column
            place = data[:4] if kind in _XLS_VALUES else data[:2] + data[-2:]
            outline.reach(*(at + 1 for at in struct.unpack("<2H", place)))
        elif kind == _XLS_MERGED:
            outline.merged += struct.iter_unpack("<4H", data[2:])
    return outline


def _of_ods(book: zipfile.ZipFile) -> Iterator[Outline]:
    outline, row = Outline(), 0
    for _, node in ElementTree.iterparse(book.open("content.xml")):
        if node.tag == _TABLE:
            outline.title, outline.copies = node.get(f"{ODS_TABLE}name", ""), 2
            yield outline
            outline, row = Outline(), 0
        elif node.tag == _ROW:
            column, end, rows = 0, 0, int(node.get(_ROWS, 1))
            for cell in node:
                columns = int(cell.get(_COLUMNS, 1))
                if len(cell) or any(key.endswith(("value", "formula")) for key in cell.attrib):
                    end = column + columns
                if rows * columns > 1:
                    length = sum(map(len, cell.itertext()))
                    outline.text += rows * columns * (length // CELL_CHARACTERS)
                height, width = int(cell.get(_HEIGHT, 1)), int(cell.get(_WIDTH, 1))
                if height * width > 1:
                    outline.merged.append((row, row + height - 1, column, column + width - 1))
                column += columns
            row += rows
            outline.reach(row if end else 0, end)
            node.clear()
