"""The rules for a subject's links, and for the routes by which they reach the baseline."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping

from data_contracts.administration import Administration, year_of
from data_contracts.plan.administration_rules import administration_breaches
from data_contracts.plan.forms import misspelt_forms
from data_contracts.plan.keys import RELATIVE_TARGETS, Link, Plan
from data_contracts.problems import Breach, suggestion, unknown
from equating_core.vocabulary import DESIGNS

_NAME_THE_FORMS = 'If that is a form, name its column in [[extracts]]: columns = { form = "…" }.'


def keyed_links(plan: Plan, name: str) -> Iterator[tuple[str, Link]]:
    for number, link in enumerate(plan.subjects[name].links, 1):
        yield f"subjects.{name}.links[{number}]", link


def link_breaches(plan: Plan, name: str) -> Iterator[Breach]:
    subject = plan.subjects[name]
    yield from administration_breaches(plan, f"subjects.{name}.baseline", subject.baseline)
    forms = subject.max_score_by_administration
    yield from administration_breaches(plan, f"subjects.{name}.max_score_by_administration", *forms)
    anchors = [anchor for anchor, its in plan.anchors.items() if its.subject == name]
    for key, link in keyed_links(plan, name):
        if link.to not in RELATIVE_TARGETS:
            for place, cause, remedy in administration_breaches(plan, key, link.to):
                yield place, cause, f'{remedy} Or write "previous" or "previous_year".'
        if link.since is not None:
            yield from administration_breaches(plan, f"{key}.since", link.since)
        yield from _source(plan, key, link.source)
        yield from _design(key, link)
        yield from unknown(key, "covariate", link.covariates, plan.covariates)
        if link.anchor is not None and link.anchor not in anchors:
            remedy = f"Declare it under [anchors]. {suggestion(link.anchor, anchors)}"
            yield key, f'"{link.anchor}" is not an anchor of {name}', remedy


def can_match_a_term(plan: Plan, source: str) -> bool:
    """Whether a link's `from` can name a whole term, and not only forms."""
    if "*" not in source:
        return plan.whole_term(source) == source
    ending = source.rpartition("*")[2].lstrip("0123456789")
    return any(f"0-{term}".endswith(ending) for term in plan.terms)


def _source(plan: Plan, key: str, source: str) -> Iterator[Breach]:
    if "*" not in source and (found := list(administration_breaches(plan, key, source))):
        yield from found
    elif not (plan.has_forms or can_match_a_term(plan, source)):
        remedy = f"The terms are {', '.join(plan.terms)}. {_NAME_THE_FORMS}"
        yield key, f'"{source}" can match no term', remedy


def _design(key: str, link: Link) -> Iterator[Breach]:
    for design, rules in DESIGNS.items():
        given = rules.key is not None and getattr(link, rules.key) not in (None, [])
        if given and design != link.design:
            cause = f"{rules.key} is for {design} links alone"
            yield key, cause, "Remove it, or change the design."
        elif rules.key and design == link.design and not given:
            yield key, *rules.without_key
    if link.random_groups and not DESIGNS[link.design].fits_models:
        yield key, f"random_groups does not apply to {link.design} links", "Remove it."
    if link.random_groups and link.unlike_groups:
        yield key, "random groups cannot be unlike groups", "Remove one of the two keys."
    if len(set(link.covariates)) < len(link.covariates):
        yield key, "a covariate is listed twice", "List it once."


def route_breaches(plan: Plan, name: str) -> Iterator[Breach]:
    """Check the routes as far as the plan alone can tell. With forms, that takes the results."""
    yield from _shadowed(plan, name)
    if not plan.has_forms:
        named = [link.to for link in plan.subjects[name].links if link.to not in RELATIVE_TARGETS]
        links = {each: link for each in named if (link := plan.link(name, each))}
        targets = {each: plan.target(link, each, ()) for each, link in links.items()}
        yield from _dead_ends(plan, name, dict.fromkeys(named), targets)


def _shadowed(plan: Plan, name: str) -> Iterator[Breach]:
    """Find links with `since` that would change nothing, as an earlier one matches first."""
    for key, link in keyed_links(plan, name):
        if link.since is None:
            continue
        start, pieces = year_of(link.since), link.source.replace("*", "x").split("-")
        forms = ["", *("-".join(pieces[at:]) for at in range(len(pieces)) if plan.has_forms)]
        coming = itertools.product(range(start, min(start + 100, 10_000)), plan.terms, forms)
        if not any(plan.link(name, str(Administration(*each))) is link for each in coming):
            remedy = "The first match wins, so put the link with the latest since first."
            yield key, f"this link would never be used from {link.since} on", remedy


def unreachable(plan: Plan, name: str, held: Collection[str]) -> Iterator[Breach]:
    """Check that each administration that is `held`, or has results, can reach the baseline."""
    if misspelt := list(misspelt_forms(plan, name, held)):
        yield from misspelt
        return
    key, targets = f"subjects.{name}.links", dict[str, str | None]()
    named = [link.to for link in plan.subjects[name].links if link.to not in RELATIVE_TARGETS]
    for each in dict.fromkeys([*held, *named]):
        if not (link := plan.link(name, each)):
            continue
        target = targets[each] = plan.target(link, each, held)
        remedy = f'Add a link with from = "{each}" above that one.'
        if target is None and each in held:
            of_its_term = "" if link.to == "previous" else " in that term of the year"
            cause = f'{each} links to "{link.to}", but {name} has no earlier results{of_its_term}'
            yield key, cause, remedy
        elif target and (unfit := _unfit_for_forms(plan, link, each, target)):
            yield key, unfit, remedy
    yield from _dead_ends(plan, name, held, targets)


def _unfit_for_forms(plan: Plan, link: Link, administration: str, target: str) -> str | None:
    """Say why a link does not suit the forms that its terms turn out to have, if it does not."""
    if plan.whole_term(target) == plan.whole_term(administration):
        if link.design == "resit":
            return f"{administration} has a resit link to {target}, but nobody sits both forms"
    elif link.random_groups and link.to == "previous" and plan.administration(administration).form:
        return (
            f'{administration} is the first form with results in its term, so "previous" leads to '
            f"{target}, and two terms are no random groups"
        )
    return None


def _dead_ends(
    plan: Plan, name: str, starts: Iterable[str], targets: Mapping[str, str | None]
) -> Iterator[Breach]:
    """Find the administrations whose links never reach the baseline.

    `targets` has each administration that has a link. One that is None is taken on trust.
    """
    key, baseline = f"subjects.{name}.links", plan.subjects[name].baseline
    for start in starts:
        path = [start]
        while (last := path[-1]) != baseline:
            if last not in targets:
                cause = f"no link matches {last}, so it cannot reach the baseline {baseline}"
                yield key, cause, f'Add a link with from = "{last}".'
            if (target := targets.get(last)) is None:
                break
            path.append(target)
            if path.count(target) > 1:
                cycle = " → ".join(path)
                cause = f"the links form a cycle that never reaches the baseline: {cycle}"
                yield key, cause, "The first match wins, so put the link to the baseline first."
                break
