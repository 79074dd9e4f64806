"""The plan in the terms of the statistics."""

from collections.abc import Sequence
from dataclasses import fields

from data_contracts.plan import keys
from equating_core import Scale
from equating_core.data.scale import Floats
from equating_core.sequential.study import Bands, Link, Subject
from equating_core.vocabulary import Judging, Method


def form_scale(subject: keys.Subject | keys.Anchor, administration: str) -> Scale:
    return Scale(subject.min_score, subject.maximum(administration), subject.step)


def rounded_scores(subject: keys.Subject, administration: str, scores: Floats) -> Floats:
    """Put each score that lies between two steps on the nearest, if `round_scores` asks for it."""
    if not subject.round_scores:
        return scores
    scale, rounded = form_scale(subject, administration), scores.copy()
    between = (scale.minimum < scores) & (scores < scale.maximum)
    rounded[between] = scale.nearest(scores[between])
    return rounded


def core_method(method: keys.Method) -> Method:
    values = method.model_dump()
    values["spikes"] = tuple(method.spikes)
    return Method(**{field.name: values[field.name] for field in fields(Method)})


def judging(plan: keys.Plan) -> Judging:
    checks, flags = plan.cross_checks, plan.flags
    return Judging(
        tuple(checks.skip),
        tuple(checks.resit_gain),
        checks.cohort_sd,
        flags.max_margin,
        flags.max_anchor_move,
    )


def core_subject(plan: keys.Plan, name: str, administrations: Sequence[str]) -> Subject:
    subject, links = plan.subjects[name], {}
    for administration, target in plan.targets(name, administrations).items():
        if link := plan.link(name, administration):
            links[administration] = Link(
                target,
                tuple(link.covariates),
                core_method(plan.method_for(name, administration)),
                link.design,
                link.gain or 0,
                link.random_groups,
                link.anchor,
                _mapped_items(plan, link, administration, target),
                unlike_groups=link.unlike_groups,
            )
    scales = {form: form_scale(subject, form) for form in administrations}
    return Subject(
        subject.baseline, scales, links, tuple(subject.leave_out_scores), subject.reliability
    )


def _mapped_items(plan: keys.Plan, link: keys.Link, *ends: str) -> tuple[str, ...]:
    """The items of a link's mapped anchor: those that both its ends have."""
    items = plan.anchors[link.anchor].items if link.anchor else {}
    return tuple(name for name, item in items.items() if item.columns.keys() >= set(ends))


def core_covariates(plan: keys.Plan) -> dict[str, tuple[str, ...] | Bands]:
    return {
        name: Bands(covariate.subject, tuple(plan.upper_bounds(name)))
        if covariate.subject
        else tuple(covariate.levels or ())
        for name, covariate in plan.covariates.items()
    }
