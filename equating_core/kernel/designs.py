"""Step 2: score probabilities in the target population, for each data-collection design.

A design puts its fits on common cells, then combines three operations: `_scores`, `_paired_scores`
and `_pool`. Each carries its derivative, so no design needs a formula for its standard errors.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from equating_core.data.columns import Levels, common_levels
from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats, Mask, Scale
from equating_core.data.tables import ScoreTable, cell_names, level_sizes, not_a_table, on_levels
from equating_core.smoothing.fits import Fit, Observed
from equating_core.smoothing.loglinear import LogLinear, fit_model
from equating_core.vocabulary import Weight

Jacobians = dict[Fit, Floats]


@dataclass(frozen=True, eq=False)
class Population:
    """Each cell's share of the target population, and the derivative of those shares."""

    shares: Floats
    jacobians: Callable[[], Jacobians]


@dataclass(frozen=True, eq=False)
class ScoreProbabilities:
    """A form's distribution in the target population, estimated from `size` candidates.

    `seen` marks the scores that somebody had.
    """

    scale: Scale
    values: Floats
    size: float
    seen: Mask
    jacobians: Callable[[], Jacobians]


@dataclass(frozen=True, eq=False)
class Design:
    """Pairs of distributions, new form first, to be equated one after another."""

    name: str
    pairs: tuple[tuple[ScoreProbabilities, ScoreProbabilities], ...]


def equivalent_groups(new: Fit | ScoreTable, reference: Fit | ScoreTable) -> Design:
    """The equivalent-groups (EG) design: two random samples of one population, one per form.

    Parameters
    ----------
    new, reference : presmoothed fit or ScoreTable
        The scores on each form. A table is used as it is, without presmoothing.

    Returns
    -------
    Design
        To pass to `equate`.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, equate, equivalent_groups
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> reference = ScoreTable.from_counts([10, 30, 60, 70, 30], Scale(0, 4))
    >>> equate(equivalent_groups(new, reference))([1, 2, 3]).round(2)
    array([1.52, 2.54, 3.39])
    """
    return Design("equivalent groups", ((_scores(_as_fit(new)), _scores(_as_fit(reference))),))


def single_group(both: Fit | ScoreTable) -> Design:
    """The single-group design: one sample took both forms.

    Parameters
    ----------
    both : presmoothed fit or ScoreTable
        The scores on the new form, `paired` with those on the reference form.

    Returns
    -------
    Design
        To pass to `equate`.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, equate, single_group
    >>> scale = Scale(0, 2)
    >>> both = ScoreTable.from_counts([[20, 15, 5], [5, 30, 20], [1, 4, 20]], scale, paired=scale)
    >>> equate(single_group(both))().round(2)
    array([0.2 , 1.34, 2.24])
    """
    fit = _as_fit(both)
    return Design("single group", ((_scores(fit), _paired_scores(fit)),))


def counterbalanced(
    new_first: Fit | ScoreTable,
    reference_first: Fit | ScoreTable,
    weight: float | tuple[float, float] = 0.5,
) -> Design:
    """The counterbalanced design: two samples took both forms, in opposite orders.

    Parameters
    ----------
    new_first, reference_first : presmoothed fit or ScoreTable
        Each sample's scores on the new form, `paired` with those on the reference form.
    weight : float or (float, float), default 0.5
        The share, in each form's distribution, of the sample that took that form first: 1 ignores
        the second sittings. A pair gives it for the new form, then for the reference form.

    Returns
    -------
    Design
        To pass to `equate`.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, counterbalanced, equate
    >>> scale = Scale(0, 2)
    >>> first = ScoreTable.from_counts([[20, 15, 5], [5, 30, 20], [1, 4, 20]], scale, paired=scale)
    >>> second = ScoreTable.from_counts([[20, 9, 2], [9, 35, 15], [2, 8, 20]], scale, paired=scale)
    >>> equate(counterbalanced(first, second))().round(2)
    array([0.09, 1.2 , 2.17])
    """
    first, second = _as_fit(new_first), _as_fit(reference_first)
    new_weight, reference_weight = weight if isinstance(weight, tuple | list) else (weight, weight)
    new = _pool(new_weight, _scores(first), _scores(second))
    reference = _pool(reference_weight, _paired_scores(second), _paired_scores(first))
    return Design("counterbalanced", ((new, reference),))


