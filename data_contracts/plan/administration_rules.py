"""The rule for a key of the plan that names an administration."""

import re
from collections.abc import Iterator

from data_contracts.administration import as_written
from data_contracts.plan.keys import Plan
from data_contracts.problems import Breach


def administration_breaches(plan: Plan, key: str, *names: str) -> Iterator[Breach]:
    for name in names:
        year, term = as_written(name)
        if not re.fullmatch("[1-9][0-9]{3}", year) or term not in plan.terms:
            remedy = f"Write a year, a hyphen and a term ({', '.join(plan.terms)})."
            yield key, f'"{name}" is not an administration', remedy
