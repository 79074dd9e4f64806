"""From equated scores to those that are reported, and to the raw cut of a pass or a grade."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from equating_core.data.scale import Floats, Mask, Scale


def reported_scores(equated: Floats, baseline: Scale, fixed_ends: bool) -> Floats:
    """A whole form's equated scores, on the points of the baseline's scale."""
    reported = baseline.nearest(equated)
    if fixed_ends:
        reported[[0, -1]] = baseline.points[[0, -1]]
    return reported


@dataclass(frozen=True)
class Cut:
    """The lowest reported score that earns a pass or a grade, and how scores are reported."""

    score: float
    baseline: Scale
    fixed_ends: bool = False

    def index(self, equated: Floats) -> int:
        """The index of the lowest raw score that reaches the cut, or else one past the last."""
        return int(np.count_nonzero(~self._reached(equated)))

    def span(self, equated: Floats, margin: Floats, others: Iterable[Floats]) -> tuple[int, int]:
        """The cut's lowest and highest index, under the table and `others`, each ± the margin."""
        ends = [end for table in (equated, *others) for end in self._within(table, margin)]
        return min(ends), max(ends)

    def _within(self, equated: Floats, margin: Floats) -> tuple[int, int]:
        """The cut's lowest and highest index under one table ± a margin.

        The margin can flare out where nobody scores, so that table ± margin is not increasing.
        Each end is therefore the first that is met, going outward from the table's own cut.
        """
        low = high = self.index(equated)
        at_best, at_worst = self._reached(equated + margin), self._reached(equated - margin)
        while low > 0 and at_best[low - 1]:
            low -= 1
        while high < len(equated) and not at_worst[high]:
            high += 1
        return low, high

    def tipping_point(self, equated: Floats) -> tuple[float, int] | None:
        """The smallest shift of all equated scores that moves the cut, and the index it tips."""
        points, indices = self.baseline.points, np.arange(len(equated))
        free = indices[1:-1] if self.fixed_ends else indices
        if self.score <= points[0] or not free.size:  # no shift changes any outcome
            return None
        distances = np.abs(equated - (points[points >= self.score][0] - self.baseline.step / 2))
        nearest = int(free[distances[free].argmin()])
        return float(distances[nearest]), nearest

    def _reached(self, equated: Floats) -> Mask:
        return reported_scores(equated, self.baseline, self.fixed_ends) >= self.score
