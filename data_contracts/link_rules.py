"""The rules that hold for a subject's links."""

import re
from collections.abc import Collection, Iterable, Iterator

from data_contracts.plan import PREVIOUS, Link, Plan
from data_contracts.problems import Fault, suggestion


def link_faults(plan: Plan, name: str) -> Iterator[Fault]:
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
            yield (
                place,
                f'"{link.source}" can match no term',
                f"The terms are {', '.join(plan.terms)}.",
            )
        yield from _design(plan, place, link)
    for place, administration in named:
        year, _, term = administration.partition("-")
        if not re.fullmatch("[1-9][0-9]{3}", year) or term not in plan.terms:
            remedy = f"Write a year, a hyphen and a term ({', '.join(plan.terms)})."
            yield place, f'"{administration}" is not an administration', remedy


def _can_match(plan: Plan, pattern: str) -> bool:
    ending = pattern.rpartition("*")[2].lstrip("0123456789")
    return any(f"0-{term}".endswith(ending) for term in plan.terms)


def _design(plan: Plan, place: str, link: Link) -> Iterator[Fault]:
    if (link.design == "nec") != bool(link.covariates):
        yield place, "a nec link needs covariates, and other links take none", "Correct the link."
    if len(set(link.covariates)) < len(link.covariates):
        yield place, "a covariate is listed twice", "List it once."
    for covariate in link.covariates:
        if covariate not in plan.covariates:
            yield place, f'unknown covariate "{covariate}"', suggestion(covariate, plan.covariates)
    if link.design == "resit" and link.gain is None:
        cause = "a resit link needs the gain that you assume, since the data cannot tell it"
        yield place, cause, "Give it in standard deviations: gain = 0.2, or 0 if nobody learns."
    if link.design != "resit" and link.gain is not None:
        yield place, "only a resit link takes a gain", "Remove it."


def shadowed(plan: Plan, name: str) -> Iterator[Fault]:
    """A link with `since` below one that matches its terms would change nothing, in silence."""
    for number, link in enumerate(plan.subjects[name].links, 1):
        if link.since is None:
            continue
        start = plan.order(link.since)
        coming = map(plan.administration, range(start, start + 100 * len(plan.terms)))
        if not any(plan.link(name, administration) is link for administration in coming):
            cause = f"this link would never be used from {link.since} on"
            remedy = "The first match wins, so put the link with the latest since first."
            yield f"subjects.{name}.links[{number}]", cause, remedy


def unreachable(
    plan: Plan, name: str, administrations: Iterable[str], held: Collection[str] | None
) -> Iterator[Fault]:
    """`held` are those with results. While it is None, a link to "previous" is taken on trust."""
    key, baseline = f"subjects.{name}.links", plan.subjects[name].baseline
    for administration in administrations:
        path = [administration]
        while (last := path[-1]) != baseline:
            link = plan.link(name, last)
            if link is None:
                cause = f"no link matches {last}, so it cannot reach the baseline {baseline}"
                yield key, cause, f'Add a link with from = "{last}".'
                break
            target = plan.target(link, last, held or ())
            if target is None:
                if held is not None:
                    cause = f'{last} links to "previous", but {name} has no earlier results'
                    yield key, cause, f'Add a link with from = "{last}" above that one.'
                break
            path.append(target)
            if path.count(target) > 1:
                cause = (
                    f"the links form a cycle that never reaches the baseline: {' → '.join(path)}"
                )
                yield key, cause, "The first match wins, so put the link to the baseline first."
                break
