"""Adding a release's scores, grades and passes to a file of candidates."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from data_contracts.administration import as_written
from data_contracts.plan.keys import Extracts
from data_contracts.problems import Problem, Refusal
from tasks.convert.candidates import open_candidates
from tasks.convert.columns import converted_sheet
from tasks.convert.entries import run_sources
from tasks.convert.export import ENDINGS, export
from tasks.convert.overwriting import Contents, make_room
from tasks.convert.parts import SheetPart
from tasks.convert.tables import ReleasedTables, TableUse
from tasks.intake import cells
from tasks.intake.rows import uncalculated
from tasks.releases.stored import Release
from tasks.workspace import Workspace, WrongCallError, replacing, sha256


@dataclass(frozen=True)
class Converted:
    rows: int
    absent: int
    tables: Sequence[TableUse]
    warnings: Sequence[str]


def stated(
    subject: str | None, administration: str | None, sheet: str | None, encoding: str | None
) -> Extracts:
    """What the command line says of the file, over and above the release's plan."""
    constants = {"subject": subject} if subject else {}
    if administration:
        constants["year"], constants["term"] = as_written(administration)
    try:
        return Extracts(constants=constants, sheet=sheet, encoding=encoding)
    except ValueError:
        forms = "Write --administration like 2019-fall and --encoding like cp1250"
        raise WrongCallError(f"{forms}, and leave no option empty.") from None


def convert(release: Release, scores: Path, out: Path, given: Extracts) -> Converted:
    workspace, plan = release.workspace, release.plan
    _check_paths(workspace, scores, out)
    with tempfile.TemporaryDirectory() as scratch:
        parts, contradictions = open_candidates(workspace, plan, scores, given, Path(scratch))
    _check_readable(parts)

    titles = dict.fromkeys(part.title for part in parts)
    by_sheet = [[part for part in parts if part.title == title] for title in titles]
    tables = ReleasedTables(release)
    sheets = [converted_sheet(plan, release.name, tables, each) for each in by_sheet]
    problems = [problem for part in parts for problem in _cell_problems(part)]
    problems += tables.problems()
    problems += [problem for sheet in sheets for problem in sheet.problems]
    if problems:
        raise Refusal(*problems)

    used = list(tables.used())
    warnings = [warning for part in parts for warning in part.extract.warnings()]
    warnings += contradictions
    with replacing(out) as partial:
        warnings += export(sheets, partial, out.name)
        contents = Contents(source=sha256(scores), tables=[table.name for table in used])
        warnings += make_room(workspace, out, partial, contents)
    warnings += [warning for sheet in sheets for warning in sheet.warnings]
    warnings += _doubtful(release, used)
    if run_sources(workspace, plan, out):
        warnings.append(f"The plan takes {out} for an extract. Move it before the next run.")

    picked = "subject" in given.constants and len(plan.subjects) > 1
    rows = sum(len(sheet.added) for sheet in sheets)
    absent = sum(_absences(each, picked) for each in by_sheet)
    return Converted(rows, absent, used, list(dict.fromkeys(warnings)))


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


def _check_readable(parts: Sequence[SheetPart]) -> None:
    """Each part has rows, and a value wherever one decides a result."""
    problems = []
    for part in parts:
        places = part.extract.places
        deciding = [places.columns.get(name) for name in ("year", "term", "subject")]
        deciding += [part.administration_column, *places.points]
        problems += uncalculated(part.sheet, places, [at for at in deciding if at is not None])
        if not part.extract.rows:
            problems += part.extract.problems()
    if problems:
        raise Refusal(*problems)


def _cell_problems(part: SheetPart) -> list[Problem]:
    """Ids and counts are only copied, so they need not be fit for a run."""
    return [p for p in part.extract.problems() if p.column not in ("candidate_id", "count")]


def _absences(parts: Sequence[SheetPart], picked: bool) -> int:
    """Each code for no score, and each row of a sheet with no score at all.

    Any other empty cell of a wide file is a subject that the candidate does not take. If one of
    its subjects was `picked`, so is that of a row with no score.
    """
    unscored, coded = [], []
    for part in parts:
        for subject, columns in part.extract.places.scores.items():
            texts = [cells.as_text(part.column(at).combine_chunks()) for at in columns]
            empty = [pc.match_substring_regex(text, r"(?i)^\s*(NA)?\s*$") for text in texts]
            no_score = np.asarray(part.results(subject)["score"].is_null())
            unscored.append(no_score)
            coded.append(no_score & ~np.all(empty, axis=0))
    long_layout = None in parts[0].extract.places.scores
    no_score_at_all = np.all(unscored, axis=0) & (long_layout or not picked)
    return int(np.maximum(np.sum(coded, axis=0), no_score_at_all).sum())


def _doubtful(release: Release, used: Sequence[TableUse]) -> Iterator[str]:
    for verdict, word in (("disputed", "Disputed"), ("unchecked", "Uncertain")):
        named = [f"{use.name} (scores: {use.rows:,})" for use in used if use.verdict == verdict]
        if named:
            report = release.folder / "report.html"
            yield f"{word} tables were used: {', '.join(named)}. See {report}"
