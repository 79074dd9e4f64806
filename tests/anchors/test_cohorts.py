"""The `cohort` check, a moved anchor and random groups, on synthetic years that sit one form."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from equating_core import Scale
from equating_core.sensitivity.cuts import Cut
from equating_core.sequential.anchors import Item
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Link
from equating_core.vocabulary import BALANCED
from tests.anchors.test_links import KEY, MARK, study, through
from tests.core.studies import judged

EG = Link("old", (), BALANCED, "eg")
RANDOM = replace(EG, random_groups=True)
SCALE = Scale(0, 40)


def finding(judgement, check):
    (found,) = (each for each in judgement.findings if each.check == check)
    return found


def reason(judgement):
    (found,) = (each.reason for each in judgement.not_run if each.check == "cohort")
    return found


def with_cohort(years, name, **changes):
    return replace(years, cohorts={**years.cohorts, name: replace(years.cohorts[name], **changes)})


def placed(years, **positions):
    anchor = replace(years.anchors["ref"], items={"item": Item(1, {}, positions)})
    return replace(years, anchors={"ref": anchor})


def chain(abilities, years_apart=1):
    """Each year is linked to the one before. Returns the study, and the key of its last table."""
    names = [f"year {at}" for at in range(len(abilities))]
    links = {name: through(before) for before, name in pairwise(names)}
    years = {name: at * years_apart for at, name in enumerate(names)}
    means = dict(zip(names, abilities, strict=True))
    return study(links, means, sitters=8000, years=years), ("maths", names[-1])


@pytest.mark.parametrize("mark", [MARK, None])
@pytest.mark.parametrize(("gap", "disputed"), [(-0.4, True), (0.4, True), (0.1, False)])
def test_a_large_gap_on_the_anchor_is_disputed_by_the_eg_table(mark, gap, disputed):
    years = study({"new": through("old")}, {"old": 0, "new": gap})
    found = finding(judged(years, KEY, mark, dtm=0.1), "cohort")
    assert found.disputes == disputed
    assert np.array_equal(found.equated, Estimate(years.with_links({KEY: EG})).equated(*KEY))


def test_the_check_says_why_it_leaves_a_link_alone():
    years = study({"new": through("old")}, {"old": 0, "new": -0.4})
    marked = years.with_links({KEY: replace(through("old"), unlike_groups=True)})
    for changed, why in (
        (marked, "the plan says"),
        (with_cohort(years, "new", term="fall"), "another term of the year"),
        (with_cohort(years, "new", sizes=years.cohorts["new"].sizes / 3), "differ too much"),
    ):
        found = judged(changed, KEY, MARK)
        assert found.verdict == "consistent"
        assert why in reason(found)
    assert judged(marked, KEY, MARK).judged_margin == judged(years, KEY, MARK).judged_margin


def test_small_steps_add_up_unless_the_years_between_explain_them():
    steps = [0, 0.13, 0.26, 0.39]
    years, last = chain(steps)
    assert judged(years, ("maths", "year 1"), MARK).verdict == "consistent"
    found = finding(judged(years, last, MARK), "cohort")
    assert found.disputes
    assert len(found.suspects) == 2
    assert not finding(judged(*chain(steps, years_apart=20), MARK), "cohort").disputes


def test_one_odd_year_is_the_only_suspect_of_the_tables_after_it():
    found = finding(judged(*chain([0, 0, -0.45, -0.45]), MARK), "cohort")
    assert (found.disputes, found.suspects) == (True, [("maths", "year 2")])


def test_a_gap_that_few_candidates_leave_to_chance_is_no_dispute():
    draws = [study({"new": through("old")}, {"old": 0, "new": 0}, n, 6, 60) for n in range(12)]
    found = [finding(judged(years, KEY, MARK), "cohort") for years in draws]
    assert max(abs(each.difference) for each in found) > 0.2 * Estimate(draws[0]).sd("maths")
    assert not any(each.disputes for each in found)


@pytest.mark.parametrize(("position", "moved"), [(0.4, False), (0.41, True), (0.09, True)])
def test_a_moved_anchor_leaves_every_table_through_it_uncertain(position, moved):
    links = {"middle": through("old"), "new": Link("middle", (), BALANCED, "eg")}
    years = study(links, {"old": 0, "middle": 0.1, "new": 0.1}, without=["new"])
    years = placed(years, old=0.25, middle=position)
    for name in links:
        found = judged(years, ("maths", name), MARK)
        assert found.verdict == ("unchecked" if moved else "consistent")
        assert found.rival_tables() == [finding(found, "cohort").equated] * moved


def test_an_anchor_only_warns_against_random_groups_and_later_tables_inherit_nothing():
    links = {"middle": RANDOM, "new": replace(EG, target="middle")}
    years = study(links, {"old": 0, "middle": -0.4, "new": -0.4}, without=["new"])
    found = judged(years, ("maths", "middle"), MARK)
    assert (finding(found, "anchor").outcome, found.verdict) == ("overruled", "consistent")
    assert found.rival_tables() == []
    assert judged(years, KEY, MARK).findings == []


def test_a_table_between_random_groups_still_inherits_an_earlier_dispute():
    links = {"middle": EG, "new": replace(RANDOM, target="middle")}
    found = judged(study(links, {"old": 0, "middle": -0.4, "new": -0.4}), KEY, MARK)
    inherited = finding(found, "anchor")
    assert (inherited.disputes, list(inherited.links)) == (True, [("maths", "middle")])


@given(st.floats(-6, 6), st.floats(0, 3))
def test_a_range_has_the_margin_around_the_table_and_around_its_rival(shift, error):
    passing, margin = Cut(20, SCALE), np.full(len(SCALE), error)
    own, rival = SCALE.points, SCALE.points + shift
    ends = [passing.index(table + sign * error) for table in (own, rival) for sign in (-1, 1)]
    assert passing.span(own, margin, [rival]) == (min(ends), max(ends))
