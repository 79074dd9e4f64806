"""Refusing formulas whose stored result may not be their value."""

from collections.abc import Collection, Iterator

from data_contracts.problems import Problem, Tally
from tasks.intake.readers.sheet import Misread
from tasks.intake.rows import Extract

_RECALCULATE = (
    "Open the workbook and save it as .xlsx. In LibreOffice, press Ctrl+Shift+F9 before saving."
)


def uncalculated(extract: Extract, columns: Collection[int]) -> Iterator[Problem]:
    """The formulas without a sure result in these columns, but for a footer and the like."""
    sheet = extract.sheet
    for by_column, fault, code in (
        (sheet.uncalculated, "was never calculated", "uncalculated"),
        (sheet.doubtful, "was never calculated, to judge by its result", "maybe_uncalculated"),
    ):
        for at in sorted(by_column.keys() & set(columns)):
            # A row that shows nothing is a candidate's only if formulas fill its other columns too.
            hidden = set(by_column[at])
            for other in extract.places.columns.values():
                hidden.intersection_update(sheet.without_result(other))
            if lines := sorted(hidden.union(sheet.filled(by_column[at]))):
                sheet.misread.add(Misread.FORMULAS)
                cause = f'the formula in the column "{sheet.header[at]}" {fault}'
                yield Tally.of(lines).problem(
                    cause, _RECALCULATE, sheet.name, sheet.unit, code=code
                )
