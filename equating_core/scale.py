"""Score scales."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# In steps. Decimal steps such as 0.1 have no exact binary form.
_SLACK = 1e-9


@dataclass(frozen=True)
class Scale:
    """The possible scores of a form: `minimum` to `maximum` in equal steps."""

    minimum: float
    maximum: float
    step: float = 1

    def __post_init__(self) -> None:
        if not (0 < self.step < math.inf and -math.inf < self.minimum < self.maximum < math.inf):
            raise ValueError(f"a scale needs minimum < maximum and a positive step, not {self!r}")
        steps = (self.maximum - self.minimum) / self.step
        if abs(steps - round(steps)) > 1e-6:
            raise ValueError(
                f"{self.maximum:g} is not {self.minimum:g} plus steps of {self.step:g}"
            )

    def __len__(self) -> int:
        return round((self.maximum - self.minimum) / self.step) + 1

    def __str__(self) -> str:
        steps = "" if self.step == 1 else f" in steps of {self.step:g}"
        return f"{self.minimum:g} to {self.maximum:g}{steps}"

    @cached_property
    def points(self) -> Floats:
        """Every possible score, in order."""
        points = np.round(self.score_at(np.arange(len(self))), 9) + 0.0
        points.flags.writeable = False
        return points

    def position(self, scores: ArrayLike) -> Floats:
        """Distance from the minimum in steps, for any real score."""
        return (np.asarray(scores, dtype=np.float64) - self.minimum) / self.step

    def score_at(self, positions: ArrayLike) -> Floats:
        """The inverse of `position`."""
        return np.asarray(positions, dtype=np.float64) * self.step + self.minimum

    def index(self, scores: ArrayLike) -> Indices:
        """Place of each score among the points. A score that is not a point is an error."""
        positions = self.position(scores)
        nearest = np.clip(np.rint(positions), 0, len(self) - 1)
        off = ~(np.abs(positions - nearest) <= 1e-6)
        if off.any():
            raise ValueError(
                f"score {self.score_at(positions[off])[0]:g} is not on the scale {self} "
                f"({off.sum()} such)"
            )
        return nearest.astype(np.intp)

    def nearest(self, scores: ArrayLike) -> Floats:
        """Nearest point of the scale, halves up, clamped to its range."""
        positions = np.floor(self.position(scores) + 0.5 + _SLACK).clip(0, len(self) - 1)
        return np.round(self.score_at(positions), 9) + 0.0

    def floor(self, scores: ArrayLike) -> Floats:
        """Highest point of the scale that does not exceed each score."""
        return self.nearest(np.asarray(scores, dtype=float) - self.step / 2)
