"""From a file to the sheets and score columns that the plan's entries read in it.

The run and `convert` both take these steps: `sources_of` a name, `by_sheet`, `claim`.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from data_contracts.problems import Problem, Refusal, refuse
from tasks.intake.layout import by_sheet, has_sheet_pattern
from tasks.intake.readers.files import sheet_titles
from tasks.intake.rows import Extract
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
        raise refuse(sheet.name, cause, "Name that column in one of them alone.", code="read_twice")
    taken |= columns
    return True


def sheet_sources(inputs: Inputs, scratch: Path, problems: list[Problem]) -> Iterator[Source]:
    """Each file or sheet to read. A workbook whose sheets cannot be told joins `problems`."""
    encodings = {reading.path: reading.encoding for reading in inputs.recorded}
    for file in inputs.files:
        for source in sources_of(inputs.plan, file.path, inputs.folder / file.sha256):
            if encoding := encodings.get(file.path):
                entry = source.extracts.model_copy(update={"encoding": encoding})
                source = replace(source, extracts=entry)
            try:
                patterned = has_sheet_pattern(source.extracts)
                titles = sheet_titles(source.path, source.name, scratch) if patterned else []
                yield from by_sheet(inputs.plan, source, titles)
            except Refusal as refusal:
                problems += refusal.problems
