"""Telling a file's format from its content, unpacking it, and choosing its reader."""

import gzip
import zlib
from pathlib import Path

from data_contracts import limits
from data_contracts.plan.keys import Extracts
from data_contracts.problems import refuse
from tasks.intake.readers.delimited import open_delimited
from tasks.intake.readers.parquet import open_parquet
from tasks.intake.readers.sheet import AGAIN, Expected, Sheet
from tasks.intake.readers.statistical import open_statistical
from tasks.intake.readers.text import marked_encoding
from tasks.intake.readers.workbook import open_workbook, titles

_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def sheet_titles(path: Path, name: str, scratch: Path) -> list[str]:
    """List a workbook's sheets. Any other file has none."""
    path = _unpacked(path, name, scratch)
    return titles(path, name) if _start(path).startswith(_WORKBOOKS) else []


def open_sheet(
    path: Path, name: str, extracts: Extracts, expected: Expected, scratch: Path
) -> Sheet:
    """The one table of a file, or the one sheet of a workbook that has the expected header."""
    path = _unpacked(path, name, scratch)
    start = _start(path)
    if start.startswith(_WORKBOOKS):
        return open_workbook(path, name, extracts.sheet, expected, extracts.row_names)
    if start.startswith(b"PAR1"):
        sheet: Sheet | None = open_parquet(path, name)
    else:
        sheet = open_statistical(path, name, start, extracts.encoding, scratch)
    if sheet and not expected.matches(sheet.header):
        raise expected.not_found([sheet.header])
    encoding = marked_encoding(start) or extracts.encoding or "utf-8"
    return sheet or open_delimited(path, name, encoding, expected, extracts.row_names)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _unpacked(path: Path, name: str, scratch: Path) -> Path:
    if not _start(path).startswith(b"\x1f\x8b"):
        return path
    target = scratch / "unpacked"
    try:
        with path.open("rb") as raw, gzip.open(raw) as packed, target.open("wb") as unpacked:
            while block := packed.read(2**22):
                unpacked.write(block)
                if limits.unpacks_too_far(raw.tell(), unpacked.tell(), limits.GZIP_BYTES):
                    cause = limits.unpacking_limit(limits.GZIP_BYTES)
                    raise refuse(
                        name, cause, "Split it, or send a frequency table.", code="too_large"
                    )
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise refuse(name, "the gzip file is cut off or damaged", AGAIN, code="damaged") from None
    return target
