"""Each cross-check catches its own fault, and leaves a right table alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from equating_core import Scale, ScoreTable
from equating_core.sensitivity.cuts import Cut
from equating_core.sensitivity.verdicts import Judge
from equating_core.sequential.diagnostics import shared_covariates
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.piles import blanks, piles
from equating_core.sequential.study import Link
from equating_core.vocabulary import BALANCED, Method
from tests.core.samples import beta_binomial, table
from tests.core.studies import resitters, study_of

KEY, SCALE, MARK = ("maths", "new"), Scale(0, 40), 18
CHECKS = {"model", "covariates", "route", "subgroup", "resit", "pile"}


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
    marks = {} if mark is None else {KEY: mark}
    return Judge(Estimate(study_of(tables, links)), marks, skip).judge(KEY, dtm=1)


def disputing(judgement):
    return {finding.check for finding in judgement.findings if finding.disputes}


@pytest.mark.parametrize("mark", [MARK, None])
def test_a_right_table_is_consistent_and_each_check_is_accounted_for(mark):
    found = judge(term(1), mark=mark)
    assert found.verdict == "consistent"
    assert {own.check for own in (*found.findings, *found.not_run)} == CHECKS
    assert all(own.reason for own in found.not_run)


@pytest.mark.parametrize("mark", [MARK, None])
def test_a_changed_mix_is_caught_by_the_covariates(mark):
    assert "covariates" in disputing(judge(term(1, share=0.85), mark=mark))
    assert (
        judge(term(1, share=0.85), Link("old", ("kind",), BALANCED), mark).verdict == "consistent"
    )


def test_blank_scripts_are_caught_by_the_pile_unless_both_groups_have_them():
    found = judge(term(1, blank=1500), mark=14)
    (pile,) = (finding for finding in found.findings if finding.check == "pile")
    assert pile.disputes
    assert pile.equated[14] == pytest.approx(14, abs=0.3)
    alike = study_of({"old": term(0, blank=1500), "new": term(1, blank=1500)}, {"new": Link("old")})
    assert "pile" in {own.check for own in Judge(Estimate(alike), {}).judge(KEY, 1).not_run}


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
    found = Judge(Estimate(study), {KEY: 14}).judge(KEY, 1)
    (pile,) = (finding for finding in found.findings if finding.check == "pile")
    assert (pile.disputes, pile.equated[14]) == (True, pytest.approx(8, abs=0.3))


def changed_mix(link, name, levels, spread):
    """`spread` deals a term's counts by kind among the levels of one more covariate."""
    tables = {
        key: ScoreTable.from_counts(
            spread(own.counts), SCALE, covariates={"kind": "ab", name: levels}
        )
        for key, own in {"old": term(0), "new": term(1, share=0.85)}.items()
    }
    found = Judge(Estimate(study_of(tables, {"new": link})), {KEY: MARK}).judge(KEY, 1)
    (finding,) = (own for own in found.findings if own.check == "covariates")
    assert (finding.disputes, finding.equated[MARK]) == (True, pytest.approx(MARK, abs=0.3))
    return finding.links[KEY]


def test_a_covariate_that_an_nec_link_omits_is_checked():
    def at_random(counts):
        first = np.random.default_rng(0).binomial(counts.astype(int), 0.5)
        return np.stack([first, counts - first], axis=-1)

    link = changed_mix(Link("old", ("sex",), BALANCED), "sex", "fm", at_random)
    assert (link.covariates, link.method) == (("sex", "kind"), BALANCED)


def test_nested_covariates_do_not_hide_a_changed_mix():
    def nested(counts):
        return counts[:, :, None] * np.eye(2)

    assert not changed_mix(Link("old", (), BALANCED), "sector", "pq", nested).method.presmoothing


def test_a_stray_candidate_does_not_hide_a_changed_mix():
    def with_a_stray(counts):
        both = np.stack([counts, np.zeros_like(counts)], axis=-1)
        both[-1, 0, 1] = 1
        return both

    assert not changed_mix(Link("old"), "region", "ns", with_a_stray).method.presmoothing


def test_a_covariate_that_is_crowded_out_is_checked_alone():
    def by_school(share):
        counts = np.repeat(term(0, share, 200_000).counts, 10, axis=1)[:, None] * np.ones((11, 1))
        levels = {"region": range(11), "school": range(20)}
        return ScoreTable.from_counts(counts, SCALE, covariates=levels)

    study = study_of({"old": by_school(0.5), "new": by_school(0.85)}, {"new": Link("old")})
    found = Judge(Estimate(study), {KEY: MARK}, CHECKS - {"covariates"}).judge(KEY, 1)
    assert {own.variant: own.disputes for own in found.findings} == {"": False, "school": True}


def test_one_level_that_is_abler_is_caught_by_the_subgroups():
    assert disputing(judge(term(1, second=(9, 4)), Link("old", ("kind",), BALANCED))) == {
        "subgroup"
    }


def test_misfit_is_caught_by_the_model():
    crude = Link("old", ("kind",), Method(degree=2, interaction_degree=0))
    assert "model" in disputing(judge(term(1, share=0.9), crude))


def test_drift_along_a_chain_is_caught_by_the_route_and_inherited():
    middle = term(2, share=0.9), Link("old", (), BALANCED)
    found = judge(term(1, share=0.9), Link("middle", (), BALANCED), middle=middle)
    assert {"route", "covariates"} <= disputing(found)
    kept = judge(term(1), Link("middle", design="identity"), middle=middle)
    (inherited,) = (finding for finding in kept.findings if finding.check == "covariates")
    assert (inherited.disputes, list(inherited.links)) == (True, [("maths", "middle")])


