"""Frequencies as a user gives them, put in the order of the scale and the levels."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from equating_core.data.columns import Levels, are_row_numbers, as_numbers, level_places, row_labels
from equating_core.data.errors import warn
from equating_core.data.scale import Floats, Indices, Scale

if TYPE_CHECKING:
    import pandas as pd

_BY_SCORE = "For counts by score, pass pandas.Series(counts).reindex(scale.points, fill_value=0)."
_IN_ORDER = "To read the counts in their present order, pass .to_numpy()."


def ordered_counts(
    counts: Any, scale: Scale, covariates: Mapping[str, Levels], paired: Scale | None
) -> Floats:
    """Counts by position, following the labels of a Series or a DataFrame."""
    if isinstance(counts, Mapping):
        raise ValueError(f"counts are read in the scale's order, not by their labels. {_BY_SCORE}")
    values, rows = as_numbers(counts, "counts"), row_labels(counts)
    columns = None if rows is None or values.ndim == 1 else counts.columns
    if not covariates and paired is None and values.shape[1:] == (1,):
        values = values[:, 0]
    values = _along_scale(values, 0, rows, scale)
    if paired is not None:
        return _along_scale(values, 1, columns, paired)
    if columns is not None and len(covariates) == 1:
        ((name, levels),) = covariates.items()
        return _along_levels(values, columns, name, levels)
    return values


def warn_of_proportions(by_cell: Floats) -> None:
    """Warn of fractions that add up to 1 or 100, in all or in each row or column."""
    if (by_cell == np.rint(by_cell)).all():
        return
    for axis in (None, 0, 1):
        totals = np.atleast_1d(by_cell.sum(axis=axis))
        for whole in (1, 100):
            if np.allclose(totals[totals > 0], whole, rtol=0.03):  # they may have been rounded
                warn(
                    f"the counts look like proportions, as they add up to {whole}. "
                    "Standard errors and automatic choices need numbers of candidates."
                )
                return


def _along_scale(values: Floats, axis: int, labels: "pd.Index[Any] | None", scale: Scale) -> Floats:
    if values.ndim <= axis:
        return values
    if labels is not None and _are_scores(labels):
        return _scatter(values, axis, _score_indices(labels, scale), len(scale))
    if labels is not None and not labels.is_monotonic_increasing:
        raise ValueError(
            "the counts' labels are out of order, and could be scores or row numbers. "
            f"{_BY_SCORE} {_IN_ORDER}"
        )
    if values.shape[axis] == np.count_nonzero(scale.possible):
        return _scatter(values, axis, np.flatnonzero(scale.possible), len(scale))
    return values


def _are_scores(labels: "pd.Index[Any]") -> bool:
    """Whether the labels of some counts are scores.

    Numbers without a name may be a frame's row numbers, and intervals only give an order.
    """
    if labels.nlevels > 1:
        raise ValueError(
            f"the counts have {labels.nlevels} levels of labels where a score belongs. "
            "Pass .unstack(fill_value=0), or an array with an axis for each covariate."
        )
    if any(hasattr(label, "closed") for label in labels):
        return False
    return labels.name is not None or any(isinstance(label, str) for label in labels)


def _score_indices(labels: "pd.Index[Any]", scale: Scale) -> Indices:
    # The label of an impossible score is welcome: the table checks that nobody has it.
    grid = Scale(scale.minimum, scale.maximum, scale.step)
    try:
        indices = grid.index(as_numbers(labels, "they"))
    except ValueError as error:
        cause = f"the counts' labels are not scores: {error}"
        if len(labels) != len(scale) or not _count_upwards(labels):
            raise ValueError(f"{cause}. {_IN_ORDER}") from error
        warn(f"{cause}. They are read in order. If that is right, pass .to_numpy().")
        return np.arange(len(scale))
    _check_distinct(labels, indices)
    return indices


def _count_upwards(labels: "pd.Index[Any]") -> bool:
    """Whether each label holds a number above the last one's, as in "s8", "s9", "s10"."""
    found = [re.search(r"-?\d+(\.\d+)?", str(label)) for label in labels]
    numbers = [float(match[0]) if match else np.nan for match in found]
    return bool((np.diff(numbers) > 0).all())


def _along_levels(values: Floats, labels: "pd.Index[Any]", name: str, levels: Levels) -> Floats:
    if are_row_numbers(labels):
        return values
    indices = level_places(labels, levels)
    if (indices >= 0).all():
        _check_distinct(labels, indices)
        return _scatter(values, 1, indices, len(levels))
    mismatch = f"the columns {labels.tolist()} are not the levels of {name}, {list(levels)}"
    # Columns may have been given new names, but one that keeps its name cannot move.
    if len(labels) != len(levels) or ((indices >= 0) & (indices != np.arange(len(labels)))).any():
        raise ValueError(f"{mismatch}. Rename the columns, or list them as the levels.")
    warn(f"{mismatch}, so they are matched by position. If that is right, pass .to_numpy().")
    return values


def _check_distinct(labels: "pd.Index[Any]", indices: Indices) -> None:
    repeated = labels[np.bincount(indices)[indices] > 1].tolist()
    if repeated:
        raise ValueError(f"the counts' label {repeated[0]!r} is repeated; add its counts up first")


def _scatter(values: Floats, axis: int, indices: Indices, length: int) -> Floats:
    """Move the slices along an axis to these indices, with zeros elsewhere."""
    scattered = np.zeros((*values.shape[:axis], length, *values.shape[axis + 1 :]))
    scattered.swapaxes(0, axis)[indices] = values.swapaxes(0, axis)
    return scattered
