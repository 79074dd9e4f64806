"""The delta method through the whole sequence, the equating of measured covariates included.

With split bands, one raw score straddles each edge between bands. Moving the covariate's equating
function moves some of its candidates across that edge, and each candidate moved has an influence
on the table. Nearest bands move by jumps and have no derivative. They are given that of split
bands, which the jumps follow on average: enough to judge a difference by, but not to publish.

For an equated score e and the parameters θ of any fit, the chain rule gives

    de/dθ = ∂e/∂θ + Σ_n Σ_b (∂e/∂n) · (∂n/∂s_b) · (ds_b/dθ),

where n is a banded table of counts, and s_b the share of the straddling score that lies below the
edge b. With N entries in n, B edges, X equated scores and P parameters, the three factors have the
shapes (N, X), (B, N) and (B, P).
"""

from collections.abc import Iterator

import numpy as np

from equating_core.data.scale import Floats, Indices
from equating_core.data.tables import ScoreTable
from equating_core.kernel.designs import Jacobians, add_jacobians
from equating_core.kernel.equating import gradients
from equating_core.sequential.cache import memoized
from equating_core.sequential.counting import (
    Group,
    band_edges,
    counting,
    interval_ends,
    link_groups,
)
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.links import fitted_link
from equating_core.sequential.study import Bands, Study


def differentiable(study: Study, subject: str, administration: str) -> bool:
    """Whether every band behind a table is split, so that `total_gradients` is exact."""
    return all(
        link.method.banding == "split" or not study.bands(link.covariates)
        for link in study.links_behind(subject, administration).values()
    )


def total_gradients(
    estimate: Estimate, subject: str, administration: str, scores: Floats
) -> Jacobians:
    """Derivatives of a table's equated scores by the parameters of every fit behind it."""
    direct = gradients(estimate.conversion(subject, administration), scores)
    return through_bands(estimate, subject, administration, direct)


def through_bands(
    estimate: Estimate, subject: str, administration: str, direct: Jacobians
) -> Jacobians:
    """Add the derivatives by the fits behind a chain's bands to those by the chain's own fits."""
    parts = list(direct.items())
    for table, group in _banded_tables(estimate, subject, administration).items():
        influence = sum(fit.influence(part) for fit, part in direct.items() if fit.table is table)
        for name in estimate.study.bands(group.covariates):
            for crossing, by_share in _crossings(estimate, group, name):
                effect = (crossing @ influence).T
                parts += [(fit, effect @ gradient) for fit, gradient in by_share.items()]
    return add_jacobians(parts)


def _banded_tables(
    estimate: Estimate, subject: str, administration: str
) -> dict[ScoreTable, Group]:
    """The tables in the chain to the baseline that are counted in bands."""
    forms, tables = estimate.study.subjects[subject], {}
    for name in forms.chain(administration):
        link = forms.links[name]
        if estimate.study.bands(link.covariates):
            fitted = fitted_link(estimate, subject, name)
            groups = link_groups(estimate.study, subject, name)
            tables[fitted.new.table], tables[fitted.reference.table] = groups
    return tables


def _crossings(estimate: Estimate, group: Group, name: str) -> Iterator[tuple[Floats, Jacobians]]:
    """The derivatives of a table's counts through the edges of a measured covariate's bands.

    ∂n/∂s and ds/dθ, for each term in which the covariate was earned. Raising s_b moves the
    straddling score's candidates from band b + 1 to band b. So ∂n/∂s_b is the table of those
    candidates all counted in band b, less the same table one band further up.
    """
    study, shares = estimate.study, estimate.band_shares(group)
    bands, cohort = study.bands(group.covariates)[name], study.cohorts[group.administration]
    sources = cohort.results[group.subject].carried[bands.subject].administrations
    for block, source in enumerate(sources):
        edges, straddling, by_share = _straddles(estimate, bands, source)
        if not by_share:
            continue
        rows = []
        for edge, score in zip(edges, straddling, strict=True):
            alone = [np.zeros_like(other) for other in shares[name]]
            alone[block][score, edge] = shares[name][block][score].sum()  # 0 if it is left out
            below = counting(study, group, {**shares, name: alone}).counts(cohort.sizes)
            above = np.roll(below, 1, axis=1 + group.covariates.index(name))
            rows.append((below - above).ravel())
        yield np.array(rows), by_share


@memoized
def _straddles(estimate: Estimate, bands: Bands, source: str) -> tuple[Indices, Indices, Jacobians]:
    """The edges that a form reaches, the raw score that straddles each, and ds/dθ.

    If that score's interval is equated to (l, u), then s = (edge - l) / (u - l), and
    ds = -((1 - s) dl + s du) / (u - l).
    """
    measured = estimate.study.subjects[bands.subject]
    ends = estimate.equated_ends(bands.subject, source)
    edges = band_edges(bands, measured.baseline_scale)
    reached = np.flatnonzero((ends[0] < edges) & (edges < ends[-1]))
    if not reached.size:
        return reached, reached, {}
    score = np.searchsorted(ends, edges[reached]) - 1
    width = (ends[score + 1] - ends[score])[:, None]
    share = (edges[reached] - ends[score])[:, None] / width
    raw_ends = interval_ends(measured.scales[source])[np.concatenate([score, score + 1])]
    by_share = {}
    for fit, gradient in total_gradients(estimate, bands.subject, source, raw_ends).items():
        by_lower, by_upper = np.split(gradient, 2)
        by_share[fit] = -((1 - share) * by_lower + share * by_upper) / width
    return reached, score, by_share
