"""Adding a release's equated and reported scores to a file of candidates."""

import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import charset_normalizer
import pyarrow as pa

from data_contracts.plan import Extracts, Plan
from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold
from data_contracts.tables import CONVERSIONS, Conversion, by_administration
from tasks.export import WRITERS, export
from tasks.extracts import UNREADABLE_YEAR, Extract, Typed
from tasks.inputs import Source, capture
from tasks.layout import Layout
from tasks.readers.files import open_sheets
from tasks.releases import Release
from tasks.workspace import Workspace, WrongCallError

_KEYS = ("subject", "year", "term")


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
            "Write --administration like 2019-fall and --encoding like cp1250, and leave no "
            "option empty."
        ) from None


def convert(
    workspace: Workspace, release: Release, scores: Path, out: Path, given: Extracts
) -> Converted:
    _check_paths(workspace, scores, out)
    with tempfile.TemporaryDirectory() as scratch:
        extract = _open(release.plan, scores, given, Path(scratch))
        batches = list(extract.read(all_columns=True))
    sheet, lookup = extract.sheet, _Lookup(release, extract)
    names = list(sheet.header)
    columns = [
        pa.chunked_array(parts) for parts in zip(*(b.rows.columns for b in batches), strict=True)
    ]
    for subject in extract.places.scores:
        rows = [row for batch in batches for row in lookup.rows(batch, subject)]
        for column in ("equated_score", "reported_score"):
            names.append(f"{subject}_{column}" if subject else column)
            columns.append(
                pa.chunked_array([[row and getattr(row, column) for row in rows]], pa.float64())
            )
    problems = [
        p for p in extract.problems() if p.column not in ("candidate_id", "count")
    ] + lookup.problems()
    problems += [
        Problem(f"it already has a column {name}", "Rename or delete that column.", sheet.name)
        for name in names[len(sheet.header) :]
        if fold(name) in map(fold, sheet.header)
    ]
    if problems:
        raise Refusal(*problems)
    numeric = {
        *extract.places.scores.values(),
        *(at for name, at in extract.places.columns.items() if name in ("year", "count")),
    }
    export(pa.Table.from_arrays(columns, names), out, numeric)
    return Converted(extract.rows, lookup.absent, sheet.warnings)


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
    if not out.name.lower().endswith(tuple(WRITERS)):
        raise WrongCallError(f"--out must end in one of {', '.join(WRITERS)}.")


def _open(plan: Plan, path: Path, given: Extracts, scratch: Path) -> Extract:
    """Read by the plan's entry whose pattern fits the name, or else by any whose columns fit."""
    matching: list[Source] = []
    others: list[Source] = []
    only_subject = {"subject": next(iter(plan.subjects))} if len(plan.subjects) == 1 else {}
    for extracts in [*plan.extracts, Extracts(files="")]:
        folder, slash, _ = extracts.files.rpartition("/")
        tail = "/".join(path.resolve().parts[-extracts.files.count("/") - 1 :])
        captured = capture(plan, extracts.files, tail) or capture(
            plan, extracts.files, folder + slash + path.name
        )
        # An entry that is not meant for this file must not lend it a year, term or subject.
        constants = only_subject | ({} if captured is None else extracts.constants)
        stated = given.model_dump(exclude_none=True, include={"encoding", "sheet"})
        entry = extracts.model_copy(update={**stated, "constants": constants})
        source = Source(str(path), path, entry, (captured or {}) | given.constants)
        (others if captured is None else matching).append(source)
    refusals = []
    for source in [*matching, *others]:
        try:
            return _read(Layout(plan, source), scratch)
        except Refusal as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _read(layout: Layout, scratch: Path) -> Extract:
    source = layout.source
    sheet, *others = open_sheets(source.path, source.name, source.extracts, layout, scratch)
    if not others:
        return Extract(layout, sheet)
    # The user's own columns are copied, and the plan has no words to tell their code page by.
    data = next(scratch.iterdir(), source.path).read_bytes()  # unpacked there, if gzipped
    guess = charset_normalizer.from_bytes(data, cp_isolation=["cp1250", "cp1252"]).best()
    ranked = sorted(
        [sheet, *others],
        key=lambda s: (
            -layout.matches(s.header),
            not (guess and s.format.endswith(guess.encoding)),
        ),
    )
    if data.decode("cp1250") != data.decode("cp1252"):
        ranked[0].warnings.append(
            f"{source.name} is not UTF-8 and was read as {ranked[0].format.split()[-1]}. "
            "If accents look wrong in the result, give --encoding."
        )
    return Extract(layout, ranked[0])


class _Lookup:
    """Finds each result's row of the release, and remembers those that have none."""

    def __init__(self, release: Release, extract: Extract) -> None:
        self.absent, self._release, self._sheet = 0, release.name, extract.sheet
        self._tables: Mapping[tuple[str, str], Mapping[float, Conversion]] = {
            key: {row.raw_score: row for row in rows}
            for key, rows in by_administration(CONVERSIONS.read(release.folder)).items()
        }
        self._misses: dict[tuple[str, str, str], list[tuple[int, str]]] = defaultdict(list)

    def rows(self, batch: Typed, subject: str | None) -> list[Conversion | None]:
        table = batch.results[subject]
        if lacking := [key for key in _KEYS if table[key].null_count]:
            remedy = "Add the column, or give --subject or --administration."
            raise Refusal(
                *(
                    Problem(f"the column {key} is missing", remedy, self._sheet.name)
                    for key in lacking
                )
            )
        columns = table.select(["source_line", *_KEYS, "score"]).to_pydict().values()
        return [self._row(*row) for row in zip(*columns, strict=True)]

    def _row(
        self, line: int, subject: str, year: int, term: str, score: float | None
    ) -> Conversion | None:
        table = self._tables.get((subject, f"{year}-{term}"))
        if score is None or year == UNREADABLE_YEAR:
            self.absent += 1
        elif table is None:
            key = (
                "subject and term",
                f"{self._release} has no such table",
                "Correct the file, or name a later --release.",
            )
            self._misses[key].append((line, f"{subject} {year}-{term}"))
        elif score not in table:
            key = (
                "score",
                f"{subject} {year}-{term} runs from {min(table):g} to {max(table):g} and has "
                "no such score",
                "Correct the file.",
            )
            self._misses[key].append((line, f"{score:g}"))
        else:
            return table[score]
        return None

    def problems(self) -> list[Problem]:
        return [
            Problem(
                cause,
                remedy,
                self._sheet.name,
                self._sheet.unit,
                [line for line, _ in rows],
                column,
                [value for _, value in rows],
            )
            for (column, cause, remedy), rows in self._misses.items()
        ]
