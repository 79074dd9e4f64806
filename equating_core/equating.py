"""Equating functions, their chains, and comparisons between them."""

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from equating_core.bandwidth import penalty_bandwidth, rule_of_thumb
from equating_core.continuization import Continuized, Discrete
from equating_core.designs import (
    Design,
    Jacobians,
    ScoreProbabilities,
    add_jacobians,
    subtract_jacobians,
)
from equating_core.kernels import KERNELS, Kernel, KernelName
from equating_core.scale import Floats, Mask, Scale
from equating_core.standard_errors import standard_errors
from equating_core.steps import Equipercentile, Form, Step
from equating_core.tables import origin

if TYPE_CHECKING:
    import pandas as pd

Bandwidth = float | Literal["penalty", "rule_of_thumb", "linear"]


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
        return standard_errors(gradients(self, given.ravel()), given.size).reshape(given.shape)

    def inverse(self) -> "Equating":
        """The equating of the reference form to the new one."""
        steps = tuple(step.inverse() for step in reversed(self._steps))
        return Equating(f"inverse of {self.description}", self.reference_scale, self.scale, steps)

    @property
    def bandwidths(self) -> tuple[float, ...]:
        """In score points: the new form's, then the reference form's, for each step in turn."""
        forms = [form for step in self._steps for form in step.forms]
        return tuple(form.continuized.bandwidth * form.scale.step for form in forms)

    def percent_relative_error(self, moments: int = 10) -> Floats:
        """How far the moments of the equated scores are from the reference form's, in percent."""
        if len(self._steps) != 1 or not self._steps[0].forms:
            raise ValueError("a chain has no one target population; ask each of its links")
        new, old = self._steps[0].forms
        powers = np.arange(1, moments + 1)[:, None]
        equated = self() ** powers @ new.probabilities.values
        reference = self.reference_scale.points**powers @ old.probabilities.values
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
    steps = tuple(map(Equipercentile, forms[::2], forms[1::2]))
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
    plus, minus = gradients(one, given), gradients(other, given)
    if not {origin(fit.table).sample for fit in plus} & {origin(fit.table).sample for fit in minus}:
        raise ValueError(
            "the equatings share no table. Build both from the same tables, or from their margins."
        )
    error = standard_errors(subtract_jacobians(plus, minus), given.size)
    return Comparison(given, one(given) - other(given), error)


def gradients(equating: Equating, scores: Floats) -> Jacobians:
    """The derivatives of the equated scores by each fit's parameters, by the chain rule."""
    total: Jacobians = {}
    for step in equating._steps:
        scores, slope, own = step.differentiate(scores)
        carried = [(fit, slope[:, None] * gradient) for fit, gradient in total.items()]
        total = add_jacobians([*carried, *own.items()])
    return total


def extrapolated(equating: Equating, scores: Floats) -> Mask:
    """Whether each score lies, at any step, beyond the scores that anyone had."""
    beyond = np.zeros(scores.shape, dtype=bool)
    for step in equating._steps:
        beyond |= step.extrapolated(scores)
        scores = step(scores)
    return beyond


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
