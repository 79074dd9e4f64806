"""The diagnostic tables of a release, and the manifest's record of each link."""

import math

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import CandidateModel, FittedModel, LinkRecord
from data_contracts.plan import Plan
from data_contracts.schemas import Tables, finite
from equating_core import EquatingError, diagnostics
from equating_core.bootstrap import Target, targets
from equating_core.fits import Fit
from equating_core.loglinear import LogLinear
from equating_core.presmoothing import information_criterion
from equating_core.scale import Floats
from equating_core.sequential import Estimate
from equating_core.tables import cell_names
from tasks.equating.conversions import method_name


def diagnose(plan: Plan, estimate: Estimate, subject: str, tables: Tables) -> list[LinkRecord]:
    _terms(estimate, subject, tables)
    dtm = plan.subjects[subject].method.dtm
    tables[t.EDIFF].extend(
        t.Ediff(*row[:3], abs(row.difference), dtm, abs(row.difference) > dtm)
        for row in tables[t.STANDARD_GKE]
        if row.subject == subject and row.administration != plan.subjects[subject].baseline
    )
    for name in estimate.study.subjects[subject].links:
        for covariate in plan.categorical(subject):
            _invariance(estimate, subject, name, covariate, tables)
    return [_link(estimate, target, tables) for target in targets(estimate.study, [subject])]


def _terms(estimate: Estimate, subject: str, tables: Tables) -> None:
    for name in estimate.study.subjects[subject].scales:
        table, equated = estimate.table(subject, name), estimate.equated(subject, name)
        mean = float(table.counts @ equated / table.size)
        sd = math.sqrt(table.counts @ (equated - mean) ** 2 / (table.size - 1))
        raw_sd = table.sd * math.sqrt(table.size / (table.size - 1))
        tables[t.TERMS].append(
            t.TermSummary(subject, name, round(table.size), table.mean, raw_sd, mean, sd)
        )


def _link(estimate: Estimate, target: Target, tables: Tables) -> LinkRecord:
    subject = estimate.study.subjects[target.subject]
    planned = subject.links[target.administration]
    link = estimate.link(target.subject, target.administration, target.sequential)
    key = target.subject, target.administration, method_name(target.sequential)
    shares = diagnostics.target_shares(link, subject.method)
    try:
        baseline = estimate.fit(
            target.subject, subject.baseline, planned.covariates, target.sequential
        )
        tvd = finite(
            diagnostics.total_variation_distance(link.new, baseline, subject.baseline_scale)
        )
    except EquatingError:  # no link needs this model of the baseline; the table shows a null
        tvd = None
    overlap = diagnostics.overlap(link.new.table, link.reference.table)
    tables[t.LINKS].append(t.LinkSummary(*key, planned.target, overlap, tvd))
    tables[t.MOMENTS].extend(
        t.MomentError(*key, moment, finite(error))
        for moment, error in enumerate(link.equating.percent_relative_error(), 1)
    )
    sizes = [fit.table.by_cell.sum(axis=0).tolist() for fit in (link.new, link.reference)]
    cells = zip(cell_names(link.new.table), *sizes, shares.tolist(), strict=True)
    tables[t.CELLS].extend(t.Cell(*key, *cell) for cell in cells)
    _fit((*key, target.administration), link.new, shares, tables)
    _fit((*key, planned.target), link.reference, shares, tables)
    new_bandwidth, reference_bandwidth = link.equating.bandwidths
    return LinkRecord(
        subject=target.subject,
        administration=target.administration,
        method=key[2],
        design="nec" if planned.covariates else "eg",
        covariates=list(planned.covariates),
        new=_model(target.administration, link.new, new_bandwidth),
        reference=_model(planned.target, link.reference, reference_bandwidth),
    )


def _fit(key: tuple[str, str, str, str], fit: Fit, shares: Floats, tables: Tables) -> None:
    table = fit.table
    observed, fitted = table.by_cell, fit.fitted_counts.reshape(table.by_cell.shape)
    tables[t.FITS].append(
        t.FitSummary(
            *key,
            table.size,
            diagnostics.effective_sample_size(table, shares),
            fit.parameters,
            fit.deviance,
            diagnostics.degrees_of_freedom(fit),
            information_criterion(fit, "aic"),
            information_criterion(fit, "bic"),
            diagnostics.misplaced_share(observed, fitted),
        )
    )
    margins = observed.sum(axis=1), fitted.sum(axis=1)
    columns = table.scale.points, *margins, diagnostics.freeman_tukey(*margins)
    tables[t.RESIDUALS].extend(t.Residual(*key, *row) for row in np.transpose(columns).tolist())
    tables[t.CORRELATIONS].extend(
        t.Correlation(*key, name, diagnostics.correlation(table.margin(name)))
        for name in table.covariates
    )


def _model(administration: str, fit: Fit, bandwidth: float) -> FittedModel:
    smoothed = fit if isinstance(fit, LogLinear) else None

    def by_covariate(degrees: tuple[int, ...]) -> dict[str, int]:
        return dict(zip(fit.table.covariates, degrees, strict=True))

    return FittedModel(
        administration=administration,
        degree=smoothed.model.degree if smoothed else None,
        interaction_degrees=by_covariate(smoothed.model.interaction_degrees) if smoothed else {},
        bandwidth=finite(bandwidth),
        candidates=[
            CandidateModel(
                degree=rival.model.degree,
                interaction_degrees=by_covariate(rival.model.interaction_degrees),
                criterion=rival.criterion,
                failure=rival.failure,
                chosen=rival.model == smoothed.model,
            )
            for rival in smoothed.candidates
        ]
        if smoothed
        else [],
    )


def _invariance(
    estimate: Estimate, subject: str, name: str, covariate: str, tables: Tables
) -> None:
    """A subgroup too thin to equate is no reason to stop: its rows say why they are null."""
    settings = estimate.study.subjects[subject]
    planned, link = settings.links[name], estimate.link(subject, name)
    covariates = tuple(dict.fromkeys([*planned.covariates, covariate]))
    points, key = link.equating.scale.points.tolist(), (subject, name, covariate)
    new, reference = (
        estimate.table(subject, group, covariates) for group in (name, planned.target)
    )
    try:
        subgroups, weights = diagnostics.subgroup_equatings(
            new, reference, covariate, settings.method
        )
    except EquatingError as error:
        tables[t.INVARIANCE].extend(
            t.SubgroupInvariance(*key, p, None, None, str(error)) for p in points
        )
        return
    probabilities = link.new.conditional @ diagnostics.target_shares(link, settings.method)
    found = diagnostics.invariance(link.equating(), subgroups, weights, probabilities)
    tables[t.INVARIANCE].extend(
        t.SubgroupInvariance(*key, point, rmsd, found.remsd, None)
        for point, rmsd in zip(points, found.rmsd.tolist(), strict=True)
    )
