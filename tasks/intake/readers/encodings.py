"""Which encodings a text file can be in."""

import codecs
from pathlib import Path

from tasks.intake.readers.sheet import refuse

CODE_PAGES = ("cp1250", "cp1252")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def possible_encodings(path: Path, name: str) -> list[str]:
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return [encoding]
    # Unmarked UTF-16 of Latin text has a zero in every other byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return ["utf-16-be" if even > odd else "utf-16-le"]
    if even + odd:
        cause = "it is not text, a workbook, or a Parquet, SPSS, Stata or SAS file"
        raise refuse(name, cause, 'Move it out of the folder, or narrow "files" in the plan.')
    if _decodes(path, "utf-8"):
        return ["utf-8"]
    if found := [encoding for encoding in CODE_PAGES if _decodes(path, encoding)]:
        return found
    cause = "it is not text in UTF-8, UTF-16, cp1250 or cp1252"
    raise refuse(name, cause, 'Save it as UTF-8, or set "encoding" in the plan.')


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding, newline="") as file:
            while file.read(2**22):
                pass
    except UnicodeDecodeError:
        return False
    return True
