"""Settings of the plan that seem mistaken, given the terms that have results."""

import itertools
from collections.abc import Iterator, Sequence

from data_contracts.manifest import Account
from data_contracts.plan.keys import Plan, Subject
from data_contracts.plan.link_rules import can_match_a_term
from data_contracts.plan.results import result
from data_contracts.plan.standards import Period, periods, terms_held
from data_contracts.plan.study import form_scale

_CHECK_THE_YEAR = "Check the year, unless that term is still to come."


def plan_warnings(plan: Plan, accounts: Sequence[Account]) -> Iterator[str]:
    for name in plan.subjects:
        held = terms_held(plan, accounts, name)
        yield from _terms_without_results(plan, name, held)
        if held:
            yield from _beginnings_out_of_reach(plan, name, held)
            yield from _grades_across_the_pass(plan, name, held)


def _terms_without_results(plan: Plan, name: str, held: Sequence[str]) -> Iterator[str]:
    """Warn of terms that the plan names and no extract holds.

    Under a mistyped year, a form silently gets the default length or the wildcard's link.
    """
    subject = plan.subjects[name]
    lengths = (
        "item_list or max_score_by_administration"
        if subject.item_list
        else "max_score_by_administration"
    )
    named = dict.fromkeys(subject.max_score_by_administration, lengths)
    named |= {link.source: "links" for link in subject.links if "*" not in link.source}
    for term, key in named.items():
        if not any(plan.matches(term, each) for each in held):
            yield f"subjects.{name}.{key} names {term}, which has no results. {_CHECK_THE_YEAR}"
    for link in subject.links:
        is_for_forms = "*" in link.source and not can_match_a_term(plan, link.source)
        if is_for_forms and not any(plan.matches(link.source, each) for each in held):
            yield (
                f'subjects.{name}.links has from = "{link.source}", which matches no term, and no '
                "form that has results. Check its spelling, unless that form is still to come."
            )


def _beginnings_out_of_reach(plan: Plan, name: str, held: Sequence[str]) -> Iterator[str]:
    """Warn of each `since` that lies outside the terms held.

    Under a mistyped `since`, a new standard or method silently applies to no term, or to all.
    """
    subject, first, last = plan.subjects[name], held[0], held[-1]
    standards = [standard.since for standard in subject.standards]
    links = [link.since for link in subject.links if link.since]
    for key, beginnings in (("standards", standards), ("links", links)):
        for since in dict.fromkeys(beginnings):
            if plan.order(since) > plan.order(last):
                yield (
                    f'subjects.{name}.{key} has since = "{since}", which no term reaches: '
                    f"the last with results is {last}. {_CHECK_THE_YEAR}"
                )
    for since in standards:
        if plan.term_number(since) < plan.term_number(first):
            yield (
                f'subjects.{name}.standards has since = "{since}", so it applies from the very '
                f"first term with results, {first}. Check the year."
            )


def _grades_across_the_pass(plan: Plan, name: str, held: Sequence[str]) -> Iterator[str]:
    """Warn of a grade that holds both passes and fails.

    A pass score that is raised alone leaves the lowest passing grade behind.
    """
    told = set()
    for period in _periods_from(plan, name, held[0]):
        settings = period.settings
        grade = _grade_across_the_pass(settings)
        if grade is None or (grade, settings.pass_score) in told:
            continue
        told.add((grade, settings.pass_score))
        when = f" from {period.since}" if period.since else ""
        yield (
            f"{period.places['grades']}.grades: the grade {grade} holds both passes and fails"
            f"{when}, since it starts at {settings.grades[grade]:g} and the pass score is "
            f"{settings.pass_score:g}. Start a grade at the pass score, unless that is intended."
        )


def _periods_from(plan: Plan, name: str, first: str) -> list[Period]:
    """The periods of a subject's standards, without those that ended before the `first` term."""
    begun = sum(
        plan.order(standard.since) <= plan.order(first)
        for standard in plan.subjects[name].standards
    )
    return periods(plan, name)[begun:]


def _grade_across_the_pass(settings: Subject) -> str | None:
    scores = form_scale(settings, settings.baseline).points.tolist()
    for below, above in itertools.pairwise(result(settings, score) for score in scores):
        if below.passed != above.passed and below.grade == above.grade:
            return above.grade
    return None
