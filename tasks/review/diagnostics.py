"""The diagnostic tables of a release, and the manifest's records of each link and its model."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import CandidateModel, FittedModel, LinkRecord, ModelCheck, TableRecord
from data_contracts.plan import Plan
from data_contracts.schemas import AnyRow, Rows, by_administration, finite
from equating_core import EquatingError
from equating_core.data.scale import Floats
from equating_core.data.tables import cell_names
from equating_core.sequential import diagnostics
from equating_core.sequential.bootstrap import Target, targets
from equating_core.sequential.counting import Group, everyone, link_groups
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.links import fitted_link
from equating_core.smoothing.fits import Fit, Observed
from equating_core.smoothing.loglinear import LogLinear, Model, fit_model
from equating_core.smoothing.presmoothing import information_criterion
from equating_core.vocabulary import DESIGNS, PUBLISHED, Key, Method, preset_settings
from tasks.review.impact import pass_mark

# "Very strong" evidence on the scale of Kass & Raftery (1995).
_CLEAR_BIC_GAP = 10


def diagnose(estimate: Estimate, key: Key, covariates: Sequence[str]) -> Iterator[AnyRow]:
    """One table's rows. Its link is fitted again within each level of the `covariates`."""
    yield _term(estimate, key)
    link = estimate.study.subjects[key[0]].links.get(key[1])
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
    """An EG link has no cells of its own, so it takes the covariates that its groups share."""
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
    """A subgroup too thin to equate is no reason to stop: its rows say why they are null."""
    planned, link = estimate.study.subjects[key[0]].links[key[1]], fitted_link(estimate, *key)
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


def link_records(estimate: Estimate, key: Key) -> Iterator[LinkRecord]:
    subject, name = key
    if (planned := estimate.study.subjects[subject].links.get(name)) is None:
        return
    for target in targets(estimate.study, [key]):
        fits: Sequence[Fit | None] = None, None
        bandwidths: Sequence[float] = math.nan, math.nan
        if DESIGNS[planned.design].fits_models:
            link = fitted_link(estimate.by_method(target.sequential), *key)
            fits = link.new, link.reference
            bandwidths = link.equating.bandwidths[0], link.equating.bandwidths[-1]
        new, reference = map(_model, (name, planned.target), fits, bandwidths)
        pairs = estimate.study.cohorts[name].results[subject].resits.get(planned.target)
        yield LinkRecord(
            subject=subject,
            administration=name,
            method=target.method,
            design=planned.design,
            covariates=list(planned.covariates),
            new=new,
            reference=reference,
            resitters=round(pairs.sizes.sum()) if pairs and planned.design == "resit" else None,
            anchor=planned.anchor,
        )


def _model(administration: str, fit: Fit | None, bandwidth: float) -> FittedModel:
    record = partial(FittedModel, administration=administration, bandwidth=finite(bandwidth))
    if not isinstance(fit, LogLinear):
        return record(degree=None, interaction_degrees={}, candidates=[])

    def degrees(model: Model) -> dict[str, Any]:
        axes = ["anchor"] if fit.table.paired else fit.table.covariates
        crossed = dict(zip(axes, model.interaction_degrees, strict=True))
        return {"degree": model.degree, "interaction_degrees": crossed}

    candidates = [
        CandidateModel(
            **degrees(candidate.model),
            criterion=candidate.criterion,
            failure=candidate.failure,
            chosen=candidate.model == fit.model,
        )
        for candidate in fit.candidates
    ]
    return record(**degrees(fit.model), candidates=candidates)


def bic_gaps(estimate: Estimate, key: Key) -> dict[str, float]:
    """For each group of a link with fixed degrees, how far a larger model beats the plan's.

    It has every term of the plan's model, so a mere preference for fewer rejects nothing.
    """
    link = estimate.study.subjects[key[0]].links.get(key[1])
    if link is None or not link.compares_groups:
        return {}
    gaps = {}
    for group in link_groups(estimate.study, *key):
        name, fit = group.administration, estimate.fit(group, link.method)
        if not isinstance(fit, LogLinear) or fit.candidates:
            return {}
        gaps[name] = 0.0
        with contextlib.suppress(EquatingError):  # no larger model fits, so none rejects this model
            chosen = estimate.fit(group, _adaptive(link.method))
            if isinstance(chosen, LogLinear):
                gaps[name] = _gap(fit, chosen)
    return gaps


