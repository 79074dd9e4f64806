"""A column `administration`, as a release has, in place of a file's year and term."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.administration import Administration
from data_contracts.plan.keys import FORM, Plan
from data_contracts.spelling import fold, tidy, vocabulary
from tasks.intake import cells
from tasks.intake.rows import Cells


def administration_column(header: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(header) if fold(name) == "administration"), None)


def with_administrations(plan: Plan, rows: Cells, header: Sequence[str]) -> Cells:
    """The rows with a label `administration`, which also gives any year, term or form they lack."""
    labels, at = rows.labels, administration_column(header)
    column = pa.repeat("", len(labels)) if at is None else cells.as_text(rows.stored[at])
    encoded = column.dictionary_encode()
    named = [_named(plan, cell) for cell in encoded.dictionary.to_pylist()]
    for name, part in (("year", "year"), ("term", "term"), (FORM, "form")):
        own = labels[name]
        values = pa.array([(each and getattr(each, part)) or None for each in named], own.type)
        stated = pc.if_else(pc.equal(own, ""), None, own) if name == FORM else own
        filled = pc.coalesce(stated, values.take(encoded.indices), own)
        labels = labels.set_column(labels.column_names.index(name), name, filled)
    names = pa.array([str(each or "") for each in named], pa.string()).take(encoded.indices)
    return replace(rows, labels=labels.append_column("administration", names))


def _named(plan: Plan, cell: str) -> Administration | None:
    """Parse a cell such as 2019-fall, or return None. An unknown term will find no table."""
    match = re.fullmatch("([0-9]{4})[- _]([^0-9].*)", tidy(cell))
    if not match:
        return None
    return Administration(int(match[1]), *term_and_form(plan, match[2]))


def term_and_form(plan: Plan, text: str) -> tuple[str, str]:
    """Split what follows a year at the longest spelling of a term. With none, it is all a term."""
    terms, pieces = vocabulary(plan.terms), text.split("-")
    for at in range(len(pieces), 0, -1):
        if term := terms.get(fold("-".join(pieces[:at]))):
            return term, "-".join(pieces[at:])
    return text, ""
