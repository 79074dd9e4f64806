"""Refusing the formulas that have no result, and warning of those that may have none."""

from collections.abc import Collection, Iterator

from data_contracts.problems import Problem, Tally
from tasks.intake.layout import Places
from tasks.intake.readers.sheet import Sheet

_RECALCULATE = "Open the workbook and save it. In LibreOffice, press Ctrl+Shift+F9 before saving."


def uncalculated(sheet: Sheet, places: Places, columns: Collection[int]) -> list[Problem]:
    """The formulas without a result in these columns, but for a footer and the like."""
    problems = []
    for at in sorted(sheet.uncalculated.keys() & set(columns)):
        # A row that shows nothing is a candidate's only if formulas fill its other columns too.
        hidden = set(sheet.uncalculated[at])
        for other in places.columns.values():
            hidden.intersection_update(sheet.uncalculated.get(other, []))
        if lines := sorted(hidden.union(sheet.filled(sheet.uncalculated[at]))):
            cause = f'the formula in the column "{sheet.header[at]}" was never calculated'
            problems.append(Tally.of(lines).problem(cause, _RECALCULATE, sheet.name, sheet.unit))
    return problems


def uncertain_zeros(sheet: Sheet, places: Places) -> Iterator[str]:
    for at in places.needed:
        if lines := sheet.doubtful.get(at):
            yield (
                f'{sheet.places(Tally.of(lines))}: the formula in "{sheet.header[at]}" '
                f"shows 0 or nothing, and may not have been calculated. {_RECALCULATE}"
            )
