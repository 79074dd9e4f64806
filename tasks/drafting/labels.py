"""The columns that say whose result a row is, and of which year, term and subject."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

from data_contracts.plan.keys import Checks
from tasks.drafting import words
from tasks.drafting.columns import Codes, RawColumn, count_distinct, crossed
from tasks.drafting.names import Name, of_cell
from tasks.drafting.relations import explained, families, follows_from, numbers_rows
from tasks.drafting.stacks import Choice, Stack

_FEWEST_IDS = 20
_NEARLY_UNIQUE = 0.6
_MOST_ROWS_OF_ONE = 200
_STRAY_ROWS = 3
# The share of the larger group's candidates who are in the other too, if both sat at one time.
# Those who come back for a later term are fewer.
SAME_CANDIDATES = 0.6
_MOST_COVARIATE_LEVELS = 8
# More numbers than this are a measure, and no codes for terms or subjects.
_MOST_NUMBERED_LEVELS = 4
# Bounds on the share of the scores' variance that a covariate explains.
_CHANCE, _AS_A_RESULT_DOES = 0.001, 0.35


def year_column(stack: Stack, names: Sequence[Name]) -> Choice | None:
    """A column of years may hold those of birth or enrolment, so it takes more to prove it."""
    options = [column for column in stack.columns if column.is_years and column.header]
    if all(name.year for name in names):
        options = [column for column in options if _overrules(column, stack, names)]
    if not options:
        return None
    options.sort(key=lambda c: (not c.is_named("year"), -_latest_year(c)))
    in_blocks = [c for c in options if c.runs < len(c.codes) / 10]
    if options[0].is_named("year"):
        return Choice(options, True)
    against_names = all(name.year for name in names)
    if len(in_blocks) == 1 and not against_names:
        return Choice(in_blocks, True)
    return Choice(options, False)


def _latest_year(column: RawColumn) -> int:
    return max(words.year_of(text) or 0 for text in column.values)


def _overrules(column: RawColumn, stack: Stack, names: Sequence[Name]) -> bool:
    """Whether its years may be the exam's, although each table's name has a year too."""
    held = [_years(column, stack.origin == at) for at in range(len(names))]
    pairs = list(zip(held, names, strict=True))
    if all(years == {name.year} for years, name in pairs):
        return column.is_named("year")
    long_before = all(max(years, default=0) < (name.year or 0) - 4 for years, name in pairs)
    named_years = len({name.year for name in names})
    recurring = named_years > 1 and sum(map(len, held)) > len(set().union(*held))
    return not long_before and not (recurring and max(map(len, held)) > 1)


def _years(column: RawColumn, rows: NDArray[np.bool_]) -> set[int]:
    codes = np.unique(column.codes[rows])
    return {words.year_of(column.texts[code]) or 0 for code in codes if code}


def date_column(stack: Stack) -> Choice | None:
    """One whose few values each hold a year and a term, as "June 2024" and 20241 do."""
    options = [c for c in stack.columns if c.is_label and c.header and _is_dated(c)]
    if not options:
        return None
    options.sort(key=lambda column: not words.mentions(column.header, words.TERM))
    first, *others = options
    # Two days of one sitting may lie in two months.
    by_day = len({of_cell(text) for text in first.values}) < len(first.values)
    in_blocks = first.runs < len(first.codes) / 10 or first.is_named("term")
    return Choice(options, in_blocks and not others and not by_day)


def _is_dated(column: RawColumn) -> bool:
    levels = column.levels()
    return bool(levels) and not column.is_years and all(of_cell(text).year for text in levels)


def term_column(free: Sequence[RawColumn], origin: Codes) -> Choice | None:
    labels = [column for column in free if column.is_label and column.header]
    if named := [column for column in labels if column.is_named("term")]:
        return Choice(named, True)
    # More months than an exam has sittings are those of birth.
    seasons = [c for c in labels if all(map(words.month_of, c.values)) and len(c.values) <= 6]
    if seasons:
        return Choice(seasons, len(seasons) == 1)
    dated = [column for column in labels if _names_sittings(column, origin)]
    return Choice(dated, False) if dated else _suspected(labels, words.TERM, origin)


def _varies(codes: Codes, origin: Codes) -> bool:
    """Whether one table has several values, beside empty cells."""
    rows = codes > 0
    return count_distinct(origin[rows], codes[rows]) > count_distinct(origin[rows])


def _names_sittings(column: RawColumn, origin: Codes) -> bool:
    """Whether its values are such as "June 2024", and one table has several months."""
    if not _is_dated(column):
        return False
    sittings = [of_cell(text) for text in column.texts]
    firsts = np.array([sittings.index(sitting) for sitting in sittings])
    return _varies(firsts[column.codes], origin)


def subject_column(free: Sequence[RawColumn], origin: Codes) -> Choice | None:
    labels = [column for column in free if column.is_label and column.header]
    if named := [column for column in labels if column.is_named("subject")]:
        return Choice(named, True)
    return _suspected([c for c in labels if not c.is_numeric], words.SUBJECT, origin)


def _suspected(
    labels: Sequence[RawColumn], vocabulary: frozenset[str], origin: Codes
) -> Choice | None:
    """A header's word cannot give a column its role, but is a reason to ask."""
    options = []
    for column in labels:
        is_named = words.mentions(column.header, vocabulary)
        is_score = words.mentions(column.header, words.SCORE)
        most_levels = _MOST_NUMBERED_LEVELS if column.is_numeric else len(origin) / 5
        has_few = len(column.values) <= most_levels
        if is_named and not is_score and has_few and _varies(column.codes, origin):
            options.append(column)
    return Choice(options, False) if options else None


