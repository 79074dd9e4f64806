"""Columns with one value a candidate: scores, sampling weights, and covariates with their levels.

They may be lists, arrays or pandas objects. pandas is imported only by the calls that need it.
"""

import re
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equating_core.data.errors import warn
from equating_core.data.scale import Floats, Indices
from equating_core.vocabulary import MOST_LEVELS

if TYPE_CHECKING:
    import pandas as pd

# A pandas Series, or an array of one dimension.
Column = Any
Levels = tuple[Hashable, ...]

# One spelling for each number, so that "07", "7.0" and "7" stay three levels.
_WHOLE = re.compile(r"0|-?[1-9][0-9]*")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]*[1-9]")


def as_numbers(values: ArrayLike, name: str) -> Floats:
    """Floats in the same shape, with NaN for None, for pandas' NA and for masked values."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, np.asarray(values, dtype=float))
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        import pandas as pd

        objects = np.asarray(values, dtype=object)
    try:
        return np.where(pd.isna(objects), np.nan, objects).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from error


def row_labels(values: object) -> "pd.Index[Any] | None":
    """The index of a Series or a DataFrame."""
    labels: Any = getattr(values, "index", None)
    return labels if hasattr(labels, "get_indexer") else None


def are_row_numbers(labels: "pd.Index[Any]") -> bool:
    """Whether these are the labels that pandas gives to data that have none."""
    return labels.name is None and np.array_equal(labels, np.arange(len(labels)))


def aligned_columns(columns: Mapping[str, ArrayLike]) -> dict[str, Column]:
    """Columns of one length, with every Series in the order of the first one's index."""
    checked = {name: _as_column(values, name) for name, values in columns.items()}
    if len({len(column) for column in checked.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column):,}" for name, column in checked.items())
        raise ValueError(f"columns differ in length: {lengths}")
    series = [name for name, column in checked.items() if row_labels(column) is not None]
    for name in series[1:]:
        rows = _matching_rows(checked[series[0]].index, checked[name].index, series[0], name)
        if rows is None:
            continue
        if len(series) < len(checked):
            unindexed = next(other for other in checked if other not in series)
            raise ValueError(
                f"{series[0]} and {name} are in different orders, and {unindexed} has no index. "
                "Take all the columns from one frame."
            )
        checked[name] = checked[name].iloc[rows]
    return checked


def covariate_columns(covariates: Any) -> dict[str, ArrayLike]:
    """Columns by name, from a mapping, a frame or a named Series."""
    if covariates is None:
        return {}
    expected = "covariates must map each name to a column, as a dict or a DataFrame does"
    if row_labels(covariates) is not None and covariates.ndim == 1:
        if covariates.name is None:
            raise ValueError(f"{expected}; this Series has no name")
        return {covariates.name: covariates}
    if not hasattr(covariates, "keys"):
        pairs = list(covariates)
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise ValueError(f"{expected}; this is a {type(covariates).__name__}")
        return dict(pairs)
    return dict(covariates)


def sampling_weights(column: Column) -> Floats:
    """The weights, scaled so that those above 0 have a mean of 1."""
    weights = as_numbers(column, "weights")
    wrong = ~(np.isfinite(weights) & (weights >= 0))
    if wrong.any():
        raise ValueError(
            f"a weight is {weights[wrong][0]:g} ({wrong.sum()} such); "
            "weights must be finite and not negative"
        )
    if not weights.any():
        raise ValueError("every weight is 0; at least one must be positive")
    relative = weights / weights.max()
    scaled: Floats = relative * (np.count_nonzero(relative) / relative.sum())
    return scaled


def factorize(column: Column, covariate: str) -> tuple[Levels, Indices]:
    """A column's levels in sorted order, and each candidate's index among them."""
    import pandas as pd

    codes, distinct = pd.factorize(column)
    if missing := np.count_nonzero(codes < 0):
        raise ValueError(
            f"covariate {covariate} has missing values ({missing:,} such); give them a level"
        )
    found = np.asarray(distinct, dtype=object).tolist()
    levels = common_levels(_sorted_levels(found))
    check_level_count(covariate, len(levels))
    return levels, level_places(found, levels)[codes]


def common_levels(*groups: Iterable[Hashable]) -> Levels:
    """Every level of any group, once, in the order and the spelling in which it first appears."""
    levels: dict[Hashable, Hashable] = {}
    for group in groups:
        for level in group:
            levels.setdefault(_level_key(level), level)
    return tuple(levels.values())


def level_places(levels: Iterable[Hashable], among: Levels) -> Indices:
    """The index of each level `among` others, or -1 where it is not there."""
    indices = {_level_key(level): index for index, level in enumerate(among)}
    return np.array([indices.get(_level_key(level), -1) for level in levels], dtype=np.intp)


def check_level_count(covariate: str, count: int) -> None:
    if count > MOST_LEVELS:
        raise ValueError(
            f"covariate {covariate} has {count:,} levels, over the limit of {MOST_LEVELS}. "
            "Merge them, or cut it into bands."
        )


def _as_column(values: Any, name: str) -> Column:
    """Read `values` as one value a candidate. A frame or a matrix must have a single column."""
    if np.ma.is_masked(values):
        raise ValueError(f"some values of {name} are masked; leave those candidates out first")
    if isinstance(values, Mapping | set):
        raise ValueError(f"{name} is a {type(values).__name__}; give one value for each candidate")
    if row_labels(values) is None:
        array = values if isinstance(values, np.ndarray) else np.asarray(values, dtype=object)
        values = np.atleast_1d(np.asarray(array).squeeze())
    elif values.shape[1:] == (1,):
        values = values.iloc[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"{name} has shape {values.shape}, but must be one column, with one value a candidate. "
            "For a matrix of item scores, pass the sum of each row."
        )
    return values


def _matching_rows(
    wanted: "pd.Index[Any]", labels: "pd.Index[Any]", first: str, name: str
) -> Indices | None:
    """Where each of `wanted` is among `labels`, or None if the rows pair by position."""
    if labels.equals(wanted):
        return None
    if labels.is_unique and wanted.is_unique:
        rows = labels.get_indexer(wanted)
        if (rows >= 0).all():
            return rows
    if are_row_numbers(labels) or are_row_numbers(wanted):
        warn(
            f"{first} and {name} have different indexes, so they are paired by position. "
            "If that is right, pass .to_numpy() of one."
        )
        return None
    absent = wanted[~wanted.isin(labels)].tolist()
    repeats = [*wanted[wanted.duplicated()].tolist(), *labels[labels.duplicated()].tolist()]
    cause = f"{name} lacks {absent[0]!r}" if absent else f"{repeats[0]!r} is repeated"
    raise ValueError(
        f"{first} and {name} cannot be paired by their indexes: {cause}. "
        "Take both from one frame, or pass .to_numpy() to pair them by position."
    )


def _level_key(level: Hashable) -> Hashable:
    """What identifies a level: 17 and "17" are one, as a file's reader may have made either."""
    if not isinstance(level, str):
        return level
    if _WHOLE.fullmatch(level):
        return int(level)
    if _DECIMAL.fullmatch(level) and str(float(level)) == level:
        return float(level)
    return {"True": True, "False": False}.get(level, level)


def _sorted_levels(levels: list[Any]) -> list[Any]:
    try:
        return sorted(levels)
    except TypeError:  # mixed types: numbers first, then the rest by their text
        numbers = [level for level in levels if isinstance(level, Real)]
        others = [level for level in levels if not isinstance(level, Real)]
        return [*sorted(numbers), *sorted(others, key=str)]
