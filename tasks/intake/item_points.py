"""What one sheet's item columns hold for one table, and the rules that they must keep."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from data_contracts.plan.forms import with_forms
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Tally, listing
from data_contracts.spelling import fold
from equating_core.data.scale import Floats
from equating_core.vocabulary import Key
from tasks.intake.readers.sheet import Lines, Sheet

_NAMED_ITEMS = 5


class ItemPoints:
    """One sheet's items for one table, with the `highest` points on each, or NaN if it is empty."""

    def __init__(self, plan: Plan, key: Key, sheet: Sheet, columns: Sequence[int]) -> None:
        self.key, self.file, self._unit = key, sheet.name, sheet.unit
        self.headers = [sheet.header[at].strip() for at in columns]
        self.highest = np.full(len(columns), np.nan)
        # An unknown subject is refused elsewhere.
        self._test = with_forms(plan, [key]).tests.get(key.subject)
        self._highest_lines = np.zeros(len(columns), dtype=np.int64)
        self._filled: list[NDArray[np.uint8]] = []  # for each row, a bit for each item
        self._partial, self._negative = Tally(), Tally()
        self.rows, self._many_rows = 0, plan.checks.min_candidates

    def add(self, points: Floats, lines: Lines) -> None:
        """Take in `points`, which has a row for each item and a column for each of the `lines`."""
        filled = ~np.isnan(points)
        self.rows += len(lines)
        highest = np.fmax.reduce(points, axis=1)
        for at in np.flatnonzero(highest > np.nan_to_num(self.highest, nan=-np.inf)):
            self.highest[at], self._highest_lines[at] = highest[at], lines[np.nanargmax(points[at])]
        self._filled.append(np.packbits(filled, axis=0))
        self._partial.add(lines[~filled[~np.isnan(highest)].all(axis=0)])
        self._negative.add(lines[(points < 0).any(axis=0)])

    @property
    def filled(self) -> dict[str, float]:
        """The headers of the columns that hold any points, and their highest."""
        pairs = zip(self.headers, self.highest.tolist(), strict=True)
        return {header: most for header, most in pairs if not np.isnan(most)}

    @property
    def _maximum(self) -> float:
        return self._test.maximum(self.key.administration) if self._test else np.inf

    def problems(self) -> Iterator[Problem]:
        if self._negative.total and self._test and self._test.min_score >= 0:
            cause = f"an item is negative, but {self.key.subject} has no negative scores"
            remedy = 'If that is a code for no answer, list it under "missing"; or set min_score.'
            yield self._negative.problem(cause, remedy, self.file, self._unit, code="negative_item")
        yield from self._over_maximum(np.zeros(len(self.headers)))

    def _over_maximum(self, elsewhere: Floats) -> Iterator[Problem]:
        """Refuse items worth more than the form, by their highest points here or `elsewhere`."""
        own, maximum = np.nan_to_num(self.highest).clip(min=0), self._maximum
        highest = np.maximum(own, elsewhere)
        if highest.sum() <= maximum or (excess := self._worth(highest) - maximum) <= 1e-6:
            return
        # A subtotal is worth just the excess, and a code lies that far above the usual points.
        above = highest - (elsewhere if elsewhere.any() else np.median(own))
        fits = np.isclose(highest, excess) & ~elsewhere.any() | np.isclose(above, excess)
        at = max(range(len(highest)), key=lambda at: (fits[at], above[at], at))
        if own[at] > elsewhere[at]:
            cause = (
                f"a row's items can earn {maximum + excess:g} points, but {' '.join(self.key)} has "
                f'only {maximum:g}. The likeliest cause is the column "{self.headers[at]}", which '
                f"is highest in {self._unit} {self._highest_lines[at]}"
            )
            remedy = (
                'Take a total or subtotal out of "items", list a code under "missing", leave '
                "unchosen questions empty, or correct the form's maximum."
            )
            yield Problem(cause, remedy, self.file, code="items_over_maximum")

    def _worth(self, highest: Floats) -> float:
        """The most that any row could earn in the columns that it has filled."""
        filled = (np.unpackbits(bits, axis=0, count=len(highest)) for bits in self._filled)
        return max(float((highest @ rows).max()) for rows in filled)

    def warnings(self) -> Iterator[str]:
        if self._partial.total:
            place = self._partial.places(self.file, self._unit)
            yield (
                f'{place}: some of the items "{self.headers[0]}" to "{self.headers[-1]}" are '
                "empty, and count as 0 points. Check that the marking is complete."
            )
        empty = [header for header in self.headers if header not in self.filled]
        if empty and np.nansum(self.highest) < self._maximum:
            yield (
                f"{self.file}: {some_of(empty)} have no points for {' '.join(self.key)}, and count "
                "as 0. Check that the marking is complete."
            )

    def unlike(self, items: Mapping[str, float], whose: str) -> Iterator[Problem]:
        """Compare the sheet with its table's `items`, each given with its highest points."""
        known = {fold(header): most for header, most in items.items()}
        elsewhere = np.array([known.get(fold(header), 0) for header in self.headers])
        # Among many rows an empty column is a missing one, unless the others fill the form.
        reach = np.fmax(self.highest, elsewhere)[~np.isnan(self.highest)].sum()
        is_unmarked = self.rows >= self._many_rows and reach < self._maximum
        held = set(map(fold, self.filled if is_unmarked else self.headers))
        differences = {
            "lacks": [item for item in items if fold(item) not in held],
            "also has": [item for item in self.filled if fold(item) not in known],
        }
        if told := [f"{verb} {some_of(names)}" for verb, names in differences.items() if names]:
            cause = f"its items for {' '.join(self.key)} are not {whose}: it {', and '.join(told)}"
            remedy = (
                "Every file of a table needs the same items. Correct the file. "
                "If a column is empty because nobody answered, write 0."
            )
            yield Problem(cause, remedy, self.file, code="other_items")
        elif not any(self.problems()):
            yield from self._over_maximum(elsewhere)


