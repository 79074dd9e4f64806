"""From typed cells to results: a row's score in each subject. The run and `convert` share it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.plan.forms import with_forms
from data_contracts.plan.study import rounded_scores
from data_contracts.problems import Problem
from equating_core.data.scale import Floats, Mask
from equating_core.vocabulary import Key
from tasks.intake import cells
from tasks.intake.answers import Answers, sittings
from tasks.intake.item_points import ItemPoints
from tasks.intake.listed_questions import ListedQuestions, unkeyed_points
from tasks.intake.marks import Marks
from tasks.intake.odd_rows import OddRows
from tasks.intake.rows import Cells, Extract


@dataclass(frozen=True)
class Scored:
    """A table of `results` for each score of some rows, under its subject in a wide file.

    `answers` has the points behind each score that was worked out from items.
    """

    cells: Cells
    results: Mapping[str | None, pa.Table]
    answers: Sequence[Answers]


class Scorer:
    """Scores a sheet's rows. `items` gathers what each table's summed columns held.

    If `totals_suffice`, a file with none of an item list's questions may give the scores alone.
    """

    def __init__(self, extract: Extract, *, totals_suffice: bool = False) -> None:
        self.extract, self._plan = extract, extract.layout.plan
        self.marks = Marks(extract)
        self.items: dict[Key, ItemPoints] = {}
        self.listed = ListedQuestions(self.marks, totals_suffice)
        self.odd_rows = OddRows(extract.sheet)

    def score(self, rows: Cells) -> Scored:
        results, answers, places = {}, list[Answers](), self.extract.places
        for subject, columns in places.scores.items():
            table = rows.labels
            if subject:
                place = table.column_names.index("subject")
                table = table.set_column(place, "subject", pa.repeat(subject, len(table)))
            has_total = subject not in places.summed and subject not in places.only_listed
            score = (
                self._totals(rows, table, columns[0]) if has_total else np.full(len(table), np.nan)
            )
            unlisted = np.ones(len(table), dtype=bool)
            for listed in self.listed.answers(rows, table, subject, score if has_total else None):
                answers.append(listed)
                score[listed.rows], unlisted[listed.rows] = listed.score, False
            if not has_total:
                unlisted = self.listed.placed(rows, table, unlisted)
            if subject in places.summed and unlisted.any():
                answers += self._sum(rows, table, columns, unlisted, score)
            elif subject in places.only_listed:
                self.listed.refuse_unlisted(rows, table, unlisted)
            rounded = self._rounded(table, score)
            for name, column in (
                ("score", pa.array(rounded, from_pandas=True)),
                ("is_rounded", abs(rounded - score) > 0),
                ("is_not_taken", self._not_taken(rows, columns, score)),
            ):
                table = table.append_column(name, pa.array(column))
            results[subject] = table
        self.odd_rows.add(results)
        return Scored(rows, results, answers)

    def problems(self) -> list[Problem]:
        """List the problems, which are complete once every row is scored."""
        found = [problem for items in self.items.values() for problem in items.problems()]
        return [*self.extract.problems(), *self.marks.problems(), *found, *self.listed.problems()]

    def warnings(self) -> list[str]:
        found = [*self.extract.sheet.warnings, *self.odd_rows.warnings()]
        if not self.extract.parsing.invalid:  # a refused item would seem empty
            found += [warning for items in self.items.values() for warning in items.warnings()]
            found += self.listed.warnings()
        return found

    def _totals(self, rows: Cells, labels: pa.Table, at: int) -> Floats:
        """A score's own column, in which a score may be written with its form's maximum."""
        score, rest = np.full(len(labels), np.nan), np.ones(len(labels), dtype=bool)
        stored = rows.stored[at]
        is_text = not pa.types.is_primitive(stored.type)
        if is_text and pc.any(pc.match_substring(cells.as_text(stored), "/")).as_py():
            for key, chosen in sittings(labels):
                if test := with_forms(self._plan, [key]).tests.get(key.subject):
                    parser = partial(cells.out_of, self.marks.number, test.maximum(key[1]))
                    score[chosen], rest[chosen] = self.marks.points(rows, at, chosen, parser), False
        score[rest] = self.marks.points(rows, at, rest)
        return score

    def _sum(
        self, rows: Cells, labels: pa.Table, columns: Sequence[int], among: Mask, score: Floats
    ) -> list[Answers]:
        """Put the sums of the items into `score`, and return the points behind them.

        A row with every item empty is absent. In any other row, an empty item earns no points.
        """
        points = np.full((len(columns), len(labels)), np.nan)
        parser = partial(unkeyed_points, self.marks)
        points[:, among] = [self.marks.points(rows, at, among, parser) for at in columns]
        sat = ~np.isnan(points).all(axis=0)
        score[sat] = np.nansum(points, axis=0)[sat].round(9) + 0.0
        found = []
        for key, chosen in sittings(labels, sat & (labels["count"].to_numpy() > 0)):
            if key not in self.items:
                self.items[key] = ItemPoints(self._plan, key, self.extract.sheet, columns)
            own, headers = points if chosen.all() else points[:, chosen], self.items[key].headers
            self.items[key].add(own, rows.lines[chosen])
            by_header = dict(zip(headers, own, strict=True))
            found.append(Answers(key, chosen, score[chosen], by_header, headers))
        return found

    def _rounded(self, labels: pa.Table, score: Floats) -> Floats:
        """The scores, each on its nearest step where `round_scores` asks for that."""
        subjects = {name: each for name, each in self._plan.subjects.items() if each.round_scores}
        for key, chosen in sittings(labels, ~np.isnan(score)) if subjects else ():
            if key.subject in subjects:
                subject = with_forms(self._plan, [key]).subjects[key.subject]
                score = np.where(chosen, rounded_scores(subject, key.administration, score), score)
        return score

    def _not_taken(self, rows: Cells, columns: tuple[int, ...], score: Floats) -> Mask:
        """Mark the empty cells of a row with several scores, where only a code is an absence."""
        empty: Mask = np.isnan(score) & self.extract.layout.source.shares_rows
        for at in columns if empty.any() else ():
            text = cells.as_text(rows.stored[at].filter(empty))
            empty[empty] = np.asarray(pc.match_substring_regex(text, r"(?i)^\s*(NA)?\s*$"))
        return empty
