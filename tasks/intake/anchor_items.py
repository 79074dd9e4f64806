"""Candidates' points on an anchor's items, whether a map names their columns or an entry does."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.plan.forms import with_forms
from data_contracts.problems import Problem, Tally
from data_contracts.spelling import fold
from data_contracts.steps import in_steps
from equating_core.data.scale import Floats, Mask
from equating_core.vocabulary import Key
from tasks.intake.answers import Answers, sittings
from tasks.intake.cells import Invalid
from tasks.intake.layout import header_index
from tasks.intake.readers.sheet import Lines
from tasks.intake.rows import Cells
from tasks.intake.scoring import Scored, Scorer

_Check = Callable[[object], object]


class AnchorItems:
    """Reads a sheet's points on anchor items. `columns` are those that a map names in any term.

    An anchor's points are listed in the order of their folded headers, which is the same in every
    file of a term.
    """

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._sheet = scorer, scorer.extract.sheet
        self._anchors = scorer.extract.layout.plan.anchors
        self._index = header_index(self._sheet.header)
        self.columns = {
            at
            for anchor in self._anchors.values()
            for item in anchor.items.values()
            for header in item.columns.values()
            for at in self._index.get(fold(header), ())
        }
        self.problems: list[Problem] = []
        self._without_columns: dict[tuple[str, str], None] = {}
        self._partly_empty: dict[str, Tally] = defaultdict(Tally)

    def answers(self, scored: Scored) -> Iterator[pa.Table]:
        """Rows for the warehouse's `answers`."""
        lines, by_table = scored.cells.lines, {each.key: each for each in scored.answers}
        for (test, _), summed in by_table.items():
            if test in self._anchors:
                points = np.array([summed.points[h] for h in sorted(summed.points, key=fold)])
                yield _answers(test, test, lines[summed.rows], points)
        for table in scored.results.values() if self._anchors else ():
            sat = table["score"].is_valid().to_numpy() & (table["count"].to_numpy() > 0)
            for key, rows in sittings(table, sat):
                for name, anchor in self._anchors.items():
                    if anchor.subject == key.subject and (places := self._locate(name, key[1])):
                        listed = by_table[key] if key in self._scorer.listed.papers else None
                        points = self._mapped(name, places, scored.cells, rows, listed)
                        yield _answers(name, key.subject, lines[rows], points)

    def _locate(self, anchor: str, administration: str) -> dict[str, int]:
        """Each item's column. Not everyone sits an anchor, so a file may lack all of them."""
        key = Key(self._anchors[anchor].subject, administration)
        plan = with_forms(self._scorer.extract.layout.plan, [key])
        headers = plan.anchors[anchor].headers(administration)
        found = {item: self._index.get(fold(header), []) for item, header in headers.items()}
        if found and not any(found.values()):
            self._without_columns[anchor, administration] = None
            return {}
        faulty = [item for item, places in found.items() if len(places) != 1]
        for item in faulty if not plan.list_behind(anchor) else ():  # a list has its own refusal
            fault = "appears twice" if found[item] else "is missing"
            cause = f'the column "{headers[item]}" {fault}, which holds {item} in {administration}'
            remedy = f"Correct the file, or anchors.{anchor}.items in the plan."
            self.problems.append(Problem(cause, remedy, self._sheet.name, code="anchor_column"))
        return {} if faulty else {item: places[0] for item, places in found.items()}

    def _mapped(
        self, anchor: str, places: dict[str, int], cells: Cells, rows: Mask, listed: Answers | None
    ) -> Floats:
        """The points of the `rows`, by item. A `listed` form's are scored already."""
        known = (
            {fold(h): each[rows[listed.rows]] for h, each in listed.points.items()}
            if listed
            else {}
        )
        points = np.empty((len(places), rows.sum()))
        for row, (item, at) in enumerate(places.items()):
            check = partial(self._checked, anchor, item)
            if (header := fold(self._sheet.header[at])) in known:
                points[row] = known[header]
                self._check_listed(at, points[row], cells.lines[rows], check)
            else:
                points[row] = self._scorer.marks.points(
                    cells, at, rows, partial(self._parse, check)
                )
        # Empty cells among a subject's own items are warned of with its score.
        if not self._scorer.extract.places.needed.issuperset(places.values()):
            empty = np.isnan(points)
            partly = empty.any(axis=0) & ~empty.all(axis=0)
            self._partly_empty[anchor].add(cells.lines[rows][partly])
        return points

    def _check_listed(self, at: int, points: Floats, lines: Lines, check: _Check) -> None:
        for value in pc.unique(pa.array(points, from_pandas=True)).to_pylist():
            if isinstance(why := check(value), Invalid):
                texts = pa.array(points).cast(pa.string())
                name = self._scorer.marks.name(at)
                self._scorer.extract.parsing.refuse(name, why, texts, points == value, lines)

    def _parse(self, check: _Check, text: str) -> object:
        return check(self._scorer.marks.number(text))

    def _checked(self, anchor: str, item: str, value: object) -> object:
        step, most = self._anchors[anchor].step, self._anchors[anchor].items[item].points
        if not isinstance(value, float):
            return value
        if not 0 <= value <= most:
            return Invalid(
                f"the anchor's item {item} runs from 0 to {most:g}",
                f"Correct the file, or the item's column or points in anchors.{anchor}.items. "
                'If it is a code for no answer, list it under "missing".',
                "item_off_scale",
            )
        if not in_steps(value, step):
            cause = f"the anchor {anchor} is marked in steps of {step:g}"
            remedy = f"Correct the file, or set anchors.{anchor}.step."
            return Invalid(cause, remedy, "item_off_scale")
        return value

    def warnings(self) -> Iterator[str]:
        for anchor, administration in self._without_columns:
            yield (
                f"{self._sheet.name} has none of the columns of the anchor {anchor} in "
                f"{administration}, so its candidates count as not having sat that."
            )
        for anchor, rows in self._partly_empty.items():
            if rows.total and not self._scorer.extract.parsing.invalid:
                yield (
                    f"{self._sheet.places(rows)}: some items of the anchor {anchor} are empty, "
                    "and count as 0 points. Check that the marking is complete."
                )


def _answers(anchor: str, subject: str, lines: Lines, points: Floats) -> pa.Table:
    """Build rows of `answers` from `points`, which has a row an item and NaN for an empty cell."""
    answered = ~np.isnan(points).all(axis=0)
    listed = pa.array(points.T[answered].astype(np.float32).ravel(), from_pandas=True)
    count = int(answered.sum())
    return pa.table(
        {
            "source_line": lines[answered],
            "subject": pa.repeat(subject, count),
            "anchor": pa.repeat(anchor, count),
            "points": pa.ListArray.from_arrays(np.arange(count + 1) * len(points), listed),
        }
    )
