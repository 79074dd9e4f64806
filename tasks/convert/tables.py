"""Finding each score's row in a release's tables, and counting what each table was used for."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from data_contracts.administration import Administration
from data_contracts.plan.keys import FORM
from data_contracts.problems import Problem, Refusal, Tally
from data_contracts.schemas import CONVERSIONS, Conversion, by_administration
from equating_core.vocabulary import Key, Verdict
from tasks.convert.contradictions import option
from tasks.convert.names import LABELS
from tasks.convert.parts import SheetPart
from tasks.intake.parsing import UNREADABLE_YEAR
from tasks.releases.stored import Release

_LOOKED_UP = [*LABELS, "administration", "score", "is_rounded", "is_not_taken"]


@dataclass(frozen=True)
class Found:
    """The results of a score's column, by row. An absent row may have an administration too."""

    raw_scores: list[float | None]
    results: list[Conversion | None]
    administrations: list[str | None]

    @classmethod
    def empty(cls, rows: int) -> Self:
        return cls([None] * rows, [None] * rows, [None] * rows)


@dataclass(frozen=True)
class TableUse:
    """What one table was used for. All but `rows` go by a frequency table's counts.

    `passed` is None where there is no pass score, and `raw_pass_mark` also where no score passes.
    """

    key: Key
    name: str
    verdict: Verdict | None
    raw_pass_mark: float | None
    rows: int
    candidates: int
    passed: int | None
    absent: int
    not_taken: int
    rounded: int


class ReleasedTables:
    """A release's tables. They remember who was found in them, and who was not."""

    def __init__(self, release: Release) -> None:
        self._release, self._plan = release, release.plan
        tables = by_administration(release.rows(CONVERSIONS)[CONVERSIONS])
        self._tables = {key: {row.raw_score: row for row in rows} for key, rows in tables.items()}
        self._forms: dict[Key, list[Key]] = defaultdict(list)  # by whole term
        for key in tables:
            if (term := self._plan.whole_term(key.administration)) != key.administration:
                self._forms[Key(key.subject, term)].append(key)
        self._counts: dict[Key, Counter[str]] = defaultdict(Counter)
        self._misses: dict[Problem, Tally] = defaultdict(Tally)

    def look_up(self, part: SheetPart, subject: str | None) -> Found:
        table = part.results(subject)
        needed = ["subject"] if part.names_administrations else ["subject", "year", "term"]
        if missing := [key for key in needed if table[key].null_count]:
            raise _unlabelled(part, missing)
        found = Found.empty(len(table))
        numbered = table.append_column("row", pa.array(np.arange(len(table))))
        alike = numbered.group_by(_LOOKED_UP, use_threads=False)
        totals = [("row", "list"), ("source_line", "list"), ("count", "sum")]
        for rows in alike.aggregate(totals).to_pylist():
            name, result = self._look_up_alike(part, rows)
            for row in rows["row_list"]:
                found.raw_scores[row], found.results[row] = rows["score"], result
                found.administrations[row] = name if rows["term"] != "" and name else None
        return found

    def _look_up_alike(
        self, part: SheetPart, rows: Mapping[str, Any]
    ) -> tuple[str, Conversion | None]:
        """Count rows with the same labels and score. Returns their administration and result."""
        year, term, count = rows["year"], rows["term"], rows["count_sum"]
        name = whole_term = rows["administration"]
        if year is not None and term is not None:
            name, whole_term = (str(Administration(year, term, f)) for f in (rows[FORM] or "", ""))
        key, result = Key(rows["subject"], name), None
        if year != UNREADABLE_YEAR and key.subject not in self._plan.anchors:
            # As in the run, an absence that names no form counts under its term's first.
            forms = None if key in self._tables else self._forms.get(Key(key.subject, whole_term))
            counts = self._counts[forms[0] if forms else key]
            if rows["score"] is None:
                counts["not_taken" if rows["is_not_taken"] else "absent"] += count
            elif result := self._row(part, rows, key, whole_term):
                counts["rows"] += len(rows["row_list"])
                counts["candidates"] += count
                counts["passed"] += count if result.passed else 0
                counts["rounded"] += count if rows["is_rounded"] else 0
        return name, result

    def _row(
        self, part: SheetPart, rows: Mapping[str, Any], key: Key, whole_term: str
    ) -> Conversion | None:
        subject, name = key
        table, score, label = self._tables.get(key), rows["score"], rows["administration"]
        if label not in ("", name, whole_term):
            code, column, value = "contradiction", "administration", label
            cause, remedy = f"the call, year, term or form says {name}", "Correct one of them."
        elif table is None and (forms := self._forms.get(Key(subject, whole_term))):
            code, column = "empty_form" if name == whole_term else "no_such_table", "form"
            value = name[len(whole_term) + 1 :]
            names = ", ".join(form.administration for form in forms)
            cause = f"{self._release.name} has a table for each form of {subject}: {names}"
            remedy = (
                "Give each row its form, in the plan's column for that or in one named form. "
                "If all rows have the same, name it in --administration."
            )
        elif table is None:
            code, column, value = "no_such_table", "subject and term", f"{subject} {name}"
            cause = f"{self._release.name} has no such table"
            remedy = "Use a release that has it, once that is approved; or correct the term."
        elif score not in table:
            code, column, value = "off_scale", "score", f"{score:g}"
            scale = f"{subject} {name} runs from {min(table):g} to {max(table):g}"
            cause, remedy = f"{scale} and has no such score", "Correct the file."
        else:
            return table[score]
        miss = Problem(cause, remedy, part.sheet.name, part.sheet.unit, column=column, code=code)
        self._misses[miss].add(rows["source_line_list"], [value] * len(rows["row_list"]))
        return None

    def used(self) -> Iterator[TableUse]:
        """Yield the tables in which a score was found, in the release's order."""
        verdicts = {table.key: table.verdict for table in self._release.manifest.tables}
        for key, table in self._tables.items():
            if (counts := self._counts[key])["rows"]:
                passing = [raw for raw, row in table.items() if row.passed]
                has_pass_score = any(row.passed is not None for row in table.values())
                yield TableUse(
                    key=key,
                    name=self._plan.table_name(key),
                    verdict=verdicts.get(key),
                    raw_pass_mark=min(passing, default=None),
                    rows=counts["rows"],
                    candidates=counts["candidates"],
                    passed=counts["passed"] if has_pass_score else None,
                    absent=counts["absent"],
                    not_taken=counts["not_taken"],
                    rounded=counts["rounded"],
                )

    @property
    def absent(self) -> int:
        """The absences in all tables, even one in which the file has no score."""
        return sum(counts["absent"] for counts in self._counts.values())

    def problems(self) -> list[Problem]:
        return [
            rows.problem(miss.cause, miss.remedy, miss.file, miss.unit, miss.column, code=miss.code)
            for miss, rows in self._misses.items()
        ]


def _unlabelled(part: SheetPart, missing: list[str]) -> Refusal:
    options = dict.fromkeys(map(option, missing))
    remedy = (
        "Add the column, or name the file as the plan's extracts are named. "
        f"If all rows have the same, give {' and '.join(options)}."
    )
    return Refusal(
        *(
            Problem(f"the column {key} is missing", remedy, part.place, code="missing_column")
            for key in missing
        )
    )