def nonequivalent_groups(
    new: Fit | ScoreTable, reference: Fit | ScoreTable, weight: Weight = 0.5
) -> Design:
    """Two groups that differ, post-stratified on covariates (NEC) or on an anchor test.

    It assumes that the covariates or the anchor explain all that differs between the groups.

    Parameters
    ----------
    new, reference : presmoothed fit or ScoreTable
        The scores on each form, with the same `covariates` or `paired` with the same anchor.
        Covariates and levels are matched by name, in any order.
    weight : float, "sample_size" or "overlap", default 0.5
        The new group's share of the target population; "sample_size" is its share of the
        candidates. "overlap" rests on the cells that both groups have. With any other weight,
        a level that one group lacks raises `EquatingError`.

    Returns
    -------
    Design
        To pass to `equate`.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, equate, nonequivalent_groups
    >>> def by_school(counts):
    ...     return ScoreTable.from_counts(counts, Scale(0, 2), covariates={"school": ["a", "b"]})
    >>> new = by_school([[30, 5], [40, 20], [10, 25]])
    >>> reference = by_school([[10, 5], [20, 30], [10, 55]])
    >>> equate(nonequivalent_groups(new, reference))().round(2)
    array([0.21, 1.23, 2.13])
    """
    fits = _on_common_cells(_as_fit(new), _as_fit(reference))
    if weight != "overlap":
        _check_common_levels(*fits)
    population = target_population(*fits, weight)
    _check_common_cells(*fits, population.shares)
    name = "nonequivalent groups with " + ("covariates" if fits[0].table.covariates else "anchor")
    return Design(name, ((_scores(fits[0], population), _scores(fits[1], population)),))


def chained_anchor(new: Fit | ScoreTable, reference: Fit | ScoreTable) -> Design:
    """Chained equating: new form to anchor in one group, then anchor to reference in the other.

    Parameters
    ----------
    new, reference : presmoothed fit or ScoreTable
        The scores on each form, `paired` with those on the same anchor test.

    Returns
    -------
    Design
        To pass to `equate`.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, chained_anchor, equate
    >>> scale, anchor = Scale(0, 2), Scale(0, 1)
    >>> new = ScoreTable.from_counts([[30, 5], [40, 20], [10, 25]], scale, paired=anchor)
    >>> reference = ScoreTable.from_counts([[10, 5], [20, 30], [10, 55]], scale, paired=anchor)
    >>> equate(chained_anchor(new, reference))().round(2)
    array([-0.12,  0.92,  1.94])
    """
    first, second = _as_fit(new), _as_fit(reference)
    _check_same_variables(first.table, second.table)
    pairs = (_scores(first), _paired_scores(first)), (_paired_scores(second), _scores(second))
    return Design("chained anchor", pairs)


def target_population(new: Fit, reference: Fit, weight: Weight) -> Population:
    if weight == "overlap":
        return _overlap(new, reference)
    if weight == "sample_size":
        weight = new.table.size / (new.table.size + reference.table.size)
    if isinstance(weight, str):
        raise ValueError(f'weight is {weight!r}; it must be 0 to 1, "sample_size" or "overlap"')
    _check_weight(weight)
    return _mixture((weight, new), (1 - weight, reference))


def add_jacobians(parts: Iterable[tuple[Fit, Floats]]) -> Jacobians:
    total: Jacobians = {}
    for fit, jacobian in parts:
        total[fit] = total[fit] + jacobian if fit in total else jacobian
    return total


def subtract_jacobians(plus: Jacobians, minus: Jacobians) -> Jacobians:
    return add_jacobians([*plus.items(), *((fit, -value) for fit, value in minus.items())])


def _as_fit(source: Fit | ScoreTable) -> Fit:
    if isinstance(source, Fit):
        return source
    if isinstance(source, ScoreTable):
        return Observed.of(source)
    raise not_a_table(source)


def _scores(fit: Fit, population: Population | None = None) -> ScoreProbabilities:
    """A fit's score probabilities in a population.

    r_j = Σ_l P(x_j | c_l) t_l, with t the cell shares of `population` (default: the fit's).
    """
    population = population or _mixture((1, fit))
    values = fit.conditional @ population.shares
    seen = fit.table.by_cell @ population.shares > 0
    jacobians = partial(_score_jacobians, fit, population)
    return ScoreProbabilities(fit.table.scale, values, fit.table.effective_size, seen, jacobians)


def _score_jacobians(fit: Fit, population: Population) -> Jacobians:
    """The derivatives of score probabilities, ∂r = ∂P t + P ∂t: scores by parameters."""
    parts = [(group, fit.conditional @ change) for group, change in population.jacobians().items()]
    return add_jacobians([(fit, fit.score_jacobian(population.shares)), *parts])


def _paired_scores(fit: Fit) -> ScoreProbabilities:
    if fit.table.paired is None:
        raise ValueError(f"this design needs a table of paired scores, not {fit.table!r}")
    seen, size = fit.table.by_cell.sum(axis=0) > 0, fit.table.effective_size
    jacobians = partial(_mixture_jacobians, [(1, fit)])
    return ScoreProbabilities(fit.table.paired, fit.shares, size, seen, jacobians)


def _pool(weight: float, one: ScoreProbabilities, other: ScoreProbabilities) -> ScoreProbabilities:
    _check_weight(weight)
    if one.scale != other.scale:
        raise ValueError(f"one form has two scales: {one.scale} and {other.scale}")
    values = weight * one.values + (1 - weight) * other.values
    size = 1 / (weight**2 / one.size + (1 - weight) ** 2 / other.size)
    jacobians = partial(_pool_jacobians, ((weight, one), (1 - weight, other)))
    return ScoreProbabilities(one.scale, values, size, one.seen | other.seen, jacobians)


