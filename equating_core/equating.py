"""Step 4: equating functions, their chains, and comparisons between them."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from equating_core.bandwidth import penalty_bandwidth, rule_of_thumb
from equating_core.continuization import Continuized, Discrete
from equating_core.designs import Design, Jacobians, ScoreProbabilities, add_jacobians
from equating_core.kernels import KERNELS, Kernel, KernelName
from equating_core.scale import Floats, Scale
from equating_core.standard_errors import standard_errors
from equating_core.tables import origin

if TYPE_CHECKING:
    import pandas as pd

Bandwidth = float | Literal["penalty", "rule_of_thumb", "linear"]


@dataclass(frozen=True, eq=False)
class Form:
    """A form's distribution in the target population, discrete and continuized."""

    probabilities: ScoreProbabilities
    continuized: Continuized

    @property
    def scale(self) -> Scale:
        return self.probabilities.scale

    def gradients(self, by_log_probability: Floats) -> Jacobians:
        values = self.probabilities.values
        divisor = np.where(values > 1e-300, values, np.inf)[:, None]
        return {
            fit: by_log_probability @ (jacobian / divisor)
            for fit, jacobian in self.probabilities.jacobians().items()
        }


@dataclass(frozen=True, eq=False)
class Step:
    """G⁻¹(F(x)). Beyond the support of a bounded kernel it goes on as a straight line."""

    new: Form
    reference: Form

    def __call__(self, scores: Floats) -> Floats:
        return self._solve(scores)[0]

    def _solve(self, scores: Floats) -> tuple[Floats, ...]:
        points = self.new.scale.points
        whole = scores.shape == points.shape and (scores == points).all()
        return self._whole_scale if whole else self._search(scores)

    @cached_property
    def _whole_scale(self) -> tuple[Floats, ...]:
        """Shared by the table and its standard errors."""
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
        """Equated scores, their slope, and their derivatives by each fit's parameters."""
        f, g = self.new.continuized, self.reference.continuized
        equated, x, y, side, log_f = self._solve(scores)
        y = g.clip(y)
        log_g = g.log_tail(y, side)[1]
        if g.kernel.bounded:  # y may have come to rest just outside a step of the density
            log_g = np.max([g.log_tail(y + hair, side)[1] for hair in (-1e-10, 0, 1e-10)], axis=0)
        step = self.reference.scale.step
        # Where G is flat there is no derivative, and the standard error is NaN.
        with np.errstate(invalid="ignore", over="ignore"):
            new = self.new.gradients(step * f.gradient(x, side, log_f, log_g))
            reference = self.reference.gradients(-step * g.gradient(y, side, log_g, log_g))
            slope = np.exp(log_f - log_g) * step / self.new.scale.step
            return equated, slope, add_jacobians([*new.items(), *reference.items()])


@dataclass(frozen=True, eq=False, repr=False)
class Equating:
    """A function from scores on a new form to the reference form's scale. Call it on scores."""

    description: str
    scale: Scale
    reference_scale: Scale
    _steps: tuple[Step, ...] = ()

    def __call__(self, scores: ArrayLike | None = None) -> Floats:
        """Equate any real scores; by default every point of the new form's scale."""
        given = self._scores(scores)
        equated = given.ravel()
        for step in self._steps:
            equated = step(equated)
        return equated.reshape(given.shape).copy()

    def standard_error(self, scores: ArrayLike | None = None) -> Floats:
        """The delta-method standard error of equating, with the bandwidths held fixed."""
        given = self._scores(scores)
        return standard_errors(self._gradients(given.ravel()), given.size).reshape(given.shape)

    def inverse(self) -> "Equating":
        """The equating of the reference form to the new one."""
        steps = tuple(Step(step.reference, step.new) for step in reversed(self._steps))
        return Equating(f"inverse of {self.description}", self.reference_scale, self.scale, steps)

    @property
    def bandwidths(self) -> tuple[float, ...]:
        """In score points: the new form's, then the reference form's, for each step in turn."""
        forms = [form for step in self._steps for form in (step.new, step.reference)]
        return tuple(form.continuized.bandwidth * form.scale.step for form in forms)

    def percent_relative_error(self, moments: int = 10) -> Floats:
        """How far the moments of the equated scores are from the reference form's, in percent."""
        if len(self._steps) != 1:
            raise ValueError("a chain has no one target population; ask each of its links")
        (step,) = self._steps
        powers = np.arange(1, moments + 1)[:, None]
        equated = self() ** powers @ step.new.probabilities.values
        reference = self.reference_scale.points**powers @ step.reference.probabilities.values
        error: Floats = 100 * (equated - reference) / np.where(reference == 0, np.nan, reference)
        return error

    def to_frame(self) -> "pd.DataFrame":
        """The conversion table, with columns `raw_score`, `equated_score` and `see`."""
        return _frame(raw_score=self.scale.points, equated_score=self(), see=self.standard_error())

    def __repr__(self) -> str:
        bandwidths = ", ".join(f"{bandwidth:.4g}" for bandwidth in self.bandwidths) or "none"
        title = (
            f"Equating of {self.scale} onto {self.reference_scale}: {self.description}\n"
            f"bandwidths {bandwidths}"
        )
        return _print(
            title, raw_score=self.scale.points, equated_score=self(), see=self.standard_error()
        )

    def _scores(self, scores: ArrayLike | None) -> Floats:
        given = self.scale.points if scores is None else np.array(scores, dtype=float)
        if not np.isfinite(given).all():
            raise ValueError("scores must be finite numbers")
        return given

    def _gradients(self, scores: Floats) -> Jacobians:
        total: Jacobians = {}
        for step in self._steps:
            scores, slope, own = step.differentiate(scores)
            carried = [(fit, slope[:, None] * gradient) for fit, gradient in total.items()]
            total = add_jacobians([*carried, *own.items()])
        return total


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """One equating minus another, with the standard error of that difference (SEED)."""

    raw_score: Floats
    difference: Floats
    standard_error: Floats

    def to_frame(self) -> "pd.DataFrame":
        """The three fields as columns."""
        return _frame(**vars(self))

    def __repr__(self) -> str:
        return _print("Difference between two equatings", **vars(self))


