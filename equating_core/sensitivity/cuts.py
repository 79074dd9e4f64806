"""From equated scores to those that are reported, and how firm a pass mark is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from equating_core.data.scale import Floats, Scale

# In standard errors.
_SAMPLING_RANGE = 1.96


def reported_scores(equated: Floats, baseline: Scale, fixed_ends: bool) -> Floats:
    """A whole form's equated scores, on the points of the baseline's scale."""
    reported = baseline.nearest(equated)
    if fixed_ends:
        reported[[0, -1]] = baseline.points[[0, -1]]
    return reported


@dataclass(frozen=True)
class PassMark:
    """A pass score, and how equated scores are reported before they are held against it."""

    score: float
    baseline: Scale
    fixed_ends: bool = False

    def place(self, equated: Floats) -> int:
        """Of the lowest raw score that passes; one past the last if none does."""
        reported = reported_scores(equated, self.baseline, self.fixed_ends)
        return int(np.count_nonzero(reported < self.score))

    def span(self, equated: Floats, error: float, rivals: Sequence[Floats]) -> tuple[int, int]:
        """The lowest and highest place that sampling error or any rival table gives it."""
        margin = _SAMPLING_RANGE * error
        places = [self.place(table) for table in (equated + margin, equated - margin, *rivals)]
        return min(places), max(places)

    def tipping_point(self, equated: Floats) -> tuple[float, int] | None:
        """The smallest shift of all equated scores that moves it, and the place that it tips."""
        points, places = self.baseline.points, np.arange(len(equated))
        free = places[1:-1] if self.fixed_ends else places
        if self.score <= points[0] or not free.size:  # no shift changes any outcome
            return None
        distances = np.abs(equated - (points[points >= self.score][0] - self.baseline.step / 2))
        nearest = int(free[distances[free].argmin()])
        return float(distances[nearest]), nearest
