"""Step 4: the function from one continuized form to another, and its derivatives."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from equating_core.data.scale import Floats, Mask, Scale
from equating_core.kernel.continuization import Continuized
from equating_core.kernel.designs import Jacobians, ScoreProbabilities, add_jacobians


@dataclass(frozen=True, eq=False)
class Form:
    """A form's distribution in the target population, discrete and continuized."""

    probabilities: ScoreProbabilities
    continuized: Continuized

    @property
    def scale(self) -> Scale:
        return self.probabilities.scale

    def beyond_data(self, scores: Floats) -> Mask:
        """Whether each score lies past those observed, unless they reach the end of the scale."""
        seen = np.flatnonzero(self.probabilities.seen)
        positions = self.scale.position(scores)
        positions = positions.clip(0, len(self.scale) - 1)
        beyond: Mask = (positions < seen[0] - 0.5) | (positions > seen[-1] + 0.5)
        return beyond

    def gradients(self, by_log_probability: Floats) -> Jacobians:
        """The derivatives of equated scores by the parameters behind this form.

        ∂e/∂θ = Σ_j (∂e/∂log r_j)(∂r_j/∂θ) / r_j: equated scores by parameters θ.
        """
        values = self.probabilities.values
        divisor = np.where(values > 1e-300, values, np.inf)[:, None]
        return {
            fit: by_log_probability @ (jacobian / divisor)
            for fit, jacobian in self.probabilities.jacobians().items()
        }


class Step(ABC):
    """An increasing function from one scale to the next."""

    @abstractmethod
    def __call__(self, scores: Floats) -> Floats: ...

    @abstractmethod
    def differentiate(self, scores: Floats) -> tuple[Floats, Floats, Jacobians]:
        """Equated scores, their slope, and their derivatives by each fit's parameters."""

    @abstractmethod
    def inverse(self) -> "Step": ...

    @property
    def forms(self) -> tuple[Form, ...]:
        return ()

    def extrapolated(self, scores: Floats) -> Mask:
        """Whether each score, or what it becomes, lies beyond the scores that anyone had."""
        return np.zeros(scores.shape, dtype=bool)


@dataclass(frozen=True, eq=False)
class Equipercentile(Step):
    """The equipercentile function between two continuized forms.

    G⁻¹(F(x)). Beyond the support of a bounded kernel it goes on as a straight line.
    """

    new: Form
    reference: Form

    def __call__(self, scores: Floats) -> Floats:
        return self._solve(scores)[0]

    def inverse(self) -> "Equipercentile":
        return replace(self, new=self.reference, reference=self.new)

    @property
    def forms(self) -> tuple[Form, ...]:
        return self.new, self.reference

    def extrapolated(self, scores: Floats) -> Mask:
        return self.new.beyond_data(scores) | self.reference.beyond_data(self(scores))

    def _solve(self, scores: Floats) -> tuple[Floats, ...]:
        points = self.new.scale.points
        whole = scores.shape == points.shape and (scores == points).all()
        return self._whole_scale if whole else self._search(scores)

    @cached_property
    def _whole_scale(self) -> tuple[Floats, ...]:
        """The solution at every raw score, which the table and its standard errors share."""
        return self._search(self.new.scale.points)

    def _search(self, scores: Floats) -> tuple[Floats, ...]:
        f, g = self.new.continuized, self.reference.continuized
        positions = self.new.scale.position(scores)
        x = f.clip(positions)
        side = np.where(x > f.discrete.mean, -1.0, 1.0)
        slope = math.sqrt(g.discrete.variance / f.discrete.variance)
        log_tail, log_f, _ = f.log_tail(x, side)
        y = g.quantile(log_tail, side, preferred=g.discrete.mean + slope * (x - f.discrete.mean))
        return self.reference.scale.score_at(y + slope * (positions - x)), x, y, side, log_f

    def differentiate(self, scores: Floats) -> tuple[Floats, Floats, Jacobians]:
        """Equated scores, their slope and their derivatives.

        For y = G⁻¹(F(x)), the slope is f(x) / g(y), and ∂y = (∂F(x) - ∂G(y)) / g(y).
        """
        f, g = self.new.continuized, self.reference.continuized
        equated, x, y, side, log_f = self._solve(scores)
        y = g.clip(y)
        log_g = g.log_tail(y, side)[1]
        if g.kernel.bounded:  # y may have come to rest just outside a step of the density
            log_g = np.max([g.log_tail(y + shift, side)[1] for shift in (-1e-10, 0, 1e-10)], axis=0)
        step = self.reference.scale.step
        # Where G is flat there is no derivative, and the standard error is NaN.
        with np.errstate(invalid="ignore", over="ignore"):
            new = self.new.gradients(step * f.gradient(x, side, log_f, log_g))
            reference = self.reference.gradients(-step * g.gradient(y, side, log_g, log_g))
            slope = np.exp(log_f - log_g) * step / self.new.scale.step
            return equated, slope, add_jacobians([*new.items(), *reference.items()])
