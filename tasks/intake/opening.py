"""From a file to the sheets and score columns that the plan's entries read in it.

The run and `convert` both take these steps: `sources_of` a name, `on_sheets`, `decodings`, `claim`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Refusal, refuse
from tasks.intake.layout import by_sheet, has_sheet_pattern
from tasks.intake.readers.files import sheet_titles
from tasks.intake.rows import Extract, Typed
from tasks.intake.sources import Inputs, Source, sources_of


class ScoreColumn(NamedTuple):
    file: str
    unit: str  # which names the sheet
    points: tuple[int, ...]
    counts: int | None


def claim(taken: set[ScoreColumn], extract: Extract) -> bool:
    """Add the extract's scores to those `taken`. False if an earlier entry has read them all."""
    sheet, places = extract.sheet, extract.places
    counts = places.columns.get("count")
    columns = {ScoreColumn(sheet.name, sheet.unit, at, counts) for at in places.scores.values()}
    if columns <= taken:
        return False
    if twice := columns & taken:
        header = sheet.header[min(twice).points[0]]
        cause = f'two [[extracts]] entries read the scores in "{header}"'
        raise refuse(sheet.name, cause, "Name that column in one of them alone.")
    taken |= columns
    return True


def sheet_sources(inputs: Inputs, scratch: Path, problems: list[Problem]) -> Iterator[Source]:
    """Each file or sheet to read. A workbook whose sheets cannot be told joins `problems`."""
    for file in inputs.files:
        for source in sources_of(inputs.plan, file.path, inputs.folder / file.sha256):
            try:
                patterned = has_sheet_pattern(source.extracts)
                titles = sheet_titles(source.path, source.name, scratch) if patterned else []
                yield from on_sheets(inputs.plan, source, titles)
            except Refusal as refusal:
                problems += refusal.problems


def on_sheets(plan: Plan, source: Source, titles: Sequence[str]) -> list[Source]:
    """The source itself, or one for each of the `titles` that its entry's pattern takes."""
    return by_sheet(plan, source, titles) if has_sheet_pattern(source.extracts) else [source]


@dataclass(frozen=True)
class Decoded:
    """A file read in one code page.

    `needed` are its results without the spare covariates. The misses count labels that the plan
    does not know: in those, and in all columns.
    """

    extract: Extract
    batches: list[Typed]
    needed: list[pa.Table]
    needed_misses: int
    all_misses: int


def decodings(extracts: Sequence[Extract], all_columns: bool = False) -> list[Decoded]:
    """The code page that best gives the plan's own words comes first. Equals keep their order."""
    found = []
    for extract in extracts:
        batches = list(extract.read(all_columns))
        tables = [table for batch in batches for table in batch.results.values()]
        needed = [table.drop_columns(extract.layout.spare) for table in tables]
        needed_misses = sum(map(extract.unknown_labels, needed))
        all_misses = sum(map(extract.unknown_labels, tables))
        found.append(Decoded(extract, batches, needed, needed_misses, all_misses))
    return sorted(found, key=lambda each: (each.needed_misses, each.all_misses))


def choose_encoding(extracts: Sequence[Extract]) -> tuple[Extract, Iterable[Typed]]:
    """Between code pages, the plan's own words decide. Where they cannot, it must not matter."""
    if len(extracts) == 1:
        return extracts[0], extracts[0].read()
    best, other = decodings(extracts)
    equally_good = best.needed_misses == other.needed_misses
    if equally_good and best.needed != other.needed:
        sheet = best.extract.sheet
        cause = "it is not UTF-8, and reads differently as cp1250 and as cp1252"
        remedy = 'Set "encoding" in the plan\'s [[extracts]] entry.'
        sheet.problems.append(Problem(cause, remedy, sheet.name))
    return best.extract, best.batches
