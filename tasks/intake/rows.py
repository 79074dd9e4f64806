"""From a sheet's cells to typed results, one for each row and subject."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.problems import Problem
from data_contracts.spelling import vocabulary
from tasks.intake import cells
from tasks.intake.layout import Layout
from tasks.intake.readers.sheet import Rows, Sheet

Parser = Callable[[str], object]


@dataclass(frozen=True)
class Typed:
    """Some rows of a sheet, and a table of their results for each score column."""

    rows: Rows
    results: Mapping[str | None, pa.Table]


class Extract:
    """A sheet read under a layout. A column that the file lacks is null throughout."""

    def __init__(self, layout: Layout, sheet: Sheet) -> None:
        self.layout, self.sheet, self.places = layout, sheet, layout.locate(sheet.header)
        self.rows = 0
        sheet.spare = set(self.places.spare.values())
        self._columns = {**self.places.columns, **self.places.spare}
        self._invalid: dict[tuple[str, cells.Invalid], tuple[list[int], list[str]]]
        self._invalid = defaultdict(lambda: ([], []))
        plan, extracts = layout.plan, layout.source.extracts
        decimal = extracts.decimal or (None if sheet.format.startswith("text") else ".")
        subjects = plan.subjects.values()
        highest = max(max([s.max_score, *s.max_score_by_administration.values()]) for s in subjects)
        scale = min(subject.min_score for subject in subjects), highest
        spellings = plan.spellings()
        spellings |= {name: plan.covariates[name].levels or {} for name in plan.declared()}
        self._names = {column: vocabulary(names) for column, names in spellings.items()}
        self._score = partial(cells.score, missing=extracts.missing, decimal=decimal, scale=scale)
        self._parsers: dict[str, tuple[Parser, pa.DataType]] = {
            "candidate_id": (cells.candidate_id, pa.string()),
            "year": (cells.year, pa.int32()),
            "count": (partial(cells.count, decimal=decimal), pa.int64()),
            **{c: (partial(cells.label, names=n), pa.string()) for c, n in self._names.items()},
        }
        for name, levels in plan.declared().items():
            meant = plan.covariates[name].when_empty
            empty = meant if meant in levels and meant not in ("refuse", "leave_out") else ""
            parser = partial(cells.level, names=self._names[name], empty=empty)
            self._parsers[name] = parser, pa.string()

    def read(self, all_columns: bool = False) -> Iterator[Typed]:
        used = sorted({*self._columns.values(), *self.places.scores.values()})
        wanted = list(range(len(self.sheet.header))) if all_columns else used
        for rows in self.sheet.read(wanted):
            text = {at: cells.as_text(rows.columns[wanted.index(at)]) for at in used}
            self.rows += len(rows.lines)
            shared = {name: self._column(name, text, rows) for name in self._parsers}
            results = {}
            for subject, at in self.places.scores.items():
                header = self.sheet.header[at].strip() if subject else "score"
                own = {"score": self._parse(header, text[at], self._score, pa.float64(), rows)}
                own |= {"subject": _repeat(subject, pa.string(), rows)} if subject else {}
                results[subject] = pa.table({"source_line": rows.lines, **shared, **own})
            yield Typed(rows, results)

    def problems(self) -> list[Problem]:
        """Complete once the rows are read."""
        sheet = self.sheet
        found = [
            Problem(
                why.cause,
                why.remedy,
                sheet.name,
                sheet.unit,
                lines,
                column,
                values,
                private=column == "candidate_id",
            )
            for (column, why), (lines, values) in self._invalid.items()
        ]
        if not self.rows and not sheet.problems:
            found.append(
                Problem("it has a header but no rows", "Ask for the file again.", sheet.name)
            )
        return [*sheet.problems, *found]

    def unknown_labels(self, table: pa.Table) -> int:
        """How badly a table's labels miss the plan's; a wrong code page makes this worse."""
        return sum(
            value not in names.values()
            for column, names in self._names.items()
            if column in table.column_names
            for value in pc.unique(table[column]).to_pylist()
        )

    def _column(self, name: str, text: Mapping[int, pa.Array], rows: Rows) -> pa.Array:
        parser, kind = self._parsers[name]
        source = self.layout.source
        named = source.captured.get(name)
        if name not in self._columns:
            constant = named or source.extracts.constants.get(
                name, "1" if name == "count" else None
            )
            if constant is None:
                return _repeat(None, kind, rows)
            return self._parse(name, _repeat(constant, pa.string(), rows), parser, kind, rows)
        column = text[self._columns[name]]
        if name == "candidate_id" and cells.plain_ids(column):
            return column
        if named is not None:
            conflict = cells.Invalid(f"{source.told_by} says {named}", "Correct one of them.")
            self._parse(
                name,
                column,
                lambda cell: None if parser(cell) == parser(named) else conflict,
                kind,
                rows,
            )
        return self._parse(name, column, parser, kind, rows)

    def _parse(
        self, name: str, column: pa.Array, parser: Parser, kind: pa.DataType, rows: Rows
    ) -> pa.Array:
        """Parse each distinct text. An invalid cell is recorded and becomes `_STAND_INS`."""
        encoded = column.dictionary_encode()
        values = [parser(text) for text in encoded.dictionary.to_pylist()]
        for why in dict.fromkeys(value for value in values if isinstance(value, cells.Invalid)):
            bad = np.array([value == why for value in values])[np.asarray(encoded.indices)]
            lines, texts = self._invalid[name, why]
            lines += rows.lines[bad].tolist()
            texts += column.filter(bad).to_pylist()
        stand_in = _STAND_INS.get(name)
        valid = [stand_in if isinstance(value, cells.Invalid) else value for value in values]
        return pa.array(valid, kind).take(encoded.indices)


# Values that let the other checks go on without reporting the same cell again.
UNREADABLE_YEAR = -1
_STAND_INS = {"year": UNREADABLE_YEAR, "count": 1}


def _repeat(value: str | None, kind: pa.DataType, rows: Rows) -> pa.Array:
    return pa.repeat(pa.scalar(value, kind), len(rows.lines))
