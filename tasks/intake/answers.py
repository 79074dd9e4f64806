"""Candidates' points on single items: an anchor's for the warehouse, a subject's for its key."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.plan.keys import Plan
from data_contracts.spelling import fold
from equating_core.data.scale import Floats, Mask
from equating_core.vocabulary import Key
from tasks.intake.answer_key import AnswerKey
from tasks.intake.layout import Places
from tasks.intake.mapped_items import MappedItems
from tasks.intake.parsing import Lines, Parser
from tasks.intake.readers.sheet import Sheet


@dataclass(frozen=True)
class Sitting:
    """The `rows` of a batch that have a score in one subject, or anchor, and one term."""

    subject: str
    administration: str
    rows: Mask


class AnswerReader:
    """`summed` has the headers that were added up for each subject, or anchor, and term.

    An anchor's points are listed in the order of their folded headers, which is the same in every
    file of a term.
    """

    def __init__(self, plan: Plan, sheet: Sheet, places: Places, parser: Parser) -> None:
        self._plan, self._sheet, self._places = plan, sheet, places
        self.mapped = MappedItems(plan, sheet, parser)
        self.key = AnswerKey()
        self.summed: dict[Key, list[str]] = {}

    def read(
        self,
        results: Mapping[str | None, pa.Table],
        items: Mapping[str | None, Floats],
        stored: Mapping[int, pa.Array],
    ) -> Iterator[pa.Table]:
        """Rows for the warehouse's `answers`. `items` has the points behind each summed score."""
        for score, table in results.items():
            if score not in items and not self.mapped.anchors:
                continue
            lines = table["source_line"].to_numpy()
            for sitting in _sittings(table):
                if score in items:
                    columns = self._places.scores[score]
                    yield from self._summed(sitting, columns, items[score], table)
                for anchor in self.mapped.anchors_of(sitting.subject, sitting.administration):
                    place = anchor, sitting.administration
                    points = self.mapped.read(*place, stored, lines, sitting.rows)
                    if points is not None:
                        yield _answers(anchor, sitting.subject, lines[sitting.rows], points)

    def _summed(
        self, sitting: Sitting, columns: Sequence[int], items: Floats, table: pa.Table
    ) -> Iterator[pa.Table]:
        headers = [self._sheet.header[at].strip() for at in columns]
        key = Key(sitting.subject, sitting.administration)
        self.summed[key] = sorted(headers, key=fold)
        if sitting.subject in self._plan.anchors:
            order = sorted(range(len(headers)), key=lambda at: fold(headers[at]))
            lines = table["source_line"].to_numpy()[sitting.rows]
            yield _answers(sitting.subject, sitting.subject, lines, items[order][:, sitting.rows])
        elif subject := self._plan.subjects.get(sitting.subject):
            # Blank scripts would make every item seem to go with the rest.
            used = sitting.rows & ~np.isin(table["score"].to_numpy(), subject.leave_out_scores)
            self.key.add(key, headers, items, table["count"].to_numpy() * used)


def _sittings(table: pa.Table) -> Iterator[Sitting]:
    labels = table.select(["subject", "year", "term"])
    scored = pc.and_(table["score"].is_valid(), pc.greater(table["count"], 0))
    distinct = labels.filter(scored).drop_null().group_by(labels.column_names, use_threads=False)
    for label in distinct.aggregate([]).to_pylist():
        rows = scored
        for name, value in label.items():
            rows = pc.and_(rows, pc.equal(table[name], value))
        administration = f"{label['year']}-{label['term']}"
        yield Sitting(label["subject"], administration, rows.fill_null(False).to_numpy())


def _answers(anchor: str, subject: str, lines: Lines, points: Floats) -> pa.Table:
    """`points` has a row for each item, and NaN for an empty cell."""
    answered = ~np.isnan(points).all(axis=0)
    cells = pa.array(points.T[answered].astype(np.float32).ravel(), from_pandas=True)
    count = int(answered.sum())
    return pa.table(
        {
            "source_line": lines[answered],
            "subject": pa.repeat(subject, count),
            "anchor": pa.repeat(anchor, count),
            "points": pa.ListArray.from_arrays(np.arange(count + 1) * len(points), cells),
        }
    )
