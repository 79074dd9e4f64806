"""The columns that a sheet gains: their names, their order and their values.

Programs rely on the columns' places. So the first entry's come first, with every subject's scores
before any outcome; then `release` and `administration`; and then those of any further entry.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from data_contracts.plan.keys import Plan, Standard, Subject
from data_contracts.problems import Problem
from data_contracts.spelling import fold
from tasks.convert.blocks import Block, blocks_of, sitting
from tasks.convert.parts import SheetPart
from tasks.convert.tables import ReleasedTables
from tasks.intake.readers.sheet import Sheet

_SCORES = {"equated_score": pa.float64(), "reported_score": pa.float64(), "grade": pa.string()}
_OUTCOMES = {"passed": pa.bool_(), "scale_score": pa.float64()}


@dataclass(frozen=True)
class ConvertedSheet:
    """A sheet's `copied` columns and the `added` ones.

    `numeric` are copied columns of text that hold numbers, and `decimal` is the plan's mark.
    `id_column` and `raw_scores` are repeated where the added columns cannot be sorted with the
    rest. `read` are the columns that gave the ids and scores.
    """

    sheet: Sheet
    title: str | None
    copied: pa.Table
    added: pa.Table
    numeric: frozenset[int]
    decimal: str | None
    read: range
    id_column: int | None
    raw_scores: pa.Table
    problems: Sequence[Problem]
    warnings: Sequence[str]


class _NewColumns:
    """Columns under names that neither the sheet nor an earlier one of them has."""

    def __init__(self, part: SheetPart) -> None:
        self._sheet, self._place = part.sheet, part.place
        self.columns: dict[str, pa.Array] = {}
        self.problems: list[Problem] = []
        self.warnings: list[str] = []

    def add_scores(self, columns: Mapping[str, pa.Array]) -> None:
        """Add columns of scores, and refuse a sheet that has them from an earlier conversion."""
        for name in columns:
            if fold(name) in map(fold, self._sheet.header) and not self.problems:
                remedy = "Convert the original file, or delete the columns that were added."
                cause = f"it already has a column {name}"
                self.problems.append(Problem(cause, remedy, self._place, code="converted_before"))
        self.add(columns)

    def add(self, columns: Mapping[str, pa.Array]) -> None:
        for name, column in columns.items():
            used = unused(name, [*self._sheet.header, *self.columns])
            self.columns[used] = column
            if used != name:
                self.warnings.append(
                    f"{self._place} already has a column {name}. "
                    f"It is left as it is, and the new one is {used}."
                )


def unused(name: str, header: Sequence[str]) -> str:
    taken = set(map(fold, header))
    while fold(name) in taken:
        name += "_new"
    return name


def converted_sheet(
    plan: Plan, release: str, tables: ReleasedTables, parts: Sequence[SheetPart]
) -> ConvertedSheet:
    """Work out a sheet's new columns from the `parts` that the entries read on it."""
    first = parts[0]
    new, raw_scores = _NewColumns(first), {}
    blocks = blocks_of(plan, tables, parts)
    for block in blocks:
        new.add_scores(_columns(plan, block, _SCORES))
        new.add(_columns(plan, block, _OUTCOMES))
        administrations = pa.array(block.administrations, pa.string())
        if block is blocks[0]:
            new.add({"release": pa.repeat(release, first.extract.rows)})
            if not _gives_administration(first):
                new.add({"administration": administrations})
        elif block.administrations != blocks[0].administrations:
            subject = None if block.sitting else next(iter(block.found))
            new.add({_name(block, subject, "administration"): administrations})
        for subject, found in block.found.items():
            name = _name(block, subject, "raw_score")
            raw_scores[name] = pa.array(found.raw_scores, pa.float64())
    if later := [f'"{block.sitting}"' for block in blocks if block.sitting]:
        new.warnings.append(
            f"{first.place} has rows with scores of several sittings. The first new columns are "
            f'for "{sitting(plan, first)}". Those for {" and ".join(later)} have that in front.'
        )
    header = list(first.sheet.header)
    copied = pa.table([first.column(at) for at in range(len(header))], header)
    places = [part.written.places for part in parts]
    points = {at for each in places for at in each.points}
    numbers = {each.columns.get(name) for each in places for name in ("year", "count")}
    id_column = _id_column(first, copied, points)
    read = points if id_column is None else points | {id_column}
    return ConvertedSheet(
        sheet=first.sheet,
        title=first.title,
        copied=copied,
        added=first.by_row(pa.table(new.columns)),
        numeric=frozenset(at for at in points | numbers if at is not None),
        decimal=first.source.extracts.decimal,
        read=range(min(read), max(read) + 1),
        id_column=id_column,
        raw_scores=first.by_row(pa.table(raw_scores)),
        problems=new.problems,
        warnings=new.warnings,
    )


def _gives_administration(part: SheetPart) -> bool:
    has_year_and_term = {"year", "term"} <= part.extract.places.columns.keys()
    return has_year_and_term or part.names_administrations


def _id_column(part: SheetPart, copied: pa.Table, points: set[int]) -> int | None:
    """The plan's column of ids or, failing that, the first that best tells the rows apart."""
    if "candidate_id" in part.extract.places.columns:
        return part.extract.places.columns["candidate_id"]
    if part.title is None:  # only a workbook's ids are ever repeated
        return None
    others = [at for at in range(copied.num_columns) if at not in points]
    return max(others, key=lambda at: len(copied.column(at).unique()), default=None)


def _name(block: Block, subject: str | None, column: str) -> str:
    return "_".join(word for word in (block.sitting, subject, column) if word)


def _columns(plan: Plan, block: Block, kinds: Mapping[str, pa.DataType]) -> dict[str, pa.Array]:
    columns = {}
    for subject, found in block.found.items():
        for name, kind in kinds.items():
            if _has_meaning(plan, subject, name):
                values = [getattr(result, name) if result else None for result in found.results]
                columns[_name(block, subject, name)] = pa.array(values, kind)
    return columns


def _has_meaning(plan: Plan, subject: str | None, column: str) -> bool:
    """Whether the plan gives a column a meaning in any term, so that all files get the same."""
    subjects = [plan.subjects[subject]] if subject else list(plan.subjects.values())
    later = [standard for each in subjects for standard in each.standards]
    standards: list[Subject | Standard] = [*subjects, *later]
    meant = {
        "grade": any(standard.grades for standard in standards),
        "passed": any(standard.pass_score is not None for standard in standards),
        "scale_score": any(standard.scale_scores for standard in standards),
    }
    return meant.get(column, True)
