"""Counting an anchor's scores, and sums over its items, beside the subject's scores."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.counts import AnchorCounts, ItemSumCounts, TotalCounts
from data_contracts.plan.keys import Plan
from data_contracts.spelling import fold
from tasks.counts.question_order import question_order
from tasks.intake.warehouse import PERSON, Warehouse

_SCORED = f"""
    SELECT {PERSON} AS person, administration, source, source_line, subject, score, count
    FROM entries WHERE score IS NOT NULL AND count > 0
"""
# Points are stored in single precision, and no step is finer than 0.001.
_DECIMALS = 4


class Totals(NamedTuple):
    read: int
    absent: int


class _Summed(NamedTuple):
    """The headers that one sheet's entry added up to a score."""

    source: int
    sheet: str
    wide: bool
    headers: list[str]


def totals(warehouse: Warehouse, subject: str) -> dict[str, Totals]:
    """Count a subject's or an anchor's results by administration."""
    rows = warehouse.rows(
        """
        SELECT administration, sum(count)::BIGINT, sum(if(score IS NULL, count, 0))::BIGINT
        FROM entries WHERE subject = ? GROUP BY administration
        """,
        subject,
    )
    return {administration: Totals(read, absent) for administration, read, absent in rows}


def count_anchors(plan: Plan, warehouse: Warehouse) -> dict[str, dict[str, AnchorCounts]]:
    """Count each anchor by administration, and leave the SQL table that `item_sums` reads."""
    warehouse.execute("""
        CREATE OR REPLACE TEMP TABLE paired_answers (
            anchor VARCHAR, administration VARCHAR, score DOUBLE, count BIGINT, points FLOAT[]
        )
    """)
    return {
        name: (_mapped if anchor.items else _as_given)(plan, warehouse, name)
        for name, anchor in plan.anchors.items()
    }


def _mapped(plan: Plan, warehouse: Warehouse, name: str) -> dict[str, AnchorCounts]:
    """Count an anchor whose items are given by a map.

    Each of the subject's scores is a result of the anchor, absent if no item was answered.
    """
    anchor, found = plan.anchors[name], {}
    warehouse.execute(
        f"""
        INSERT INTO paired_answers SELECT anchor, administration, score, count, points
        FROM answers JOIN ({_SCORED}) USING (source, source_line, subject) WHERE anchor = ?
        """,
        name,
    )
    for administration, results in totals(warehouse, anchor.subject).items():
        if not (headers := list(anchor.headers(administration).values())):
            continue
        sums = item_sums(plan, warehouse, name, administration, headers, headers)
        scored = results.read - results.absent
        own = _summed(warehouse, anchor.subject, administration)
        found[administration] = AnchorCounts(
            read=scored,
            absent=scored - sum(sums.score.candidates),
            anchor_score=sums.score.total,
            score=sums.score.points,
            candidates=sums.score.candidates,
            headers=[headers],
            internal=not own or any(_overlap(headers, each.headers) for each in own),
            sums=[sums],
            questions=question_order(warehouse, anchor.subject, administration),
        )
    return found


