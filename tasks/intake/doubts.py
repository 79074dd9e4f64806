"""What a sheet's formulas and value labels say against the cells that were read from it."""

from collections.abc import Collection, Iterator

from data_contracts.problems import Problem, Tally
from data_contracts.spelling import readings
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


def doubtful_zeros(sheet: Sheet, places: Places) -> Iterator[str]:
    for at in places.needed:
        if lines := sheet.doubtful.get(at):
            yield (
                f'{sheet.places(Tally.of(lines))}: the formula in "{sheet.header[at]}" '
                f"shows 0 or nothing, and may not have been calculated. {_RECALCULATE}"
            )


def encoded_points(sheet: Sheet, places: Places) -> Iterator[Problem]:
    """Stata's `encode` stores the scores 0, 1, 2 as the labels of the codes 1, 2, 3."""
    for at in places.points:
        labels = {code: readings(text) for code, text in sheet.labels.get(at, {}).items()}
        if any(numbers and readings(code)[:1] != numbers[:1] for code, numbers in labels.items()):
            cause = f'the value labels of "{sheet.header[at]}" are other numbers than its codes'
            yield Problem(cause, "Store the points themselves, without labels.", sheet.name)
