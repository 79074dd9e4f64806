"""The margin against its definition, each part worked out here in a plainer way."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from equating_core import Scale, ScoreTable
from equating_core.sensitivity.margin import seen_difference
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.frames import NEW, REFERENCE, study_of_frames
from equating_core.sequential.study import Link
from equating_core.vocabulary import BALANCED, PUBLISHED
from tests.core.studies import frames, judged, resitters, study_of
from tests.core.test_checks import KEY, MARK, SCALE, term


def margin(links, years=None, **tables):
    study = study_of({"old": term(0), **tables}, links, years=years)
    return judged(study, KEY, MARK, skip=["model", "subgroup"])


def test_the_parts_add_up_as_squares():
    old, new = term(0), term(1, share=0.65, size=10_000)
    found = margin({"new": Link("old")}, {"old": 2001, "new": 2005}, new=new)
    estimate = Estimate(study_of({"old": old, "new": new}, {"new": Link("old")}))
    see = estimate.conversion(*KEY).standard_error([MARK])[0] / old.sd
    unseen = math.hypot(1.5 * found.margin.seen["kind"], 0.25 * math.log(2))
    assert found.margin.unseen == pytest.approx(unseen)
    assert found.judged_margin**2 == pytest.approx(
        (1.96 * see) ** 2 + (1.96 * 0.03) ** 2 * 4 + unseen**2
    )
    assert found.verdict == "unchecked"


@settings(max_examples=5)
@given(st.integers(0, 99))
def test_the_explained_difference_is_that_of_a_regression_on_candidates(seed):
    groups = dict(zip((NEW, REFERENCE), frames(seed, 800), strict=True))
    groups[NEW].loc[:99, "first"] = np.nan  # an unknown band is a level
    scales = {"first": Scale(0, 16), "main": Scale(0, 20)}
    estimate = Estimate(
        study_of_frames(groups, "main", scales, ["school"], {"first": [6, 10, 16]}, PUBLISHED)
    )
    people = pd.concat(
        rows.assign(
            new=name == NEW,
            equated=estimate.conversion("main", name)(rows["main"]) / estimate.sd("main"),
            band=np.digitize(estimate.conversion("first", name)(rows["first"]), [6.5, 10.5, 99]),
        )
        for name, rows in groups.items()
    )
    levels = pd.get_dummies(people[["school", "band"]].astype(str), drop_first=True, dtype=float)
    design = np.column_stack([levels, people["new"], np.ones(len(people))])
    effects = np.linalg.lstsq(design, people["equated"])[0][:-2]
    expected = effects @ (levels[people["new"]].mean() - levels[~people["new"]].mean())
    assert sum(seen_difference(estimate, "main", [NEW]).values()) == pytest.approx(expected)


@pytest.mark.parametrize("other", ["a coin", "a copy"])
def test_a_covariate_that_tells_nothing_new_leaves_the_margin(other):
    def with_other(table):
        heads = np.random.default_rng(0).binomial(table.counts.astype(int), 0.5)
        tossed = np.stack([heads, table.counts - heads], axis=-1)
        counts = tossed if other == "a coin" else table.counts[:, :, None] * np.eye(2)
        return ScoreTable.from_counts(counts, SCALE, covariates={"kind": "ab", "other": "xy"})

    links, new = {"new": Link("old")}, term(1, share=0.7)
    both = margin(links, old=with_other(term(0)), new=with_other(new))
    assert both.judged_margin == pytest.approx(margin(links, new=new).judged_margin, abs=0.002)


def test_an_odd_term_in_between_cancels():
    links = {name: Link(to, ("kind",), BALANCED) for name, to in (("odd", "old"), ("new", "odd"))}
    years = {"old": 2003, "odd": 2001, "new": 2005}
    found = margin(links, years, odd=term(2, share=0.8, size=5000), new=term(1)).margin
    assert (found.years, found.size_ratio) == (2, pytest.approx(1))
    assert found.unseen < 0.03


def test_unlike_groups_are_allowed_half_a_standard_deviation_at_most():
    assert margin({"new": Link("old")}, new=term(1, share=0.95, size=2000)).margin.unseen == 0.5


def test_groups_that_share_no_level_are_allowed_the_most_unless_the_chain_returns():
    tables = {"old": term(0, share=0), "odd": term(1, share=1), "new": term(2, share=0)}
    study = study_of(tables, {"odd": Link("old"), "new": Link("odd")})
    odd, new = (judged(study, ("maths", name), MARK).margin.unseen for name in ("odd", "new"))
    assert (odd, new) == (0.5, pytest.approx(0, abs=1e-9))


def test_random_groups_have_sampling_error_alone():
    links = {"new": Link("old", random_groups=True)}
    found = margin(links, {"old": 2001, "new": 2009}, new=term(1, size=5000)).margin
    assert found.total.tolist() == found.sampling.tolist()
    assert found.sampling.min() > 0


def test_other_links_have_their_allowance_and_the_baseline_none():
    tables, resits = resitters(0)
    links = {"old": Link("first", design="identity"), "new": Link("old", design="resit", gain=0.2)}
    study = study_of({"first": tables["old"], **tables}, links, resits)
    found = {name: judged(study, ("maths", name), MARK) for name in ("first", "old", "new")}
    assert [each.margin.other_links for each in found.values()] == [0, 0.5, math.hypot(0.4, 0.5)]
    assert [each.margin.years for each in found.values()] == [0, 0, 0]
    assert [each.verdict for each in found.values()] == ["consistent", "unchecked", "unchecked"]


def test_with_no_pass_mark_it_is_judged_over_the_candidates():
    new = term(1, size=400)
    study = study_of({"old": term(0, size=400), "new": new}, {"new": Link("old")})
    found = judged(study, KEY)
    average = np.average(found.margin.total, weights=new.counts.sum(axis=1))
    assert found.judged_margin == pytest.approx(average)
    limits = average - 0.01, average + 0.01
    verdicts = [judged(study, KEY, max_margin=limit).verdict for limit in limits]
    assert verdicts == ["unchecked", "consistent"]
