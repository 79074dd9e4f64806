"""The rules for a key of the plan that names an administration."""

from collections.abc import Iterator

from data_contracts.plan.keys import Plan
from data_contracts.problems import Breach


def administration_breaches(plan: Plan, key: str, *names: str) -> Iterator[Breach]:
    for name in names:
        try:
            plan.administration(name)
        except ValueError as error:
            yield key, str(error), f"Write a year, a hyphen and a term ({', '.join(plan.terms)})."


def term_breaches(plan: Plan, key: str, name: str) -> Iterator[Breach]:
    """Check that a key which holds for all of a term's forms names a whole term."""
    if found := list(administration_breaches(plan, key, name)):
        yield from found
    elif (term := plan.whole_term(name)) != name:
        yield key, f'"{name}" is not a whole term', f'Write "{term}".'
