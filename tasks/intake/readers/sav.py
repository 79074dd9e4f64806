"""What ReadStat misses in an SPSS file: that it is cut off, or states no code page."""

import struct
from pathlib import Path

_HEADER_BYTES, _VARIABLE_RECORD = 176, 2
_PADDING, _END, _STORED = b"\x00", b"\xfc", b"\xfd"  # among the codes of a compressed file
_FIRST_CODE_PAGE = 5  # lower numbers say no more than "ASCII"


def without_code_page(path: Path, scratch: Path) -> Path | None:
    """None if the file states one. Otherwise a file for which ReadStat heeds an encoding."""
    content = path.read_bytes()
    order, _, end = _variables(content)
    if struct.pack(f"{order}3i", 7, 20, 1) in content:  # the record that names an encoding
        return None
    start = struct.pack(f"{order}4i", 7, 3, 4, 8)  # of the record that ends on the code page
    if (at := content.find(start, end)) >= 0:
        (code_page,) = struct.unpack_from(f"{order}i", content, at + 44)
        return path if code_page < _FIRST_CODE_PAGE else None
    copy = scratch / "with-code-page.sav"
    copy.write_bytes(content[:end] + start + bytes(32) + content[end:])
    return copy


def ends_in_mid_row(path: Path, data_start: int) -> bool:
    content = path.read_bytes()
    order, row_values, _ = _variables(content)
    (compression,) = struct.unpack_from(f"{order}i", content, 72)
    if compression != 1:  # a .zsav that is cut off has lost its index, which ReadStat does notice
        return compression == 0 and (len(content) - data_start) % (8 * row_values) > 0
    at, values, ended = data_start, 0, b""
    while at < len(content) and not ended:  # eight codes, then the values that no code stands for
        codes, ended, _ = content[at : at + 8].partition(_END)
        values += len(codes) - codes.count(_PADDING)
        at += 8 + 8 * codes.count(_STORED)
    return at > len(content) or values % row_values > 0


def _variables(content: bytes) -> tuple[str, int, int]:
    """The byte order, the 8-byte values in a row, and where the records of the variables end."""
    order, values, at = "<" if content[64] else ">", 0, _HEADER_BYTES
    while True:
        kind, _, labelled, missing, length = struct.unpack_from(f"{order}4i16xI", content, at)
        if kind != _VARIABLE_RECORD:
            return order, values, at
        values += 1
        at += 32 + (4 + (length + 3) // 4 * 4 if labelled else 0) + 8 * abs(missing)