def _gap(fit: LogLinear, chosen: LogLinear) -> float:
    planned, best = fit.model, chosen.model
    crossed = tuple(map(max, planned.interaction_degrees, best.interaction_degrees))
    both = replace(best, degree=max(planned.degree, best.degree), interaction_degrees=crossed)
    larger = chosen if both == best else fit_model(fit.table, both)
    return max(information_criterion(fit, "bic") - information_criterion(larger, "bic"), 0)


def _adaptive(method: Method) -> Method:
    return replace(method, **preset_settings("adaptive"), criterion="bic")


def adaptive_estimate(estimate: Estimate) -> Estimate:
    links = {
        (subject, name): replace(link, method=_adaptive(link.method))
        for subject, plan in estimate.study.subjects.items()
        for name, link in plan.links.items()
    }
    return estimate.with_links(links)


def adaptive_rows(
    estimate: Estimate, adaptive: Estimate, key: Key, gaps: dict[str, float]
) -> Iterator[t.AdaptiveDifference]:
    """None unless the data reject the link's model. `model_checks` says if its fit failed."""
    if max(gaps.values(), default=0) <= _CLEAR_BIC_GAP:
        return
    with contextlib.suppress(EquatingError):
        raw, scores = estimate.conversion(*key).scale.points, adaptive.equated(*key)
        for row in np.transpose([raw, scores, scores - estimate.equated(*key)]).tolist():
            yield t.AdaptiveDifference(*key, *row)


def model_checks(plan: Plan, records: Sequence[TableRecord], rows: Rows) -> Iterator[ModelCheck]:
    """One for each subject in which some group rejects the plan's model."""
    for subject in dict.fromkeys(record.subject for record in records):
        modelled = [record for record in records if record.subject == subject and record.bic_gaps]
        gaps: dict[str, float] = {}
        for record in modelled:
            gaps |= {name: max(gap, gaps.get(name, 0)) for name, gap in record.bic_gaps.items()}
        rejected = sorted((name for name in gaps if gaps[name] > _CLEAR_BIC_GAP), key=plan.order)
        if not rejected:
            continue
        methods = (plan.method_for(*record.key) for record in modelled)
        models = {(m.degree, m.interaction_degree, m.cell_totals) for m in methods}
        published = PUBLISHED.degree, PUBLISHED.interaction_degree, PUBLISHED.cell_totals
        model = "the published model" if models == {published} else "the plan's model"
        message = (
            f"{plan.title(subject)}: "
            f"the data of {len(rejected)} of {len(gaps)} administrations clearly reject {model}. "
            f"{_adaptive_effect(plan, subject, rows)}"
        )
        yield ModelCheck(
            subject=subject, rejected=rejected, bic_gap=max(gaps.values()), message=message
        )


def _adaptive_effect(plan: Plan, subject: str, rows: Rows) -> str:
    sizes, adaptive = by_administration(rows[t.SCORE_COUNTS]), rows[t.ADAPTIVE]
    moved = everyone = 0.0
    flipped = []
    for key, table in by_administration(row for row in adaptive if row.subject == subject).items():
        counts = np.array([row.candidates for row in sizes[key]])
        scores, difference = np.transpose([(row.adaptive_score, row.difference) for row in table])
        moved, everyone = moved + counts @ np.abs(difference), everyone + counts.sum()
        if passing := pass_mark(plan, key):
            low, high = sorted(map(passing.index, (scores, scores - difference)))
            flipped.append(counts[low:high].sum())
    if not everyone:
        return "The adaptive preset could not be fitted for comparison."
    outcomes = f", and change {sum(flipped):,.0f} pass or fail outcomes" if flipped else ""
    effect = f"move a candidate's score by {moved / everyone:.2f} points on average{outcomes}"
    return f'There, preset = "adaptive" would {effect}.'
