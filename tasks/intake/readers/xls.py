"""The records inside an XLS workbook, for what fastexcel does not tell."""

import struct
from collections.abc import Iterator

Records = Iterator[tuple[int, bytes]]

_START = b"\x09\x08\x10\x00\x00\x06\x05\x00"  # of the workbooks of Excel 97 and later
_BEGIN, _END, _SHEET = 0x809, 0x0A, 0x85


def sheets(content: bytes) -> Iterator[tuple[str, Records]]:
    """Each sheet's title, and the kind and the data of its records."""
    if _START not in content:
        return
    stream = _stream(content, content.find(_START))
    for kind, data in _records(stream, 0):
        if kind == _SHEET:
            title = data[8:].decode("utf-16-le" if data[7] & 1 else "latin-1")
            yield title, _records(stream, int.from_bytes(data[:4], "little"))


def _records(stream: bytes, at: int) -> Records:
    depth = 0  # a chart has a beginning and an end of its own, inside its sheet's
    while at < len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        at += 4 + size
        yield kind, stream[at - size : at]
        if not (depth := depth + (kind == _BEGIN) - (kind == _END)):
            return


def _stream(content: bytes, start: int) -> bytes:
    """The file's sectors from `start` on, in the order of its allocation table."""
    size = 1 << content[30]
    sectors = {at // size - 1: content[at : at + size] for at in range(size, len(content), size)}
    index, more = content[76:512], content[68:72]
    while sector := sectors.pop(int.from_bytes(more, "little"), None):
        index, more = index + sector[:-4], sector[-4:]
    table = b"".join(sectors.pop(number, b"") for (number,) in struct.iter_unpack("<I", index))
    chain, number = [], start // size - 1
    while number in sectors:
        chain.append(sectors.pop(number))
        (number,) = struct.unpack_from("<I", table, 4 * number)
    return b"".join(chain)[start % size :]
