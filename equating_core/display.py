"""Results by raw score, as text and as frames."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from equating_core.scale import Floats, Mask

if TYPE_CHECKING:
    import pandas as pd


def as_frame(**columns: Floats) -> "pd.DataFrame":
    import pandas as pd  # only callers who want a frame pay for the import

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
