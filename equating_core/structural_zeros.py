"""The entries of a table in which no candidate can be."""

import numpy as np

from equating_core.scale import Mask
from equating_core.tables import ScoreTable


def structural_zeros(table: ScoreTable, internal_anchor: bool) -> Mask | None:
    """Scores by cells, or None if every entry is possible."""
    paired = table.paired
    if not (internal_anchor or table.scale.impossible or (paired and paired.impossible)):
        return None
    zeros = np.zeros(table.by_cell.shape, dtype=bool)
    zeros[~table.scale.possible] = True
    if paired is not None:
        zeros[:, ~paired.possible] = True
    return zeros | _beyond_the_other_items(table) if internal_anchor else zeros


def _beyond_the_other_items(table: ScoreTable) -> Mask:
    """Where the score less its internal anchor is more or less than the other items can give."""
    scale, anchor = table.scale, table.paired
    if anchor is None:
        raise ValueError(f"internal_anchor needs a table paired with the anchor, not {table!r}")
    lowest, highest = scale.minimum - anchor.minimum, scale.maximum - anchor.maximum
    if highest <= lowest:
        raise ValueError(f"an internal anchor on {anchor} must be shorter than its form, {scale}")
    rest, slack = scale.points[:, None] - anchor.points, 1e-6 * scale.step
    zeros: Mask = (rest < lowest - slack) | (rest > highest + slack)
    if table.counts[zeros].any():
        row, column = np.argwhere(zeros & (table.counts > 0))[0]
        raise ValueError(
            f"somebody has score {scale.points[row]:g} with anchor {anchor.points[column]:g}, "
            f"but an internal anchor leaves {lowest:g} to {highest:g} for the other items. "
            "The score must include the anchor."
        )
    return zeros