def _as_given(plan: Plan, warehouse: Warehouse, name: str) -> dict[str, AnchorCounts]:
    """Count an anchor whose scores arrive as a subject's do, matching the two by candidate."""
    subject, found = plan.anchors[name].subject, {}
    paired = f"""
        WITH scored AS NOT MATERIALIZED ({_SCORED})
        SELECT administration, a.source, a.source_line, a.subject, a.score AS anchor_score,
            s.score, a.count
        FROM scored a JOIN scored s USING (person, administration)
        WHERE a.subject = ? AND s.subject = ?
    """
    pairs = warehouse.query(
        f"""
        SELECT administration, anchor_score, score, sum(count)::BIGINT AS candidates
        FROM ({paired}) GROUP BY ALL ORDER BY ALL
        """,
        name,
        subject,
    )
    if warehouse.rows("SELECT 1 FROM answers WHERE anchor = ? LIMIT 1", name):
        warehouse.execute(
            f"""
            INSERT INTO paired_answers SELECT anchor, administration, score, count, points
            FROM ({paired}) JOIN answers USING (source, source_line, subject)
            """,
            name,
            subject,
        )
    for administration, results in totals(warehouse, name).items():
        rows = pairs.filter(pc.field("administration") == administration)
        summed, own = (_summed(warehouse, test, administration) for test in (name, subject))
        sets = list({tuple(map(fold, each.headers)): each.headers for each in summed}.values())
        sums = []
        if len(sets) == 1 and len(rows):
            sums.append(item_sums(plan, warehouse, name, administration, sets[0], sets[0]))
        internal = any(_is_part_of(each, own) for each in summed)
        found[administration] = AnchorCounts(
            read=results.read,
            absent=results.absent,
            anchor_score=rows["anchor_score"].to_pylist(),
            score=rows["score"].to_pylist(),
            candidates=rows["candidates"].to_pylist(),
            headers=sets,
            internal=internal,
            sums=sums,
            # A separate test's questions may have the same headers as the subject's.
            questions=question_order(warehouse, subject, administration) if internal else [],
        )
    return found


def _summed(warehouse: Warehouse, subject: str, administration: str) -> list[_Summed]:
    rows = warehouse.rows(
        """
        SELECT source, source_file || ', ' || unit, wide, headers
        FROM summed JOIN sources USING (source)
        WHERE subject = ? AND administration = ? ORDER BY source
        """,
        subject,
        administration,
    )
    return [
        _Summed(source, sheet, wide, sorted(headers, key=fold))
        for source, sheet, wide, headers in rows
    ]


def _is_part_of(anchor: _Summed, subject: Sequence[_Summed]) -> bool:
    """Whether an anchor is internal, as it is unless the subject's own items leave it out."""
    on_same_rows = [
        each
        for each in subject
        if each.sheet == anchor.sheet and (each.wide or each.source != anchor.source)
    ]
    return not subject or any(_overlap(anchor.headers, each.headers) for each in on_same_rows)


def _overlap(some: Iterable[str], others: Iterable[str]) -> bool:
    return not set(map(fold, some)).isdisjoint(map(fold, others))


def item_sums(
    plan: Plan,
    warehouse: Warehouse,
    anchor: str,
    administration: str,
    headers: Sequence[str],
    wanted: Sequence[str],
) -> ItemSumCounts:
    """Count the totals on the `wanted` items of a term, among those who answered any of them."""
    stored, columns = sorted(map(fold, headers)), sorted(map(fold, wanted))
    chosen = f"""
        SELECT *, round(list_sum(chosen), {_DECIMALS}) + 0 AS total FROM (
            SELECT list_select(points, ?::INTEGER[]) AS chosen, score, count
            FROM paired_answers WHERE anchor = ? AND administration = ?
        ) WHERE total IS NOT NULL
    """
    parameters = [stored.index(column) + 1 for column in columns], anchor, administration
    by_score = warehouse.query(
        f"""
        SELECT total, score AS points, sum(count)::BIGINT AS candidates
        FROM ({chosen}) GROUP BY ALL ORDER BY ALL
        """,
        *parameters,
    )
    by_item = warehouse.query(
        f"""
        SELECT item, total, round(points::DOUBLE, {_DECIMALS}) AS points, candidates
        FROM (
            SELECT item, total, coalesce(points, 0) AS points, sum(count)::BIGINT AS candidates
            FROM (
                SELECT generate_subscripts(chosen, 1) AS item, unnest(chosen) AS points,
                    total, count
                FROM ({chosen}) WHERE NOT list_contains(?::DOUBLE[], score)
            ) GROUP BY ALL
        ) ORDER BY ALL
        """,
        *parameters,
        plan.subjects[plan.anchors[anchor].subject].leave_out_scores,
    )
    return ItemSumCounts(
        score=_total_counts(by_score),
        columns={
            column: _total_counts(by_item.filter(pc.field("item") == number))
            for number, column in enumerate(columns, 1)
        },
    )


def _total_counts(rows: pa.Table) -> TotalCounts:
    return TotalCounts(**rows.select(list(TotalCounts.model_fields)).to_pydict())
