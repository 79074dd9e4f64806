"""Whether the data reject a plan's fixed model, and what the adaptive one would change."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import ModelCheck, TableRecord
from data_contracts.plan.keys import Plan
from data_contracts.plan.specification import specification
from data_contracts.schemas import Rows, by_administration
from equating_core import EquatingError
from equating_core.sequential.counting import link_groups
from equating_core.sequential.estimate import Estimate
from equating_core.smoothing.loglinear import LogLinear, fit_model
from equating_core.smoothing.presmoothing import information_criterion
from equating_core.vocabulary import PUBLISHED, Key, Method, preset_settings
from tasks.review.impact import pass_mark

# "Very strong" evidence on the scale of Kass & Raftery (1995).
_CLEAR_BIC_GAP = 10


def bic_gaps(estimate: Estimate, key: Key) -> dict[str, float]:
    """Measure how far a larger model beats the plan's, in each group of a fixed-degree link.

    It has every term of the plan's model, so a mere preference for fewer rejects nothing.
    """
    link = estimate.study.links.get(key)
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
        key: replace(link, method=_adaptive(link.method))
        for key, link in estimate.study.links.items()
    }
    return estimate.with_links(links)


def adaptive_rows(
    estimate: Estimate, adaptive: Estimate, key: Key, gaps: dict[str, float]
) -> Iterator[t.AdaptiveDifference]:
    """Compare a table with the adaptive one, if the data reject its link's model.

    There are no rows if the adaptive fit failed, which `model_checks` reports.
    """
    if max(gaps.values(), default=0) <= _CLEAR_BIC_GAP:
        return
    with contextlib.suppress(EquatingError):
        raw, scores = estimate.conversion(*key).scale.points, adaptive.equated(*key)
        for row in np.transpose([raw, scores, scores - estimate.equated(*key)]).tolist():
            yield t.AdaptiveDifference(*key, *row)


def model_checks(plan: Plan, records: Sequence[TableRecord], rows: Rows) -> Iterator[ModelCheck]:
    """Describe each subject in which some group rejects the plan's model."""
    for subject in dict.fromkeys(record.subject for record in records):
        modelled = [record for record in records if record.subject == subject and record.bic_gaps]
        gaps: dict[str, float] = {}
        for record in modelled:
            gaps |= {name: max(gap, gaps.get(name, 0)) for name, gap in record.bic_gaps.items()}
        rejected = sorted((name for name in gaps if gaps[name] > _CLEAR_BIC_GAP), key=plan.order)
        if not rejected:
            continue
        methods = (specification(plan, record.key).method for record in modelled)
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
        return "The adaptive model could not be fitted for comparison."
    outcomes = f", and change {sum(flipped):,.0f} pass or fail outcomes" if flipped else ""
    effect = f"move a candidate's score by {moved / everyone:.2f} points on average{outcomes}"
    return f"There, a model that the data choose would {effect}."
