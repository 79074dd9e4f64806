"""Parquet files."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts import limits
from data_contracts.problems import refuse
from tasks.intake.readers.sheet import Rows, Sheet


@dataclass(kw_only=True)
class Parquet(Sheet):
    path: Path

    def read(self, columns: Sequence[int]) -> Iterator[Rows]:
        names, line = [self.header[column] for column in columns], 1
        batch_rows = min(2**18, limits.batch_rows(len(names)))
        with _open(self.path, self.name) as file:
            for batch in file.iter_batches(batch_rows, columns=names):
                yield Rows(line + np.arange(len(batch)), [batch[name] for name in names])
                line += len(batch)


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
            raise refuse(name, cause, "Ask for it again.") from None
