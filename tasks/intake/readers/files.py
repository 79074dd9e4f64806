"""Telling a file's format from its content, unpacking it, and choosing its reader."""

import gzip
import zlib
from pathlib import Path

from data_contracts import limits
from data_contracts.plan import Extracts
from data_contracts.problems import Refusal
from tasks.intake.readers.delimited import open_delimited
from tasks.intake.readers.encodings import possible_encodings
from tasks.intake.readers.parquet import open_parquet
from tasks.intake.readers.sheet import Expected, Sheet, refuse
from tasks.intake.readers.workbook import open_workbook

AGAIN = "Ask for the file again, or copy it again."


def open_sheets(
    path: Path, name: str, extracts: Extracts, expected: Expected, scratch: Path
) -> list[Sheet]:
    """The file's one sheet; or one for each code page, where its bytes do not tell them apart."""
    start = _start(path)
    if start.startswith(b"\x1f\x8b"):
        path = _gunzip(path, name, scratch / "unpacked")
        start = _start(path)
    if not start:
        raise refuse(name, "the file is empty", AGAIN)
    if start.startswith(b"PK\x03\x04"):
        return [open_workbook(path, name, extracts.sheet, expected)]
    if start.startswith(b"PAR1"):
        return [open_parquet(path, name, expected)]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "it is an old .xls workbook, or one with a password"
        raise refuse(name, cause, "Save it as .xlsx without a password.")
    sheets: list[Sheet] = []
    refusals = []
    for encoding in [extracts.encoding] if extracts.encoding else possible_encodings(path, name):
        try:
            sheets.append(open_delimited(path, name, encoding, expected))
        except Refusal as refusal:
            refusals.append(refusal)
    if not sheets:
        raise refusals[0]
    best = max(expected.matches(sheet.header) for sheet in sheets)
    return [sheet for sheet in sheets if expected.matches(sheet.header) == best]


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _gunzip(path: Path, name: str, target: Path) -> Path:
    try:
        with path.open("rb") as raw, gzip.open(raw) as packed, target.open("wb") as unpacked:
            while block := packed.read(2**22):
                unpacked.write(block)
                if limits.unpacks_too_far(raw.tell(), unpacked.tell(), limits.GZIP_BYTES):
                    cause = (
                        f"it unpacks past the limit: {limits.GZIP_BYTES >> 30} GiB, or "
                        f"{limits.PACKING_RATIO} times its own size"
                    )
                    raise refuse(name, cause, "Split it, or send a frequency table.")
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise refuse(name, "the gzip file is cut off or damaged", AGAIN) from None
    return target
