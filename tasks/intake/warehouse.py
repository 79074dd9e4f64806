"""The DuckDB warehouse. Each run builds a new one, which replaces the old only on success."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from tasks.sharing import private
from tasks.workers import cores
from tasks.workspace import Workspace, flush

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "storage_compatibility_version": "v1.2.0",
    # Larger joins spill into the scratch folder. Each thread needs its share of this limit.
    "memory_limit": "700MB",
    "threads": min(cores(), 4),
    # Merging the inserts' row groups would write the whole table a second time.
    "max_vacuum_tasks": 0,
    # Switched off, this makes DuckDB 2.0 hand Arrow the rows of an ORDER BY out of order.
    "preserve_insertion_order": True,
}
# Whose result a row of `entries` is. In a wide file without ids, one candidate's share a row.
PERSON = "coalesce(nullif(candidate_id, ''), chr(10) || source || ':' || source_line)"


def quoted(name: str) -> str:
    """A covariate's name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


class Warehouse:
    """The database: a row a result in `entries`, a row a sheet in `sources`, joined in `results`.

    `answers` has a result's points on each item of an anchor, and `summed` the headers that a sheet
    added up to a score, beside all the form's questions as they were `printed`.
    """

    def __init__(self, path: Path, covariates: Sequence[str]) -> None:
        self._path, self._connection = path, duckdb.connect(path, config=_SETTINGS)
        levels = "".join(f", {quoted(name)} VARCHAR" for name in covariates)
        self.execute(f"""
            SET enable_progress_bar = false;
            CREATE TABLE sources (
                source INTEGER, source_file VARCHAR, unit VARCHAR, wide BOOLEAN, numeric_ids BOOLEAN
            );
            CREATE TABLE entries (
                source INTEGER, source_line BIGINT, candidate_id VARCHAR, year INTEGER,
                term VARCHAR, subject VARCHAR, score DOUBLE, count BIGINT,
                is_rounded BOOLEAN, is_not_taken BOOLEAN, administration_form VARCHAR,
                administration VARCHAR AS (
                    year || '-' || term || coalesce('-' || administration_form, '')
                ){levels}
            );
            CREATE TABLE answers (
                source INTEGER, source_line BIGINT, subject VARCHAR, anchor VARCHAR, points FLOAT[]
            );
            CREATE TABLE summed (
                source INTEGER, subject VARCHAR, administration VARCHAR, headers VARCHAR[],
                printed VARCHAR[]
            );
            CREATE VIEW results AS
            SELECT s.source_file,
                e.* EXCLUDE (source, is_rounded, is_not_taken, administration_form, administration),
                e.administration
            FROM entries e JOIN sources s USING (source);
        """)

    def execute(self, sql: str, *parameters: object, **tables: pa.Table) -> int:
        """Run a statement in which each of `tables` has its name. Returns the rows it changed."""
        for name, table in tables.items():
            self._connection.register(name, table)
        changed = self._connection.execute(sql, parameters).fetchone()
        for name in tables:
            self._connection.unregister(name)
        return int(changed[0]) if changed else 0

    def query(self, sql: str, *parameters: object) -> pa.Table:
        return self._connection.sql(sql, params=list(parameters)).to_arrow_table()

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self._connection.execute(sql, parameters).fetchall()

    def has_ids(self) -> bool:
        return bool(self.rows("SELECT 1 FROM entries WHERE candidate_id <> '' LIMIT 1"))

    def close(self) -> None:
        self._connection.close()

    def install(self, workspace: Workspace) -> list[str]:
        """Take the old warehouse's place, whatever its state. Returns a warning if it cannot."""
        self.execute("CHECKPOINT")
        self.close()
        with private(self._path, workspace.warehouse, workspace.root):
            flush(self._path)
        try:
            workspace.warehouse.with_suffix(".duckdb.wal").unlink(missing_ok=True)
            self._path.replace(workspace.warehouse)
        except (PermissionError, IsADirectoryError):
            return [
                f"{workspace.warehouse.name} could not be replaced, so it is out of date. "
                'Close the program that holds it, then run "samescale check".'
            ]
        return []


@contextlib.contextmanager
def new_warehouse(scratch: Path, covariates: Sequence[str]) -> Iterator[Warehouse]:
    """Open an empty warehouse, in which a failure of the disk raises OSError as elsewhere."""
    try:
        with contextlib.closing(Warehouse(scratch / "warehouse.duckdb", covariates)) as warehouse:
            yield warehouse
    except (
        duckdb.IOException,
        duckdb.TransactionException,
        duckdb.FatalException,
        duckdb.OutOfMemoryException,
    ) as error:
        raise OSError(str(error).splitlines()[0]) from None
