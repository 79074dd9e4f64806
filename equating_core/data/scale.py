"""Score scales."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# In steps. Decimal steps such as 0.1 have no exact binary form.
_SLACK = 1e-9
# Relative. Scores may have been stored in single precision.
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)


@dataclass(frozen=True, repr=False)
class Scale:
    """The scores of a form, in equal steps.

    Parameters
    ----------
    minimum, maximum : float
        The lowest and the highest score.
    step : float, default 1
        The distance between neighbouring scores.
    impossible : sequence of float, optional
        Inner points that nobody can score. They are fitted as 0, and results and the bandwidth's
        penalty skip them. They stay in `points` and in a table's `counts`.

    Examples
    --------
    >>> from equating_core import Scale
    >>> scale = Scale(-1, 2, step=0.5)
    >>> scale.index([0, 2]), scale.position([0.25]), scale.score_at([2.5])
    (array([2, 6]), array([2.5]), array([0.25]))
    >>> scale.nearest([0.8, 7]), scale.floor([0.8, 7])
    (array([1., 2.]), array([0.5, 2. ]))
    """

    minimum: float
    maximum: float
    step: float = 1
    impossible: Sequence[float] = ()

    def __post_init__(self) -> None:
        for name in ("minimum", "maximum", "step"):
            if isinstance(value := getattr(self, name), np.float32):
                object.__setattr__(self, name, float(str(value)))  # the decimal that was meant
        if not (0 < self.step < math.inf and -math.inf < self.minimum < self.maximum < math.inf):
            raise ValueError(f"a scale needs minimum < maximum and a positive step, not {self!r}")
        steps = (self.maximum - self.minimum) / self.step
        if abs(steps - round(steps)) > 1e-6:
            raise ValueError(
                f"{self.maximum:g} is not {self.minimum:g} plus steps of {self.step:g}"
            )
        object.__setattr__(self, "impossible", self._inner_points(self.impossible))

    def _inner_points(self, scores: Sequence[float]) -> tuple[float, ...]:
        if not np.size(scores):
            return ()
        grid = Scale(self.minimum, self.maximum, self.step)
        indices = np.unique(grid.index(scores))
        if indices[0] == 0 or indices[-1] == len(grid) - 1:
            raise ValueError(f"impossible is {scores}; it cannot hold an end of the scale {grid}")
        return tuple(grid.points[indices].tolist())

    def __repr__(self) -> str:
        gaps = f", impossible={self.impossible!r}" if self.impossible else ""
        return (
            f"Scale(minimum={self.minimum!r}, maximum={self.maximum!r}, step={self.step!r}{gaps})"
        )

    def __len__(self) -> int:
        return round((self.maximum - self.minimum) / self.step) + 1

    def __str__(self) -> str:
        steps = "" if self.step == 1 else f" in steps of {self.step:g}"
        gaps = ", ".join(f"{score:g}" for score in self.impossible)
        return f"{self.minimum:g} to {self.maximum:g}{steps}" + (f" without {gaps}" if gaps else "")

    @cached_property
    def points(self) -> Floats:
        """Every step from the minimum to the maximum, the impossible ones included."""
        points = np.round(self.score_at(np.arange(len(self))), 9) + 0.0
        points.flags.writeable = False
        return points

    @cached_property
    def possible(self) -> Mask:
        """Whether each of `points` can be scored."""
        possible = ~np.isin(self.points, self.impossible)
        possible.flags.writeable = False
        return possible

    def position(self, scores: ArrayLike) -> Floats:
        """The distance of any real `scores` from the minimum, in steps."""
        return (np.asarray(scores, dtype=np.float64) - self.minimum) / self.step

    def score_at(self, positions: ArrayLike) -> Floats:
        """The scores at these `positions`: the inverse of `position`."""
        return np.asarray(positions, dtype=np.float64) * self.step + self.minimum

    def index(self, scores: ArrayLike) -> Indices:
        """The indices of `scores` in `points`. A score that is not possible raises ValueError."""
        positions = self.position(scores)
        nearest = np.clip(np.rint(positions), 0, len(self) - 1)
        largest = max(abs(self.minimum), abs(self.maximum)) / self.step
        off = ~(np.abs(positions - nearest) <= min(1e-6 + _SINGLE_PRECISION * largest, 0.01))
        if self.impossible:
            off |= np.isin(nearest, np.flatnonzero(~self.possible))
        if off.any():
            raise ValueError(
                f"score {self.score_at(positions[off])[0]:.10g} is not on the scale {self} "
                f"({off.sum()} such)"
            )
        return nearest.astype(np.intp)

    def nearest(self, scores: ArrayLike) -> Floats:
        """The nearest possible score to each of any real `scores`, with halves rounded up."""
        if self.impossible:
            points = self.points[self.possible]
            return self._by_thresholds(scores, (points[:-1] + points[1:]) / 2)
        positions = np.floor(self.position(scores) + 0.5 + _SLACK).clip(0, len(self) - 1)
        return np.round(self.score_at(positions), 9) + 0.0

    def floor(self, scores: ArrayLike) -> Floats:
        """The highest possible score that does not exceed each of `scores`, or else the minimum."""
        if self.impossible:
            return self._by_thresholds(scores, self.points[self.possible][1:])
        return self.nearest(np.asarray(scores, dtype=float) - self.step / 2)

    def _by_thresholds(self, scores: ArrayLike, thresholds: Floats) -> Floats:
        """Round scores to possible ones, going up one for each threshold that they reach."""
        given = np.asarray(scores, dtype=float)
        indices = np.searchsorted(thresholds, given + _SLACK * self.step)
        return np.where(np.isnan(given), np.nan, self.points[self.possible][indices])