def id_column(free: Sequence[RawColumn], groups: Codes) -> Choice | None:
    """Those that differ in every row of a group. One that nearly does may show duplicates."""
    shares = {column: _distinct_share(column, groups) for column in free if _could_be_id(column)}
    ranked = sorted(shares, key=lambda column: _unlikeliness(column, groups))
    unique = [c for c in ranked if shares[c] == 1 and not restarts(c, groups)]
    nearly = [
        column for column in ranked if _NEARLY_UNIQUE <= shares[column] < 1 and not column.is_points
    ]
    # An attempt's own number differs in every row even where a candidate has two.
    if nearly and (not unique or any("@" in column.values[0] for column in nearly)):
        return Choice(nearly, False)
    return Choice(unique, True, contested=_pair_strangers(unique)) if unique else None


def _pair_strangers(ids: Sequence[RawColumn]) -> bool:
    """Whether the first makes one person of rows that another keeps apart, as a seat does."""
    first, *others = ids
    for other in others:
        rows = (first.codes > 0) & (other.codes > 0)
        if count_distinct(first.codes[rows]) < count_distinct(first.codes[rows], other.codes[rows]):
            return not first.is_named("candidate_id")
    return False


def _could_be_id(column: RawColumn) -> bool:
    filled = len(column.codes) - column.rows[0]
    enough = len(column.values) >= (_FEWEST_IDS if column.is_points else 2)
    return bool(column.header and enough and filled > 0.7 * len(column.codes) and column.is_code)


def _distinct_share(column: RawColumn, groups: Codes) -> float:
    rows = column.codes > 0
    return count_distinct(groups[rows], column.codes[rows]) / int(rows.sum())


def _unlikeliness(column: RawColumn, groups: Codes) -> tuple[bool, ...]:
    """An id of the office's own is complete, of one length, and neither a name nor an address."""
    sample = column.values[:1_000]
    return (
        not column.is_named("candidate_id"),
        bool(column.rows[0]),
        words.mentions(column.header, words.NAME),
        "@" in sample[0],
        len(set(map(len, sample))) > 1,
        numbers_rows(column, groups),
    )


def restarts(column: RawColumn, groups: Codes) -> bool:
    """Whether it numbers each group's rows afresh. As an id, it would make strangers one person."""
    is_shared = len(column.values) < len(column.codes) - column.rows[0]
    if column.is_named("candidate_id") or not (is_shared and column.is_points):
        return False
    if _distinct_share(column, groups) < 1 or not _could_be_id(column):
        return False
    return bool(column.distinct[0] <= 1 and column.distinct[-1] <= np.bincount(groups).max() + 1)


@dataclass(frozen=True)
class Split:
    """An id comes once under each level of `label`. The `same_candidates` are under several."""

    label: RawColumn
    same_candidates: bool


