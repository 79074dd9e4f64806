"""Storing one sheet's results in the warehouse."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from tasks.intake.anchor_items import AnchorItems
from tasks.intake.answer_rows import ByCandidate
from tasks.intake.item_rest import ItemRestCorrelations
from tasks.intake.scoring import Scored, Scorer
from tasks.intake.warehouse import Warehouse

_ROWS_AT_ONCE = 500_000  # enough for DuckDB to write them straight to its file
_INSERT_SUMMED = "INSERT INTO summed VALUES (?, ?, ?, ?, ?)"


def load(
    warehouse: Warehouse,
    source: int,
    scorer: Scorer,
    anchors: AnchorItems,
    correlations: ItemRestCorrelations,
) -> None:
    """Read, score and insert a sheet's rows under the number `source`."""
    with ThreadPoolExecutor(1) as writer:  # DuckDB stores one table while the next is parsed
        storing = None
        for name, table in _gathered(scorer, anchors, correlations):
            if storing:
                storing.result()
            sql = f"INSERT INTO {name} BY NAME SELECT ? AS source, * FROM batch"
            storing = writer.submit(warehouse.execute, sql, source, batch=table)
        if storing:
            storing.result()
    extract = scorer.extract
    sheet, wide = extract.sheet, len(extract.places.scores) > 1
    sql = "INSERT INTO sources VALUES (?, ?, ?, ?, ?)"
    warehouse.execute(sql, source, sheet.name, sheet.unit, wide, sheet.typed)
    for key, items in scorer.items.items():
        headers = items.headers if key.subject in extract.layout.plan.anchors else [*items.filled]
        # The order of rows of answers says nothing of the order in which they were printed.
        printed = [] if isinstance(sheet, ByCandidate) else headers
        warehouse.execute(_INSERT_SUMMED, source, *key, headers, printed)
    for key, paper in scorer.listed.papers.items():
        scored = [question.column for question in paper if question.is_scored]
        warehouse.execute(_INSERT_SUMMED, source, *key, scored, [each.column for each in paper])


def _gathered(
    scorer: Scorer, anchors: AnchorItems, correlations: ItemRestCorrelations
) -> Iterator[tuple[str, pa.Table]]:
    """Rows for each of the warehouse's tables."""
    waiting: dict[str, list[pa.Table]] = defaultdict(list)
    for scored in map(scorer.score, scorer.extract.read(also=anchors.columns)):
        waiting["entries"] += scored.results.values()
        waiting["answers"] += anchors.answers(scored)
        _correlate(scorer, scored, correlations)
        if sum(map(len, waiting["entries"])) >= _ROWS_AT_ONCE:
            yield from _joined(waiting)
            waiting.clear()
    yield from _joined(waiting)


def _joined(parts: Mapping[str, list[pa.Table]]) -> list[tuple[str, pa.Table]]:
    return [(name, pa.concat_tables(tables)) for name, tables in parts.items() if tables]


def _correlate(scorer: Scorer, scored: Scored, correlations: ItemRestCorrelations) -> None:
    sizes = scored.cells.labels["count"].to_numpy()
    for answers in scored.answers:
        if subject := scorer.extract.layout.plan.subjects.get(answers.key.subject):
            # Blank scripts would make every item seem to go with the rest.
            used = ~np.isin(answers.score, subject.leave_out_scores) & ~np.isnan(answers.score)
            correlations.add(answers, sizes[answers.rows] * used)
