"""The delta method through the whole sequence, the equating of measured covariates included.

With split bands, one raw score straddles each edge between bands. Moving the covariate's equating
function moves some of its candidates across that edge, and each candidate moved has an influence
on the table. Nearest bands move by jumps and have no derivative. They are given that of split
bands, which the jumps follow on average: enough to judge a difference by, but not to publish.
"""

from collections.abc import Iterator

import numpy as np

from equating_core.data.scale import Floats, Indices
from equating_core.data.tables import ScoreTable
from equating_core.kernel.designs import Jacobians, add_jacobians
from equating_core.kernel.equating import gradients
from equating_core.sequential.counting import (
    Group,
    band_edges,
    counting,
    interval_ends,
    link_groups,
)
from equating_core.sequential.estimate import Estimate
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
    """To derivatives by the fits of a table's route, add those by the fits behind their bands."""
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
    """The tables on the route to the baseline that are counted in bands."""
    plan, tables = estimate.study.subjects[subject], {}
    for name in plan.route(administration):
        link = plan.links[name]
        if estimate.study.bands(link.covariates):
            fitted = estimate.link(subject, name)
            groups = link_groups(estimate.study, subject, name)
            tables[fitted.new.table], tables[fitted.reference.table] = groups
    return tables


def _crossings(estimate: Estimate, group: Group, name: str) -> Iterator[tuple[Floats, Jacobians]]:
    """A pair for each term in which the covariate was earned, with a row for each edge.

    The first is the table's derivative by the share of the straddling score that lies below the
    edge, and the second that share's own derivatives.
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


def _straddles(estimate: Estimate, bands: Bands, source: str) -> tuple[Indices, Indices, Jacobians]:
    """The edges that a form reaches, the raw score at each, and the derivatives of its share."""

    def compute() -> tuple[Indices, Indices, Jacobians]:
        measured = estimate.study.subjects[bands.subject]
        ends = estimate.equated_ends(bands.subject, source)
        places = band_edges(bands, measured.baseline_scale)
        edges = np.flatnonzero((ends[0] < places) & (places < ends[-1]))
        if not edges.size:
            return edges, edges, {}
        score = np.searchsorted(ends, places[edges]) - 1
        width = (ends[score + 1] - ends[score])[:, None]
        share = (places[edges] - ends[score])[:, None] / width
        raw = interval_ends(measured.scales[source])[np.concatenate([score, score + 1])]
        by_share = {}
        for fit, gradient in total_gradients(estimate, bands.subject, source, raw).items():
            by_lower, by_upper = np.split(gradient, 2)
            by_share[fit] = -((1 - share) * by_lower + share * by_upper) / width
        return edges, score, by_share

    return estimate.once(("straddles", bands, source), compute)
