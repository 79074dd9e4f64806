"""The plan in the terms of the statistics."""

from collections.abc import Sequence
from dataclasses import fields

from data_contracts import plan as keys
from equating_core import Scale
from equating_core.study import Bands, Link, Method, Subject


def form_scale(subject: keys.Subject, administration: str) -> Scale:
    return Scale(subject.min_score, subject.maximum(administration), subject.step)


def core_method(method: keys.Method) -> Method:
    return Method(**{field.name: getattr(method, field.name) for field in fields(Method)})


def core_subject(subject: keys.Subject, administrations: Sequence[str]) -> Subject:
    links = {
        name: Link(link.to, tuple(link.covariates))
        for name in administrations
        if name != subject.baseline and (link := subject.link(name))
    }
    scales = {name: form_scale(subject, name) for name in administrations}
    return Subject(subject.baseline, scales, links, core_method(subject.method))


def core_covariates(plan: keys.Plan) -> dict[str, tuple[str, ...] | Bands]:
    return {
        name: Bands(covariate.subject, tuple(plan.upper_bounds(name)))
        if covariate.subject
        else tuple(covariate.levels or ())
        for name, covariate in plan.covariates.items()
    }
