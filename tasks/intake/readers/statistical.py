"""SPSS, Stata and SAS files. A declared missing code is read as an empty cell."""

import contextlib
import re
import struct
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from data_contracts import limits
from data_contracts.problems import Problem, refuse
from tasks.intake.cells import as_text, labelled
from tasks.intake.readers.sheet import AGAIN, Batch, Misread, Sheet

# How a file starts: its format, and pyreadstat's function.
_FORMATS = {
    rb"\$FL[23]@\(#\)": ("SPSS", "read_sav"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": ("Stata", "read_dta"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "read_xport"),
}
_STATES_ENCODING = rb"\x00{12}|<stata_dta><header><release>1(18|19|2)"
_ALLOCATED_ROWS = 100_000  # by pyreadstat, whatever it is asked for, if a file states no number
# Of SPSS files, in which ReadStat misses that one is cut off, or states no code page.
_HEADER_BYTES, _VARIABLE_BYTES, _VARIABLE_RECORD = 176, 32, 2
_LAYOUT_CODE, _COMPRESSION = 64, 72  # places in the header
_PADDING, _END, _STORED = b"\x00", b"\xfc", b"\xfd"  # among the codes of a compressed file
_FIRST_CODE_PAGE = 5  # lower numbers say no more than "ASCII"


@dataclass(kw_only=True)
class Statistical(Sheet):
    path: Path
    reader: str
    encoding: str | None = None
    data_start: int = 0
    widths: Mapping[str, int] = field(default_factory=dict)
    _copies: list[pa.Array] = field(default_factory=list)

    def read(self, columns: Sequence[int]) -> Iterator[Batch]:
        names, done = [self.header[column] for column in columns], 0
        row_cells = sum(1 + self.widths[name] // limits.CELL_CHARACTERS for name in names)
        # A SAS file's deleted rows count towards a batch, so it is split as seldom as possible.
        batch = 2**20 if self.reader == "read_sas7bdat" else limits.batch_rows(row_cells)
        while done % batch == 0 and done != self.stated_rows:
            loaded = self._columns(names, row_offset=done, row_limit=batch)
            cells = [_array(values, name, metadata) for name, values, metadata in loaded]
            if not len(cells[0]):
                break
            yield Batch(done + 1 + np.arange(len(cells[0])), cells)
            done += len(cells[0])
        # A transport file states no number of rows, but is made of 80-byte records.
        ragged = self.reader == "read_xport" and self.path.stat().st_size % 80
        if ragged or done < (self.stated_rows or 0):
            raise refuse(self.name, f"the {self.format} file is cut off", AGAIN, code="damaged")
        uncounted = self.reader == "read_sav" and self.stated_rows is None
        if uncounted and _sav_ends_in_mid_row(self.path, self.data_start):
            self.misread.add(Misread.CUT_OFF)
            cause = "the SPSS file is cut off: it ends in the middle of a row"
            self.problems.append(Problem(cause, AGAIN, self.name, code="damaged"))

    def copied(self, rows: Batch, points: Collection[int]) -> Batch:
        if not self._copies:  # all rows at once, so that a column has one type throughout
            self._copies = [
                _copy(values, name, metadata, with_labels=at not in points)
                for at, (name, values, metadata) in enumerate(
                    self._columns(self.header, user_missing=True)
                )
            ]
        return Batch(rows.lines, [column.take(rows.lines - 1) for column in self._copies])

    def _columns(self, names: Sequence[str], **options: int) -> Iterator[tuple[str, Any, Any]]:
        """Each name with its values and their metadata."""
        import pyreadstat  # it imports pandas, which other formats need not wait for

        if self.reader == "read_xport":
            options.pop("user_missing", None)
        step = len(names) if self.stated_rows else limits.batch_rows(_ALLOCATED_ROWS)
        for some in (list(names[at : at + step]) for at in range(0, len(names), step)):
            with _undamaged(self), self.path.open("rb") as file:
                read = getattr(pyreadstat, self.reader)
                frame, metadata = read(file, encoding=self.encoding, usecols=some, **options)
            yield from ((name, frame[name].copy(), metadata) for name in some)


def _array(values: Any, name: str, metadata: Any) -> pa.Array:
    column = pa.array(values, from_pandas=True)
    single = metadata.readstat_variable_types[name] == "float"  # Stata's default: 32 bits
    return column.cast(pa.float32()) if single else column


def _copy(values: Any, name: str, metadata: Any, with_labels: bool) -> pa.Array:
    """Copy a column for output. A declared missing code stays a code, such as Stata's .a."""
    if tags := metadata.missing_user_values.get(name):
        tagged = values.isin(tags)
        numbers = as_text(_array(values.mask(tagged), name, metadata))
        column = pa.array(np.where(tagged, "." + values.astype(str), numbers), pa.string())
    else:
        column = _array(values, name, metadata)
    ranges = metadata.missing_ranges.get(name, [])
    labels = {
        code: text
        for code, text in metadata.variable_value_labels.get(name, {}).items()
        if with_labels and not any(each["lo"] <= code <= each["hi"] for each in ranges)
    }
    return labelled(as_text(column), _by_text(labels)) if labels else column


def _by_text(labels: Mapping[object, str]) -> dict[str, str]:
    codes = (as_text(pa.array([code], from_pandas=True))[0].as_py() for code in labels)
    return {code: text for code, text in zip(codes, labels.values(), strict=True) if code}


@contextlib.contextmanager
def _undamaged(sheet: Statistical) -> Iterator[None]:
    from pyreadstat import PyreadstatError, ReadstatError

    try:
        yield
    except (ReadstatError, PyreadstatError, ValueError, OverflowError, IndexError, struct.error):
        cause = f"the {sheet.format} file is cut off, damaged or in an unstated code page"
        remedy = f'{AGAIN} If it is whole, set "encoding".'
        raise refuse(sheet.name, cause, remedy, code="damaged") from None


def open_statistical(
    path: Path, name: str, start: bytes, encoding: str | None, scratch: Path
) -> Statistical | None:
    """Open an SPSS, Stata or SAS file. Returns None if `start` shows another format."""
    found = [known for pattern, known in _FORMATS.items() if re.match(pattern, start)]
    if not found:
        return None
    import pyreadstat

    kind, reader = found[0]
    sheet = Statistical(name, kind, "row", [], path=path, reader=reader)
    with _undamaged(sheet):
        # An entry's encoding may be meant for its text files, and must not overrule a stated one.
        usable = encoding and not re.match("utf-(16|32|8-sig)", encoding)
        if kind != "SPSS":
            sheet.encoding = None if re.match(_STATES_ENCODING, start) else encoding
        elif usable and (unstated := _sav_without_code_page(path, scratch)):
            sheet.path, sheet.encoding = unstated, encoding
        with sheet.path.open("rb") as file:
            read = getattr(pyreadstat, reader)
            _, metadata = read(file, encoding=sheet.encoding, metadataonly=True)
            sheet.data_start = file.tell()
    sheet.header = [column or "" for column in metadata.column_names]
    sheet.stated_rows, sheet.widths = metadata.number_rows, metadata.variable_storage_width
    for at, column in enumerate(sheet.header):
        sheet.labels[at] = _by_text(metadata.variable_value_labels.get(column, {}))
    return sheet


def _sav_without_code_page(path: Path, scratch: Path) -> Path | None:
    """Give an SPSS file a form in which ReadStat heeds an encoding, unless it states its own."""
    content = path.read_bytes()
    order, _, end = _sav_variables(content)
    if struct.pack(f"{order}3i", 7, 20, 1) in content:  # the record that names an encoding
        return None
    start = struct.pack(f"{order}4i", 7, 3, 4, 8)  # of the record that ends on the code page
    if (at := content.find(start, end)) >= 0:
        (code_page,) = struct.unpack_from(f"{order}i", content, at + 44)
        return path if code_page < _FIRST_CODE_PAGE else None
    copy = scratch / "with-code-page.sav"
    copy.write_bytes(content[:end] + start + bytes(32) + content[end:])
    return copy


def _sav_ends_in_mid_row(path: Path, data_start: int) -> bool:
    content = path.read_bytes()
    order, row_values, _ = _sav_variables(content)
    (compression,) = struct.unpack_from(f"{order}i", content, _COMPRESSION)
    if compression != 1:  # a .zsav that is cut off has lost its index, which ReadStat does notice
        return compression == 0 and (len(content) - data_start) % (8 * row_values) > 0
    at, values, ended = data_start, 0, b""
    while at < len(content) and not ended:  # eight codes, then the values that no code stands for
        codes, ended, _ = content[at : at + 8].partition(_END)
        values += len(codes) - codes.count(_PADDING)
        at += 8 + 8 * codes.count(_STORED)
    return at > len(content) or values % row_values > 0


def _sav_variables(content: bytes) -> tuple[str, int, int]:
    """The byte order, the 8-byte values in a row, and where the records of the variables end."""
    order = "<" if content[_LAYOUT_CODE] else ">"
    values, at = 0, _HEADER_BYTES
    while True:
        kind, _, labelled, missing, length = struct.unpack_from(f"{order}4i16xI", content, at)
        if kind != _VARIABLE_RECORD:
            return order, values, at
        values += 1
        padded_length = (length + 3) // 4 * 4
        label_bytes = 4 + padded_length if labelled else 0
        at += _VARIABLE_BYTES + label_bytes + 8 * abs(missing)