def table_items(sheets: Sequence[ItemPoints]) -> dict[str, float]:
    """The items that hold points in any of a table's sheets, in order, with their highest."""
    highest: dict[str, float] = {}
    for header, most in (item for sheet in sheets for item in sheet.filled.items()):
        highest[fold(header)] = max(most, highest.get(fold(header), most))
    widest_first = sorted(sheets, key=lambda sheet: -len(sheet.headers))
    headers: dict[str, str] = {}
    for header in (header for sheet in widest_first for header in sheet.headers):
        headers.setdefault(fold(header), header)
    return {header: highest[folded] for folded, header in headers.items() if folded in highest}


def incomplete(plan: Plan, sheets: Sequence[ItemPoints]) -> list[Problem]:
    """Refuse the sheets of one table that are unlike the others, or all if they lack an item."""
    key, items = sheets[0].key, table_items(sheets)
    # A few late entries cannot show by themselves that a 9 is a code. The largest sheet does.
    largest = max(sheets, key=lambda sheet: sheet.rows)
    highest = {fold(header): most for header, most in largest.filled.items()}
    usual = {item: highest.get(fold(item), 0) for item in items}
    if unlike := [p for sheet in sheets for p in sheet.unlike(usual, "those of its other files")]:
        return unlike
    maximum = with_forms(plan, [key]).subjects[key.subject].maximum(key.administration)
    if len(items) < maximum and set(items.values()) <= {0, 1}:
        cause = (
            f"{' '.join(key)} has {maximum:g} points, but only {len(items)} items with points, "
            "of 0 or 1 each, so an item is missing"
        )
        remedy = 'Add its column, or correct "items" or the form\'s maximum in the plan.'
        return [Problem(cause, remedy, sheets[0].file, code="missing_item")]
    return []


def some_of(names: Sequence[str]) -> str:
    return listing(names, _NAMED_ITEMS)
