"""The `cohort` check: an anchor link set against equivalent groups, where those are plausible.

An anchor link says how much abler one cohort is than another. Whole cohorts seldom differ much, so
a large difference is either news, or a fault that has moved all of the anchor's items together.
"""

from collections.abc import Mapping

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.sensitivity.margin import unseen_in_link, years_spanned
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Link
from equating_core.vocabulary import Key


def as_equivalent_groups(official: Estimate, key: Key, max_margin: float) -> Link:
    """The EG link that stands in for an anchor link. Raises the reason, if there is none."""
    link, cohorts = official.study.links[key], official.study.cohorts
    if link.anchor is None:
        raise EquatingError("its link goes through no anchor")
    if link.unlike_groups:
        raise EquatingError("the plan says that its link has unlike groups")
    if cohorts[key.administration].term != cohorts[link.target].term:
        raise EquatingError(f"{link.target} is another term of the year, with other candidates")
    plain = Link(link.target, (), link.method, "eg", random_groups=link.random_groups)
    if unseen_in_link(official.with_links({key: plain}), *key) > max_margin:
        raise EquatingError(
            f"its candidates and those of {link.target} differ too much in number or in their "
            "covariates to be taken as equally able"
        )
    return plain


def cohort_error(
    estimate: Estimate, key: Key, errors: tuple[Floats, Floats], cohort_sd: float
) -> Floats:
    """The standard error of the gap between the check's table and the official one, in points.

    It is √(se² + cohort_sd² · years), where se² is the sum of the two tables' squared `errors`, and
    the years are those of the chain in the check's `estimate`.
    """
    drift = (cohort_sd * estimate.sd(key.subject)) ** 2 * years_spanned(estimate.study, *key)
    return np.sqrt(errors[0] ** 2 + errors[1] ** 2 + drift)


def suspect_links(
    official: Estimate, key: Key, links: Mapping[Key, Link], weights: Floats, tolerance: float
) -> list[Key]:
    """The fewest of the check's `links` without which the rest move a table by under `tolerance`.

    One odd year is then named alone, and a slow drift by many of its steps. Steps are in points,
    and are taken to add up.
    """
    equated = official.equated(*key)
    direction = weights * np.sign(official.with_links(dict(links)).equated(*key) - equated)
    steps = {
        table: float(direction @ (official.with_links({table: link}).equated(*key) - equated))
        for table, link in links.items()
    }
    rest = sorted(steps, key=steps.__getitem__)
    rest.pop()
    while sum(steps[table] for table in rest) > tolerance:
        rest.pop()
    return [table for table in links if table not in rest]
