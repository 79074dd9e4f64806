"""Equating functions, their chains, and comparisons between them."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from equating_core.data.columns import as_numbers
from equating_core.data.display import as_frame, as_text, listed, plot_estimate
from equating_core.data.errors import warn
from equating_core.data.scale import Floats, Mask, Scale
from equating_core.data.tables import origin
from equating_core.kernel.bandwidth import penalty_bandwidth, rule_of_thumb
from equating_core.kernel.continuization import KERNELS, Continuized, Discrete, Kernel
from equating_core.kernel.designs import (
    Design,
    Jacobians,
    ScoreProbabilities,
    add_jacobians,
    subtract_jacobians,
)
from equating_core.kernel.standard_errors import standard_errors
from equating_core.kernel.steps import Equipercentile, Form, Step
from equating_core.vocabulary import Bandwidth, KernelName

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# In steps. Equated scores spill a little over the ends of a scale, and may be converted again.
_OVERHANG = 2


@dataclass(frozen=True, eq=False, repr=False)
class Equating:
    """A function from a new form's scores to the reference form's scale, as `equate` returns.

    Attributes
    ----------
    description : str
        The design and the kernel.
    scale, reference_scale : Scale
        The scales of the new form and of the reference form.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, equate, equivalent_groups
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> reference = ScoreTable.from_counts([10, 30, 60, 70, 30], Scale(0, 4))
    >>> result = equate(equivalent_groups(new, reference))
    >>> result([2.5, None]).round(2), result.standard_error([2.5]).round(2)
    (array([2.99,  nan]), array([0.11]))
    >>> result.percent_relative_error(moments=3)[1:].round(1)
    array([-0.2,  0.3])
    >>> result.plot().get_ylabel()
    'Equated score − raw score'
    """

    description: str
    scale: Scale
    reference_scale: Scale
    _steps: tuple[Step, ...] = ()

    def __call__(self, scores: ArrayLike | None = None) -> Floats:
        """Equate scores, without rounding. Warns of any over two steps outside the scale.

        Parameters
        ----------
        scores : array_like, optional
            Any real scores on the new form; by default every possible score. NaN stays NaN.

        Returns
        -------
        ndarray
        """
        return _where_known(self._convert, self._scores(scores))

    def standard_error(self, scores: ArrayLike | None = None) -> Floats:
        """The delta-method standard error of equating, with the bandwidths held fixed.

        Warns of scores beyond those that anyone had, where it can be far too small.

        Parameters
        ----------
        scores : array_like, optional
            Any real scores on the new form; by default every possible score. NaN stays NaN.

        Returns
        -------
        ndarray
        """
        given = self._scores(scores)
        _warn_beyond_data(given, self)
        return _where_known(self._errors, given)

    def inverse(self) -> "Equating":
        """The equating of the reference form to the new one."""
        steps = tuple(step.inverse() for step in reversed(self._steps))
        return Equating(f"inverse of {self.description}", self.reference_scale, self.scale, steps)

    @property
    def bandwidths(self) -> tuple[float, ...]:
        """The bandwidths in score points: the new form's, then the reference's, step by step."""
        forms = [form for step in self._steps for form in step.forms]
        return tuple(form.continuized.bandwidth * form.scale.step for form in forms)

    def percent_relative_error(self, moments: int = 10) -> Floats:
        """The error in the first `moments` of the equated scores, in percent. A chain has none."""
        if len(self._steps) != 1 or not self._steps[0].forms:
            raise ValueError("a chain has no one target population; ask each of its links")
        new_form, reference_form = self._steps[0].forms
        powers = np.arange(1, moments + 1)[:, None]
        equated = self(self.scale.points) ** powers @ new_form.probabilities.values
        reference = self.reference_scale.points**powers @ reference_form.probabilities.values
        error: Floats = 100 * (equated - reference) / np.where(reference == 0, np.nan, reference)
        return error

    def to_frame(self) -> "pd.DataFrame":
        """The conversion table, with columns `raw_score`, `equated_score` and `see`."""
        return as_frame(
            raw_score=self._scores(None), equated_score=self(), see=self.standard_error()
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the equated scores, less the raw ones if the scales are equal, with 95% intervals.

        It draws on `ax`, or on a new figure, and needs the extra ``samescale[plot]``.
        """
        scores, alike = self._scores(None), self.scale == self.reference_scale
        return plot_estimate(
            scores,
            self() - scores if alike else self(),
            self._errors(scores),
            ax,
            name="Equated score − raw score" if alike else "Equated score",
            is_difference=alike,
            beyond_data=extrapolated(self, scores),
        )

    def __repr__(self) -> str:
        bandwidths = ", ".join(f"{bandwidth:.4g}" for bandwidth in self.bandwidths) or "none"
        title = (
            f"Equating of {self.scale} onto {self.reference_scale}: {self.description}\n"
            f"bandwidths {bandwidths}"
        )
        scores = self._scores(None)
        columns = {"raw_score": scores, "equated_score": self(), "see": self._errors(scores)}
        return as_text(title, columns, extrapolated(self, scores))

    def _convert(self, scores: Floats) -> Floats:
        for step in self._steps:
            scores = step(scores)
        return scores

    def _errors(self, scores: Floats) -> Floats:
        return standard_errors(gradients(self, scores), scores.size)

    def _scores(self, scores: ArrayLike | None) -> Floats:
        if scores is None:
            return self.scale.points[self.scale.possible]
        given = as_numbers(scores, "scores")
        if np.isinf(given).any():
            raise ValueError(
                f"a score is {given[np.isinf(given)][0]}; scores must be finite or NaN"
            )
        positions = self.scale.position(given)
        outside = (positions < -_OVERHANG) | (positions > len(self.scale) - 1 + _OVERHANG)
        if outside.any():
            warn(
                f"scores well outside the scale {self.scale} are converted as they stand: "
                f"{listed(given[outside])}. If they are codes for a missing score, make them NaN."
            )
        return given


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """One equating minus another, as `compare` returns.

    Attributes
    ----------
    raw_score, difference, standard_error : ndarray
        The scores, the difference at each, and the standard error of that difference (SEED).

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, compare, equate, equivalent_groups
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> reference = ScoreTable.from_counts([10, 30, 60, 70, 30], Scale(0, 4))
    >>> design = equivalent_groups(new, reference)
    >>> compare(equate(design), equate(design, bandwidth="linear")).plot().get_ylabel()
    'Difference in equated score'
    """

    raw_score: Floats
    difference: Floats
    standard_error: Floats

    def to_frame(self) -> "pd.DataFrame":
        """A data frame with columns `raw_score`, `difference` and `standard_error`."""
        return as_frame(**vars(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the difference, with pointwise 95% intervals, on `ax` or a new figure."""
        order = np.argsort(self.raw_score)
        curve = self.raw_score[order], self.difference[order], self.standard_error[order]
        return plot_estimate(*curve, ax, name="Difference in equated score", is_difference=True)

    def __repr__(self) -> str:
        return as_text("Difference between two equatings", vars(self))


def equate(
    design: Design,
    *,
    kernel: KernelName = "gaussian",
    bandwidth: Bandwidth | tuple[Bandwidth, ...] = "penalty",
    penalty_weight: float = 1,
) -> Equating:
    """Kernel equating of a design's new form to its reference form.

    Parameters
    ----------
    design : Design
        From `equivalent_groups`, `single_group`, `counterbalanced`, `nonequivalent_groups` or
        `chained_anchor`. Each takes a `ScoreTable`, or its fit from `presmooth`, for each sample.
    kernel : {"gaussian", "logistic", "uniform"}, default "gaussian"
        The distribution that spreads each score, to make the scores continuous.
    bandwidth : float, "penalty", "rule_of_thumb", "linear" or tuple, default "penalty"
        A number is in score points. "penalty" minimizes PEN1 + K·PEN2: the density's squared
        distance from the score probabilities, plus K times its number of U shapes.
        "rule_of_thumb" follows from the SD and the sample size. "linear" gives linear equating.
        A tuple has one of these for each form, in the order of `Equating.bandwidths`.
    penalty_weight : float, default 1
        K, which cannot be negative.

    Returns
    -------
    Equating
        Call it on scores to convert them. It has `standard_error`, `to_frame` and `inverse`.

    Raises
    ------
    EquatingError
        If every candidate on a form has the same score.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, equate, equivalent_groups, presmooth
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> reference = ScoreTable.from_counts([10, 30, 60, 70, 30], Scale(0, 4))
    >>> result = equate(equivalent_groups(presmooth(new, 2), presmooth(reference, 2)))
    >>> result([1, 2, 3]).round(2), result.standard_error([1, 2, 3]).round(2)
    (array([1.52, 2.49, 3.4 ]), array([0.14, 0.12, 0.12]))
    """
    if not isinstance(design, Design):
        raise ValueError(
            f"expected a design, not a {type(design).__name__}. "
            "Make one from tables or fits, as in equivalent_groups(new, reference)."
        )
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


def chain(first: Equating | Iterable[Equating], *rest: Equating) -> Equating:
    """Compose equatings, with no rounding between them.

    Parameters
    ----------
    first, *rest : Equating
        The links in order, one by one or as a list. Each starts on the scale where the last ended.

    Returns
    -------
    Equating
        Its standard error allows for samples that the links share. Tables are one sample if their
        counts are equal, or if one is a `margin` of the other.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, chain, equate, equivalent_groups
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> reference = ScoreTable.from_counts([10, 30, 60, 70, 30], Scale(0, 4))
    >>> baseline = ScoreTable.from_counts([15, 35, 70, 55, 25], Scale(0, 4))
    >>> link = equate(equivalent_groups(new, reference))
    >>> chain(link, equate(equivalent_groups(reference, baseline)))([1, 2, 3]).round(2)
    array([1.29, 2.29, 3.23])
    """
    links = (*first, *rest) if isinstance(first, Iterable) else (first, *rest)
    if not links:
        raise ValueError("the list of equatings is empty; a chain needs at least one")
    _check_equatings(*links)
    for before, after in itertools.pairwise(links):
        if before.reference_scale != after.scale:
            raise ValueError(
                f"one link ends on {before.reference_scale}, but the next starts on {after.scale}"
            )
    steps = tuple(step for link in links for step in link._steps)
    description = ", then ".join(link.description for link in links if link._steps)
    start, end = links[0], links[-1]
    return Equating(description or start.description, start.scale, end.reference_scale, steps)


def compare(one: Equating, other: Equating, scores: ArrayLike | None = None) -> Comparison:
    """The difference between two equatings of the same data, with its standard error.

    Parameters
    ----------
    one, other : Equating
        They must join the same two scales, and share a table or its margins.
    scores : array_like, optional
        Any real scores on the new form; by default every possible score. NaN stays NaN.

    Returns
    -------
    Comparison
        `one` minus `other`.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, compare, equate, equivalent_groups
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> reference = ScoreTable.from_counts([10, 30, 60, 70, 30], Scale(0, 4))
    >>> design = equivalent_groups(new, reference)
    >>> comparison = compare(equate(design), equate(design, bandwidth="linear"), [1, 3])
    >>> comparison.difference.round(2), comparison.standard_error.round(2)
    (array([ 0.03, -0.02]), array([0.04, 0.02]))
    """
    _check_equatings(one, other)
    if (one.scale, one.reference_scale) != (other.scale, other.reference_scale):
        raise ValueError("only equatings between the same two scales can be compared")
    given = one._scores(scores).flatten()
    known = ~np.isnan(given)
    plus, minus = gradients(one, given[known]), gradients(other, given[known])
    if not {origin(fit.table).sample for fit in plus} & {origin(fit.table).sample for fit in minus}:
        raise ValueError(
            "the equatings share no table. Build both from the same tables, or from their margins."
        )
    _warn_beyond_data(given, one, other)
    difference, error = np.full((2, given.size), np.nan)
    difference[known] = one._convert(given[known]) - other._convert(given[known])
    error[known] = standard_errors(subtract_jacobians(plus, minus), int(known.sum()))
    return Comparison(given, difference, error)


def gradients(equating: Equating, scores: Floats) -> Jacobians:
    """The derivatives of the equated scores by each fit's parameters, by the chain rule."""
    total: Jacobians = {}
    for step in equating._steps:
        scores, slope, direct = step.differentiate(scores)
        carried = [(fit, slope[:, None] * gradient) for fit, gradient in total.items()]
        total = add_jacobians([*carried, *direct.items()])
    return total


def extrapolated(equating: Equating, scores: Floats) -> Mask:
    """Whether each score lies, at any step, beyond the scores that anyone had."""
    beyond = np.zeros(scores.shape, dtype=bool)
    for step in equating._steps:
        beyond |= step.extrapolated(scores)
        scores = step(scores)
    return beyond


def _warn_beyond_data(scores: Floats, *equatings: Equating) -> None:
    known = scores[~np.isnan(scores)]
    beyond = np.any([extrapolated(equating, known) for equating in equatings], axis=0)
    if beyond.any():
        warn(
            f"the standard error can be far too small at {listed(known[beyond])}: "
            "these scores, or their equivalents, lie beyond those that anyone had."
        )


def _where_known(function: Callable[[Floats], Floats], scores: Floats) -> Floats:
    """Apply a function of a flat array to the scores that are not NaN."""
    known, values = ~np.isnan(scores), np.full(scores.shape, np.nan)
    values[known] = function(scores[known])
    return values


def _check_equatings(*values: object) -> None:
    for value in values:
        if not isinstance(value, Equating):
            raise ValueError(f"expected the result of equate(), not a {type(value).__name__}")


def _continuize(
    probabilities: ScoreProbabilities,
    kernel: Kernel,
    rule: Bandwidth,
    penalty_weight: float,
    start: float | None,
) -> Form:
    scale, step = probabilities.scale, probabilities.scale.step
    discrete = Discrete(probabilities.values, scale.possible if scale.impossible else None)
    if rule == "penalty":
        guess = None if start is None else start / step
        bandwidth = penalty_bandwidth(discrete, kernel, penalty_weight, guess)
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
