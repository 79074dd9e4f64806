"""Results as text, data frames and plots. pandas and Matplotlib are imported on first use."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from equating_core.data.scale import Floats, Mask
from equating_core.data.tables import ScoreTable, cell_names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_Z_95 = 1.96


def as_frame(**columns: Floats) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def as_text(title: str, columns: Mapping[str, Floats], beyond_data: Mask | None = None) -> str:
    """A table whose first column is the raw score. A long one shows only its ends."""
    rows = [
        f"{score:15g}" + "".join(f"{value:15.4f}" for value in values)
        for score, *values in zip(*columns.values(), strict=True)
    ]
    notes = []
    if beyond_data is not None and beyond_data.any():
        rows = [f"{row} *" if mark else row for row, mark in zip(rows, beyond_data, strict=True)]
        notes.append("* Beyond the scores that anyone had: the error can be far larger than shown.")
    if len(rows) > 25:
        rows = [*rows[:10], f"{'...':>15}", *rows[-10:]]
    return "\n".join([title, "".join(f"{name:>15}" for name in columns), *rows, *notes])


def listed(scores: Floats) -> str:
    """The distinct scores for a message, or the lowest and highest of many."""
    texts = [f"{score:g}" for score in np.unique(scores)]
    return ", ".join(texts if len(texts) <= 8 else [*texts[:4], "...", *texts[-4:]])


def plot_fit(observed: ScoreTable, fitted: ScoreTable, ax: "Axes | None") -> "Axes":
    """Counts by score as dots and a line, for each level of the tables' covariate if any."""
    ax = ax or _new_axes()
    possible = observed.scale.possible
    scores = observed.scale.points[possible]
    names = cell_names(observed) if observed.covariates else []
    for cell, name in enumerate(names or ["fitted"]):
        (line,) = ax.plot(scores, fitted.by_cell[possible, cell], label=name)
        counts, label = observed.by_cell[possible, cell], None if names else "observed"
        ax.plot(scores, counts, "o", markersize=3, color=line.get_color(), label=label)
    ax.set(xlabel="Score", ylabel="Candidates")
    ax.legend(title="Dots observed, lines fitted" if names else None)
    return ax


def plot_estimate(
    scores: Floats,
    values: Floats,
    errors: Floats,
    ax: "Axes | None",
    *,
    name: str,
    is_difference: bool,
    beyond_data: Mask | None = None,
) -> "Axes":
    """A curve over the raw scores, with its pointwise 95% interval where there are data."""
    ax = ax or _new_axes()
    beyond = np.zeros(len(scores), dtype=bool) if beyond_data is None else beyond_data
    (line,) = ax.plot(scores, values)
    colour, half_width = line.get_color(), np.where(beyond, np.nan, _Z_95 * errors)
    low, high = values - half_width, values + half_width
    ax.fill_between(scores, low, high, color=colour, alpha=0.25, linewidth=0, label="95% interval")
    if beyond.any():
        ax.plot(scores[beyond], values[beyond], "x", color=colour, label="beyond the data")
    if is_difference:
        ax.axhline(0, color="grey", linewidth=0.8)
    ax.set(xlabel="Raw score", ylabel=name)
    ax.legend()
    return ax


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot() needs Matplotlib: install samescale[plot]") from error
    return pyplot.subplots(layout="constrained")[1]
