"""The XML inside an XLSX workbook, for what fastexcel does not tell and what `convert` must keep.

Rows and cells are matched as bytes: that is quick, and leaves the rest of a sheet as it was.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cache
from xml.etree import ElementTree

WORKBOOK = "xl/workbook.xml"


def element(name: str) -> re.Pattern[bytes]:
    """Matches an element that does not nest. `body` is None if it is written as `<name/>`."""
    return re.compile(
        rb"<(?P<prefix>(?:\w+:)?)%b(?P<attributes>(?:\s[^>]*?)?)" % name.encode()
        + rb"(?:/>|>(?P<body>.*?)</(?P=prefix)%b\s*>)" % name.encode(),
        re.DOTALL,
    )


def valued(name: str, attribute: str) -> re.Pattern[bytes]:
    """Matches an element's tag, from its `opening` to the end of one attribute's `value`."""
    opening = rb"""<(?:\w+:)?%b\s(?:[^>]*?\s)?%b\s*=\s*["']""" % (name.encode(), attribute.encode())
    return re.compile(rb"""(?P<opening>%b)(?P<value>[^"']*)""" % opening)


_ROW, _CELL = element("row"), element("c")
FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[\s/>]")


def attribute(found: re.Match[bytes], name: bytes) -> bytes:
    match = _attribute(name).search(found["attributes"])
    return match[1] if match else b""


@cache
def _attribute(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"""\s%b\s*=\s*["']([^"']*)""" % name)


def sheet_links(book: zipfile.ZipFile) -> dict[str, dict[str, str]]:
    """By title, the attributes that the workbook has for each sheet."""
    sheets = ElementTree.fromstring(book.read(WORKBOOK)).iterfind(".//{*}sheet")
    return {sheet.get("name", ""): sheet.attrib for sheet in sheets}


def sheet_part(book: zipfile.ZipFile, title: str) -> str:
    """The name of the member that holds a sheet."""
    link = next(value for key, value in sheet_links(book)[title].items() if key.endswith("}id"))
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    part = posixpath.normpath(posixpath.join("/xl", target.replace("xl/", "/xl/", 1)))
    return _members(book)[part.lstrip("/").lower()]


def related_parts(book: zipfile.ZipFile, part: str, kind: str) -> list[str]:
    """The members that hold a sheet's tables, or its drawings, or another `kind`."""
    members = _members(book)
    folder, name = posixpath.split(part.lower().replace("\\", "/"))
    listing = members.get(f"{folder}/_rels/{name}.rels")
    if listing is None:
        return []
    links = ElementTree.fromstring(book.read(listing))
    targets = [
        link.get("Target", "") for link in links if link.get("Type", "").endswith(f"/{kind}")
    ]
    paths = [posixpath.normpath(posixpath.join("/", folder, target)) for target in targets]
    names = [path.lstrip("/").lower() for path in paths]
    return [members[name] for name in names if name in members]


def _members(book: zipfile.ZipFile) -> dict[str, str]:
    """Index a workbook's members, whose names may be in another case or have backslashes."""
    return {name.lower().replace("\\", "/"): name for name in book.namelist()}


def rows(xml: bytes) -> Iterator[tuple[int, re.Match[bytes]]]:
    """Each row with its number, from 1."""
    line = 0
    for row in _ROW.finditer(xml):
        line = int(attribute(row, b"r") or line + 1)
        yield line, row


def cells(row: re.Match[bytes]) -> Iterator[tuple[int, re.Match[bytes]]]:
    """Each cell with its column, from 0."""
    column = -1
    for cell in _CELL.finditer(row["body"] or b""):
        letters = attribute(cell, b"r").rstrip(b"0123456789")
        column = column_number(letters) - 1 if letters else column + 1
        yield column, cell


def formula_cells(row: re.Match[bytes]) -> list[tuple[int, re.Match[bytes]]]:
    """Find a row's cells that hold a formula, directly if each names its place."""
    body, found = row["body"] or b"", []
    for tag in FORMULA_TAG.finditer(body):
        cell = _CELL.match(body, body.rfind(b"<", 0, tag.start()))
        letters = attribute(cell, b"r").rstrip(b"0123456789") if cell else b""
        if not (cell and letters):
            return [(at, cell) for at, cell in cells(row) if FORMULA_TAG.search(cell[0])]
        found.append((column_number(letters) - 1, cell))
    return found


@cache
def column_number(letters: bytes) -> int:
    """Number a column by its letters, from 1."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
