"""Parquet files."""

import bisect
import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts import limits
from data_contracts.problems import Problem, Refusal, refuse
from tasks.intake.readers.sheet import Batch, Sheet


@dataclass(kw_only=True)
class Parquet(Sheet):
    path: Path

    def read(self, columns: Sequence[int]) -> Iterator[Batch]:
        names = [self.header[column] for column in columns]
        batch_rows = min(2**18, limits.batch_rows(len(names)))
        line = 1
        with _open(self.path, self.name) as file:
            for batch in file.iter_batches(batch_rows, columns=names):
                for name in names:
                    self._check_text(name, batch[name], line)
                yield Batch(line + np.arange(len(batch)), [batch[name] for name in names])
                line += len(batch)

    def _check_text(self, column: str, cells: pa.Array, first_line: int) -> None:
        """Refuse text that is not UTF-8, which neither Parquet's writers nor Arrow check."""
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if not _is_valid(cells):
            line = first_line + _first_invalid(cells)
            cause = f'the column "{column}" has text that is not in UTF-8, as Parquet requires'
            remedy = "Export the file again with its text in UTF-8, or as CSV."
            raise Refusal(Problem(cause, remedy, self.name, self.unit, [line], code="encoding"))
        if not _is_text_if_bytes(cells):
            warning = (
                f'{self.name}: the column "{column}" holds bytes that are not UTF-8, so its values '
                "may match none in other files. If they are text, export them as text."
            )
            if warning not in self.warnings:
                self.warnings.append(warning)


def _is_text_if_bytes(cells: pa.Array) -> bool:
    if cells.type in (pa.binary(), pa.large_binary(), pa.binary_view()):
        return _is_valid(cells.cast(pa.large_binary()).view(pa.large_string()))
    return True


def _is_valid(cells: pa.Array) -> bool:
    try:
        cells.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _first_invalid(cells: pa.Array) -> int:
    return bisect.bisect(range(len(cells)), False, key=lambda at: not _is_valid(cells[: at + 1]))


def open_parquet(path: Path, name: str) -> Parquet:
    with _open(path, name) as file:
        header, rows = file.schema_arrow.names, file.metadata.num_rows
    return Parquet(name, "parquet", "row", header, rows, path=path)


@contextlib.contextmanager
def _open(path: Path, name: str) -> Iterator[pq.ParquetFile]:
    with pa.OSFile(os.fsencode(path)) as source:  # a Python file can abort Arrow's threads at exit
        try:
            yield pq.ParquetFile(source, page_checksum_verification=True)
        except (pa.ArrowException, OSError, UnicodeError, KeyError):
            cause = "the Parquet file is cut off or damaged"
            raise refuse(name, cause, "Ask for it again.", code="damaged") from None
