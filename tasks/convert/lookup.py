"""Adding a release's scores, grades and passes to a file of candidates."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from data_contracts.administration import as_written
from data_contracts.plan.item_lists import ItemLists
from data_contracts.plan.keys import FORM, ITEM, Extracts, Plan
from data_contracts.problems import Problem, Refusal, refuse
from tasks.convert.administrations import term_and_form
from tasks.convert.candidates import open_candidates
from tasks.convert.columns import converted_sheet
from tasks.convert.entries import ConvertRequest, run_sources
from tasks.convert.export import ENDINGS, export
from tasks.convert.items import item_problems
from tasks.convert.overwriting import make_room
from tasks.convert.parts import SheetPart
from tasks.convert.tables import ReleasedTables, TableUse
from tasks.intake.formulas import uncalculated
from tasks.intake.plans import item_lists
from tasks.intake.readers.delimited import Delimited
from tasks.intake.readers.files import sheet_titles
from tasks.intake.readers.sheet import Sheet
from tasks.intake.readers.text import SET_ENCODING, UNDECODED
from tasks.intake.unread import above_header, unowned_answers
from tasks.releases.coverage import unapproved_disputes
from tasks.releases.past import Past
from tasks.releases.stored import Release, damaged
from tasks.workspace import Workspace, WrongCallError, hash_mismatch, replacing, sha256


@dataclass(frozen=True)
class Converted:
    rows: int
    absent: int
    tables: Sequence[TableUse]
    warnings: Sequence[str]


def stated(
    plan: Plan,
    subject: str | None,
    administration: str | None,
    sheet: str | None,
    encoding: str | None,
) -> Extracts:
    """What the command line says of the file, over and above the release's plan."""
    constants = {"subject": subject} if subject else {}
    if administration:
        constants["year"], rest = as_written(administration)
        constants["term"], form = term_and_form(plan, rest)
        constants |= {FORM: form} if form else {}
    try:
        return Extracts(constants=constants, sheet=sheet, encoding=encoding)
    except ValueError:
        forms = "Write --administration like 2019-fall and --encoding like cp1250"
        raise WrongCallError(f"{forms}, and leave no option empty.") from None


def convert(past: Past, release: Release, scores: Path, out: Path, given: Extracts) -> Converted:
    """Write the file `scores` to `out`, with each row's results under a release."""
    workspace, plan = release.workspace, release.plan
    _check_paths(workspace, scores, out)
    if run_sources(workspace, plan, out):
        raise WrongCallError(f"The next run would take {out} for an extract. Name another --out.")
    with tempfile.TemporaryDirectory() as scratch:
        titles = sheet_titles(scores, str(scores), Path(scratch))
        lists, content = _item_lists(past, release), sha256(scores)
        copy_of = next((f.path for f in release.manifest.inputs if f.sha256 == content), None)
        request = ConvertRequest(workspace, plan, scores, titles, given, lists, copy_of)
        parts, contradictions = open_candidates(request, Path(scratch))
        _check_readable(parts)
        if not given.encoding:
            _check_encoding(parts[0].sheet)

    read = dict.fromkeys(part.title for part in parts)
    by_sheet = [[part for part in parts if part.title == title] for title in read]
    tables = ReleasedTables(release)
    sheets = [converted_sheet(plan, release.name, tables, each) for each in by_sheet]
    used = list(tables.used())
    problems = [problem for part in parts for problem in _cell_problems(part)]
    problems += item_problems(past, release, parts)
    problems += tables.problems()
    if any(table.verdict == "disputed" for table in used):
        disputes = unapproved_disputes(past, release)
        problems += [disputes[table.key] for table in used if table.key in disputes]
    problems += [problem for sheet in sheets for problem in sheet.problems]
    if problems:
        raise Refusal(*problems)

    warnings = [warning for part in parts for warning in part.scorer.warnings()]
    warnings += contradictions
    with replacing(out, private_to=workspace) as partial:
        warnings += export(sheets, partial, out.name)
        warnings += make_room(out, partial)
    warnings += [warning for sheet in sheets for warning in sheet.warnings]
    warnings += _doubtful(release, used)

    rows = sum(len(sheet.added) for sheet in sheets)
    return Converted(rows, tables.absent, used, list(dict.fromkeys(warnings)))


def _item_lists(past: Past, release: Release) -> ItemLists:
    """The lists that the release archived, whatever the workspace's own say by now."""
    inputs = past.archived_inputs(release)
    for name, path in inputs.item_lists.items():
        if cause := hash_mismatch(path, path.name):
            raise damaged(f"archive/{path.name} (received as {name})", cause)
    return item_lists(inputs)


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
    """Refuse a part with no rows, with unread rows, or with no value where one decides."""
    problems: list[Problem] = []
    for part in parts:
        places = part.written.places
        deciding = [places.columns.get(name) for name in ("year", "term", "subject", FORM, ITEM)]
        deciding += [part.administration_column, *places.points]
        problems += uncalculated(part.written, [at for at in deciding if at is not None])
        problems += above_header(part.written, any_full_row=True)
        problems += unowned_answers(part.extract, part.scorer.odd_rows.unowned, items=())
        problems += part.sheet.problems if part.extract.rows else part.extract.problems()
        if UNDECODED in "".join(part.sheet.header):
            cause = "its header has text in another encoding"
            problems.append(Problem(cause, SET_ENCODING, part.place, code="encoding"))
    if problems:
        raise Refusal(*(p for at, p in enumerate(problems) if p not in problems[:at]))


def _check_encoding(sheet: Sheet) -> None:
    """Refuse the plan's code page for UTF-8 text, since it would garble every accent."""
    if isinstance(sheet, Delimited) and not sheet.encoding.startswith("utf"):
        content = sheet.path.read_bytes()
        if not content.isascii() and content.decode(errors="ignore").encode() == content:
            cause = f"the plan says {sheet.encoding}, but it is also valid UTF-8"
            raise refuse(sheet.name, cause, "Give --encoding, likely utf-8.", code="encoding")


def _cell_problems(part: SheetPart) -> list[Problem]:
    """List a part's problems, but for those of ids and counts, which are only copied."""
    return [p for p in part.scorer.problems() if p.column not in ("candidate_id", "count")]


def _doubtful(release: Release, used: Sequence[TableUse]) -> Iterator[str]:
    for verdict, word in (("disputed", "Disputed"), ("unchecked", "Uncertain")):
        named = [f"{use.name} (scores: {use.rows:,})" for use in used if use.verdict == verdict]
        if named:
            report = release.folder / "report.html"
            yield f"{word} tables were used: {', '.join(named)}. See {report}"
