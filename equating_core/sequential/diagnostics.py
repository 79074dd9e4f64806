"""Statistics that say how far a link can be trusted."""

import itertools
from dataclasses import dataclass

import numpy as np

from equating_core.data.errors import EquatingError, within
from equating_core.data.scale import Floats, Scale
from equating_core.data.tables import ScoreTable
from equating_core.kernel.designs import target_population
from equating_core.sequential.counting import Group, known_covariates, level_names
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.links import FittedLink, fitted_link
from equating_core.sequential.study import Study
from equating_core.smoothing.fits import Fit, Observed
from equating_core.vocabulary import MOST_LEVELS, Key, Method

# The mean of the Kolmogorov distribution.
_KOLMOGOROV_MEAN = 0.8687
# A link that rests on less of a group than this is worth a warning.
NARROW_SHARE = 0.95


def freeman_tukey(observed: Floats, fitted: Floats) -> Floats:
    """Freeman-Tukey residuals of observed against fitted counts.

    √n + √(n + 1) - √(4m + 1): about standard normal where the model holds.
    """
    residuals: Floats = np.sqrt(observed) + np.sqrt(observed + 1) - np.sqrt(4 * fitted + 1)
    return residuals


def degrees_of_freedom(fit: Fit) -> int:
    return max(int(np.count_nonzero(fit.fitted_counts)) - 1 - fit.parameters, 0)


def misplaced_share(observed: Floats, fitted: Floats) -> float:
    """The share of candidates that a model misplaces, from scores-by-cells tables.

    It adds up each cell's largest gap between cumulative counts, less the gaps that chance
    alone gives. Unlike a test of the deviance, it does not grow with the sample.
    """
    gaps = np.abs((observed - fitted).cumsum(axis=0)).max(axis=0)
    chance = _KOLMOGOROV_MEAN * np.sqrt(observed.sum(axis=0))
    return max(float((gaps - chance).sum() / observed.sum()), 0)


def overlap(new: ScoreTable, reference: ScoreTable) -> float:
    """The overlap of two groups, Σ min of their cell shares: 1 if the same, 0 if disjoint."""
    shares = [table.by_cell.sum(axis=0) / table.size for table in (new, reference)]
    return float(np.minimum(shares[0], shares[1]).sum())


def shared_covariates(study: Study, subject: str, *administrations: str) -> tuple[str, ...]:
    """As many of the covariates that two groups have as one table can take, the smallest first."""
    known = known_covariates(study, subject, *administrations)
    cells = 1
    taken = []
    for covariate in sorted(known, key=lambda name: known[name].shape[1]):
        cells *= known[covariate].shape[1]
        if cells <= MOST_LEVELS:
            taken.append(covariate)
    return tuple(taken)


def target_shares(link: FittedLink, method: Method) -> Floats:
    return target_population(link.new, link.reference, method.weight).shares


def share_used(table: ScoreTable, target: Floats) -> float:
    """The share of a group that is in cells with any weight."""
    return 1 - float(table.by_cell[:, target == 0].sum() / table.size)


def effective_sample_size(table: ScoreTable, target: Floats) -> float:
    """Kish's (Σw)² / Σw² for the weights that carry a group to the target population."""
    sizes = table.by_cell.sum(axis=0)
    held = sizes > 0
    return float(target[held].sum() ** 2 / (target[held] ** 2 / sizes[held]).sum())


def correlation(table: ScoreTable) -> float:
    """The correlation ratio η of the score with the cells; |Pearson's r| if there are two."""
    counts = table.by_cell[:, table.by_cell.any(axis=0)]
    sizes = counts.sum(axis=0)
    means = table.scale.points @ counts / sizes
    return float(np.sqrt(sizes @ (means - table.mean) ** 2 / table.size) / table.sd)


def total_variation_distance(new: Fit, reference: Fit, scale: Scale) -> float:
    """The total variation distance between two fits' score distributions.

    ½ Σ |p - q| of the score distributions within each cell, as a plain mean over cells. A form of
    another length is compared at equal raw scores, on the nearest points of `scale`.
    """
    both = new.conditional.any(axis=0) & reference.conditional.any(axis=0)
    indices = [np.floor(scale.position(fit.table.scale.points) + 0.5) for fit in (new, reference)]
    _, rows = np.unique(np.concatenate(indices), return_inverse=True)
    gaps = np.zeros((rows.max() + 1, both.sum()))
    np.add.at(gaps, rows, np.vstack([new.conditional[:, both], -reference.conditional[:, both]]))
    return float(np.abs(gaps).sum(axis=0).mean() / 2) if both.any() else np.nan


@dataclass(frozen=True, eq=False)
class Invariance:
    """RMSD at each score and REMSD, in score points (Dorans & Holland 2000)."""

    rmsd: Floats
    remsd: float


def invariance(
    overall: Floats, subgroups: Floats, weights: Floats, probabilities: Floats
) -> Invariance:
    """Measure how far subgroups' equatings differ from the `overall` one.

    `subgroups` has a row of equated scores for each subgroup, weighted by `weights`.
    """
    squares = weights @ (subgroups - overall) ** 2
    return Invariance(np.sqrt(squares), float(np.sqrt(probabilities @ squares)))


def subgroup_equatings(estimate: Estimate, key: Key, covariate: str) -> tuple[Floats, Floats]:
    """Fit a link again within each level of `covariate`, on its other covariates.

    Returns the equated scores of each level that both groups have, and the levels' weights.
    """
    link = estimate.study.links[key]
    new, reference = (
        Observed.of(estimate.table(Group(key.subject, name, (covariate,))))
        for name in (key.administration, link.target)
    )
    shared = (new.shares > 0) & (reference.shares > 0)
    if shared.sum() < 2:
        raise EquatingError(f"the groups have fewer than two levels of {covariate} in common")
    equated = []
    for level in itertools.compress(level_names(estimate.study, covariate), shared):
        try:
            narrowed = estimate.with_links({key: link.narrowed(covariate, level)})
            equated.append(fitted_link(narrowed, *key).equating())
        except EquatingError as error:
            raise within(f"within {level},", error) from error
    weights = target_population(new, reference, link.method.weight).shares[shared]
    return np.array(equated), weights / weights.sum()