def equate(
    design: Design,
    *,
    kernel: KernelName = "gaussian",
    bandwidth: Bandwidth | tuple[Bandwidth, ...] = "penalty",
    penalty_weight: float = 1,
) -> Equating:
    """Continuize a design's distributions and equate the new form to the reference form.

    `bandwidth` is "penalty", "rule_of_thumb", "linear" (the limit of wide kernels), a number
    of score points, or a tuple of these in the order of `Equating.bandwidths`.
    `penalty_weight` is K in PEN1 + K·PEN2.
    """
    if kernel not in KERNELS:
        raise ValueError(f"kernel is {kernel!r}; it must be one of {', '.join(KERNELS)}")
    if not penalty_weight >= 0:
        raise ValueError(f"penalty_weight is {penalty_weight!r}; it cannot be negative")
    return equate_from(None, design, kernel, bandwidth, penalty_weight)


def equate_from(
    start: Equating | None,
    design: Design,
    kernel: KernelName,
    bandwidth: Bandwidth | tuple[Bandwidth, ...],
    penalty_weight: float,
) -> Equating:
    """`equate` for a resample, whose search for each bandwidth starts at its parent's."""
    distributions = [form for pair in design.pairs for form in pair]
    rules = bandwidth if isinstance(bandwidth, tuple | list) else (bandwidth,) * len(distributions)
    if len(rules) != len(distributions):
        raise ValueError(f"this design needs {len(distributions)} bandwidths, not {len(rules)}")
    starts = start.bandwidths if start else (None,) * len(rules)
    forms = [
        _continuize(distribution, KERNELS[kernel], rule, penalty_weight, guess)
        for distribution, rule, guess in zip(distributions, rules, starts, strict=True)
    ]
    how = "linear" if bandwidth == "linear" else f"{kernel} kernel"
    steps = tuple(map(Step, forms[::2], forms[1::2]))
    return Equating(f"{design.name}, {how}", forms[0].scale, forms[-1].scale, steps)


def chain(first: Equating, *rest: Equating) -> Equating:
    """Compose equatings in order. Standard errors allow for samples that the links share."""
    links = (first, *rest)
    for before, after in itertools.pairwise(links):
        if before.reference_scale != after.scale:
            raise ValueError(
                f"one link ends on {before.reference_scale}, but the next starts on {after.scale}"
            )
    steps = tuple(step for link in links for step in link._steps)
    description = ", then ".join(link.description for link in links if link._steps)
    return Equating(description or first.description, first.scale, links[-1].reference_scale, steps)


def compare(one: Equating, other: Equating, scores: ArrayLike | None = None) -> Comparison:
    """`one` minus `other`, for two equatings of the same data."""
    if (one.scale, one.reference_scale) != (other.scale, other.reference_scale):
        raise ValueError("only equatings between the same two scales can be compared")
    given = one._scores(scores).ravel()
    plus, minus = one._gradients(given), other._gradients(given)
    if not {origin(fit.table).sample for fit in plus} & {origin(fit.table).sample for fit in minus}:
        raise ValueError(
            "the equatings share no table. Build both from the same tables, or from their margins."
        )
    gradients = add_jacobians([*plus.items(), *((fit, -value) for fit, value in minus.items())])
    return Comparison(given, one(given) - other(given), standard_errors(gradients, given.size))


def _continuize(
    probabilities: ScoreProbabilities,
    kernel: Kernel,
    rule: Bandwidth,
    penalty_weight: float,
    start: float | None,
) -> Form:
    discrete, step = Discrete(probabilities.values), probabilities.scale.step
    if rule == "penalty":
        bandwidth = penalty_bandwidth(discrete, kernel, penalty_weight, start and start / step)
    elif rule == "rule_of_thumb":
        bandwidth = rule_of_thumb(discrete, kernel, probabilities.size)
    elif rule == "linear":
        bandwidth = math.inf
    elif not isinstance(rule, str) and rule > 0:
        bandwidth = rule / step
    else:
        raise ValueError(
            f'bandwidth is {rule!r}; it must be positive, "penalty", "rule_of_thumb" or "linear"'
        )
    return Form(probabilities, Continuized(discrete, kernel, bandwidth))


def _frame(**columns: Floats) -> "pd.DataFrame":
    import pandas as pd  # only callers who want a frame pay for the import

    return pd.DataFrame(columns)


def _print(title: str, **columns: Floats) -> str:
    rows = [
        f"{score:15g}" + "".join(f"{value:15.4f}" for value in values)
        for score, *values in zip(*columns.values(), strict=True)
    ]
    if len(rows) > 25:
        rows = [*rows[:10], f"{'...':>15}", *rows[-10:]]
    return "\n".join([title, "".join(f"{name:>15}" for name in columns), *rows])
