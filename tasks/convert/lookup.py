"""Adding a release's equated and reported scores to a file of candidates."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from data_contracts.plan import Extracts
from data_contracts.problems import Problem, Refusal, Tally
from data_contracts.schemas import CONVERSIONS, Conversion, by_administration
from data_contracts.spelling import fold
from tasks.convert.candidates import open_candidates
from tasks.convert.export import ENDINGS, export
from tasks.intake import cells
from tasks.intake.doubts import uncalculated
from tasks.intake.rows import UNREADABLE_YEAR, Extract, Typed
from tasks.releases.stored import Release
from tasks.workspace import Workspace, WrongCallError

# The fields of a release's `Conversion` that each result gains: numbers or text.
_ADDED = {"equated_score": pa.float64(), "reported_score": pa.float64()}
_GRADED = {**_ADDED, "grade": pa.string()}


@dataclass(frozen=True)
class Converted:
    rows: int
    absent: int
    warnings: Sequence[str]


def stated(
    subject: str | None, administration: str | None, sheet: str | None, encoding: str | None
) -> Extracts:
    """What the command line says of the file, over and above the release's plan."""
    constants = {"subject": subject} if subject else {}
    if administration:
        constants["year"], _, constants["term"] = administration.partition("-")
    try:
        return Extracts(constants=constants, sheet=sheet, encoding=encoding)
    except ValueError:
        raise WrongCallError(
            "Write --administration like 2019-fall and --encoding like cp1250, "
            "and leave no option empty."
        ) from None


def convert(
    workspace: Workspace, release: Release, scores: Path, out: Path, given: Extracts
) -> Converted:
    _check_paths(workspace, scores, out)
    with tempfile.TemporaryDirectory() as scratch:
        extract = open_candidates(release.plan, scores, given, Path(scratch))
        batches = list(extract.read(all_columns=True))
    sheet, places, lookup = extract.sheet, extract.places, _Lookup(release, extract)
    labels = [at for name, at in places.columns.items() if name in ("year", "term", "subject")]
    labels += [at for at, name in enumerate(sheet.header) if fold(name) == "administration"]
    if formulas := uncalculated(sheet, places, [*labels, *places.points]):
        raise Refusal(*formulas)
    added = {}
    for subject in places.scores:
        rows = [row for batch in batches for row in lookup.rows(batch, subject)]
        subjects = [release.plan.subjects[subject]] if subject else release.plan.subjects.values()
        graded = any(own.grades for own in subjects)
        for column, kind in (_GRADED if graded else _ADDED).items():
            values = pa.array([row and getattr(row, column) for row in rows], kind)
            added[f"{subject}_{column}" if subject else column] = values
    problems = [p for p in extract.problems() if p.column not in ("candidate_id", "count")]
    problems += lookup.problems()
    problems += [
        Problem(f"it already has a column {name}", "Rename or delete that column.", sheet.name)
        for name in added
        if fold(name) in map(fold, sheet.header)
    ]
    if problems:
        raise Refusal(*problems)
    parts = zip(*(batch.rows.columns for batch in batches), strict=True)
    own = pa.table([pa.chunked_array(column) for column in parts], list(sheet.header))
    numeric = [at for name, at in places.columns.items() if name in ("year", "count")]
    losses = export(sheet, own, pa.table(added), out, [*numeric, *places.points])
    return Converted(extract.rows, lookup.absent, [*extract.warnings(), *losses])


def _check_paths(workspace: Workspace, scores: Path, out: Path) -> None:
    if not scores.is_file():
        raise WrongCallError(f"{scores} is not a file.")
    if out.exists() and out.samefile(scores):
        raise WrongCallError(
            "--out is the input file, which is never overwritten. Give another name."
        )
    kept = workspace.releases, workspace.archive, workspace.root / "extracts"
    if any(out.resolve().is_relative_to(folder) for folder in kept):
        raise WrongCallError("--out must not be inside releases, archive or extracts.")
    if out.is_dir() or not out.resolve().parent.is_dir():
        raise WrongCallError(f"--out must be a file in an existing folder, not {out}.")
    if not out.name.lower().endswith(ENDINGS):
        raise WrongCallError(f"--out must end in one of {', '.join(ENDINGS)}.")


class _Lookup:
    """Finds each result's row of the release, and remembers those that have none."""

    def __init__(self, release: Release, extract: Extract) -> None:
        self.absent, self._release, self._sheet = 0, release.name, extract.sheet
        self._tables: Mapping[tuple[str, str], Mapping[float, Conversion]] = {
            key: {row.raw_score: row for row in rows}
            for key, rows in by_administration(CONVERSIONS.read(release.folder)).items()
        }
        self._names = {fold(administration): administration for _, administration in self._tables}
        self._misses: dict[tuple[str, str, str], Tally] = defaultdict(Tally)

    def rows(self, batch: Typed, subject: str | None) -> list[Conversion | None]:
        table = batch.results[subject]
        own = self._own_administrations(batch)
        needed = ["subject"] if any(own) else ["subject", "year", "term"]
        if lacking := [key for key in needed if table[key].null_count]:
            remedy = "Add the column, or give --subject or --administration."
            raise Refusal(
                *(
                    Problem(f"the column {key} is missing", remedy, self._sheet.name)
                    for key in lacking
                )
            )
        columns = table.select(["source_line", "subject", "year", "term", "score"]).to_pydict()
        return [self._row(*row) for row in zip(*columns.values(), own, strict=True)]

    def _own_administrations(self, batch: Typed) -> list[str]:
        """A column `administration`, as the release has, where a cell reads like 2019-fall."""
        headers = list(map(fold, self._sheet.header))
        if "administration" not in headers:
            return [""] * len(batch.rows.lines)
        column = cells.as_text(batch.rows.columns[headers.index("administration")]).to_pylist()
        names = {cell: self._administration(cell) for cell in set(column)}
        return [names[cell] for cell in column]

    def _administration(self, cell: str) -> str:
        match = re.fullmatch("([0-9]{4})[- ]([^0-9].*)", fold(cell))
        name = f"{match[1]}-{match[2]}" if match else ""
        return self._names.get(name, name)

    def _row(
        self,
        line: int,
        subject: str,
        year: int | None,
        term: str | None,
        score: float | None,
        own: str,
    ) -> Conversion | None:
        name = own if year is None or term is None else f"{year}-{term}"
        table = self._tables.get((subject, name))
        if score is None or year == UNREADABLE_YEAR:
            self.absent += 1
        elif own and own != name:
            key = "administration", f"the call, year or term says {name}", "Correct one of them."
            self._misses[key].add([line], [own])
        elif table is None:
            key = (
                "subject and term",
                f"{self._release} has no such table",
                "Correct the file, or use a release that has it, once that is approved.",
            )
            self._misses[key].add([line], [f"{subject} {name}"])
        elif score not in table:
            scale = f"{subject} {name} runs from {min(table):g} to {max(table):g}"
            key = "score", f"{scale} and has no such score", "Correct the file."
            self._misses[key].add([line], [f"{score:g}"])
        else:
            return table[score]
        return None

    def problems(self) -> list[Problem]:
        return [
            rows.problem(cause, remedy, self._sheet.name, self._sheet.unit, column)
            for (column, cause, remedy), rows in self._misses.items()
        ]
