"""Step 2: score probabilities in the target population, for each data-collection design.

A design only combines three operations on fits. Each operation carries its own derivative,
so a design has analytic standard errors without a formula of its own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from equating_core.errors import EquatingError
from equating_core.fits import Fit, Observed
from equating_core.scale import Floats, Scale
from equating_core.tables import ScoreTable, cell_names, level_sizes

Weight = float | Literal["sample_size"]
Jacobians = dict[Fit, Floats]
Population = tuple[tuple[float, Fit], ...]


@dataclass(frozen=True, eq=False)
class ScoreProbabilities:
    """A form's distribution in the target population, estimated from `size` candidates."""

    scale: Scale
    values: Floats
    size: float
    jacobians: Callable[[], Jacobians]


@dataclass(frozen=True, eq=False)
class Design:
    """Pairs of distributions, new form first, to be equated one after another."""

    name: str
    pairs: tuple[tuple[ScoreProbabilities, ScoreProbabilities], ...]


def equivalent_groups(new: Fit | ScoreTable, reference: Fit | ScoreTable) -> Design:
    """Two random samples of one population, one for each form."""
    return Design("equivalent groups", ((_scores(_fit(new)), _scores(_fit(reference))),))


def single_group(both: Fit | ScoreTable) -> Design:
    """One sample took both forms. The table is the new form paired with the reference form."""
    fit = _fit(both)
    return Design("single group", ((_scores(fit), _paired_scores(fit)),))


def counterbalanced(
    new_first: Fit | ScoreTable,
    reference_first: Fit | ScoreTable,
    weight: float | tuple[float, float] = 0.5,
) -> Design:
    """Two samples took both forms, in opposite orders. Both tables are new form by reference.

    `weight` is the share, in each form's distribution, of the sample that took that form
    first: 1 ignores the second sittings. A pair gives the new and the reference form their own.
    """
    first, second = _fit(new_first), _fit(reference_first)
    new_weight, reference_weight = weight if isinstance(weight, tuple) else (weight, weight)
    new = _blend(new_weight, _scores(first), _scores(second))
    reference = _blend(reference_weight, _paired_scores(second), _paired_scores(first))
    return Design("counterbalanced", ((new, reference),))


def nonequivalent_groups(
    new: Fit | ScoreTable, reference: Fit | ScoreTable, weight: Weight = 0.5
) -> Design:
    """Post-stratification on covariates (NEC) or on an anchor test paired with each form.

    `weight` is the new form's share of the target population.
    """
    fits = _fit(new), _fit(reference)
    population = target_population(*fits, weight)
    _check_common_support(*fits, population)
    name = "nonequivalent groups with " + ("covariates" if fits[0].table.covariates else "anchor")
    return Design(name, ((_scores(fits[0], population), _scores(fits[1], population)),))


def chained_anchor(new: Fit | ScoreTable, reference: Fit | ScoreTable) -> Design:
    """New form to anchor in one group, then anchor to reference form in the other."""
    first, second = _fit(new), _fit(reference)
    _check_same_cells(first.table, second.table)
    pairs = (_scores(first), _paired_scores(first)), (_paired_scores(second), _scores(second))
    return Design("chained anchor", pairs)


def target_population(new: Fit, reference: Fit, weight: Weight) -> Population:
    if weight == "sample_size":
        weight = new.table.size / (new.table.size + reference.table.size)
    _check_weight(weight)
    return (weight, new), (1 - weight, reference)


def cell_shares(population: Population) -> Floats:
    return np.asarray(sum(weight * fit.shares for weight, fit in population))


def add_jacobians(parts: Iterable[tuple[Fit, Floats]]) -> Jacobians:
    total: Jacobians = {}
    for fit, jacobian in parts:
        total[fit] = total[fit] + jacobian if fit in total else jacobian
    return total


def _fit(source: Fit | ScoreTable) -> Fit:
    return Observed.of(source) if isinstance(source, ScoreTable) else source


def _scores(fit: Fit, population: Population | None = None) -> ScoreProbabilities:
    """r_j = Σ_l P(x_j | c_l) t_l, with t the cell shares of `population` (default: the fit's)."""
    population = population or ((1, fit),)
    values = fit.conditional @ cell_shares(population)
    jacobians = partial(_score_jacobians, fit, population)
    return ScoreProbabilities(fit.table.scale, values, fit.table.size, jacobians)


def _score_jacobians(fit: Fit, population: Population) -> Jacobians:
    parts = [
        (group, weight * fit.conditional @ group.share_jacobian()) for weight, group in population
    ]
    return add_jacobians([(fit, fit.score_jacobian(cell_shares(population))), *parts])


def _paired_scores(fit: Fit) -> ScoreProbabilities:
    if fit.table.paired is None:
        raise ValueError(f"this design needs a table of paired scores, not {fit.table!r}")
    jacobians = partial(_paired_jacobians, fit)
    return ScoreProbabilities(fit.table.paired, fit.shares, fit.table.size, jacobians)


def _paired_jacobians(fit: Fit) -> Jacobians:
    return {fit: fit.share_jacobian()}


def _blend(weight: float, one: ScoreProbabilities, other: ScoreProbabilities) -> ScoreProbabilities:
    _check_weight(weight)
    if one.scale != other.scale:
        raise ValueError(f"one form has two scales: {one.scale} and {other.scale}")
    values = weight * one.values + (1 - weight) * other.values
    size = 1 / (weight**2 / one.size + (1 - weight) ** 2 / other.size)
    jacobians = partial(_blend_jacobians, ((weight, one), (1 - weight, other)))
    return ScoreProbabilities(one.scale, values, size, jacobians)


def _blend_jacobians(parts: Iterable[tuple[float, ScoreProbabilities]]) -> Jacobians:
    return add_jacobians(
        (fit, weight * jacobian)
        for weight, part in parts
        for fit, jacobian in part.jacobians().items()
    )


def _check_weight(weight: float) -> None:
    if isinstance(weight, str) or not 0 <= weight <= 1:
        raise ValueError(f"weight is {weight!r}; it must be between 0 and 1")


def _check_same_cells(new: ScoreTable, reference: ScoreTable) -> None:
    if list(new.covariates) != list(reference.covariates) or new.paired != reference.paired:
        raise ValueError(f"the tables need the same covariates or anchor: {new!r}, {reference!r}")


def _check_common_support(new: Fit, reference: Fit, population: Population) -> None:
    _check_same_cells(new.table, reference.table)
    same_levels = new.table.covariates == reference.table.covariates
    if same_levels and new.shares.all() and reference.shares.all():
        return
    held = [
        {
            name: [level for level, size in zip(table.covariates[name], sizes, strict=True) if size]
            for name, sizes in level_sizes(table).items()
        }
        for table in (new.table, reference.table)
    ]
    for group, has, other_has in (("new", held[0], held[1]), ("reference", held[1], held[0])):
        for name, levels in other_has.items():
            if lacking := [level for level in levels if level not in has[name]]:
                raise EquatingError(
                    f"nobody in the {group} form's group has {name} = {lacking[0]}, but the other "
                    "group does, so that level cannot be estimated. Merge it with another level."
                )
    if not same_levels:
        raise ValueError("both tables must list each covariate's levels in the same order")
    target = cell_shares(population)
    for group, fit in (("new", new), ("reference", reference)):
        unknown = np.flatnonzero((target > 0) & ~fit.conditional.any(axis=0))
        if unknown.size:
            raise EquatingError(
                f"nobody in the {group} form's group has {cell_names(fit.table)[unknown[0]]}, but "
                "the other group does. Presmooth, or merge levels."
            )
