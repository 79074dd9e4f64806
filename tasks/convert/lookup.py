"""Adding a release's scores, grades and passes to a file of candidates."""

import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.plan import Extracts, Plan, Standard, Subject
from data_contracts.problems import Problem, Refusal, Tally
from data_contracts.schemas import CONVERSIONS, Conversion, by_administration
from data_contracts.spelling import fold
from equating_core.vocabulary import Key
from tasks.convert.candidates import open_candidates
from tasks.convert.export import ENDINGS, export
from tasks.intake import cells
from tasks.intake.layout import Places
from tasks.intake.rows import UNREADABLE_YEAR, Extract, Typed, uncalculated
from tasks.releases.changes import passes
from tasks.releases.stored import Release
from tasks.workspace import Workspace, WrongCallError

# Programs rely on the columns' places, so every subject's scores come before any outcome.
_SCORES = {"equated_score": pa.float64(), "reported_score": pa.float64(), "grade": pa.string()}
_OUTCOMES = {"passed": pa.bool_(), "scale_score": pa.float64()}
_Result = Mapping[str, object]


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
        forms = "Write --administration like 2019-fall and --encoding like cp1250"
        raise WrongCallError(f"{forms}, and leave no option empty.") from None


def convert(release: Release, scores: Path, out: Path, given: Extracts) -> Converted:
    _check_paths(release.workspace, scores, out)
    with tempfile.TemporaryDirectory() as scratch:
        extract = open_candidates(release.plan, scores, given, Path(scratch))
        batches = list(extract.read(all_columns=True))
    sheet, places, lookup = extract.sheet, extract.places, _Lookup(release, extract)
    labels = [at for name, at in places.columns.items() if name in ("year", "term", "subject")]
    labels += [at for at, name in enumerate(sheet.header) if fold(name) == "administration"]
    if formulas := uncalculated(sheet, places, [*labels, *places.points]):
        raise Refusal(*formulas)
    scores_added, outcomes = dict[str, pa.Array](), dict[str, pa.Array]()
    for subject in places.scores:
        results = [row for batch in batches for row in lookup.rows(batch, subject)]
        scores_added |= _columns(release.plan, subject, results, _SCORES)
        outcomes |= _columns(release.plan, subject, results, _OUTCOMES)
    outcomes["release"] = pa.repeat(release.name, extract.rows)
    problems = [p for p in extract.problems() if p.column not in ("candidate_id", "count")]
    problems += lookup.problems()
    problems += [
        Problem(f"it already has a column {name}", "Rename or delete that column.", sheet.name)
        for name in scores_added
        if fold(name) in map(fold, sheet.header)
    ]
    if problems:
        raise Refusal(*problems)
    parts = zip(*(batch.rows.columns for batch in batches), strict=True)
    copied = pa.table([pa.chunked_array(column) for column in parts], list(sheet.header))
    numeric = [at for name, at in places.columns.items() if name in ("year", "count")]
    names = {name: _unused(name, sheet.header) for name in outcomes}
    added = pa.table(scores_added | {names[name]: outcomes[name] for name in names})
    warnings = [*extract.warnings(), *export(sheet, copied, added, out, [*numeric, *places.points])]
    warnings += [
        f"{sheet.name} already has a column {name}. It is left as it is, and the new one is {used}."
        for name, used in names.items()
        if used != name
    ]
    picked = "subject" in given.constants and len(release.plan.subjects) > 1
    absent = sum(_absences(batch, places, picked) for batch in batches)
    return Converted(extract.rows, absent, [*warnings, *lookup.warnings()])


def _columns(
    plan: Plan, subject: str | None, results: Sequence[_Result | None], kinds: Mapping[str, object]
) -> dict[str, pa.Array]:
    """Those that the plan gives a meaning in any term, so that all files get the same ones."""
    subjects = [plan.subjects[subject]] if subject else plan.subjects.values()
    later = [standard for each in subjects for standard in each.standards]
    standards: list[Subject | Standard] = [*subjects, *later]
    meant = {
        "grade": any(standard.grades for standard in standards),
        "passed": any(standard.pass_score is not None for standard in standards),
        "scale_score": any(each.scale_scores for each in subjects),
    }
    prefix = f"{subject}_" if subject else ""
    return {
        prefix + name: pa.array([result and result[name] for result in results], kind)
        for name, kind in kinds.items()
        if meant.get(name, True)
    }


def _unused(name: str, header: Sequence[str]) -> str:
    return _unused(f"{name}_new", header) if fold(name) in map(fold, header) else name


def _absences(batch: Typed, places: Places, picked: bool) -> int:
    """Each code for no score, and each row with no score at all.

    Any other empty cell of a wide file is a subject that the candidate does not take. If one of
    its subjects was `picked`, so is that of a row with no score.
    """
    unscored, coded = [], []
    for subject, columns in places.scores.items():
        texts = (cells.as_text(batch.rows.columns[at]) for at in columns)
        empty = [pc.match_substring_regex(text, r"(?i)^\s*(NA)?\s*$") for text in texts]
        unscored.append(np.asarray(batch.results[subject]["score"].is_null()))
        coded.append(unscored[-1] & ~np.all(empty, axis=0))
    no_score = np.all(unscored, axis=0) & (not picked or None in places.scores)
    return int(np.maximum(np.sum(coded, axis=0), no_score).sum())


