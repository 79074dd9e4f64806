"""Recognizing a frequency table whose counts the plan does not name.

Each of its rows would pass for one candidate, and every form would get a flat distribution.
"""

from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold
from data_contracts.study import form_scale
from tasks.extracts import Extract
from tasks.warehouse import Warehouse

_USUAL_HEADERS = {"n", "freq", "frequency", "counts", "candidates", "weight"}
# Where chance gives this many pairs of equal rows, it gives none in one file of 20,000.
_EXPECTED_PAIRS = 10


def check_uncounted(warehouse: Warehouse, source: int, extract: Extract) -> list[str]:
    """Refuses a loaded sheet that cannot be a list of candidates, and warns if it may not be."""
    sheet, places = extract.sheet, extract.places
    used = {*places.columns.values(), *places.scores.values()}
    unused = [name for at, name in enumerate(sheet.header) if name.strip() and at not in used]
    if not unused or places.columns.keys() & {"candidate_id", "count"}:
        return []
    usual = [name for name in unused if fold(name) in _USUAL_HEADERS]
    remedy = (
        f'If it is, write columns = {{ count = "{(usual or unused)[-1]}" }}, or whichever header '
        "holds the counts, in the plan's [[extracts]] entry."
    )
    if _too_distinct(warehouse, source, extract):
        cause = "no two rows are alike, so it seems to be a frequency table without a count column"
        raise Refusal(Problem(cause, f'{remedy} If not, add "candidate_id".', sheet.name))
    warning = f"{sheet.name} was read as one candidate a row, but may be a frequency table."
    return [f"{warning} {remedy}"] if usual else []


def _too_distinct(warehouse: Warehouse, source: int, extract: Extract) -> bool:
    """Scores collide least often when they are uniform, so that gives a floor."""
    points = max(len(form_scale(s, s.baseline)) for s in extract.layout.plan.subjects.values())
    groups = warehouse.query(
        """
        SELECT * EXCLUDE (source_line, score), count(*), count(DISTINCT score)
        FROM entries WHERE source = ? AND score IS NOT NULL GROUP BY ALL
        """,
        source,
    )
    rows, scores = (column.to_pylist() for column in groups.columns[-2:])
    return rows == scores and sum(n * (n - 1) / 2 for n in rows) / points >= _EXPECTED_PAIRS