def _pool_jacobians(parts: Iterable[tuple[float, ScoreProbabilities]]) -> Jacobians:
    return add_jacobians(
        (fit, weight * jacobian)
        for weight, part in parts
        for fit, jacobian in part.jacobians().items()
    )


def _mixture(*groups: tuple[float, Fit]) -> Population:
    shares = np.asarray(sum(weight * fit.shares for weight, fit in groups))
    return Population(shares, partial(_mixture_jacobians, groups))


def _mixture_jacobians(groups: Iterable[tuple[float, Fit]]) -> Jacobians:
    return add_jacobians((fit, weight * fit.share_jacobian()) for weight, fit in groups)


def _overlap(*fits: Fit) -> Population:
    """The overlap population of two groups.

    t ∝ n₁n₂ / (n₁ + n₂), of Li, Morgan & Zaslavsky (2018), with each n as counted.
    """
    new, reference = [fit if fit.exact_cells else Observed.of(fit.table) for fit in fits]
    n1, n2 = (fit.shares * fit.table.size for fit in (new, reference))
    both = np.where(n1 + n2 > 0, n1 + n2, 1)
    masses = n1 * n2 / both
    if not masses.any():
        raise EquatingError("the two groups have no kind of candidate in common")
    slopes = (new, (n2 / both) ** 2), (reference, (n1 / both) ** 2)
    return Population(masses / masses.sum(), partial(_overlap_jacobians, masses, slopes))


def _overlap_jacobians(masses: Floats, slopes: Iterable[tuple[Fit, Floats]]) -> Jacobians:
    """The derivatives of the overlap population's cell shares.

    For t = m / Σm, ∂t = (∂m − t Σ∂m) / Σm: cells by parameters. A slope is ∂m/∂n.
    """
    parts = []
    for fit, slope in slopes:
        moved = slope[:, None] * fit.share_jacobian() * fit.table.size / masses.sum()
        parts.append((fit, moved - np.outer(masses / masses.sum(), moved.sum(axis=0))))
    return add_jacobians(parts)


def _on_common_cells(new: Fit, reference: Fit) -> tuple[Fit, Fit]:
    """Both fits with the covariates in one order, and with every level that either lists."""
    _check_same_variables(new.table, reference.table)
    new_levels, reference_levels = new.table.covariates, reference.table.covariates
    if list(new_levels.items()) == list(reference_levels.items()):
        return new, reference
    levels = {name: common_levels(new_levels[name], reference_levels[name]) for name in new_levels}
    return _on_levels(new, levels), _on_levels(reference, levels)


def _on_levels(fit: Fit, levels: Mapping[str, Levels]) -> Fit:
    """The same estimate in another layout: a level that nobody has adds no term to a model."""
    if list(fit.table.covariates.items()) == list(levels.items()):
        return fit
    table = on_levels(fit.table, levels)
    if not isinstance(fit, LogLinear):
        return Observed.of(table)
    degrees = dict(zip(fit.table.covariates, fit.model.interaction_degrees, strict=True))
    model = replace(fit.model, interaction_degrees=tuple(degrees[name] for name in levels))
    return fit_model(table, model)


def _check_weight(weight: float) -> None:
    if isinstance(weight, str) or not 0 <= weight <= 1:
        raise ValueError(f"weight is {weight!r}; it must be between 0 and 1")


def _check_same_variables(new: ScoreTable, reference: ScoreTable) -> None:
    if set(new.covariates) != set(reference.covariates) or new.paired != reference.paired:
        raise ValueError(f"the tables need the same covariates or anchor: {new!r}, {reference!r}")


def _check_common_levels(new: Fit, reference: Fit) -> None:
    if new.shares.all() and reference.shares.all():
        return
    for group, fit, other in (("new", new, reference), ("reference", reference, new)):
        sizes, other_sizes = level_sizes(fit.table), level_sizes(other.table)
        for name, levels in fit.table.covariates.items():
            lacking = np.flatnonzero((sizes[name] == 0) & (other_sizes[name] > 0))
            if lacking.size:
                raise EquatingError(
                    f"nobody in the {group} form's group has {name} = {levels[lacking[0]]}, "
                    "but the other group does, so that level cannot be estimated",
                    "Merge it with another level.",
                )


def _check_common_cells(new: Fit, reference: Fit, target_shares: Floats) -> None:
    for group, fit in (("new", new), ("reference", reference)):
        unknown = np.flatnonzero((target_shares > 0) & ~fit.conditional.any(axis=0))
        if unknown.size:
            raise EquatingError(
                f"nobody in the {group} form's group has {cell_names(fit.table)[unknown[0]]}, "
                "but the other group does",
                "Presmooth, or merge levels.",
            )
