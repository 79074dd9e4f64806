"""Synthetic test forms under the two-parameter logistic model of item response theory."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from equating_core.data.scale import Floats, Indices

# Wide enough for a form's expected score to run from none to all of its items.
_ABILITIES = np.linspace(-20, 20, 8001)


@dataclass(frozen=True, eq=False)
class Form:
    """Items of one point each."""

    slopes: Floats
    difficulties: Floats

    @classmethod
    def draw(cls, items: int, difficulty: float, random: np.random.Generator) -> "Form":
        """New items, whose mean difficulty is `difficulty`."""
        spread = random.normal(0, 0.8, items)
        return cls(random.lognormal(-0.1, 0.2, items), difficulty + spread - spread.mean())

    def sit(self, abilities: Floats, random: np.random.Generator) -> Indices:
        """Each candidate answers every item. Returns their totals."""
        chances = self._chances(abilities)
        return np.asarray((random.random(chances.shape) < chances).sum(axis=1), dtype=np.intp)

    def true_scores(self, baseline: "Form") -> Floats:
        """For each raw score, the expected score on `baseline` at the ability that expects it."""
        own, other = (form._chances(_ABILITIES).sum(axis=1) for form in (self, baseline))
        return np.asarray(np.interp(np.arange(len(self.slopes) + 1), own, other))

    def _chances(self, abilities: Floats) -> Floats:
        chances: Floats = expit(self.slopes * (abilities[:, None] - self.difficulties))
        return chances
