"""Finding the formulas that were never calculated.

A workbook holds a formula's last result. A program that cannot calculate stores none, which
reads as an empty cell, or stores 0 and marks the workbook to be calculated when it is opened.
"""

import io
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from tasks.intake.readers import xls, xlsx
from tasks.intake.readers.outlines import ODS_TABLE

_FORMULA, _VALUE = xlsx.element("f"), xlsx.element("v")
_MARKED = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_TERM = re.compile(rb"[+-]?[0-9]+(?:\.[0-9]+)?")
_SUM = re.compile(rb"%b(?:(?=[+-])%b)*" % (_TERM.pattern, _TERM.pattern))
_XLS_FORMULA = 0x06
_XLS_EMPTY_TEXT = b"\x03\x00\x00\x00\x00\x00\xff\xff"  # also what xlwt stores for no result


class _Formula(NamedTuple):
    column: int
    line: int
    calculated: bool | None  # None where the stored result may be a stand-in


def uncalculated(content: bytes, title: str) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
    """By column, the rows of a sheet whose formulas were not calculated, and those in doubt.

    A doubtful result is taken for a stand-in unless other formulas in its column have results.
    """
    never: dict[int, list[int]] = defaultdict(list)
    doubtful: dict[int, list[int]] = defaultdict(list)
    with_results = set()
    for column, line, calculated in _formulas(content, title):
        if calculated:
            with_results.add(column)
        else:
            (doubtful if calculated is None else never)[column].append(line)
    for column in doubtful.keys() - with_results:
        never[column] = sorted(never[column] + doubtful.pop(column))
    return dict(never), dict(doubtful)


def _formulas(content: bytes, title: str) -> Iterator[_Formula]:
    if not content.startswith(b"PK"):
        yield from _in_xls(content, title)
        return
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        if xlsx.WORKBOOK in book.namelist():
            yield from _in_xlsx(book, title)
        elif "content.xml" in book.namelist():
            yield from _in_ods(book.read("content.xml"), title)


def _in_xlsx(book: zipfile.ZipFile, title: str) -> Iterator[_Formula]:
    xml = book.read(xlsx.sheet_part(book, title))
    if not xlsx.FORMULA_TAG.search(xml):
        return
    marked = bool(_MARKED.search(book.read(xlsx.WORKBOOK)))
    for line, row in xlsx.rows(xml):
        for column, cell in xlsx.formula_cells(row):
            formula = _FORMULA.search(cell[0])
            text = formula["body"] if formula else None
            yield _Formula(column, line, _calculated(cell, text or b"", marked))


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


def _in_ods(xml: bytes, title: str) -> Iterator[_Formula]:
    if b":formula=" not in xml:
        return
    line, wanted = 1, False
    for event, node in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "start" and node.tag == f"{ODS_TABLE}table":
            line, wanted = 1, node.get(f"{ODS_TABLE}name") == title
        elif event == "end" and node.tag == f"{ODS_TABLE}table-row":
            column = 0
            for cell in node if wanted else ():
                if f"{ODS_TABLE}formula" in cell.attrib:
                    kinds = [v for key, v in cell.attrib.items() if key.endswith("}value-type")]
                    yield _Formula(column, line, bool(kinds or len(cell)) and "error" not in kinds)
                column += int(cell.get(f"{ODS_TABLE}number-columns-repeated", 1))
            line += int(node.get(f"{ODS_TABLE}number-rows-repeated", 1))
            node.clear()


def _in_xls(content: bytes, title: str) -> Iterator[_Formula]:
    for kind, data in dict(xls.sheets(content)).get(title, ()):
        if kind == _XLS_FORMULA:
            row, column, _, result, flags = struct.unpack_from("<3H8sH", data)
            marked_zero = result == bytes(8) and flags & 3
            doubtful = marked_zero or result == _XLS_EMPTY_TEXT
            yield _Formula(column, row + 1, None if doubtful else True)
