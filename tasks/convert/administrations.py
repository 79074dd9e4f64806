"""A column `administration`, as a release has, in place of a file's year and term."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.administration import Administration
from data_contracts.plan.keys import Plan
from data_contracts.spelling import fold, tidy
from tasks.intake import cells
from tasks.intake.rows import Cells


def administration_column(header: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(header) if fold(name) == "administration"), None)


def with_administrations(plan: Plan, rows: Cells, header: Sequence[str]) -> Cells:
    """The rows with a label `administration`, which also gives a year and term that they lack."""
    labels, at = rows.labels, administration_column(header)
    column = pa.repeat("", len(labels)) if at is None else cells.as_text(rows.stored[at])
    encoded = column.dictionary_encode()
    named = [_named(plan, cell) for cell in encoded.dictionary.to_pylist()]
    for name in ("year", "term"):
        values = pa.array([each and getattr(each, name) for each in named], labels[name].type)
        filled = pc.coalesce(labels[name], values.take(encoded.indices))
        labels = labels.set_column(labels.column_names.index(name), name, filled)
    names = pa.array([str(each or "") for each in named], pa.string()).take(encoded.indices)
    return replace(rows, labels=labels.append_column("administration", names))


def _named(plan: Plan, cell: str) -> Administration | None:
    """None unless the cell reads like 2019-fall. An unknown term stays, and will find no table."""
    match = re.fullmatch("([0-9]{4})[- _]([^0-9].*)", tidy(cell))
    if not match:
        return None
    term = next((term for term in plan.terms if fold(term) == fold(match[2])), match[2])
    return Administration(int(match[1]), term)
