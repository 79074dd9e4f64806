"""Reading the columns that an anchor's map names, from the rows that hold its subject's score."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Tally
from data_contracts.spelling import fold
from data_contracts.steps import in_steps
from equating_core.data.scale import Floats, Mask
from tasks.intake import cells
from tasks.intake.labelled_points import LabelledPoints
from tasks.intake.layout import header_index
from tasks.intake.parsing import Lines, Parser, Parsing
from tasks.intake.readers.sheet import Sheet


class MappedItems:
    """`columns` are those that the map names in any term, and `used` those that were read."""

    def __init__(self, plan: Plan, sheet: Sheet, parser: Parser) -> None:
        self.anchors = {name: anchor for name, anchor in plan.anchors.items() if anchor.items}
        self._sheet = sheet
        self._parser = parser
        self._index = header_index(sheet.header)
        self.columns = {
            at
            for anchor in self.anchors.values()
            for item in anchor.items.values()
            for header in item.columns.values()
            for at in self._index.get(fold(header), ())
        }
        self.used: set[int] = set()
        self._parsing = Parsing()
        self._problems: dict[Problem, None] = {}
        self._without_columns: dict[tuple[str, str], None] = {}
        self._partly_empty: dict[str, Tally] = defaultdict(Tally)

    def anchors_of(self, subject: str, administration: str) -> list[str]:
        return [
            name
            for name, anchor in self.anchors.items()
            if anchor.subject == subject and anchor.headers(administration)
        ]

    def read(
        self,
        anchor: str,
        administration: str,
        stored: Mapping[int, pa.Array],
        lines: Lines,
        rows: Mask,
    ) -> Floats | None:
        """The points of these `rows`, by item; None if the sheet lacks any of the columns."""
        places = self._locate(anchor, administration)
        if places is None:
            return None
        self.used.update(places.values())
        points = np.array(
            [self._points(anchor, item, at, stored[at], lines, rows) for item, at in places.items()]
        )
        empty = np.isnan(points)
        self._partly_empty[anchor].add(lines[rows][empty.any(axis=0) & ~empty.all(axis=0)])
        return points

    def _locate(self, anchor: str, administration: str) -> dict[str, int] | None:
        """Each item's column. Not everyone sits an anchor, so a file may lack all of them."""
        headers = self.anchors[anchor].headers(administration)
        found = {item: self._index.get(fold(header), []) for item, header in headers.items()}
        if not any(found.values()):
            self._without_columns[anchor, administration] = None
            return None
        faulty = [item for item, places in found.items() if len(places) != 1]
        for item in faulty:
            fault = "appears twice" if found[item] else "is missing"
            cause = f'the column "{headers[item]}" {fault}, which holds {item} in {administration}'
            remedy = f"Correct the file, or anchors.{anchor}.items in the plan."
            self._problems[Problem(cause, remedy, self._sheet.name)] = None
        return None if faulty else {item: places[0] for item, places in found.items()}

    def _points(
        self, anchor: str, item: str, at: int, stored: pa.Array, lines: Lines, rows: Mask
    ) -> Floats:
        header, parser = self._sheet.header[at].strip(), partial(self._parse, anchor, item)
        shown = self._sheet.unmerged(at, stored)
        if shown is not stored:
            points = [t for t in shown.unique().to_pylist() if isinstance(self._parser(t), float)]
            merged = pc.and_(pc.not_equal(shown, stored), pc.is_in(shown, pa.array(points, "utf8")))
            if (marked := np.asarray(merged) & rows).any():
                self._parsing.refuse(header, cells.MERGED, shown, marked, lines)
        text = cells.as_text(stored if rows.all() else stored.filter(rows))
        parsed = self._parsing.parse(header, text, parser, pa.float64(), lines[rows])
        return np.asarray(parsed.to_numpy(zero_copy_only=False))

    def _parse(self, anchor: str, item: str, text: str) -> object:
        value, step = self._parser(text), self.anchors[anchor].step
        most = self.anchors[anchor].items[item].points
        if not isinstance(value, float):
            return value
        if not 0 <= value <= most:
            return cells.Invalid(
                f"the anchor's item {item} runs from 0 to {most:g}",
                f"Correct the file, or the item's column or points in anchors.{anchor}.items. "
                'If it is a code for no answer, list it under "missing".',
            )
        if not in_steps(value, step):
            cause = f"the anchor {anchor} is marked in steps of {step:g}"
            return cells.Invalid(cause, f"Correct the file, or set anchors.{anchor}.step.")
        return value

    def problems(self) -> list[Problem]:
        labelled = LabelledPoints(self._sheet, sorted(self.used))
        return [*self._problems, *self._parsing.problems(self._sheet), *labelled.problems()]

    def warnings(self, already_summed: set[int]) -> Iterator[str]:
        """Empty cells among a subject's own items are warned of with its score."""
        for anchor, administration in self._without_columns:
            yield (
                f"{self._sheet.name} has none of the columns of the anchor {anchor} in "
                f"{administration}, so its candidates count as not having sat that."
            )
        if self._parsing.invalid or self.used <= already_summed:
            return
        for anchor, rows in self._partly_empty.items():
            if rows.total:
                yield (
                    f"{self._sheet.places(rows)}: some items of the anchor {anchor} are empty, "
                    "and count as 0 points. Check that the marking is complete."
                )