def _check_paths(workspace: Workspace, scores: Path, out: Path) -> None:
    if not scores.is_file():
        raise WrongCallError(f"{scores} is not a file.")
    if out.exists() and out.samefile(scores):
        raise WrongCallError("--out is the input file, which is never overwritten. Name another.")
    kept = workspace.releases, workspace.archive, workspace.root / "extracts"
    if any(out.resolve().is_relative_to(folder) for folder in kept):
        raise WrongCallError("--out must not be inside releases, archive or extracts.")
    if out.is_dir() or not out.resolve().parent.is_dir():
        raise WrongCallError(f"--out must be a file in an existing folder, not {out}.")
    if not out.name.lower().endswith(ENDINGS):
        raise WrongCallError(f"--out must end in one of {', '.join(ENDINGS)}.")


def _result(subject: Subject, row: Conversion) -> _Result:
    passed = passes(row, subject.pass_score)
    return row._asdict() | {"grade": subject.grade(row.reported_score), "passed": passed}


class _Lookup:
    """Finds each result's row of the release, and remembers those that have none."""

    def __init__(self, release: Release, extract: Extract) -> None:
        self._release, self._plan, self._sheet = release, release.plan, extract.sheet
        self._tables = {
            key: {row.raw_score: _result(self._plan.subject_at(*key), row) for row in rows}
            for key, rows in by_administration(CONVERSIONS.read(release.folder)).items()
        }
        self._used: Counter[Key] = Counter()
        self._misses: dict[tuple[str, str, str], Tally] = defaultdict(Tally)

    def rows(self, batch: Typed, subject: str | None) -> Iterator[_Result | None]:
        table = batch.results[subject]
        labels = self._administration_column(batch)
        needed = ["subject"] if any(labels) else ["subject", "year", "term"]
        if causes := [f"the column {key} is missing" for key in needed if table[key].null_count]:
            remedy = (
                "Add the column, or name the file as the plan's extracts are named. "
                "For one subject or one term, give --subject or --administration."
            )
            raise Refusal(*(Problem(cause, remedy, self._sheet.name) for cause in causes))
        columns = table.select(["source_line", "subject", "year", "term", "score"]).to_pydict()
        for line, sat, year, term, score, label in zip(*columns.values(), labels, strict=True):
            if score is None or year == UNREADABLE_YEAR or sat in self._plan.anchors:
                yield None
            else:
                name = label if year is None or term is None else f"{year}-{term}"
                yield self._row(line, sat, name, score, label)

    def _administration_column(self, batch: Typed) -> list[str]:
        """A column `administration`, as the release has, where a cell reads like 2019-fall."""
        headers = list(map(fold, self._sheet.header))
        if "administration" not in headers:
            return [""] * len(batch.rows.lines)
        column = cells.as_text(batch.rows.columns[headers.index("administration")]).to_pylist()
        published, names = {fold(name): name for _, name in self._tables}, {}
        for cell in set(column):
            match = re.fullmatch("([0-9]{4})[- ]([^0-9].*)", fold(cell))
            name = f"{match[1]}-{match[2]}" if match else ""
            names[cell] = published.get(name, name)
        return [names[cell] for cell in column]

    def _row(self, line: int, subject: str, name: str, score: float, label: str) -> _Result | None:
        table = self._tables.get((subject, name))
        if label and label != name:
            key = "administration", f"the call, year or term says {name}", "Correct one of them."
            self._misses[key].add([line], [label])
        elif table is None:
            remedy = "Use a release that has it, once that is approved; or correct the term."
            key = "subject and term", f"{self._release.name} has no such table", remedy
            self._misses[key].add([line], [f"{subject} {name}"])
        elif score not in table:
            scale = f"{subject} {name} runs from {min(table):g} to {max(table):g}"
            key = "score", f"{scale} and has no such score", "Correct the file."
            self._misses[key].add([line], [f"{score:g}"])
        else:
            self._used[subject, name] += 1
            return table[score]
        return None

    def warnings(self) -> Iterator[str]:
        """The disputed and the uncertain tables that were used. Format 1 has no verdicts."""
        for verdict, word in (("disputed", "Disputed"), ("unchecked", "Uncertain")):
            if tables := [
                f"{self._plan.table_name(table.key)} (scores: {self._used[table.key]:,})"
                for table in self._release.manifest.tables
                if table.verdict == verdict and self._used[table.key]
            ]:
                report = self._release.folder / "report.html"
                yield f"{word} tables were used: {', '.join(tables)}. See {report}"

    def problems(self) -> list[Problem]:
        return [
            rows.problem(cause, remedy, self._sheet.name, self._sheet.unit, column)
            for (column, cause, remedy), rows in self._misses.items()
        ]