def splitting_column(free: Sequence[RawColumn], groups: Codes) -> Split | None:
    labels = [c for c in free if c.is_label and len(c.values) > 1 and c.header]
    labels = [c for c in labels if not c.is_numeric or len(c.values) <= _MOST_NUMBERED_LEVELS]
    for ids in free:
        if not _could_be_id(ids) or len(ids.values) < Checks().min_candidates:
            continue
        share = _distinct_share(ids, groups)
        if share >= 0.98:  # a few duplicates
            continue
        people = share * (len(groups) - ids.rows[0])
        returning = (1 - share) * len(groups)
        for label in labels:
            if _distinct_share(ids, crossed(groups, label.codes)) == 1:
                return Split(label, bool(returning >= SAME_CANDIDATES * people))
    return None


def repeated_column(free: Sequence[RawColumn], groups: Codes) -> RawColumn | None:
    """One whose many values have equally many rows, as if each question had a row."""
    for column in free:
        if column.is_points or column.is_years or len(column.values) < 10:
            continue
        sizes = np.bincount(crossed(groups, column.codes))
        usual = int(np.bincount(sizes).argmax())
        if 1 < usual <= _MOST_ROWS_OF_ONE and np.mean(sizes == usual) >= 0.8:
            return column
    return None


def block_column(labels: Iterable[RawColumn], score: RawColumn, groups: Codes) -> RawColumn | None:
    """One that cuts each table into a few blocks, as a term or a subject would."""
    rows = ~np.isnan(score.numbers)
    for column in labels:
        cells = crossed(groups[rows], column.codes[rows])
        blocks = count_distinct(cells)
        is_sorted = np.count_nonzero(np.diff(cells)) + 1 == blocks
        sizes = np.bincount(cells)
        is_large = np.median(sizes) >= Checks().min_candidates and sizes.min() > _STRAY_ROWS
        blocks_a_table = blocks / count_distinct(groups[rows])
        if is_sorted and is_large and 1 < blocks_a_table <= 4:
            return column
    return None


def absent_as_zero(free: Sequence[RawColumn], score: RawColumn) -> RawColumn | None:
    """A label, one of whose levels has most of the zeros and no other score."""
    numbers = score.numbers
    for column in free:
        if len(column.values) > 4:
            continue
        zeros = np.bincount(column.codes[numbers == 0], minlength=len(column.texts))
        others = np.bincount(column.codes[numbers > 0], minlength=len(column.texts))
        if zeros[others == 0].sum() >= max(3, zeros.sum() / 2):
            return column
    return None


def parts_tests(label: RawColumn, score: RawColumn, groups: Codes, fewest_rows: int) -> bool:
    """Whether the levels' scores end so far apart that they cannot be of one test.

    A level that never scores low is rather a grade.
    """
    numbers, cells = score.numbers, crossed(groups, label.codes)
    is_low = numbers <= score.distinct[len(score.distinct) // 3]
    if np.setdiff1d(label.codes[label.codes > 0], label.codes[is_low]).size:
        return False
    tops: dict[int, list[float]] = {}
    for cell in np.flatnonzero(np.bincount(cells) >= fewest_rows)[:200]:
        rows = np.flatnonzero((cells == cell) & ~np.isnan(numbers))
        if len(rows):
            tops.setdefault(int(groups[rows[0]]), []).append(float(numbers[rows].max()))
    return bool(tops) and all(far_apart(each) for each in tops.values())


def far_apart(tops: Iterable[float]) -> bool:
    ordered = sorted(tops)
    return ordered[-1] > 1.4 * ordered[0]


def covariates(
    free: Sequence[RawColumn], scores: Sequence[RawColumn], groups: Codes
) -> dict[RawColumn, bool]:
    """The columns that could be covariates, and whether each is shown to be one.

    That takes levels whose first scores differ beyond chance, but not as a result's levels do.
    """
    answers = {column for family in families(free) if len(family) > 2 for column in family}
    labels = [column for column in free if column.is_label and column not in answers]
    found = {}
    for column in labels:
        is_made = any(follows_from(column, s, groups) for s in scores[:20])
        if is_made or not column.header or not 1 < len(column.values) <= _MOST_COVARIATE_LEVELS:
            continue
        share = explained(scores[0].numbers, column.codes, groups)
        freedom = (len(column.values) - 1) * count_distinct(groups)
        by_chance = chi2.isf(_CHANCE, freedom) / len(groups)
        twins = sum(set(other.values) == set(column.values) for other in labels)
        plain = not column.is_numeric and twins <= 2
        found[column] = plain and by_chance < share < _AS_A_RESULT_DOES
    return found
