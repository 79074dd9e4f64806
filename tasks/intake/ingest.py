"""Loading every extract into a new warehouse."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from data_contracts.manifest import Reading
from data_contracts.problems import Problem, Refusal
from tasks.intake.doubts import uncalculated
from tasks.intake.frequency_tables import check_uncounted
from tasks.intake.layout import Layout
from tasks.intake.readers.files import open_sheets, sheet_titles
from tasks.intake.rows import Extract, Typed
from tasks.intake.sheet_names import by_sheet, has_sheet_pattern
from tasks.intake.sources import Inputs, Source
from tasks.intake.warehouse import Warehouse, quoted


@dataclass(frozen=True)
class Ingested:
    """Problems are gathered, not raised, so that validation can add its own to them.

    `misread` has a sentence for each file that earlier versions accepted but read wrongly.
    `unread_years` has, by workbook, the years that its unread sheets seem to hold.
    """

    readings: list[Reading] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    misread: list[str] = field(default_factory=list)
    unread_years: dict[str, set[int]] = field(default_factory=dict)


def ingest(inputs: Inputs, warehouse: Warehouse, scratch: Path) -> Ingested:
    problems: list[Problem] = []
    readings, warnings = [], list(inputs.warnings)
    misread: dict[str, set[str]] = defaultdict(set)
    unread_years: dict[str, set[int]] = defaultdict(set)
    first_names: dict[object, str] = {}
    for number, source in enumerate(_sources(inputs, scratch, problems)):
        layout = Layout(inputs.plan, source)
        try:
            if source.path.stat().st_size:
                _check_new(first_names, source.path, source.name)
            sheets = open_sheets(source.path, source.name, source.extracts, layout, scratch)
            extract, batches = _choose_encoding([Extract(layout, sheet) for sheet in sheets])
            if formulas := uncalculated(extract.sheet, extract.places, extract.places.needed):
                misread[source.name].add("formulas that were never calculated, read as empty or 0")
                raise Refusal(*formulas)
            content = _load(warehouse, number, extract, batches)
            misread[source.name] |= extract.misread
            if extract.rows:
                _check_new(first_names, content, source.name)
            warnings += check_uncounted(warehouse, number, extract)
        except Refusal as refusal:
            warehouse.execute("DELETE FROM entries WHERE source = ?", number)
            problems += [problem for problem in refusal.problems if problem not in problems]
            continue
        problems += extract.problems()
        warnings += extract.warnings()
        unread_years[source.name] |= extract.sheet.unread_years
        readings.append(_reading(extract))
    warnings += _restore_leading_zeros(warehouse)
    sentences = [
        f"{name} was misread by earlier versions: it has {' and '.join(sorted(faults))}."
        for name, faults in misread.items()
        if faults
    ]
    return Ingested(readings, problems, list(dict.fromkeys(warnings)), sentences, unread_years)


def _sources(inputs: Inputs, scratch: Path, problems: list[Problem]) -> Iterator[Source]:
    """Each file or sheet to read. A workbook whose sheets cannot be told joins `problems`."""
    for source in inputs.sources():
        if not has_sheet_pattern(source.extracts):
            yield source
            continue
        try:
            yield from by_sheet(
                inputs.plan, source, sheet_titles(source.path, source.name, scratch)
            )
        except Refusal as refusal:
            problems += refusal.problems


def _reading(extract: Extract) -> Reading:
    sheet, notes = extract.sheet, []
    for subject in extract.layout.items:
        names = [sheet.header[at].strip() for at in extract.places.scores[subject]]
        notes.append(
            f"{subject or 'score'} is the sum of {len(names)} items, {names[0]} to {names[-1]}"
        )
    return Reading(
        path=sheet.name,
        format="; ".join([sheet.format, *notes]),
        rows=extract.rows,
        empty_rows=sheet.empty_rows,
        title_rows=sheet.title_rows,
    )


def _check_new(first_names: dict[object, str], content: object, name: str) -> None:
    if (twin := first_names.setdefault(content, name)) != name:
        cause = f"it is the same file as {twin}, a duplicate"
        raise Refusal(Problem(cause, "Remove one of them.", name))


def _choose_encoding(extracts: Sequence[Extract]) -> tuple[Extract, Iterable[Typed]]:
    """Between code pages, the plan's own words decide. Where they cannot, it must not matter."""
    if len(extracts) == 1:
        return extracts[0], extracts[0].read()
    readings = []
    for extract in extracts:
        batches = list(extract.read())
        tables = [table for batch in batches for table in batch.results.values()]
        needed = [table.drop_columns(extract.layout.spare) for table in tables]
        misses = [sum(map(extract.unknown_labels, each)) for each in (needed, tables)]
        readings.append((misses, needed, extract, batches))
    best, other = sorted(readings, key=lambda reading: reading[0])
    if best[0][0] == other[0][0] and best[1] != other[1]:
        cause = "it is not UTF-8, and reads differently as cp1250 and as cp1252"
        remedy = 'Set "encoding" in the plan\'s [[extracts]] entry.'
        best[2].sheet.problems.append(Problem(cause, remedy, best[2].sheet.name))
    return best[2], best[3]


def _load(warehouse: Warehouse, number: int, extract: Extract, batches: Iterable[Typed]) -> bytes:
    """Insert a sheet's results. Returns a digest of them, the same in any format and order."""
    sql = "INSERT INTO entries BY NAME SELECT ? AS source, * FROM batch"
    with ThreadPoolExecutor(1) as writer:  # DuckDB stores one table while the next is parsed
        storing = None
        for table in _gathered(batches):
            if storing:
                storing.result()
            storing = writer.submit(warehouse.execute, sql, number, batch=table)
        if storing:
            storing.result()
    sheet = extract.sheet
    warehouse.execute(
        "INSERT INTO sources VALUES (?, ?, ?, ?, ?)",
        number,
        sheet.name,
        sheet.unit,
        len(extract.places.scores) > 1,
        not sheet.format.startswith("text"),
    )
    if "candidate_id" in extract.places.columns:
        return str(number).encode()  # a copy shows up as duplicate candidates
    ignored = ", ".join(map(quoted, ["source", "source_line", *extract.layout.spare]))
    content = warehouse.query(
        f"SELECT count(*), sum(hash(*COLUMNS(* EXCLUDE ({ignored}))))::VARCHAR "
        "FROM entries WHERE source = ?",
        number,
    )
    return hashlib.sha256(repr(content.to_pylist()).encode()).digest()


def _gathered(batches: Iterable[Typed]) -> Iterator[pa.Table]:
    """The results in tables large enough for DuckDB to write straight to its file."""
    waiting: list[pa.Table] = []
    for batch in batches:
        waiting += batch.results.values()
        if sum(map(len, waiting)) >= 500_000:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)


def _restore_leading_zeros(warehouse: Warehouse) -> list[str]:
    """Match 123, from a file that stores ids as numbers, to 00123 if it can mean nothing else."""
    numeric = warehouse.query("""
        SELECT source FROM entries JOIN sources USING (source) WHERE numeric_ids GROUP BY source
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
            GROUP BY digits HAVING count(DISTINCT candidate_id) = 1 AND id <> digits
        ) AS padded
        WHERE source IN (FROM stored) AND candidate_id = padded.digits
        """,
        stored=numeric,
    )
    if not restored:
        return []
    return [
        f"{restored:,} results have ids stored as numbers, "
        "and were matched to the same digits with leading zeros in another file. "
        "Store ids as text to be sure."
    ]
