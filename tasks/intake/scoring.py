"""From typed cells to results: a row's score in each subject. The run and `convert` share it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.administration import Administration
from data_contracts.plan.forms import with_forms
from data_contracts.plan.keys import FORM
from data_contracts.plan.study import rounded_scores
from data_contracts.problems import Problem
from equating_core.data.scale import Floats, Mask
from equating_core.vocabulary import Key
from tasks.intake import cells
from tasks.intake.item_points import ItemPoints
from tasks.intake.marks import Marks
from tasks.intake.odd_rows import OddRows
from tasks.intake.rows import Cells, Extract

_SITTING = ["subject", "year", "term"]


@dataclass(frozen=True)
class Scored:
    """A table of `results` for each score of some rows, under its subject in a wide file.

    `items` has the points behind each summed score: a row for each item, NaN for an empty cell.
    """

    cells: Cells
    results: Mapping[str | None, pa.Table]
    items: Mapping[str | None, Floats]


class Scorer:
    """Scores a sheet's rows. `items` gathers what each table's item columns held."""

    def __init__(self, extract: Extract) -> None:
        self.extract, self._plan = extract, extract.layout.plan
        self.marks = Marks(extract)
        self.items: dict[Key, ItemPoints] = {}
        self.odd_rows = OddRows(extract.sheet)

    def score(self, rows: Cells) -> Scored:
        results, items = {}, {}
        for subject, columns in self.extract.places.scores.items():
            table = rows.labels
            if subject:
                place = table.column_names.index("subject")
                table = table.set_column(place, "subject", pa.repeat(subject, len(table)))
            points = np.array([self.marks.points(rows, at) for at in columns])
            score = points[0]
            if subject in self.extract.layout.items:
                items[subject], score = points, _total(points)
                for key, chosen in sittings(table, ~np.isnan(score)):
                    self._item_points(key, columns).add(points[:, chosen], table.filter(chosen))
            rounded = self._rounded(table, score)
            for name, column in (
                ("score", pa.array(rounded, from_pandas=True)),
                ("is_rounded", abs(rounded - score) > 0),
                ("is_not_taken", self._not_taken(rows, columns, score)),
            ):
                table = table.append_column(name, pa.array(column))
            results[subject] = table
        self.odd_rows.add(results)
        return Scored(rows, results, items)

    def problems(self) -> list[Problem]:
        """Complete once every row is scored."""
        found = [problem for items in self.items.values() for problem in items.problems()]
        return [*self.extract.problems(), *self.marks.problems(), *found]

    def warnings(self) -> list[str]:
        found = [*self.extract.sheet.warnings, *self.odd_rows.warnings()]
        if not self.extract.parsing.invalid:  # a refused item would seem empty
            found += [warning for items in self.items.values() for warning in items.warnings()]
        return found

    def _item_points(self, key: Key, columns: tuple[int, ...]) -> ItemPoints:
        if key not in self.items:
            self.items[key] = ItemPoints(self._plan, key, self.extract.sheet, columns)
        return self.items[key]

    def _rounded(self, labels: pa.Table, score: Floats) -> Floats:
        """The scores, each on its nearest step where `round_scores` asks for that."""
        subjects = {name: each for name, each in self._plan.subjects.items() if each.round_scores}
        for key, chosen in sittings(labels, ~np.isnan(score)) if subjects else ():
            if key.subject in subjects:
                subject = with_forms(self._plan, [key]).subjects[key.subject]
                score = np.where(chosen, rounded_scores(subject, key.administration, score), score)
        return score

    def _not_taken(self, rows: Cells, columns: tuple[int, ...], score: Floats) -> Mask:
        """Where a row has room for several scores, an empty cell is no absence, as a code is."""
        empty: Mask = np.isnan(score) & self.extract.layout.source.shares_rows
        for at in columns if empty.any() else ():
            text = cells.as_text(rows.stored[at].filter(empty))
            empty[empty] = np.asarray(pc.match_substring_regex(text, r"(?i)^\s*(NA)?\s*$"))
        return empty


def _total(points: Floats) -> Floats:
    """A row with every item empty is absent. In any other row, an empty item earns no points."""
    return np.where(np.isnan(points).all(axis=0), np.nan, np.nansum(points, axis=0).round(9) + 0.0)


def sittings(labels: pa.Table, among: Mask) -> Iterator[tuple[Key, Mask]]:
    """Each subject and administration `among` some rows, and which of those rows are its."""
    among = among & (labels["count"].to_numpy() > 0)
    sitting = labels.select(_SITTING)
    if labels[FORM].null_count < len(labels):
        sitting = sitting.append_column("form", labels[FORM].fill_null(""))
    present = sitting.filter(among).drop_null()
    for label in (
        present.group_by(sitting.column_names, use_threads=False).aggregate([]).to_pylist()
    ):
        rows = among.copy()
        for name, value in label.items():
            rows &= pc.equal(sitting[name], value).fill_null(False).to_numpy()
        subject = label.pop("subject")
        yield Key(subject, str(Administration(**label))), rows
