"""From a sheet's rows to typed cells: who sat what and when. `scoring` gives them their scores."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits
from data_contracts.plan.keys import FORM
from data_contracts.problems import Problem, refuse
from data_contracts.spelling import readings, school_years, vocabulary
from tasks.intake import cells
from tasks.intake.layout import Layout, Places
from tasks.intake.parsing import Parser, Parsing
from tasks.intake.readers.sheet import Batch, Lines, Misread, Sheet

_KINDS = {"year": pa.int32(), "count": pa.int64()}  # the other columns beside the score are text


@dataclass(frozen=True)
class Cells:
    """Some rows of a sheet.

    `labels` has their id, year, term, form, subject, count and levels, and `stored` each column
    that was read, by its place in the header.
    """

    lines: Lines
    labels: pa.Table
    stored: Mapping[int, pa.Array]


class Extract:
    """A sheet read under a layout. A column that the file lacks is null throughout."""

    def __init__(self, layout: Layout, sheet: Sheet, places: Places | None = None) -> None:
        self.layout = layout
        self.sheet = sheet
        self.places = places or layout.locate(sheet.header)
        self.rows = 0
        self.parsing = Parsing()
        self._forms: set[str | None] = set()
        self._columns = {**self.places.columns, **self.places.spare}
        plan, extracts = layout.plan, layout.source.extracts
        names = {column: vocabulary(spellings) for column, spellings in plan.spellings().items()}
        with_term = self._columns.get("year", -1) == self._columns.get("term")
        self.parsers: dict[str, Parser] = {
            "candidate_id": cells.candidate_id,
            "year": partial(cells.year, school_year=extracts.school_year, with_term=with_term),
            "count": self.number(cells.count),
            "term": partial(cells.label, names=names["term"]),
            "subject": partial(cells.label, names=names["subject"]),
            FORM: cells.form,
        }
        for name in plan.declared():
            levels, meant = plan.covariates[name].levels or {}, plan.covariates[name].when_empty
            empty = "" if meant in ("refuse", "leave_out") else meant
            self.parsers[name] = partial(cells.level, names=vocabulary(levels), empty=empty)

    def read(self, also: Collection[int] = ()) -> Iterator[Cells]:
        """The layout's columns, and those at the places in `also`."""
        wanted = sorted({*self.places.needed, *self.places.spare.values(), *also})
        self._check_size(self.sheet.stated_rows or 0, len(wanted))
        for rows in self.sheet.read(wanted):
            self.rows += len(rows.lines)
            self._check_size(self.rows, len(wanted))
            stored = dict(zip(wanted, rows.columns, strict=True))
            for name, at in self._columns.items():
                stored[at] = self._unmerged(name, at, stored[at], rows)
            labels = {name: self._column(name, stored, rows) for name in self.parsers}
            self._check_forms(labels[FORM])
            yield Cells(rows.lines, pa.table({"source_line": rows.lines, **labels}), stored)

    def problems(self) -> list[Problem]:
        """List the problems, which are complete once the rows are read and scored."""
        sheet = self.sheet
        found = [*sheet.problems, *self.parsing.problems(sheet)]
        if not self.rows and not sheet.problems:
            cause, remedy = "it has a header but no rows", "Ask for the file again."
            found.append(Problem(cause, remedy, sheet.name, code="empty"))
        return found

    def number(self, parser: Callable[..., object], **settings: object) -> Parser:
        """A parser with the entry's decimal mark.

        Outside text files, a stored number has a point. One typed as text may have a comma.
        """
        stated, parser = self.layout.source.extracts.decimal, partial(parser, **settings)
        if not self.sheet.typed:
            return partial(parser, decimal=stated)

        def parse(text: str) -> object:
            value = parser(text, decimal=stated or ".")
            if isinstance(value, cells.Invalid) and stated != ".":
                return parser(text, decimal="." if stated else ",")
            return value

        return parse

    def _check_size(self, rows: int, columns: int) -> None:
        budget = limits.cell_budget(self.layout.source.path.stat().st_size)
        if limits.cells(rows, columns) > budget:
            cause = (
                f"{rows:,} rows of {columns:,} columns are over the limit of {budget:,} cells "
                "for a file of its size"
            )
            remedy = "It may be cut off or damaged. If not, split it, or send a frequency table."
            raise refuse(self.sheet.name, cause, remedy, code="too_large")

    def _check_forms(self, forms: pa.Array) -> None:
        if FORM in self._columns:
            self._forms.update(forms.unique()[: limits.FORMS + 1].to_pylist())
        if len(self._forms) > limits.FORMS:
            header = self.sheet.header[self._columns[FORM]]
            cause = f'the column "{header}" names more than {limits.FORMS} forms'
            remedy = 'Correct "form" under "columns": it is the version of the paper that was sat.'
            raise refuse(self.sheet.name, cause, remedy, code="form")

    def _unmerged(self, name: str, at: int, stored: pa.Array, rows: Batch) -> pa.Array:
        """Spread a merged level, term or year over its rows, and refuse a merged count or id."""
        shown = self.sheet.unmerged(at, stored)
        if shown is not stored and at in self.places.needed and not shown.equals(stored):
            self.sheet.misread.add(Misread.MERGED)
            if name in ("count", "candidate_id"):
                covered = np.asarray(pc.not_equal(shown, stored))
                self.parsing.refuse(name, cells.MERGED, shown, covered, rows.lines)
        return shown

    def _column(self, name: str, stored: Mapping[int, pa.Array], rows: Batch) -> pa.Array:
        parser, kind = self.parsers[name], _KINDS.get(name, pa.string())
        source = self.layout.source
        named = source.captured.get(name)
        if name not in self._columns:
            constant = named or {"count": "1", **self.layout.constants}.get(name)
            if constant is None:
                return pa.nulls(len(rows.lines), kind)
            return self.parsing.parse(name, _repeat(constant, rows), parser, kind, rows.lines)
        at = self._columns[name]
        if name == "candidate_id":
            return self._ids(at, stored[at], rows)
        column = cells.as_text(stored[at])
        labels = self.sheet.labels.get(at, {})
        if name in ("year", "count"):
            labels = {  # a code of four digits already says which end of its school year is meant
                code: text
                for code, text in labels.items()
                if readings(text) or (school_years(text) and len(code) != 4)
            }
        column = cells.labelled(column, labels)
        if named is not None:
            if name == FORM:  # which may be empty, as for someone who was absent
                column = pc.if_else(pc.equal(column, ""), named, column)
            conflict = cells.Invalid(
                f"{source.told_by} says {named}", "Correct one of them.", "contradiction"
            )
            self.parsing.parse(
                name, column, partial(_compare, parser, named, conflict), kind, rows.lines
            )
        values = self.parsing.parse(name, column, parser, kind, rows.lines)
        if name in self.places.spare and (lines := self.sheet.without_result(at)):
            return pc.if_else(np.isin(rows.lines, lines), None, values)
        return values

    def _ids(self, at: int, stored: pa.Array, rows: Batch) -> pa.Array:
        text = cells.labelled(cells.as_text(stored), self.sheet.labels.get(at, {}))
        rounded = self.sheet.rounded(at, stored)
        if rounded.any():
            self.parsing.refuse("candidate_id", cells.TOO_LARGE, text, rounded, rows.lines)
            self.sheet.misread.add(Misread.ROUNDED_IDS)
        if rounded.any() or ("candidate_id", cells.MERGED) in self.parsing.invalid:
            return _repeat(None, rows)
        if cells.plain_ids(text):
            return text
        whole = cells.without_decimals(text, always=pa.types.is_decimal(stored.type))
        if not whole.equals(text):
            self.sheet.misread.add(Misread.DECIMAL_IDS)
        if not cells.plain_ids(whole):
            whole = self.parsing.parse(
                "candidate_id", whole, cells.candidate_id, pa.string(), rows.lines
            )
        if ("candidate_id", cells.TOO_LARGE) in self.parsing.invalid:
            self.sheet.misread.add(Misread.ROUNDED_IDS)
        return whole


def _compare(parser: Parser, named: str, conflict: cells.Invalid, cell: str) -> object:
    """Return `conflict` if a cell is not what was `named`. An invalid one is refused elsewhere."""
    value = parser(cell)
    return None if value == parser(named) or isinstance(value, cells.Invalid) else conflict


def _repeat(text: str | None, rows: Batch) -> pa.Array:
    return pa.repeat(pa.scalar(text, pa.string()), len(rows.lines))
