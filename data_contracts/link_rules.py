"""The rules that hold for a subject's links."""

import re
from collections.abc import Collection, Iterable, Iterator

from data_contracts.plan import PREVIOUS, Link, Plan
from data_contracts.problems import Problem, in_plan, suggestion
from equating_core.vocabulary import DESIGNS


def link_problems(plan: Plan, name: str) -> Iterator[Problem]:
    key, subject = f"subjects.{name}", plan.subjects[name]
    named = [(f"{key}.baseline", subject.baseline)]
    named += [
        (f"{key}.max_score_by_administration", a) for a in subject.max_score_by_administration
    ]
    for number, link in enumerate(subject.links, 1):
        place = f"{key}.links[{number}]"
        if link.to != PREVIOUS:
            named.append((place, link.to))
        if link.since is not None:
            named.append((f"{place}.since", link.since))
        if "*" not in link.source:
            named.append((place, link.source))
        elif not _can_match(plan, link.source):
            yield in_plan(
                place,
                f'"{link.source}" can match no term',
                f"The terms are {', '.join(plan.terms)}.",
            )
        yield from _design(plan, place, link)
        anchors = [anchor for anchor, its in plan.anchors.items() if its.subject == name]
        if link.anchor is not None and link.anchor not in anchors:
            cause = f'"{link.anchor}" is not an anchor of {name}'
            yield in_plan(
                place, cause, f"Declare it under [anchors]. {suggestion(link.anchor, anchors)}"
            )
    for place, administration in named:
        year, _, term = administration.partition("-")
        if not re.fullmatch("[1-9][0-9]{3}", year) or term not in plan.terms:
            remedy = f"Write a year, a hyphen and a term ({', '.join(plan.terms)})."
            yield in_plan(place, f'"{administration}" is not an administration', remedy)


def _can_match(plan: Plan, pattern: str) -> bool:
    ending = pattern.rpartition("*")[2].lstrip("0123456789")
    return any(f"0-{term}".endswith(ending) for term in plan.terms)


def _design(plan: Plan, place: str, link: Link) -> Iterator[Problem]:
    for design, rules in DESIGNS.items():
        given = rules.key is not None and getattr(link, rules.key) not in (None, [])
        if given and design != link.design:
            yield in_plan(
                place,
                f"{rules.key} is for {design} links alone",
                "Remove it, or change the design.",
            )
        elif rules.key and design == link.design and not given:
            yield in_plan(place, *rules.without_key)
    if link.random_groups and not DESIGNS[link.design].fits_models:
        yield in_plan(place, f"random_groups does not apply to {link.design} links", "Remove it.")
    if len(set(link.covariates)) < len(link.covariates):
        yield in_plan(place, "a covariate is listed twice", "List it once.")
    for covariate in link.covariates:
        if covariate not in plan.covariates:
            yield in_plan(
                place, f'unknown covariate "{covariate}"', suggestion(covariate, plan.covariates)
            )


def shadowed(plan: Plan, name: str) -> Iterator[Problem]:
    """A link with `since` below one that matches its terms would change nothing, in silence."""
    for number, link in enumerate(plan.subjects[name].links, 1):
        if link.since is None:
            continue
        start = plan.order(link.since)
        coming = map(plan.administration, range(start, start + 100 * len(plan.terms)))
        if not any(plan.link(name, administration) is link for administration in coming):
            cause = f"this link would never be used from {link.since} on"
            remedy = "The first match wins, so put the link with the latest since first."
            yield in_plan(f"subjects.{name}.links[{number}]", cause, remedy)


def unreachable(
    plan: Plan, name: str, administrations: Iterable[str], held: Collection[str] | None
) -> Iterator[Problem]:
    """`held` are those with results. While it is None, a link to "previous" is taken on trust."""
    key, baseline = f"subjects.{name}.links", plan.subjects[name].baseline
    for administration in administrations:
        path = [administration]
        while (last := path[-1]) != baseline:
            link = plan.link(name, last)
            if link is None:
                cause = f"no link matches {last}, so it cannot reach the baseline {baseline}"
                yield in_plan(key, cause, f'Add a link with from = "{last}".')
                break
            target = plan.target(link, last, held or ())
            if target is None:
                if held is not None:
                    cause = f'{last} links to "previous", but {name} has no earlier results'
                    yield in_plan(key, cause, f'Add a link with from = "{last}" above that one.')
                break
            path.append(target)
            if path.count(target) > 1:
                cause = (
                    f"the links form a cycle that never reaches the baseline: {' → '.join(path)}"
                )
                yield in_plan(
                    key, cause, "The first match wins, so put the link to the baseline first."
                )
                break
