"""A text file's lines: in UTF-8, or in what its byte-order mark or the plan says."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from data_contracts import limits
from data_contracts.problems import refuse

# Stands for bytes that the encoding does not have. They are refused only where they are read.
UNDECODED = "\uffff"
SET_ENCODING = (
    'Set "encoding" in the plan\'s [[extracts]] entry, or give convert --encoding: usually cp1252 '
    "for Western Europe and the Americas, cp1250 for Central Europe, or cp1251 for Cyrillic. "
    "Or save the file as UTF-8."
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
codecs.register_error("undecoded", lambda error: (UNDECODED, error.end))


def marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def open_text(path: Path, encoding: str) -> TextIO:
    return path.open(encoding=encoding, errors="undecoded")


def lines_of(file: TextIO, name: str) -> Iterator[str]:
    try:
        while line := file.readline(limits.LINE_CHARACTERS + 1):
            if len(line) > limits.LINE_CHARACTERS:
                cause = f"a line is over the limit of {limits.LINE_CHARACTERS:,} characters"
                raise refuse(name, cause, "Check that this file is an extract.", code="too_large")
            yield line
    except UnicodeError:  # "utf-16" itself needs a byte-order mark
        raise refuse(name, f"it is not {file.encoding}", SET_ENCODING, code="encoding") from None
