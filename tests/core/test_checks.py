"""Each check catches its own fault, and leaves a right table alone."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from equating_core import Scale, ScoreTable
from equating_core.sensitivity.cuts import Cut
from equating_core.sequential.diagnostics import shared_covariates
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.piles import blanks, piles
from equating_core.sequential.study import Link
from equating_core.vocabulary import BALANCED, Check, Method
from tests.core.samples import beta_binomial, table
from tests.core.studies import judged, resitters, study_of

KEY, SCALE, MARK = ("maths", "new"), Scale(0, 40), 18
CHECKS = set(get_args(Check))


def term(seed, share=0.5, size=20_000, second=(7, 5), blank=0):
    shapes = np.transpose(
        [(1 - share) * beta_binomial(40, 5, 6), share * beta_binomial(40, *second)]
    )
    counts = np.random.default_rng(seed).multinomial(size, shapes.ravel()).reshape(41, 2)
    counts[0] += blank
    return ScoreTable.from_counts(counts, SCALE, covariates={"kind": "ab"})


def judge(new, link=Link("old", (), BALANCED), mark=MARK, skip=(), **more):  # noqa: B008
    tables = {"old": term(0), "new": new, **{name: own[0] for name, own in more.items()}}
    links = {"new": link, **{name: own[1] for name, own in more.items()}}
    return judged(study_of(tables, links), KEY, mark, skip=skip)


def disputing(judgement):
    return {finding.check for finding in judgement.findings if finding.disputes}


@pytest.mark.parametrize("mark", [MARK, None])
def test_a_right_table_is_consistent_and_each_check_is_accounted_for(mark):
    found = judge(term(1), mark=mark)
    assert found.verdict == "consistent"
    assert {own.check for own in (*found.findings, *found.not_run)} == CHECKS
    assert all(own.reason for own in found.not_run)


def test_blank_scripts_are_caught_by_the_pile_unless_both_groups_have_them():
    found = judge(term(1, blank=1500), mark=14)
    (pile,) = (finding for finding in found.findings if finding.check == "pile")
    assert pile.disputes
    assert pile.equated[14] == pytest.approx(14, abs=0.3)
    alike = study_of({"old": term(0, blank=1500), "new": term(1, blank=1500)}, {"new": Link("old")})
    assert "pile" in {own.check for own in judged(alike, KEY).not_run}


@pytest.mark.parametrize("score", [14, 18, 26, 30])
def test_a_pile_too_small_for_dtm_disputes_just_where_it_moves_the_pass_mark(score):
    study = study_of({"old": term(0), "new": term(1, blank=400)}, {"new": Link("old")})
    passing, official = Cut(score, SCALE), Estimate(study).equated(*KEY)
    found = judged(study, KEY, passing.index(official), dtm=3, passing=passing)
    (pile,) = (finding for finding in found.findings if finding.check == "pile")
    assert passing.index(pile.equated) == score
    assert pile.disputes == (passing.index(official) != score) == (score < 20)


def test_a_few_scripts_that_are_nearly_blank_do_not_hide_the_pile():
    counts = term(1, blank=750).counts.copy()
    counts[1:3] += [[40], [12]]
    new = ScoreTable.from_counts(counts, SCALE, covariates={"kind": "ab"})
    assert "pile" in disputing(judge(new, mark=14))


def test_blank_scripts_are_found_inside_a_scale_that_goes_below_zero():
    old, new = term(0).counts.sum(axis=1), term(1).counts.sum(axis=1)
    new[6] += 1500
    tables = {"old": old, "new": new}
    tables = {name: ScoreTable.from_counts(own, Scale(-6, 34)) for name, own in tables.items()}
    study = study_of(tables, {"new": Link("old")})
    assert piles(study, "maths", "new", "old") == {6: 0}
    found = judged(study, KEY, 14)
    (pile,) = (finding for finding in found.findings if finding.check == "pile")
    assert (pile.disputes, pile.equated[14]) == (True, pytest.approx(8, abs=0.3))


def test_one_level_that_is_abler_is_caught_by_the_subgroups():
    assert disputing(judge(term(1, second=(9, 4)), Link("old", ("kind",), BALANCED))) == {
        "subgroup"
    }


def test_misfit_is_caught_by_the_model():
    crude = Link("old", ("kind",), Method(degree=2, interaction_degree=0))
    assert "model" in disputing(judge(term(1, share=0.9), crude))


def test_a_dispute_is_inherited_along_a_chain():
    middle = term(2, blank=1500), Link("old", (), BALANCED)
    found = judge(term(1), Link("middle", design="identity"), 14, middle=middle)
    (inherited,) = (finding for finding in found.findings if finding.check == "pile")
    assert (inherited.disputes, list(inherited.links)) == (True, [("maths", "middle")])


@pytest.mark.parametrize("mark", [MARK, None])
@pytest.mark.parametrize(
    ("points", "size", "disputed"), [(6, 4000, True), (2, 4000, False), (6, 20_000, False)]
)
def test_a_large_shift_is_disputed_only_between_unlike_groups(mark, points, size, disputed):
    counts = term(1, size=size).counts.copy()
    counts[:points] = 0
    lower = ScoreTable.from_counts(np.roll(counts, -points, 0), SCALE, covariates={"kind": "ab"})
    found = judge(lower, mark=mark)
    assert ("shift" in disputing(found)) == disputed
    assert [table.tolist() for table in found.rival_tables()] == [[*range(41)]] * disputed


def test_a_shift_allows_for_a_form_of_another_length():
    tables = {
        "old": table(0, SCALE, 5, 6, 20_000),
        "new": table(1, Scale(0, 80), 5, 6, 4000),
    }
    found = judged(study_of(tables, {"new": Link("old")}), KEY, 36)
    (shift,) = (finding for finding in found.findings if finding.check == "shift")
    assert (shift.equated[36], shift.disputes, found.verdict) == (18, False, "unchecked")


def test_subgroups_must_differ_by_a_fifth_of_a_standard_deviation():
    tables = {"old": term(0, size=400_000), "new": term(1, size=400_000, second=(7.3, 4.8))}
    study = study_of(tables, {"new": Link("old", ("kind",), BALANCED)})
    found = judged(study, KEY, MARK, dtm=0.1, skip=["model"])
    assert 0.3 < max(abs(finding.difference) for finding in found.findings) < 0.2 * tables["old"].sd
    assert found.verdict == "consistent"


def test_a_difference_that_chance_explains_is_no_dispute():
    found = [judge(term(seed, size=30), Link("old", (), Method(degree=2))) for seed in range(12)]
    differences = [abs(finding.difference) for own in found for finding in own.findings]
    assert max(differences) > 1
    assert [own.verdict for own in found] == ["unchecked"] * 12


@pytest.mark.parametrize(("ease", "disputed"), [(-0.3, True), (0.15, False), (0.7, True)])
def test_the_resit_check_disputes_only_outside_its_range(ease, disputed):
    """The plan keeps the raw scores, which is right if the rise is a gain of 0 to 0.4 SD."""
    tables, resits = resitters(0, ease=ease)
    study = study_of(tables, {"new": Link("old", design="identity")}, resits)
    found = judged(study, KEY, MARK)
    assert [finding.check for finding in found.findings] == ["resit", "resit"]
    assert sum(finding.disputes for finding in found.findings) == disputed
    assert len(found.rival_tables()) == 2 * disputed


def test_a_skipped_check_says_so_and_leaves_the_verdict_to_the_margin():
    found = judge(term(1, blank=1500), mark=14, skip=CHECKS)
    assert {own.check: own.reason for own in found.not_run} == dict.fromkeys(
        CHECKS, "the plan skips it"
    )
    assert found.verdict == "consistent"


def test_a_check_that_cannot_be_fitted_says_why():
    counts = term(1).counts.copy()
    counts[:, 1] = 0
    counts[20, 1] = 5000
    found = judge(ScoreTable.from_counts(counts, SCALE, covariates={"kind": "ab"}), Link("old"))
    (failed,) = (own for own in found.not_run if own.variant == "kind = b")
    assert "1 distinct scores cannot fit" in failed.reason


@given(st.floats(-6, 6), st.floats(0.6, 1.5), st.floats(8, 30), st.floats(0, 2))
def test_the_tipping_point_is_the_least_shift_that_moves_the_mark(shift, slope, score, error):
    equated, passing = 20 + shift + slope * (SCALE.points - 20), Cut(score, SCALE)
    place, (tipping, tipped) = passing.index(equated), passing.tipping_point(equated)
    moved = {passing.index(equated + sign * (tipping + 1e-6)) for sign in (-1, 1)} - {place}
    assert tipped in {min(place, other) for other in moved}
    if tipping > 1e-6:
        assert {passing.index(equated + sign * (tipping - 1e-6)) for sign in (-1, 1)} == {place}
    low, high = passing.span(equated, np.full(41, error), [equated + 3])
    assert (low, high) == (passing.index(equated + 3 + error), passing.index(equated - error))
    assert low <= passing.index(equated + 3) <= place <= high


@pytest.mark.parametrize("blank", [0, 1000])
def test_scores_that_a_scoring_rule_rules_out_neither_make_nor_hide_a_pile(blank):
    def every_fifth(own, blank=0):
        counts = np.zeros(201)
        counts[::5] = own.counts.sum(axis=1)
        counts[50] += blank
        return ScoreTable.from_counts(counts, Scale(-12.5, 37.5, 0.25))

    tables = {"old": every_fifth(term(0)), "new": every_fifth(term(1, share=0.9), blank)}
    study = study_of(tables, {"new": Link("old")})
    assert piles(study, "maths", "new", "old") == ({50: 0} if blank else {})
    assert blanks(study, "maths", "new") == ((50,) if blank else ())


def test_a_resit_link_with_few_pairs_still_has_the_range_of_its_gain():
    tables, resits = resitters(0, size=700)
    assert resits["new"]["old"].sizes.sum() < 200
    study = study_of(tables, {"new": Link("old", design="resit", gain=0.2)}, resits)
    found = judged(study, KEY, 16)
    assert [own.variant for own in found.findings] == ["gain 0", "gain 0.4"]


def test_scores_that_are_left_out_do_not_count_in_a_mean_distance():
    def distances(blank):
        tables = {"old": term(0), "new": term(1, blank=blank)}
        study = study_of(tables, {"new": Link("old")}, leave_out_scores=(0,))
        found = judged(study, KEY, skip=["subgroup"])
        return [own.difference for own in found.findings]

    assert distances(2000) == pytest.approx(distances(0))


def test_some_who_return_in_spring_do_not_switch_off_the_resit_check():
    tables, resits = resitters(0, ease=0.9)
    few = replace(resits["new"]["old"], sizes=resits["new"]["old"].sizes * 0.6)
    links = {"old": Link("first", design="identity"), "new": Link("old", design="identity")}
    study = study_of({"first": tables["old"], **tables}, links, {**resits, "old": {"first": few}})
    assert few.sizes.sum() > 0.1 * tables["old"].size
    assert "resit" in disputing(judged(study, KEY, MARK, resit_gain=(0, 0.1)))


def test_the_resit_check_does_not_judge_where_it_is_extrapolated():
    tables, resits = resitters(0)
    study = study_of(tables, {"new": Link("old", design="identity")}, resits)
    found = judged(study, KEY, 37)
    (resit,) = (own for own in found.not_run if own.check == "resit")
    assert (found.findings, "near the pass mark" in resit.reason) == ([], True)


def test_a_ceiling_is_no_pile():
    tables = {
        name: table(1, Scale(0, 20), 5, b, 20_000) for name, b in (("old", 0.9), ("new", 0.4))
    }
    assert tables["new"].counts[-1] > 2 * tables["new"].counts[-2]
    assert piles(study_of(tables, {"new": Link("old")}), "maths", "new", "old") == {}


def test_a_covariate_with_many_levels_does_not_crowd_out_a_small_one():
    counts = np.repeat(term(0).counts[:, None], 110, axis=1)
    both = ScoreTable.from_counts(counts, SCALE, covariates={"region": range(110), "kind": "ab"})
    study = study_of({"old": both, "new": both}, {"new": Link("old")})
    assert shared_covariates(study, "maths", "new", "old") == ("kind",)


def test_a_margin_that_flares_in_an_empty_tail_does_not_reach_the_range():
    margin = np.where((SCALE.points < 3) | (SCALE.points > 37), 30, 1.2)
    assert Cut(18, SCALE).span(SCALE.points, margin, []) == (17, 19)


def test_fixed_ends_never_tip():
    equated = SCALE.points - 0.4
    assert Cut(40, SCALE, fixed_ends=True).tipping_point(equated) == (pytest.approx(0.9), 39)
    assert Cut(0, SCALE).tipping_point(equated) is None
