"""Reading a column of marks, a score's or an item's, as points."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.problems import Problem
from data_contracts.spelling import readings
from equating_core.data.scale import Floats, Mask
from tasks.intake import cells
from tasks.intake.parsing import Parser
from tasks.intake.readers.sheet import Misread
from tasks.intake.rows import Cells, Extract

_WORDED = cells.Invalid(
    "that is the value label of a code, which need not be points",
    'If it means no score, list the label under "missing". If it is points, remove the label.',
    "labelled_score",
)


class Marks:
    """Reads a sheet's columns of marks. `number` parses a cell; `used` are the columns read."""

    def __init__(self, extract: Extract) -> None:
        self.extract, self._sheet = extract, extract.sheet
        tests = extract.layout.plan.tests.values()
        scale = min(test.min_score for test in tests), max(max(test.maxima) for test in tests)
        missing = extract.layout.source.extracts.missing
        self.number = extract.number(cells.score, missing=missing, scale=scale)
        self.used: set[int] = set()

    def points(
        self, rows: Cells, at: int, chosen: Mask | None = None, parser: Parser | None = None
    ) -> Floats:
        """Read a column as points, and refuse a code whose value label is a word."""
        parser = parser or self.number
        if words := self._worded(at):
            parser = partial(self._unless_missing, parser, words)
            text = cells.as_text(rows.stored[at])
            codes = [code for code in words if isinstance(parser(code), float)]
            worded = np.asarray(pc.is_in(text, pa.array(codes, "utf8")))
            if (worded := worded if chosen is None else worded & chosen).any():
                labels, lines = cells.labelled(text, words), self._sheet.cell_lines(at, rows.lines)
                self.extract.parsing.refuse(self.name(at), _WORDED, labels, worded, lines)
        return self.read(rows, at, chosen, parser)

    def read(self, rows: Cells, at: int, chosen: Mask | None, parser: Parser) -> Floats:
        """Parse all the rows or the `chosen` ones, with NaN for no mark or for a refused one."""
        name, parsing = self.name(at), self.extract.parsing
        stored, lines = rows.stored[at], self._sheet.cell_lines(at, rows.lines)
        shown = self._sheet.unmerged(at, stored)
        is_merged = shown is not stored
        if chosen is not None and not chosen.all():
            stored, shown, lines = stored.filter(chosen), shown.filter(chosen), lines[chosen]
        if is_merged:  # "absent" may well stand for several cells
            marks = [text for text in shown.unique().to_pylist() if isinstance(parser(text), float)]
            covered = pc.and_(pc.not_equal(shown, stored), pc.is_in(shown, pa.array(marks, "utf8")))
            if pc.any(covered).as_py():
                self._sheet.misread.add(Misread.MERGED)
                parsing.refuse(name, cells.MERGED, shown, np.asarray(covered), lines)
        self.used.add(at)
        parsed = parsing.parse(name, cells.as_text(stored), parser, pa.float64(), lines)
        return np.asarray(parsed.to_numpy(zero_copy_only=False))

    def name(self, at: int) -> str:
        """What a message calls a column."""
        is_the_score = self._is_score(at) and None in self.extract.places.scores
        return "score" if is_the_score else self._sheet.header[at].strip()

    def _is_score(self, at: int) -> bool:
        places = self.extract.places
        own = places.scores.keys() - {*places.summed, *places.only_listed}
        return any(places.scores[subject] == (at,) for subject in own)

    def _worded(self, at: int) -> dict[str, str]:
        """The value labels that are words, but for an item's "wrong" and "right"."""
        labels = self._sheet.labels.get(at, {})
        words = {code: text for code, text in labels.items() if not readings(text)}
        if not self._is_score(at) and words.keys() >= {"0", "1"}:
            del words["0"], words["1"]
        return words

    def _unless_missing(self, parser: Parser, labels: dict[str, str], code: str) -> object:
        """The plan may list a code's label under `missing`, in place of the code."""
        return None if code in labels and self.number(labels[code]) is None else parser(code)

    def problems(self) -> list[Problem]:
        """Refuse scores stored as value labels of other codes, as Stata's `encode` leaves them."""
        sheet, problems = self._sheet, []
        for at in sorted(self.used):
            labels = {code: readings(text)[:1] for code, text in sheet.labels.get(at, {}).items()}
            if any(number and readings(code)[:1] != number for code, number in labels.items()):
                cause = f'the value labels of "{sheet.header[at]}" are other numbers than its codes'
                remedy = "Store the points themselves, without labels."
                problems.append(Problem(cause, remedy, sheet.name, code="encoded_score"))
        return problems
