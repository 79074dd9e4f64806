"""Parsing a sheet's columns, and keeping the cells that are refused."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts import limits
from data_contracts.plan.keys import FORM
from data_contracts.problems import Problem, Tally
from tasks.intake.cells import Invalid
from tasks.intake.readers.sheet import Lines, Sheet

Parser = Callable[[str], object]

# Values that let the other checks go on without reporting the same cell again.
UNREADABLE_YEAR = -1
_STAND_INS = {"year": UNREADABLE_YEAR, "count": 1}


class Parsing:
    """Parses columns, and keeps the `invalid` cells by their column's name and their cause."""

    def __init__(self) -> None:
        self.invalid: dict[tuple[str, Invalid], Tally] = defaultdict(Tally)

    def parse(
        self, name: str, column: pa.Array, parser: Parser, kind: pa.DataType, lines: Lines
    ) -> pa.Array:
        """Parse each distinct text. An invalid cell is recorded, and gets a stand-in or null."""
        encoded = column.dictionary_encode()
        values = [parser(text) for text in encoded.dictionary.to_pylist()]
        for why in dict.fromkeys(value for value in values if isinstance(value, Invalid)):
            bad = np.array([value == why for value in values])[np.asarray(encoded.indices)]
            self.refuse(name, why, column, bad, lines)
        stand_in = _STAND_INS.get(name)
        valid = [stand_in if isinstance(value, Invalid) else value for value in values]
        return pa.array(valid, kind).take(encoded.indices)

    def refuse(
        self, name: str, why: Invalid, column: pa.Array, marked: NDArray[np.bool_], lines: Lines
    ) -> None:
        listed = column.filter(marked)[: limits.LISTED_ROWS].to_pylist()
        self.invalid["form" if name == FORM else name, why].add(lines[marked], listed)

    def problems(self, sheet: Sheet) -> list[Problem]:
        return [
            tally.problem(why.cause, why.remedy, sheet.name, sheet.unit, column, code=why.code)
            for (column, why), tally in self.invalid.items()
        ]
