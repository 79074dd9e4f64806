"""SPSS, Stata and SAS files. A declared missing code is read as an empty cell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tasks.intake.cells import as_text
from tasks.intake.readers.sheet import AGAIN, Expected, Rows, Sheet, refuse

# How a file starts: its format, and pyreadstat's function.
_FORMATS = {
    rb"\$FL[23]@\(#\)": ("SPSS", "read_sav"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": ("Stata", "read_dta"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "read_xport"),
}
_BATCH_ROWS = 2**20


@dataclass(kw_only=True)
class Statistical(Sheet):
    path: Path
    reader: str
    encoding: str | None
    stated_rows: int | None = None

    def load(self, **options: object) -> tuple[Any, Any]:
        import pyreadstat  # it imports pandas, which other formats need not wait for

        try:
            with self.path.open("rb") as file:
                read = getattr(pyreadstat, self.reader)
                frame, metadata = read(file, encoding=self.encoding, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
            cause = f"the {self.format} file is cut off, damaged or in an unstated code page"
            raise refuse(self.name, cause, f'{AGAIN} If it is whole, set "encoding".') from None
        return frame, metadata

    def read(self, columns: Sequence[int]) -> Iterator[Rows]:
        names, done = [self.header[column] for column in columns], 0
        while done % _BATCH_ROWS == 0 and done != self.stated_rows:
            frame, metadata = self.load(usecols=names, row_offset=done, row_limit=_BATCH_ROWS)
            if not len(frame):
                break
            cells = [pa.array(frame[name], from_pandas=True) for name in names]
            for at, name in enumerate(names):
                if metadata.readstat_variable_types[name] == "float":  # Stata's default: 32 bits
                    cells[at] = cells[at].cast(pa.float32())
            yield Rows(done + 1 + np.arange(len(frame)), cells)
            done += len(frame)
        # A transport file states no number of rows, but is made of 80-byte records.
        ragged = self.reader == "read_xport" and self.path.stat().st_size % 80
        if ragged or done < (self.stated_rows or 0):
            raise refuse(self.name, f"the {self.format} file is cut off", AGAIN)


def open_statistical(
    path: Path, name: str, start: bytes, encoding: str | None, expected: Expected
) -> Statistical | None:
    """None if the file's `start` is not that of any of these formats."""
    found = [known for pattern, known in _FORMATS.items() if re.match(pattern, start)]
    if not found:
        return None
    kind, reader = found[0]
    # An entry's encoding may be meant for its text files, and must not overrule a stated one.
    stated = kind in ("SPSS", "SAS") or re.match(rb"<stata_dta><header><release>1(18|19|2)", start)
    sheet = Statistical(
        name, kind, "row", [], path=path, reader=reader, encoding=None if stated else encoding
    )
    _, metadata = sheet.load(metadataonly=True)
    sheet.header = [column or "" for column in metadata.column_names]
    sheet.stated_rows = metadata.number_rows
    if not expected.matches(sheet.header):
        raise expected.not_found([sheet.header])
    for at, column in enumerate(sheet.header):
        labels = metadata.variable_value_labels.get(column, {})
        codes = (as_text(pa.array([code], from_pandas=True))[0].as_py() for code in labels)
        sheet.labels[at] = {c: text for c, text in zip(codes, labels.values(), strict=True) if c}
    return sheet