def test_a_difference_that_chance_explains_is_no_dispute():
    found = [judge(term(seed, size=30), Link("old", (), Method(degree=2))) for seed in range(12)]
    differences = [abs(finding.difference) for own in found for finding in own.findings]
    assert max(differences) > 1
    assert [own.verdict for own in found] == ["consistent"] * 12


@pytest.mark.parametrize(("ease", "disputed"), [(-0.3, True), (0.15, False), (0.7, True)])
def test_the_resit_check_disputes_only_outside_its_range(ease, disputed):
    """The plan keeps the raw scores, which is right if the rise is a gain of 0 to 0.4 SD."""
    tables, resits = resitters(0, ease=ease)
    study = study_of(tables, {"new": Link("old", design="identity")}, resits)
    found = Judge(Estimate(study), {KEY: MARK}).judge(KEY, 1)
    assert [finding.check for finding in found.findings] == ["resit", "resit"]
    assert sum(finding.disputes for finding in found.findings) == disputed


def test_with_no_check_a_table_is_unchecked_and_the_baseline_consistent():
    found = judge(term(1), skip=CHECKS)
    assert (found.verdict, {own.reason for own in found.not_run}) == (
        "unchecked",
        {"the plan skips it"},
    )
    study = study_of({"old": term(0), "new": term(1)}, {"new": Link("old")})
    assert Judge(Estimate(study), {}).judge(("maths", "old"), 1).verdict == "consistent"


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
    low, high = passing.span(equated, error, [equated + 3])
    assert low <= passing.index(equated + 3) <= place <= high


def test_a_check_that_cannot_fail_confirms_nothing():
    tables, resits = resitters(0)
    study = study_of(tables, {"new": Link("old", design="resit", gain=0.2)}, resits)
    found = Judge(Estimate(study), {KEY: MARK}).judge(KEY, 1)
    assert (found.verdict, len(found.findings)) == ("unchecked", 2)
    assert (
        judge(term(1), Link("old", (), Method(degree="auto")), skip=CHECKS - {"model"}).verdict
        == "unchecked"
    )
    inherited = judge(term(1), Link("middle", design="identity"), middle=(term(2), Link("old")))
    assert (inherited.verdict, bool(inherited.findings)) == ("unchecked", True)


def test_a_table_behind_an_identity_link_is_checked_by_the_route_or_else_unchecked():
    harder = ScoreTable.from_counts(
        np.roll(term(2).counts, -3, axis=0), SCALE, covariates={"kind": "ab"}
    )
    middle = harder, Link("old", design="identity")
    assert disputing(judge(term(1), Link("middle"), middle=middle)) == {"route"}
    assert judge(term(1), Link("middle"), skip=["route"], middle=middle).verdict == "unchecked"
    right = term(2), Link("old", design="identity")
    assert judge(term(1), Link("middle"), middle=right).verdict == "consistent"


def test_resitters_do_not_vouch_for_the_link_behind_the_term_that_they_came_from():
    tables, resits = resitters(0, ease=0.15)
    links = {"old": Link("first", design="identity"), "new": Link("old", design="identity")}
    study = study_of({"first": tables["old"], **tables}, links, resits)
    found = Judge(Estimate(study), {KEY: MARK}).judge(KEY, 1)
    assert (found.verdict, [own.check for own in found.findings]) == ("unchecked", ["resit"] * 2)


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
    found = Judge(Estimate(study), {KEY: 16}).judge(KEY, 1)
    assert [own.variant for own in found.findings] == ["gain 0", "gain 0.4"]


def test_scores_that_are_left_out_do_not_count_in_a_mean_distance():
    def distances(blank):
        tables = {"old": term(0), "new": term(1, blank=blank)}
        study = study_of(tables, {"new": Link("old")}, leave_out_scores=(0,))
        found = Judge(Estimate(study), {}, ["subgroup"]).judge(KEY, 1)
        return [own.difference for own in found.findings]

    assert distances(2000) == pytest.approx(distances(0))


def test_some_who_return_in_spring_do_not_switch_off_the_resit_check():
    tables, resits = resitters(0, ease=0.9)
    few = replace(resits["new"]["old"], sizes=resits["new"]["old"].sizes * 0.6)
    links = {"old": Link("first", design="identity"), "new": Link("old", design="identity")}
    study = study_of({"first": tables["old"], **tables}, links, {**resits, "old": {"first": few}})
    assert few.sizes.sum() > 0.1 * tables["old"].size
    assert "resit" in disputing(
        Judge(Estimate(study), {KEY: MARK}, resit_gain=(0, 0.1)).judge(KEY, 1)
    )


def test_the_resit_check_does_not_judge_where_it_is_extrapolated():
    tables, resits = resitters(0)
    study = study_of(tables, {"new": Link("old", design="identity")}, resits)
    found = Judge(Estimate(study), {KEY: 37}).judge(KEY, 1)
    assert (found.findings, "near the pass mark" in found.not_run[-1].reason) == ([], True)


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


def test_fixed_ends_never_tip():
    equated = SCALE.points - 0.4
    assert Cut(40, SCALE, fixed_ends=True).tipping_point(equated) == (pytest.approx(0.9), 39)
    assert Cut(0, SCALE).tipping_point(equated) is None
