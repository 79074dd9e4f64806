"""New workspaces: a plan drafted from the files in `extracts/`, the paper's plan, or the demo."""

import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import repeat
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from data_contracts.plan import FILL_IN
from data_contracts.plan_file import toml, toml_key
from data_contracts.problems import Refusal
from data_contracts.spelling import SCHOOL_YEAR, fold, school_years
from tasks.examples.survey import FEWEST_ROWS, TERMS, Column, Survey, surveys, words, year_of
from tasks.workspace import Workspace, WrongCallError, is_hidden

# In a file's name or a sheet's title.
_TOLD = {
    "year": re.compile(rf"(?<![0-9])(?:(?=19|20){SCHOOL_YEAR}|(?:19|20)[0-9]{{2}})(?![0-9])"),
    "term": re.compile(rf"(?<![a-z])(?:{'|'.join(TERMS)})(?![a-z])", re.IGNORECASE),
}
_UNTOLD = {"year": FILL_IN, "term": "main"}
_ABSENCES = {"abs", "absent", "n/a", "-"}


def write_starter(folder: Path, draft: str | None = None) -> Workspace:
    workspace = Workspace(folder.resolve())
    if folder.is_file() or workspace.plan.exists():
        taken = folder if folder.is_file() else workspace.plan
        raise WrongCallError(f"{taken} already exists and is left as it is. Name another folder.")
    (workspace.root / "extracts").mkdir(parents=True, exist_ok=True)
    starter = files("tasks.examples").joinpath("starter.toml").read_bytes()
    workspace.plan.write_bytes(draft.encode() if draft else starter)
    return workspace


def write_demo(folder: Path) -> Workspace:
    """Write into a new or empty folder. One that holds an earlier demo is left as it is."""
    from tasks.examples.synthetic import draw_exam, write_extracts

    workspace = Workspace(folder.resolve())
    truth = workspace.root / "synthetic-truth.csv"
    if truth.exists():
        return workspace
    if folder.is_dir() and any(not is_hidden(path.name) for path in folder.iterdir()):
        raise WrongCallError(f"{folder} is not empty. The demo needs a new folder.")
    write_starter(folder)
    plan = workspace.plan.read_bytes()
    workspace.plan.write_bytes(plan.replace(b"required = true ", b"required = false"))
    exam = draw_exam()
    write_extracts(exam.results, workspace.root / "extracts")
    exam.truth.to_csv(truth, index=False)
    return workspace


def draft_plan(workspace: Workspace) -> tuple[str | None, list[str]]:
    """The plan, unless no file has scores; and a warning for each file that it leaves out."""
    found, warnings = list[Survey](), []
    for path in sorted(workspace.root.glob("extracts/**/*")):
        name = path.relative_to(workspace.root)
        if not path.is_file() or any(map(is_hidden, name.parts)):
            continue
        cause = f'{name.as_posix()}: no column looks like a score. To sum questions, use "items".'
        try:
            with tempfile.TemporaryDirectory() as scratch:
                sheets = list(surveys(path, name.as_posix(), Path(scratch)))
        except Refusal as refusal:
            sheets, cause = [], str(refusal)
        found += sheets
        warnings += [] if sheets else [f"{cause} The plan leaves {name.as_posix()} out."]
    return _render(found) if found else None, warnings


def _render(found: Sequence[Survey]) -> str:
    sittings = [sitting for survey in found for sitting in _sittings(survey)]
    terms = sorted(_distinct(term for _, _, term in sittings), key=_season)
    order, baselines = list(map(fold, terms)), dict[str, str]()
    for subject, year, term in sorted(sittings, key=lambda s: (s[1], order.index(fold(s[2])))):
        if fold(subject) not in map(fold, baselines):
            baselines[subject] = f"{year}-{terms[order.index(fold(term))]}" if year else FILL_IN
    levels: dict[str, list[str]] = defaultdict(list)
    for column in (column for survey in found for column in survey.covariates):
        levels[_name(column.header)] += column.common
    environment = Environment(undefined=StrictUndefined, trim_blocks=True)
    environment.filters.update(toml=toml, key=toml_key)
    template = files("tasks.examples").joinpath("draft.toml.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        terms=terms,
        entries=_entries(found),
        covariates={name: sorted(_distinct(each)) for name, each in levels.items()},
        baselines=baselines,
        fill_in=FILL_IN,
    )


