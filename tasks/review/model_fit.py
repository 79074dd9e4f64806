"""Whether the data clearly reject a fixed model, and what the adaptive preset would publish."""

from dataclasses import replace

import numpy as np

from data_contracts.manifest import ModelCheck
from data_contracts.plan import PRESETS, Plan
from data_contracts.schemas import ADAPTIVE, AdaptiveDifference, Tables
from equating_core import EquatingError
from equating_core.presmoothing import information_criterion
from equating_core.sequential import Estimate, smooth

# "Very strong" evidence on the scale of Kass & Raftery (1995).
_CLEAR_BIC_GAP = 10


def check_model(plan: Plan, estimate: Estimate, subject: str, tables: Tables) -> list[ModelCheck]:
    """One record if any of the subject's samples rejects the plan's model; otherwise none."""
    method = estimate.study.subjects[subject].method
    if not method.presmoothing or "auto" in (method.degree, method.interaction_degree):
        return []
    model = (
        "the published model"
        if (method.degree, method.interaction_degree, method.cell_totals) == (6, 1, "modelled")
        else "the plan's model"
    )
    gaps = _bic_gaps(estimate, subject)
    rejected = [name for name, gap in gaps.items() if gap > _CLEAR_BIC_GAP]
    if not rejected:
        return []
    message = (
        f"{subject}: the data of {len(rejected)} of {len(gaps)} administrations clearly reject "
        f"{model}. "
    )
    try:
        message += _compare(plan, estimate, subject, tables)
    except EquatingError as error:
        message += f"The adaptive preset could not be fitted for comparison: {error}"
    return [
        ModelCheck(subject=subject, rejected=rejected, bic_gap=max(gaps.values()), message=message)
    ]


def _bic_gaps(estimate: Estimate, subject: str) -> dict[str, float]:
    settings = estimate.study.subjects[subject]
    rival = replace(settings.method, **PRESETS["adaptive"], criterion="bic")
    samples = {
        (sample, link.covariates)
        for name, link in settings.links.items()
        for sample in (name, link.target)
    }
    gaps = dict.fromkeys(settings.scales, 0.0)
    for sample, covariates in samples:
        fit = estimate.fit(subject, sample, covariates, sequential=True)
        try:
            better = smooth(fit.table, rival)
        except EquatingError:  # no rival fits, so none rejects this model
            continue
        gap = information_criterion(fit, "bic") - information_criterion(better, "bic")
        gaps[sample] = max(gaps[sample], gap)
    return gaps


def _compare(plan: Plan, estimate: Estimate, subject: str, tables: Tables) -> str:
    subjects = {
        name: replace(settings, method=replace(settings.method, **PRESETS["adaptive"]))
        for name, settings in estimate.study.subjects.items()
    }
    adaptive, settings = Estimate(replace(estimate.study, subjects=subjects)), subjects[subject]
    pass_score, rows, moved, flipped, everyone = (
        plan.subjects[subject].pass_score,
        [],
        0.0,
        0.0,
        0.0,
    )
    for name in settings.links:
        ours, theirs = estimate.equated(subject, name), adaptive.equated(subject, name)
        columns = np.transpose([settings.scales[name].points, theirs, theirs - ours]).tolist()
        rows += [AdaptiveDifference(subject, name, *row) for row in columns]
        counts = estimate.table(subject, name).counts
        moved, everyone = moved + float(counts @ np.abs(theirs - ours)), everyone + counts.sum()
        if pass_score is not None:
            passes = settings.baseline_scale.nearest([ours, theirs]) >= pass_score
            flipped += float(counts @ (passes[0] != passes[1]))
    tables[ADAPTIVE].extend(rows)
    outcomes = "" if pass_score is None else f", and change {flipped:,.0f} pass or fail outcomes"
    return (
        f'preset = "adaptive" would move a candidate\'s score by {moved / everyone:.2f} points on '
        f"average{outcomes}."
    )
