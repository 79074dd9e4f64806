"""The levels of a covariate: finding them in a column, and matching them between groups."""

import re
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from equating_core.columns import Column
from equating_core.scale import Indices

Levels = tuple[Hashable, ...]

# A model's memory grows with the cube of a covariate's levels.
MOST_LEVELS = 200

# One spelling for each number, so that "07", "7.0" and "7" stay three levels.
_WHOLE = re.compile(r"0|-?[1-9][0-9]*")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]*[1-9]")


def level_key(level: Hashable) -> Hashable:
    """What identifies a level: 17 and "17" are one, as a file's reader may have made either."""
    if not isinstance(level, str):
        return level
    if _WHOLE.fullmatch(level):
        return int(level)
    if _DECIMAL.fullmatch(level) and str(float(level)) == level:
        return float(level)
    return {"True": True, "False": False}.get(level, level)


def common_levels(*groups: Iterable[Hashable]) -> Levels:
    """Every level of any group, once, in the order and the spelling in which it first appears."""
    levels: dict[Hashable, Hashable] = {}
    for group in groups:
        for level in group:
            levels.setdefault(level_key(level), level)
    return tuple(levels.values())


def level_places(levels: Iterable[Hashable], among: Levels) -> Indices:
    """The place of each level `among` others, or -1 where it is not there."""
    places = {level_key(level): place for place, level in enumerate(among)}
    return np.array([places.get(level_key(level), -1) for level in levels], dtype=np.intp)


def factorize(column: Column, covariate: str) -> tuple[Levels, Indices]:
    """A column's levels in sorted order, and each candidate's place among them."""
    import pandas as pd

    codes, distinct = pd.factorize(column)
    if missing := np.count_nonzero(codes < 0):
        raise ValueError(
            f"covariate {covariate} has missing values ({missing:,} such); give them a level"
        )
    found = np.asarray(distinct, dtype=object).tolist()
    levels = common_levels(_in_order(found))
    check_level_count(covariate, len(levels))
    return levels, level_places(found, levels)[codes]


def check_level_count(covariate: str, count: int) -> None:
    if count > MOST_LEVELS:
        raise ValueError(
            f"covariate {covariate} has {count:,} levels, over the limit of {MOST_LEVELS}. "
            "Merge them, or cut it into bands."
        )


def _in_order(levels: list[Any]) -> list[Any]:
    try:
        return sorted(levels)
    except TypeError:  # mixed types: numbers first, then the rest by their text
        numbers = [level for level in levels if isinstance(level, Real)]
        others = [level for level in levels if not isinstance(level, Real)]
        return [*sorted(numbers), *sorted(others, key=str)]