def _sittings(survey: Survey) -> Iterable[tuple[str, int, str]]:
    """Each subject, year and term that has scores, in the order of the rows."""
    told = _told(survey)
    for score in survey.scores:
        named = {**told, "subject": _subject(survey, score)}
        labels = [
            survey.roles[role].cells if role in survey.roles else repeat(named[role])
            for role in ("subject", "year", "term")
        ]
        rows = Counter(row[:3] for row in zip(*labels, score.cells, strict=False) if all(row))
        for (subject, year, term), size in rows.items():
            if size >= FEWEST_ROWS:
                yield subject, year_of(year) or 0, term


def _told(survey: Survey) -> dict[str, str]:
    """The year and the term, where no column has them."""
    label = f"{survey.sheet or ''}/{survey.file}"
    return {
        role: match[0] if (match := pattern.search(label)) else _UNTOLD[role]
        for role, pattern in _TOLD.items()
        if role not in survey.roles
    }


def _entries(found: Sequence[Survey]) -> list[dict[str, object]]:
    """Files of one kind share an entry, whose pattern will take next year's too."""
    kinds: dict[str, list[Survey]] = defaultdict(list)
    for survey in found:
        pattern = _glob(survey.file)
        for role, told in _TOLD.items():
            pattern = told.sub("*" if role in survey.roles else f"{{{role}}}", pattern, count=1)
        kinds[pattern].append(survey)
    entries = []
    for pattern, members in kinds.items():
        shared = [_entry(survey, pattern, None) for survey in members]
        one_sheet_each = len({survey.file for survey in members}) == len(members)
        if one_sheet_each and all(entry == shared[0] for entry in shared):
            entries.append(shared[0])
        else:
            entries += [_entry(survey, _glob(survey.file), survey.sheet) for survey in members]
    codes = {cell for survey in found for score in survey.scores for cell in score.counts}
    missing = sorted(_distinct(code for code in codes if fold(code) in _ABSENCES))
    return [{k: v for k, v in (entry | {"missing": missing}).items() if v} for entry in entries]


def _entry(survey: Survey, pattern: str, sheet: str | None) -> dict[str, object]:
    columns = survey.roles | {_name(column.header): column for column in survey.covariates}
    scores = {_subject(survey, column): column.header for column in survey.scores[::-1]}
    if "subject" in survey.roles:
        columns, scores = columns | {"score": survey.scores[0]}, {}
    told = _told(survey)
    years = survey.roles["year"].common if "year" in survey.roles else [told["year"]]
    return {
        "files": pattern,
        "sheet": sheet,
        "columns": {name: column.header for name, column in sorted(columns.items())},
        "scores": scores,
        "constants": {role: text for role, text in told.items() if f"{{{role}}}" not in pattern},
        "school_year": "end" if any(map(school_years, years)) else None,
    }


def _subject(survey: Survey, score: Column) -> str:
    """By its header or, if that only says "score", by the file's name."""
    stem = Path(survey.file).name.partition(".")[0]
    for told in _TOLD.values():
        stem = told.sub(" ", stem)
    fillers = words("score") | {"out", "of", "max", "test", "final"}
    return _name(re.sub(r"\(.*\)", "", score.header), fillers) or _name(stem, fillers) or "exam"


def _name(text: str, without: Iterable[str] = ()) -> str:
    return "_".join(word for word in re.findall(r"[^\W_]+", fold(text)) if word not in without)


def _distinct(spellings: Iterable[str]) -> list[str]:
    return list({fold(text): text for text in spellings}.values())


def _season(term: str) -> int:
    return TERMS.index(fold(term)) if fold(term) in TERMS else len(TERMS)


def _glob(name: str) -> str:
    return re.sub(r"[*\[\]{}]", "?", name)
