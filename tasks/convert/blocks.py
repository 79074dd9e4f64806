"""Which results share columns, where several entries read one sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from data_contracts.plan.keys import FORM, Plan
from tasks.convert.entries import said
from tasks.convert.parts import SheetPart
from tasks.convert.tables import Found, ReleasedTables


@dataclass(frozen=True)
class Block:
    """Results by subject, or under None in the long layout, with one administration in a row.

    A `sitting` tells its columns from those of an earlier block with the same subject.
    """

    found: Mapping[str | None, Found]
    sitting: str = ""

    @property
    def administrations(self) -> list[str | None]:
        return next(iter(self.found.values())).administrations

    def scored_rows(self) -> set[int]:
        scores = (found.raw_scores for found in self.found.values())
        return {row for each in scores for row, score in enumerate(each) if score is not None}


def blocks_of(plan: Plan, tables: ReleasedTables, parts: Sequence[SheetPart]) -> list[Block]:
    """A block for each part; or one for all, if they are sittings and no row has scores in two."""
    blocks = []
    earlier_subjects: set[str | None] = set()
    for part in parts:
        found = {subject: tables.look_up(part, subject) for subject in part.extract.places.scores}
        repeats_a_subject = bool(earlier_subjects & found.keys())
        blocks.append(Block(found, sitting(plan, part) if repeats_a_subject else ""))
        earlier_subjects |= found.keys()
    if len(blocks) == 1 or any(block.found.keys() != earlier_subjects for block in blocks):
        return blocks
    owners: dict[int, Block] = {}
    for block in blocks:
        rows = block.scored_rows()
        if rows & owners.keys():
            return blocks
        owners |= dict.fromkeys(rows, block)
    rows_in_all = parts[0].extract.rows
    return [Block({subject: _merged(owners, subject, rows_in_all) for subject in blocks[0].found})]


def _merged(owners: Mapping[int, Block], subject: str | None, rows: int) -> Found:
    merged = Found.empty(rows)
    for row, block in owners.items():
        found = block.found[subject]
        merged.raw_scores[row] = found.raw_scores[row]
        merged.results[row] = found.results[row]
        merged.administrations[row] = found.administrations[row]
    return merged


def sitting(plan: Plan, part: SheetPart) -> str:
    """The header of a part's score or, if it has several, its entry's administration."""
    points = part.written.places.points
    labels = said(plan, part.source)
    stated = "-".join(labels[key] for key in ("year", "term", FORM) if key in labels)
    return stated if stated and len(points) > 1 else part.sheet.header[points[0]].strip()
