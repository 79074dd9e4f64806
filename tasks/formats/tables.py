"""A release's Parquet tables in today's shape, whichever format stored them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from data_contracts import schemas as t
from data_contracts.plan.keys import Plan
from data_contracts.plan.results import result


def read_tables(
    folder: Path, tables: Iterable[t.Table[Any]], plan: Plan, format_version: int
) -> t.Rows:
    """Read some of a release's tables, and fill in the columns that its format lacked."""
    rows = t.Rows.read(folder, tables)
    if format_version >= 5:
        return rows
    others = (row for row in rows if not isinstance(row, t.Conversion | t.RawCut))
    cuts = (cut._replace(statistical_raw_cut=cut.raw_cut) for cut in rows[t.CUTS])
    return t.Rows(_with_passed(plan, rows), cuts, others)


def _with_passed(plan: Plan, rows: t.Rows) -> Iterable[t.Conversion]:
    for key, table in t.by_administration(rows[t.CONVERSIONS]).items():
        standard = plan.subject_at(*key)
        for row in table:
            yield row._replace(passed=result(standard, row.reported_score).passed)
