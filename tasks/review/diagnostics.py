"""The diagnostic tables of a release."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from data_contracts import schemas as t
from data_contracts.schemas import AnyRow, finite
from equating_core import EquatingError
from equating_core.data.scale import Floats
from equating_core.data.tables import cell_names
from equating_core.sequential import diagnostics
from equating_core.sequential.bootstrap import Target, targets
from equating_core.sequential.counting import Group, everyone
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.links import fitted_link
from equating_core.smoothing.fits import Fit, Observed
from equating_core.smoothing.presmoothing import information_criterion
from equating_core.vocabulary import Key


def diagnose(estimate: Estimate, key: Key, covariates: Sequence[str]) -> Iterator[AnyRow]:
    """Compute a table's diagnostics, fitting its link again in each level of the `covariates`."""
    yield _term(estimate, key)
    link = estimate.study.links.get(key)
    if link is None or not link.compares_groups:
        return
    for target in targets(estimate.study, [key]):
        yield from _link(estimate.by_method(target.sequential), target)
    for covariate in covariates:
        yield from _invariance(estimate, key, covariate)


def _term(estimate: Estimate, key: Key) -> t.TermSummary:
    counts = everyone(estimate.study, *key)

    def mean_and_sd(scores: Floats) -> tuple[float, float]:
        mean = float(counts @ scores / counts.sum())
        return mean, math.sqrt(counts @ (scores - mean) ** 2 / (counts.sum() - 1))

    raw = mean_and_sd(estimate.conversion(*key).scale.points)
    return t.TermSummary(*key, round(counts.sum()), *raw, *mean_and_sd(estimate.equated(*key)))


def _link(estimate: Estimate, target: Target) -> Iterator[AnyRow]:
    planned = estimate.study.subjects[target.subject].links[target.administration]
    link = fitted_link(estimate, target.subject, target.administration)
    key = target.subject, target.administration, target.method
    shares = diagnostics.target_shares(link, planned.method)
    overlap, distances = _overlap(estimate, target), _distances(estimate, target)
    yield t.LinkSummary(*key, planned.target, overlap, *distances)
    for moment, error in enumerate(link.equating.percent_relative_error(), 1):
        yield t.MomentError(*key, moment, finite(error))
    sizes = [fit.table.by_cell.sum(axis=0).tolist() for fit in (link.new, link.reference)]
    for cell in zip(cell_names(link.new.table), *sizes, shares.tolist(), strict=True):
        yield t.Cell(*key, *cell)
    yield from _fit((*key, target.administration), link.new, shares)
    yield from _fit((*key, planned.target), link.reference, shares)


def _overlap(estimate: Estimate, target: Target) -> float | None:
    """Measure a link's overlap. An EG link takes the covariates that its groups share."""
    study, subject = estimate.study, target.subject
    link = study.subjects[subject].links[target.administration]
    ends = target.administration, link.target
    covariates = link.covariates or diagnostics.shared_covariates(study, subject, *ends)
    if not covariates:
        return None
    groups = (Group(subject, end, covariates, link.method.banding) for end in ends)
    return diagnostics.overlap(*(estimate.table(group) for group in groups))


def _distances(estimate: Estimate, target: Target) -> tuple[float | None, float]:
    """TVD from the baseline: within the link's cells, and over everyone."""
    subject = estimate.study.subjects[target.subject]
    link, fits = subject.links[target.administration], None
    ends = target.administration, subject.baseline
    with contextlib.suppress(EquatingError):  # no link needs this model; the table shows a null
        fits = [estimate.fit(Group.of(target.subject, end, link), link.method) for end in ends]
    new, baseline = (Observed.of(estimate.table(Group(target.subject, end))) for end in ends)
    distance = partial(diagnostics.total_variation_distance, scale=subject.baseline_scale)
    return finite(distance(*fits)) if fits else None, distance(new, baseline)


def _fit(key: tuple[str, str, str, str], fit: Fit, shares: Floats) -> Iterator[AnyRow]:
    table = fit.table
    observed, fitted = table.by_cell, fit.fitted_counts.reshape(table.by_cell.shape)
    yield t.FitSummary(
        *key,
        table.size,
        diagnostics.effective_sample_size(table, shares),
        fit.parameters,
        fit.deviance,
        diagnostics.degrees_of_freedom(fit),
        information_criterion(fit, "aic"),
        information_criterion(fit, "bic"),
        diagnostics.misplaced_share(observed, fitted),
        diagnostics.share_used(table, shares),
    )
    margins = observed.sum(axis=1), fitted.sum(axis=1)
    columns = table.scale.points, *margins, diagnostics.freeman_tukey(*margins)
    for row in np.transpose(columns).tolist():
        yield t.Residual(*key, *row)
    for name in table.covariates:
        yield t.Correlation(*key, name, diagnostics.correlation(table.margin(name)))


def _invariance(estimate: Estimate, key: Key, covariate: str) -> Iterator[t.SubgroupInvariance]:
    """Compare a table with its subgroups'. One too thin to equate has null rows that say why."""
    planned, link = estimate.study.links[key], fitted_link(estimate, *key)
    points = link.equating.scale.points.tolist()
    try:
        subgroups, weights = diagnostics.subgroup_equatings(estimate, key, covariate)
    except EquatingError as error:
        for point in points:
            yield t.SubgroupInvariance(*key, covariate, point, None, None, error.cause)
        return
    probabilities = link.new.conditional @ diagnostics.target_shares(link, planned.method)
    found = diagnostics.invariance(link.equating(), subgroups, weights, probabilities)
    for point, rmsd in zip(points, found.rmsd.tolist(), strict=True):
        yield t.SubgroupInvariance(*key, covariate, point, rmsd, found.remsd, None)
