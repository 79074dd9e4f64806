"""Recognizing a frequency table whose counts the plan does not name.

Each of its rows would pass for one candidate, and every form would get a flat distribution.
"""

import math
from dataclasses import replace

from data_contracts.plan.study import form_scale
from data_contracts.problems import Refusal, Tally, refuse
from data_contracts.spelling import fold, readings
from tasks.intake.cells import as_text
from tasks.intake.readers.sheet import Sheet
from tasks.intake.rows import Extract
from tasks.intake.warehouse import Warehouse, quoted

_USUAL_HEADERS = {"n", "freq", "frequency", "counts", "candidates", "weight"}
_SAMPLE_ROWS = 1_000
# Where chance gives this many pairs of equal rows, it gives none in one file of 20,000.
_EXPECTED_PAIRS = 10
# Split by a column that we do not read, a table has one row a level at every common score.
_PLATEAU_SCORES, _PLATEAU_ROWS = 10, 5


def check_uncounted(warehouse: Warehouse, source: int, extract: Extract) -> list[str]:
    """Refuses a loaded sheet that cannot be a list of candidates, and warns if it may not be.

    One whose counts are named gets a warning if it ends in their total.
    """
    sheet, places = extract.sheet, extract.places
    if "count" in places.columns:
        return _row_of_totals(warehouse, source, sheet)
    if {"candidate_id", "count"} & {*places.columns, *extract.layout.source.extracts.constants}:
        return []
    unused = [at for at, h in enumerate(sheet.header) if h.strip() and at not in places.needed]
    if not unused:
        return []
    names = [sheet.header[at] for at in _with_numbers(sheet, unused)]
    likeliest = ([name for name in names if fold(name) in _USUAL_HEADERS] or names or ["…"])[-1]
    counts = f'columns = {{ count = "{likeliest}" }}, or whichever header holds the counts'
    entry, ones = "in the plan's [[extracts]] entry", "constants = { count = 1 }"
    if _too_even(warehouse, source, extract):
        cause = "its rows are spread too evenly over the scores, so it seems a frequency table"
        raise refuse(sheet.name, cause, f"If it is, write {counts}, {entry}. If not, write {ones}.")
    read = f"{sheet.name} was read as one candidate a row. If that is right, write {ones} {entry}."
    return [f"{read} If it is a frequency table, write {counts}."] if names else []


def _row_of_totals(warehouse: Warehouse, source: int, sheet: Sheet) -> list[str]:
    """A last row with no score would count every candidate again, as absent."""
    totals = warehouse.rows(
        """
        SELECT max(source_line) FROM entries WHERE source = ? GROUP BY subject
        HAVING arg_max_null(score, source_line) IS NULL AND count(*) > 2
            AND 2 * arg_max(count, source_line) = sum(count)
        """,
        source,
    )
    cause = "its count is the sum of those above it. Remove it if it is a row of totals."
    return [f"{sheet.places(Tally.of([line]))}: {cause}" for (line,) in totals[:1]]


def _with_numbers(sheet: Sheet, columns: list[int]) -> list[int]:
    """The columns whose first rows hold more numbers than words, and so could hold counts."""
    try:
        rows = next(replace(sheet, problems=[], warnings=[]).read(columns), None)
    except Refusal:  # a column that nothing else needs cannot be read, so it may hold anything
        return columns
    found = []
    for at, column in zip(columns, rows.columns if rows else (), strict=False):
        sample = as_text(column[:_SAMPLE_ROWS]).to_pylist()
        texts = [text for text in sample if fold(text) not in ("", "na")]
        if 2 * sum(bool(readings(text)) for text in texts) > len(texts) or at in sheet.uncalculated:
            found.append(at)
    return found


def _too_even(warehouse: Warehouse, source: int, extract: Extract) -> bool:
    """Whether no two rows are alike, or most lie on a plateau, beyond what chance allows."""
    cell = ", ".join(map(quoted, ["year", "term", "subject", *extract.layout.plan.categorical()]))
    groups = warehouse.query(
        f"""
        SELECT list(count) FROM (
            SELECT {cell}, count(*) AS count FROM entries
            WHERE source = ? AND score IS NOT NULL GROUP BY {cell}, score
        ) GROUP BY {cell}
        """,
        source,
    )[0].to_pylist()
    if all(max(rows) == 1 for rows in groups):
        # Scores collide least often when they are uniform, so that gives a floor.
        points = max(len(form_scale(s, s.baseline)) for s in extract.layout.plan.subjects.values())
        return sum(math.comb(len(rows), 2) for rows in groups) / points >= _EXPECTED_PAIRS
    tops = [(max(rows), rows.count(max(rows))) for rows in groups]
    plateau = sum(n * ties for n, ties in tops if n >= _PLATEAU_ROWS and ties >= _PLATEAU_SCORES)
    return bool(2 * plateau > sum(map(sum, groups)))
