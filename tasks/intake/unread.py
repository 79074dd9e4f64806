"""Results that a sheet holds, but that would not be read as such.

They may lie above the header, on a row that nobody owns, or in the counts of a frequency table.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from data_contracts.problems import Problem, Tally
from data_contracts.spelling import fold, readings
from tasks.intake.cells import as_text
from tasks.intake.odd_rows import FEW
from tasks.intake.readers.sheet import Batch, filled
from tasks.intake.rows import Extract

_USUAL_COUNTS = {"n", "freq", "frequency", "counts", "candidates", "weight"}
_ID = re.compile(r"[\w/-]*[0-9][\w/-]*")
_SAMPLE_ROWS, _SPLITTING_COLUMNS = 2_000, 8
# Where chance gives this many pairs of equal rows, it gives none in one file of 20,000.
_EXPECTED_PAIRS = 10


def above_header(extract: Extract, *, any_full_row: bool) -> Iterator[Problem]:
    """Refuse rows above the header that may be results, as a sort leaves them there."""
    sheet, places = extract.sheet, extract.places
    full, id_column = sheet.full_titles, places.columns.get("candidate_id")
    lines = set(full if any_full_row else ())
    rows = {line: defaultdict(str, enumerate(row)) for line, row in sheet.titles.items()}
    scored = [line for line, row in rows.items() if any(readings(row[at]) for at in places.points)]
    half_full = [line for line in scored if 2 * filled(sheet.titles[line]) > filled(sheet.header)]
    for line in scored:
        has_id = id_column is not None and _ID.fullmatch(rows[line][id_column].strip())
        if line in full or has_id or (line in half_full and len(half_full) > FEW):
            lines.add(line)
    if lines:
        cause = "the row lies above the header, but may hold a result"
        remedy = "Move the header above every result. Delete any other such row above it."
        tally = Tally.of(sorted(lines))
        yield tally.problem(cause, remedy, sheet.name, sheet.unit, code="above_header")


def unowned_answers(
    extract: Extract, lines: Sequence[int], items: Collection[int]
) -> Iterator[Problem]:
    """Refuse the rows on these `lines`, which have no id and no score, if they have answers.

    Without any ids, only the columns known as `items` tell, since others may be another exam's;
    and not by zeros, which an absent candidate may have.
    """
    has_ids = "candidate_id" in extract.places.columns
    columns, rows = _unread_columns(extract) if has_ids else sorted(items), Tally()
    for batch in extract.sheet.read_again(columns) if columns and lines else ():
        chosen = np.isin(batch.lines, lines)
        texts = zip(
            *(as_text(each.filter(chosen)).to_pylist() for each in batch.columns), strict=True
        )
        for line, row in zip(batch.lines[chosen], texts, strict=True):
            numbers = [number for text in row for number in readings(text)[:1]]
            options = [text for text in row if len(text.strip()) == 1 and text.strip().isalpha()]
            has_answers = len(numbers) + len(options) > 1 and (has_ids or any(numbers))
            rows.add([line] if has_answers else [])
    if rows.total:
        cause = "the row has answers, but no id and no score"
        remedy = "Fill those in, or remove the row if it is no result."
        sheet = extract.sheet
        yield rows.problem(cause, remedy, sheet.name, sheet.unit, code="unowned_answers")


def unnamed_counts(extract: Extract) -> Iterator[Problem]:
    """Refuse a frequency table whose counts the plan does not name."""
    places, unread = extract.places, _unread_columns(extract)
    named = {*places.columns, *extract.layout.source.extracts.constants}
    if not unread or {"candidate_id", "count"} & named:
        return
    columns = sorted({*places.needed, *unread})
    rows = next(extract.sheet.read_again(columns), Batch(np.arange(0), []))
    pairs = zip(columns, rows.columns, strict=False)
    sample = {at: as_text(column[:_SAMPLE_ROWS]).to_pylist() for at, column in pairs}
    header = extract.sheet.header
    whole = [header[at] for at in unread if _may_be_counts(sample.get(at, []))]
    usual = [name for name in whole if fold(name) in _USUAL_COUNTS]
    if usual or (len(rows.lines) and _has_each_score_once(extract, sample, unread)):
        likeliest = (usual or whole or ["…"])[-1]
        remedy = (
            f'If it is, write columns = {{ count = "{likeliest}" }}, or whichever header holds the '
            "counts, in the plan's [[extracts]] entry. If not, write constants = { count = 1 }."
        )
        cause = "it seems a frequency table, but the plan reads each row as one candidate"
        yield Problem(cause, remedy, extract.sheet.name, code="unnamed_counts")


def _may_be_counts(texts: Sequence[str]) -> bool:
    """Whether most are whole numbers, and not just the numbers of the rows."""
    numbers = [found[-1] for text in texts if (found := readings(text))]
    whole = [number for number in numbers if number >= 0 and number.is_integer()]
    return 2 * len(whole) > len(texts) and set(np.diff(whole)) != {1}


def _has_each_score_once(
    extract: Extract, sample: dict[int, list[str]], unread: Sequence[int]
) -> bool:
    """Whether no score repeats in a group of rows, beyond what chance allows among candidates.

    A table may be split by one or two columns that the plan does not read.
    """
    score, *others = [*extract.places.points, *extract.places.columns.values()]
    # Scores collide least often when they are uniform, so that gives a floor.
    subjects = extract.layout.plan.subjects.values()
    points = max(1 + (max(each.maxima) - each.min_score) / each.step for each in subjects)
    scored = [row for row, text in enumerate(sample[score]) if readings(text)]
    repeating = [at for at in unread if 2 * len(set(sample[at])) < len(scored)][:_SPLITTING_COLUMNS]
    for split in (c for size in range(3) for c in itertools.combinations(repeating, size)):
        groups = [tuple(sample[at][row] for at in (*others, *split)) for row in scored]
        expected = sum(math.comb(size, 2) for size in Counter(groups).values()) / points
        if expected < _EXPECTED_PAIRS and not split:
            return False  # and any split would expect fewer still
        distinct = {(group, sample[score][row]) for group, row in zip(groups, scored, strict=True)}
        if expected >= _EXPECTED_PAIRS and len(distinct) == len(scored):
            return True
    return False


def _unread_columns(extract: Extract) -> list[int]:
    header, needed = extract.sheet.header, extract.places.needed
    return [at for at, name in enumerate(header) if name.strip() and at not in needed]
