"""The size, the merged cells and the formulas of each sheet, found without loading the workbook.

fastexcel holds a sheet as a full rectangle, with a copy of its text in every cell. One stray cell
far away, or one long note filled down a column, can therefore take all the memory.

A workbook holds a formula's last result. A program that cannot calculate stores none, which
reads as an empty cell, or stores 0 and marks the workbook to be calculated when it is opened.
"""

import io
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree

import olefile

from data_contracts.limits import CELL_CHARACTERS
from tasks.intake.readers import xlsx

_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TABLE, _ROW = f"{_ODS}table", f"{_ODS}table-row"
_ROWS, _COLUMNS = f"{_ODS}number-rows-repeated", f"{_ODS}number-columns-repeated"
_HEIGHT, _WIDTH = f"{_ODS}number-rows-spanned", f"{_ODS}number-columns-spanned"
_ODS_FORMULA = f"{_ODS}formula"
_PLACE = rb"([A-Za-z]+)([0-9]+)"
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=[\s>])(?:[^>]*?\sr\s*=\s*["']%b)?[^>]*+(?<!/)>(?!</)""" % _PLACE
)
_SHARED_TEXT = re.compile(rb"""t\s*=\s*["']s["'][^>]*>\s*<(?:\w+:)?v>([0-9]+)""")
_MERGED = re.compile(rb"""mergeCell\s[^>]*?ref\s*=\s*["']%b:%b""" % (_PLACE, _PLACE))
_FORMULA, _VALUE = xlsx.element("f"), xlsx.element("v")
_MARKED = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_TERM = re.compile(rb"[+-]?[0-9]+(?:\.[0-9]+)?")
_SUM = re.compile(rb"%b(?:(?=[+-])%b)*" % (_TERM.pattern, _TERM.pattern))
_BLOCK_BYTES = 2**22
_XLS_START = b"\x09\x08\x10\x00\x00\x06\x05\x00"  # of the workbooks of Excel 97 and later
_XLS_BEGIN, _XLS_END, _XLS_SHEET = 0x809, 0x0A, 0x85
_XLS_FORMULA, _XLS_NUMBERS, _XLS_MERGED = 0x06, 0xBD, 0xE5
_XLS_VALUES = {_XLS_FORMULA, 0xFD, 0x203, 0x204, 0x205, 0x27E}
_XLS_RECALCULATE = 0b11  # always, or on opening
_XLS_EMPTY_TEXT = b"\x03\x00\x00\x00\x00\x00\xff\xff"  # also what xlwt stores for no result

# A column from 0, a line, and whether it was calculated: None where the result may be a stand-in.
Formula = tuple[int, int, bool | None]


@dataclass
class Outline:
    """A sheet's extent. `merged` has each range's top, bottom, left and right, all from 0.

    `text` is the number of cells that the sheet's repeated text is worth, and `copies` how
    many times fastexcel holds the rectangle while it loads the format.
    """

    title: str = ""
    rows: int = 0
    columns: int = 0
    text: int = 0
    copies: int = 1
    merged: list[Sequence[int]] = field(default_factory=list)
    formulas: Iterable[Formula] = ()

    def reach(self, rows: int, columns: int) -> None:
        self.rows, self.columns = max(self.rows, rows), max(self.columns, columns)


def outlines(content: bytes) -> list[Outline]:
    """Outline each sheet of a workbook. XLSB and the XLS of Excel 95 give no outlines."""
    if not content.startswith(b"PK"):
        return list(_of_xls(content)) if _XLS_START in content else []
    book = zipfile.ZipFile(io.BytesIO(content))  # left open, for the formulas of the sheet in use
    if xlsx.WORKBOOK not in book.namelist():
        return list(_of_ods(book)) if "content.xml" in book.namelist() else []
    shared = b"".join(book.read(n) for n in book.namelist() if "sharedstrings" in n.lower())
    lengths = [len(text["body"] or b"") for text in xlsx.element("si").finditer(shared)]
    return [_of_xlsx(book, title, lengths) for title in xlsx.sheet_links(book)]


def _of_xlsx(book: zipfile.ZipFile, title: str, lengths: Sequence[int]) -> Outline:
    xml, start = book.read(xlsx.sheet_part(book, title)), 0
    outline = Outline(title, formulas=_xlsx_formulas(book, title))
    while start < len(xml):  # in blocks of whole rows, since every cell gives an object
        next_row = xml.find(b"row>", start + _BLOCK_BYTES)
        end = next_row if next_row >= 0 else len(xml)
        places = _FILLED_CELL.findall(xml, start, end)
        columns = {letters for letters, _ in places}
        lines = {line for _, line in places}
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


def _xlsx_formulas(book: zipfile.ZipFile, title: str) -> Iterator[Formula]:
    xml = book.read(xlsx.sheet_part(book, title))
    if not xlsx.FORMULA_TAG.search(xml):
        return
    marked = bool(_MARKED.search(book.read(xlsx.WORKBOOK)))
    for line, row in xlsx.rows(xml):
        for column, cell in xlsx.formula_cells(row):
            formula = _FORMULA.search(cell[0])
            text = formula["body"] if formula else None
            yield column, line, _calculated(cell, text or b"", marked)


def _calculated(cell: re.Match[bytes], formula: bytes, marked: bool) -> bool | None:
    value, kind = _VALUE.search(cell["body"]), xlsx.attribute(cell, b"t")
    if not value:
        return kind == b"inlineStr"
    if not value["body"]:
        if kind != b"str" and re.search(b'""|&quot;&quot;', formula):
            return None  # XlsxWriter stores a result of empty text as no result
        return kind == b"str"
    if kind == b"s" or value["body"] not in (b"0", b"0.0"):
        return True
    # A sum of plain numbers tells by itself, even once another program has dropped the mark.
    if _SUM.fullmatch(terms := formula.replace(b" ", b"")):
        return abs(sum(map(float, _TERM.findall(terms)))) < 1e-9
    return None if marked else True


def _of_ods(book: zipfile.ZipFile) -> Iterator[Outline]:
    outline, row, formulas = Outline(), 0, list[Formula]()
    for _, node in ElementTree.iterparse(book.open("content.xml")):
        if node.tag == _TABLE:
            outline.title, outline.copies = node.get(f"{_ODS}name", ""), 2
            outline.formulas = formulas
            yield outline
            outline, row, formulas = Outline(), 0, []
        elif node.tag == _ROW:
            column, end, rows = 0, 0, int(node.get(_ROWS, 1))
            for cell in node:
                columns = int(cell.get(_COLUMNS, 1))
                if len(cell) or any(key.endswith(("value", "formula")) for key in cell.attrib):
                    end = column + columns
                if _ODS_FORMULA in cell.attrib:
                    kinds = [v for key, v in cell.attrib.items() if key.endswith("}value-type")]
                    calculated = bool(kinds or len(cell)) and "error" not in kinds
                    formulas.append((column, row + 1, calculated))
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


def _of_xls(content: bytes) -> Iterator[Outline]:
    stream = _stream(content)
    for kind, data in _records(stream, 0):
        if kind == _XLS_SHEET:
            start, is_wide = struct.unpack_from("<I3x?", data)
            title = data[8:].decode("utf-16-le" if is_wide else "latin-1")
            yield _of_xls_sheet(title, _records(stream, start))


def _of_xls_sheet(title: str, records: Iterable[tuple[int, bytes]]) -> Outline:
    formulas: list[Formula] = []
    outline = Outline(title, formulas=formulas)
    for kind, data in records:
        if kind in _XLS_VALUES or kind == _XLS_NUMBERS:
            row, column = struct.unpack_from("<2H", data)
            if kind == _XLS_NUMBERS:  # a run of numbers ends on its last column
                (column,) = struct.unpack("<H", data[-2:])
            outline.reach(row + 1, column + 1)
        if kind == _XLS_MERGED:
            outline.merged += struct.iter_unpack("<4H", data[2:])
        if kind == _XLS_FORMULA:
            row, column, _, result, flags = struct.unpack_from("<3H8sH", data)
            is_marked_zero = result == bytes(8) and flags & _XLS_RECALCULATE
            is_stand_in = is_marked_zero or result == _XLS_EMPTY_TEXT
            formulas.append((column, row + 1, None if is_stand_in else True))
    return outline


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the data of each record of an XLS workbook, or of one of its sheets."""
    depth = 0  # a chart has a beginning and an end of its own, inside its sheet's
    while at < len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        at += 4 + size
        yield kind, stream[at - size : at]
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
        if not depth:
            return


def _stream(content: bytes) -> bytes:
    """The workbook inside its container, whose sectors may come in any order."""
    try:
        with olefile.OleFileIO(io.BytesIO(content)) as container:
            name = "Workbook" if container.exists("Workbook") else "Book"
            return container.openstream(name).read()
    except OSError as error:  # olefile's word for a damaged container, and no fault of the disk
        raise ValueError(str(error)) from None
