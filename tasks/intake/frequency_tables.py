"""Recognizing a frequency table whose counts the plan does not name.

Each of its rows would pass for one candidate, and every form would get a flat distribution.
"""

import math

from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold
from data_contracts.study import form_scale
from tasks.intake.rows import Extract
from tasks.intake.warehouse import Warehouse, quoted

_USUAL_HEADERS = {"n", "freq", "frequency", "counts", "candidates", "weight"}
# Where chance gives this many pairs of equal rows, it gives none in one file of 20,000.
_EXPECTED_PAIRS = 10
# Split by a column that we do not read, a table has one row a level at every common score.
_PLATEAU_SCORES, _PLATEAU_ROWS = 10, 5


def check_uncounted(warehouse: Warehouse, source: int, extract: Extract) -> list[str]:
    """Refuses a loaded sheet that cannot be a list of candidates, and warns if it may not be."""
    sheet, places = extract.sheet, extract.places
    used = {*places.columns.values(), *places.scores.values()}
    unused = [name for at, name in enumerate(sheet.header) if name.strip() and at not in used]
    known = {*places.columns, *extract.layout.source.extracts.constants}
    if not unused or known & {"candidate_id", "count"}:
        return []
    likeliest = ([name for name in unused if fold(name) in _USUAL_HEADERS] or unused)[-1]
    remedy = (
        f'If it is, write columns = {{ count = "{likeliest}" }}, or whichever header holds the '
        "counts, in the plan's [[extracts]] entry. If not, write constants = { count = 1 }."
    )
    if _too_even(warehouse, source, extract):
        cause = "its rows are spread too evenly over the scores, so it seems a frequency table"
        raise Refusal(Problem(cause, remedy, sheet.name))
    return [f"{sheet.name} was read as one candidate a row, but may be a frequency table. {remedy}"]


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
