"""Loading every extract into a new warehouse."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from data_contracts.manifest import Notice, Reading
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Refusal, refuse
from tasks.intake.answer_key import AnswerKey
from tasks.intake.frequency_tables import check_uncounted
from tasks.intake.layout import Layout
from tasks.intake.opening import ScoreColumn, choose_encoding, claim, sheet_sources
from tasks.intake.readers.files import open_sheets
from tasks.intake.readers.sheet import Misread
from tasks.intake.rows import Extract, Typed, uncalculated
from tasks.intake.sources import Inputs
from tasks.intake.warehouse import Warehouse, quoted

_IDLE_ENTRY = (
    "extracts[{}] in the plan reads nothing: no file matches it, or an entry before it takes its "
    'files or its scores. Check its "files", unless they are forgotten or still to come.'
)


@dataclass(frozen=True)
class Ingested:
    """Problems are gathered, not raised, so that validation can add its own to them.

    `misread` has, by file, what earlier versions accepted but read wrongly.
    `unread_years` has, by workbook, the years that its unread sheets seem to hold.
    """

    readings: list[Reading]
    problems: list[Problem]
    warnings: list[str]
    suspect_keys: list[Notice]
    misread: dict[str, set[Misread]]
    unread_years: dict[str, set[int]]

    def misread_in(self, format_version: int) -> list[str]:
        """A sentence for each file that a release of this format took for something else."""
        return [
            f"{name} was misread by earlier versions: it has {' and '.join(sorted(texts))}."
            for name, kinds in self.misread.items()
            if (texts := [kind.value[1] for kind in kinds if format_version <= kind.value[0]])
        ]


def ingest(inputs: Inputs, warehouse: Warehouse, scratch: Path) -> Ingested:
    problems: list[Problem] = []
    readings, warnings = [], list(inputs.warnings)
    misread: dict[str, set[Misread]] = defaultdict(set)
    unread_years: dict[str, set[int]] = defaultdict(set)
    first_names: dict[object, str] = {}
    key = AnswerKey()
    score_columns: set[ScoreColumn] = set()
    idle_entries = set(range(1, len(inputs.plan.extracts) + 1))
    for number, source in enumerate(sheet_sources(inputs, scratch, problems)):
        layout, sheets = Layout(inputs.plan, source), []
        try:
            if source.path.stat().st_size:
                _check_new(first_names, source.path, source.name)
            sheets = open_sheets(source.path, source.name, source.extracts, layout, scratch)
            extract, batches = choose_encoding([Extract(layout, sheet) for sheet in sheets])
            if not claim(score_columns, extract):
                continue
            if formulas := uncalculated(extract.sheet, extract.places, extract.places.needed):
                extract.sheet.misread.add(Misread.FORMULAS)
                raise Refusal(*formulas)
            content = _load(warehouse, number, extract, batches)
            if extract.rows:
                _check_new(first_names, content, source.name)
            if source.again and "count" not in extract.places.columns:
                _check_one_score_a_row(warehouse, extract)
            warnings += check_uncounted(warehouse, number, extract)
        except Refusal as refusal:
            for table in ("entries", "answers", "summed"):
                warehouse.execute(f"DELETE FROM {table} WHERE source = ?", number)
            found = list(refusal.problems)
        else:
            mapped = extract.answers.mapped
            found = extract.problems() + mapped.problems()
            found += uncalculated(extract.sheet, extract.places, mapped.used)
            warnings += [*extract.warnings(), *mapped.warnings(extract.places.needed)]
            key.include(extract.answers.key)
            unread_years[source.name] |= extract.sheet.unread_years
            readings.append(_reading(extract))
        known = [problem for problem in problems if problem.file == source.name]
        problems += [problem for problem in found if problem not in known]
        misread[source.name].update(*(sheet.misread for sheet in sheets))
        if source.again:
            misread[source.name].add(Misread.SECOND_ENTRY)
        idle_entries.discard(source.entry)
    warnings += [_IDLE_ENTRY.format(entry) for entry in sorted(idle_entries)]
    widths = Counter((column.file, column.unit) for column in score_columns)
    wide = {file for (file, _), n in widths.items() if n > 1} - {p.file for p in problems}
    warnings += _drop_empty_columns(warehouse, wide, inputs.plan)
    warnings += _restore_leading_zeros(warehouse)
    warnings = list(dict.fromkeys(warnings))
    return Ingested(readings, problems, warnings, list(key.notices()), misread, unread_years)


def _reading(extract: Extract) -> Reading:
    sheet = extract.sheet
    notes = [f"{subject or 'score'} is {items}" for subject, items in extract.sums.items()]
    return Reading(
        path=sheet.name,
        format="; ".join([sheet.format, *notes]),
        rows=extract.rows,
        empty_rows=sheet.empty_rows,
        title_rows=sheet.title_rows,
    )


def _check_new(first_names: dict[object, str], content: object, name: str) -> None:
    if (twin := first_names.setdefault(content, name)) != name:
        raise refuse(name, f"it is the same file as {twin}, a duplicate", "Remove one of them.")


def _check_one_score_a_row(warehouse: Warehouse, extract: Extract) -> None:
    """Without ids, nothing else would show that two entries count the same candidates."""
    sheet = extract.sheet
    cell = ", ".join(map(quoted, ["year", "term", "subject", *extract.layout.plan.declared()]))
    sql = f"""
        SELECT 1 FROM entries WHERE score IS NOT NULL
            AND source IN (SELECT source FROM sources WHERE source_file = ? AND unit = ?)
        GROUP BY source_line, {cell} HAVING count(*) > 1 LIMIT 1
    """
    if len(warehouse.query(sql, sheet.name, sheet.unit)):
        cause = "two [[extracts]] entries give one row two scores in the same subject and term"
        raise refuse(sheet.name, cause, 'Correct their "constants", or remove one.')


def _load(warehouse: Warehouse, number: int, extract: Extract, batches: Iterable[Typed]) -> str:
    """Insert a sheet's results. Returns a digest of them, the same in any format and order."""
    with ThreadPoolExecutor(1) as writer:  # DuckDB stores one table while the next is parsed
        storing = None
        for name, table in _gathered(batches):
            if storing:
                storing.result()
            sql = f"INSERT INTO {name} BY NAME SELECT ? AS source, * FROM batch"
            storing = writer.submit(warehouse.execute, sql, number, batch=table)
        if storing:
            storing.result()
    sheet, wide = extract.sheet, len(extract.places.scores) > 1
    sql = "INSERT INTO sources VALUES (?, ?, ?, ?, ?)"
    warehouse.execute(sql, number, sheet.name, sheet.unit, wide, sheet.typed)
    for (subject, administration), headers in extract.answers.summed.items():
        sql = "INSERT INTO summed VALUES (?, ?, ?, ?)"
        warehouse.execute(sql, number, subject, administration, headers)
    if "candidate_id" in extract.places.columns:
        return str(number)  # a copy shows up as duplicate candidates
    ignored = ", ".join(map(quoted, ["source", "source_line", *extract.layout.spare]))
    content = f"count(*), sum(hash(*COLUMNS(* EXCLUDE ({ignored}))))::VARCHAR"
    return str(warehouse.rows(f"SELECT {content} FROM entries WHERE source = ?", number))


