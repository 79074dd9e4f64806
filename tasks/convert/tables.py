"""Finding each score's row in a release's tables, and counting what each table was used for."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.plan.keys import Subject
from data_contracts.problems import Problem, Refusal, Tally
from data_contracts.schemas import CONVERSIONS, Conversion, by_administration
from data_contracts.spelling import fold
from equating_core.vocabulary import Key, Verdict
from tasks.convert.parts import SheetPart
from tasks.intake import cells
from tasks.intake.rows import UNREADABLE_YEAR
from tasks.releases.changes import passes
from tasks.releases.stored import Release


@dataclass(frozen=True)
class Result:
    """What a candidate is told. The fields are named as the columns are."""

    equated_score: float
    reported_score: float
    grade: str | None
    passed: bool | None
    scale_score: float | None


@dataclass(frozen=True)
class Found:
    """For each row of a score's column. A row without a score may still have an administration."""

    raw_scores: list[float | None]
    results: list[Result | None]
    administrations: list[str | None]


@dataclass(frozen=True)
class TableUse:
    """`candidates` and `passed` go by a frequency table's counts. Format 1 has no verdicts.

    `passed` is None where there is no pass score, and `raw_pass_mark` also where no score passes.
    """

    key: Key
    name: str
    verdict: Verdict | None
    raw_pass_mark: float | None
    rows: int
    candidates: int
    passed: int | None


@dataclass(frozen=True)
class _Miss:
    file: str
    unit: str
    column: str
    cause: str
    remedy: str


class ReleasedTables:
    """A release's tables. They remember who was found in them, and who was not."""

    def __init__(self, release: Release) -> None:
        self._release, self._plan = release, release.plan
        self._tables: dict[Key, dict[float, Result]] = {}
        for key, rows in by_administration(CONVERSIONS.read(release.folder)).items():
            subject = self._plan.subject_at(*key)
            self._tables[key] = {row.raw_score: _result(subject, row) for row in rows}
        self._rows: Counter[Key] = Counter()
        self._candidates: Counter[Key] = Counter()
        self._passed: Counter[Key] = Counter()
        self._misses: dict[_Miss, Tally] = defaultdict(Tally)

    def look_up(self, part: SheetPart, subject: str | None) -> Found:
        table, labels = part.results(subject), self.stated_administrations(part)
        needed = ["subject"] if any(labels) else ["subject", "year", "term"]
        if missing := [key for key in needed if table[key].null_count]:
            raise _unlabelled(part, missing)
        found = Found([], [], [])
        columns = table.select(["source_line", "subject", "year", "term", "score", "count"])
        rows = zip(*columns.to_pydict().values(), labels, strict=True)
        for line, sat, year, term, score, count, label in rows:
            name = label if year is None or term is None else f"{year}-{term}"
            has_table = year != UNREADABLE_YEAR and sat not in self._plan.anchors
            result = None
            if score is not None and has_table:
                key = Key(sat, name)
                result = self._row(part, line, key, score, label)
            if result:
                self._rows[key] += 1
                self._candidates[key] += count
                self._passed[key] += count if result.passed else 0
            found.raw_scores.append(score)
            found.results.append(result)
            found.administrations.append(name if term != "" and name else None)
        return found

    def stated_administrations(self, part: SheetPart) -> list[str]:
        """From a column `administration`, as the release has, where a cell reads like 2019-fall."""
        if part.administration_column is None:
            return [""] * part.extract.rows
        stored = part.column(part.administration_column).combine_chunks()
        column = cells.as_text(stored).to_pylist()
        published = {fold(name): name for _, name in self._tables}
        names = {}
        for cell in set(column):
            match = re.fullmatch("([0-9]{4})[- ]([^0-9].*)", fold(cell))
            name = f"{match[1]}-{match[2]}" if match else ""
            names[cell] = published.get(name, name)
        return [names[cell] for cell in column]

    def _row(self, part: SheetPart, line: int, key: Key, score: float, label: str) -> Result | None:
        subject, name = key
        table = self._tables.get(key)
        if label and label != name:
            column, value = "administration", label
            cause, remedy = f"the call, year or term says {name}", "Correct one of them."
        elif table is None:
            column, value = "subject and term", f"{subject} {name}"
            cause = f"{self._release.name} has no such table"
            remedy = "Use a release that has it, once that is approved; or correct the term."
        elif score not in table:
            column, value = "score", f"{score:g}"
            scale = f"{subject} {name} runs from {min(table):g} to {max(table):g}"
            cause, remedy = f"{scale} and has no such score", "Correct the file."
        else:
            return table[score]
        miss = _Miss(part.sheet.name, part.sheet.unit, column, cause, remedy)
        self._misses[miss].add([line], [value])
        return None

    def used(self) -> Iterator[TableUse]:
        """In the release's order."""
        verdicts = {table.key: table.verdict for table in self._release.manifest.tables}
        for key, table in self._tables.items():
            if self._rows[key]:
                passing = [raw for raw, result in table.items() if result.passed]
                has_pass_score = self._plan.subject_at(*key).pass_score is not None
                yield TableUse(
                    key=key,
                    name=self._plan.table_name(key),
                    verdict=verdicts.get(key),
                    raw_pass_mark=min(passing, default=None),
                    rows=self._rows[key],
                    candidates=self._candidates[key],
                    passed=self._passed[key] if has_pass_score else None,
                )

    def problems(self) -> list[Problem]:
        return [
            rows.problem(miss.cause, miss.remedy, miss.file, miss.unit, miss.column)
            for miss, rows in self._misses.items()
        ]


def _result(subject: Subject, row: Conversion) -> Result:
    return Result(
        equated_score=row.equated_score,
        reported_score=row.reported_score,
        grade=subject.grade(row.reported_score),
        passed=passes(row, subject.pass_score),
        scale_score=row.scale_score,
    )


def _unlabelled(part: SheetPart, missing: list[str]) -> Refusal:
    options = dict.fromkeys("--subject" if k == "subject" else "--administration" for k in missing)
    remedy = (
        "Add the column, or name the file as the plan's extracts are named. "
        f"If all rows have the same, give {' and '.join(options)}."
    )
    return Refusal(
        *(Problem(f"the column {key} is missing", remedy, part.place) for key in missing)
    )
