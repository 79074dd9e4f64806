"""Refusing a file that has two readings, with the option that would settle it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.plan.keys import FORM
from data_contracts.problems import Refusal, refuse
from tasks.convert import names
from tasks.convert.contradictions import option
from tasks.convert.entries import ConvertRequest, said
from tasks.convert.parts import SheetPart


@dataclass(frozen=True)
class _Scores:
    """A score's column or its items' columns, with the subject, year and term of each row."""

    part: SheetPart
    subject: str | None
    columns: tuple[int, ...]
    labels: pa.Table

    @property
    def place(self) -> tuple[str | None, tuple[int, ...]]:
        return self.part.title, self.columns


def _scores(parts: Sequence[SheetPart]) -> list[_Scores]:
    return [
        _Scores(
            part,
            subject,
            tuple(part.extract.places.questions.values()) or columns,
            part.results(subject).select(names.LABELS),
        )
        for part in parts
        if part.batches
        for subject, columns in part.extract.places.scores.items()
    ]


def check_one_reading(request: ConvertRequest, readings: Sequence[Sequence[SheetPart]]) -> None:
    by_reading = [_scores(parts) for parts in readings]
    everything = [scores for reading in by_reading for scores in reading]
    columns_read = {frozenset(scores.place for scores in reading) for reading in by_reading}
    pairs = itertools.combinations(everything, 2)
    if len(columns_read) > 1 or any(_at_odds(first, second) for first, second in pairs):
        raise _ambiguous(request, everything)


def _at_odds(first: _Scores, second: _Scores) -> bool:
    """Whether one column would get two tables, or a row two scores for one table."""
    if first.part.title != second.part.title:
        return False
    if first.columns != second.columns:
        return bool(first.labels.equals(second.labels))
    one_is_wide = (first.subject is None) != (second.subject is None)
    unknown_subject = first.labels["subject"].null_count or second.labels["subject"].null_count
    if one_is_wide and unknown_subject:
        return True
    if len(first.labels) != len(second.labels):  # they took different rows for the header
        return True
    differences = (pc.not_equal(first.labels[key], second.labels[key]) for key in names.LABELS)
    return any(pc.any(different).as_py() for different in differences)


def _ambiguous(request: ConvertRequest, everything: Sequence[_Scores]) -> Refusal:
    headers = {f'"{s.part.extract.sheet.header[at]}"' for s in everything for at in s.columns}
    listed = ", ".join(sorted(headers))
    if len({scores.columns for scores in everything}) > 1:
        cause = f"the plan could take scores from any of {listed}"
    else:
        cause = f"the plan could convert {listed} with more than one table"
    options = []
    if len({scores.part.title for scores in everything}) > 1:
        options.append("--sheet")
    if "subject" not in request.asked and _unsettled(everything, "subject"):
        options.append("--subject")
    dated = any(scores.part.administration_column is not None for scores in everything)
    undated = _unsettled(everything, "year") or _unsettled(everything, "term")
    forms = [scores.labels[FORM] for scores in everything]
    several_forms = FORM not in request.asked and not all(map(forms[0].equals, forms))
    if several_forms or ("term" not in request.asked and undated and not dated):
        options.append("--administration")
    if not options:
        return refuse(
            str(request.path),
            cause,
            "Rename the columns that are not to be converted.",
            code="ambiguous",
        )
    return refuse(str(request.path), cause, f"Give {' and '.join(options)}.", code="ambiguous")


def _unsettled(everything: Sequence[_Scores], key: str) -> bool:
    columns = [scores.labels[key] for scores in everything]
    return any(column.null_count or not column.equals(columns[0]) for column in columns)


def check_one_overruled(request: ConvertRequest, parts: Sequence[SheetPart]) -> None:
    """An option may overrule the plan, but not put several sittings or subjects into one."""
    for key, value in request.asked.items():
        stated = {said(request.plan, part.source).get(key) for part in parts} - {None}
        if len(stated) > 1:
            held = ", ".join(sorted(map(str, stated)))
            cause = f"the call says {value}, but the plan reads it as {held}"
            several_sheets = len({part.title for part in parts}) > 1
            instead = "give --sheet" if several_sheets else "leave it out"
            remedy = f"Correct {option(key)}, or {instead}."
            raise refuse(str(request.path), cause, remedy, code="contradiction")