def _gathered(batches: Iterable[Typed]) -> Iterator[tuple[str, pa.Table]]:
    """Rows for each of the warehouse's tables, enough for DuckDB to write straight to its file."""
    waiting: dict[str, list[pa.Table]] = defaultdict(list)
    for batch in batches:
        waiting["entries"] += batch.results.values()
        waiting["answers"] += batch.answers
        if sum(map(len, waiting["entries"])) >= 500_000:
            yield from _joined(waiting)
            waiting.clear()
    yield from _joined(waiting)


def _joined(parts: Mapping[str, list[pa.Table]]) -> list[tuple[str, pa.Table]]:
    return [(name, pa.concat_tables(tables)) for name, tables in parts.items() if tables]


def _drop_empty_columns(warehouse: Warehouse, files: Collection[str], plan: Plan) -> list[str]:
    """Where files have a column for each subject or term, an empty one is no administration."""
    if not files:
        return []
    empty = warehouse.query(
        """
        SELECT subject, year, term, sum(count)::BIGINT AS rows, min(source_file) AS file
        FROM results WHERE term IN ? AND year BETWEEN 1000 AND 9999 GROUP BY subject, year, term
        HAVING count(score) = 0 AND bool_and(source_file IN (
            SELECT source_file FROM results WHERE source_file IN ? AND score IS NOT NULL
        )) ORDER BY ALL
        """,
        list(plan.terms),
        list(files),
    )
    sql = "DELETE FROM entries WHERE (subject, year, term) IN (FROM keys)"
    warehouse.execute(sql, keys=empty.select([0, 1, 2]))
    return [
        f"{row['file']}: none of the {row['rows']:,} rows of {row['year']}-{row['term']} has a "
        f"score in {row['subject']}. It is taken as not offered then, and gets no table."
        for row in empty.to_pylist()
        if row["subject"] not in plan.anchors
    ]


def _restore_leading_zeros(warehouse: Warehouse) -> list[str]:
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
