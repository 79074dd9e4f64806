"""A release's Parquet tables in today's shape, whichever format stored them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from data_contracts import schemas as t
from data_contracts.manifest import Manifest
from data_contracts.plan.keys import Plan
from data_contracts.plan.results import result


def read_tables(
    folder: Path, tables: Iterable[t.Table[Any]], plan: Plan, manifest: Manifest
) -> t.Rows:
    """Read some of a release's tables, and fill in the columns that its format lacked."""
    rows = t.Rows.read(folder, tables)
    if manifest.format_version >= 5:
        return rows
    others = (row for row in rows if not isinstance(row, t.Conversion | t.RawCut))
    cuts = (cut._replace(statistical_raw_cut=cut.raw_cut) for cut in rows[t.CUTS])
    return t.Rows(_with_passed(plan, rows), cuts, others)


def _with_passed(plan: Plan, rows: t.Rows) -> Iterable[t.Conversion]:
    for key, table in t.by_administration(rows[t.CONVERSIONS]).items():
        standard = plan.subject_at(*key)
        for row in table:
            yield row._replace(passed=result(standard, row.reported_score).passed)


def with_extrapolation(published: t.Rows, other: t.Rows, manifest: Manifest) -> t.Rows:
    """Mark format 1's extrapolated scores, which it did not record, as `other` tables do."""
    if manifest.format_version > 1:
        return published
    marks = {row[:3]: row.extrapolated for row in other[t.CONVERSIONS]}
    official = (row._replace(extrapolated=marks.get(row[:3])) for row in published[t.CONVERSIONS])
    return t.Rows(official, (row for row in published if not isinstance(row, t.Conversion)))
