"""Checks and repairs of the results once they are in the warehouse, where SQL can see them all."""

from collections.abc import Collection

from data_contracts.plan.keys import Plan
from data_contracts.problems import Tally, refuse
from tasks.intake.rows import Extract
from tasks.intake.warehouse import Warehouse, quoted


def row_of_totals(warehouse: Warehouse, source: int, extract: Extract) -> list[str]:
    """Warn of a frequency table's row of totals, which counts everyone again as absent."""
    if "count" not in extract.places.columns:
        return []
    totals = warehouse.rows(
        """
        SELECT max(source_line) FROM entries WHERE source = ? GROUP BY subject
        HAVING arg_max_null(score, source_line) IS NULL AND count(*) > 2
            AND 2 * arg_max(count, source_line) = sum(count)
        """,
        source,
    )
    cause = "its count is the sum of those above it. Remove it if it is a row of totals."
    return [f"{extract.sheet.places(Tally.of([line]))}: {cause}" for (line,) in totals[:1]]


def check_one_score_a_row(warehouse: Warehouse, extract: Extract) -> None:
    """Refuse two entries that count the same candidates, which no id may be there to show."""
    sheet = extract.sheet
    cell = ", ".join(map(quoted, ["year", "term", "subject", *extract.layout.plan.declared()]))
    sql = f"""
        SELECT 1 FROM entries WHERE score IS NOT NULL
            AND source IN (SELECT source FROM sources WHERE source_file = ? AND unit = ?)
        GROUP BY source_line, {cell} HAVING count(*) > 1 LIMIT 1
    """
    if len(warehouse.query(sql, sheet.name, sheet.unit)):
        cause = "two [[extracts]] entries give one row two scores in the same subject and term"
        raise refuse(
            sheet.name, cause, 'Correct their "constants", or remove one.', code="read_twice"
        )


def drop_empty_columns(warehouse: Warehouse, files: Collection[str], plan: Plan) -> list[str]:
    """Drop the subjects and terms whose column in a wide file is empty. Returns warnings."""
    if not files:
        return []
    empty = warehouse.query(
        """
        SELECT subject, administration, sum(count)::BIGINT AS rows, min(source_file) AS file
        FROM results WHERE term IN ? AND year BETWEEN 1000 AND 9999 GROUP BY subject, administration
        HAVING count(score) = 0 AND bool_and(source_file IN (
            SELECT source_file FROM results WHERE source_file IN ? AND score IS NOT NULL
        )) ORDER BY ALL
        """,
        list(plan.terms),
        list(files),
    )
    sql = "DELETE FROM entries WHERE (subject, administration) IN (FROM keys)"
    warehouse.execute(sql, keys=empty.select([0, 1]))
    return [
        f"{row['file']}: none of the {row['rows']:,} rows of {row['administration']} has a "
        f"score in {row['subject']}. It is taken as not offered then, and gets no table."
        for row in empty.to_pylist()
        if row["subject"] not in plan.anchors
    ]


def restore_leading_zeros(warehouse: Warehouse) -> list[str]:
    """Match 123, from a file that stores ids as numbers, to 00123 if it can mean nothing else."""
    numeric = warehouse.query("""
        SELECT source FROM entries JOIN sources USING (source)
        WHERE sources.numeric_ids GROUP BY source
        HAVING bool_and(regexp_full_match(candidate_id, '([1-9][0-9]*)?'))
    """)
    if not len(numeric):
        return []
    restored = warehouse.execute(
        """
        UPDATE entries SET candidate_id = padded.id
        FROM (
            SELECT ltrim(candidate_id, '0') AS digits, min(candidate_id) AS id FROM entries
            WHERE source NOT IN (FROM stored) AND regexp_full_match(candidate_id, '0*[1-9][0-9]*')
            GROUP BY 1 HAVING count(DISTINCT candidate_id) = 1 AND min(candidate_id) LIKE '0%'
        ) AS padded
        WHERE source IN (FROM stored) AND candidate_id = padded.digits
        """,
        stored=numeric,
    )
    warning = (
        f"{restored:,} results have ids stored as numbers, and were matched to the same digits "
        "with leading zeros in another file. Store ids as text to be sure."
    )
    return [warning] if restored else []
