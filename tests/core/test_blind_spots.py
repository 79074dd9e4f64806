"""A table is not called consistent while its groups are known to differ in an untested way."""

from dataclasses import replace

import numpy as np
import pytest

from equating_core import Scale, ScoreTable
from equating_core.sensitivity.verdicts import Judge
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Bands, Carried, Link, Pairs
from tests.core.studies import resitters, study_of
from tests.core.test_cross_checks import MARK, SCALE, term


def judged(study, name="new", subject="maths", skip=()):
    """The verdict, and what its blind spots are about."""
    found = Judge(Estimate(study), {(subject, name): MARK}, skip).judge((subject, name), dtm=2)
    return found.verdict, [own.variant for own in found.not_run if "no check" in own.reason]


def chain_with_gaps(shares, gaps_in=None):
    """Each term is linked to the one before by EG. A fifth of the candidates have no kind."""
    names = [f"term {number}" for number in range(len(shares) - 1)] + ["new"]
    tables = {name: term(seed, shares[seed]) for seed, name in enumerate(names)}
    study = study_of(tables, dict(zip(names[1:], map(Link, names), strict=False)))
    for name in gaps_in or names:
        results = study.cohorts[name].results["maths"]
        results.levels["kind"][results.score % 5 == 0] = -1
    return study


@pytest.mark.parametrize("shares", [(0.5, 0.85), (0.5, 0.85, 0.85), (0.3, 0.38, 0.46, 0.54)])
def test_a_mix_that_moved_anywhere_on_the_way(shares):
    assert judged(chain_with_gaps(shares)) == ("unchecked", ["kind"])
    assert judged(chain_with_gaps(shares), skip=["covariates"]) == ("consistent", [])


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.5, 0.85, 0.5)])
def test_a_mix_that_stays_or_comes_back_is_no_blind_spot(shares):
    assert judged(chain_with_gaps(shares)) == ("consistent", [])


@pytest.mark.parametrize(("shares", "lacking"), [((0.5, 0.5, 0.85), 0), ((0.5, 0.85, 0.85), 1)])
def test_a_term_without_the_covariate_does_not_hide_its_mix(shares, lacking):
    study = chain_with_gaps(shares)
    study.cohorts[f"term {lacking}"].results["maths"].levels["kind"][:] = -1
    for cohort in study.cohorts.values():  # one that is complete, so that the route check runs
        results = cohort.results["maths"]
        results.levels["half"] = results.score % 2
    study = replace(study, covariates={**study.covariates, "half": ("even", "odd")})
    assert judged(study) == ("unchecked", ["kind"])


def test_gaps_in_one_group_alone_are_a_changed_mix():
    study, key = chain_with_gaps((0.5, 0.5), gaps_in=["new"]), ("maths", "new")
    assert judged(study) == ("unchecked", ["kind"])
    findings = Judge(Estimate(study), {key: MARK}).judge(key, 1).findings
    assert [own.check for own in findings] == ["model"]


@pytest.mark.parametrize(
    ("every", "expected"), [(1, ("unchecked", ["kind"])), (30, ("consistent", []))]
)
def test_a_blind_spot_is_inherited_through_bands_unless_they_are_few(every, expected):
    study = chain_with_gaps((0.5, 0.85))
    for name, cohort in study.cohorts.items():
        maths = cohort.results["maths"]
        source = (np.arange(len(maths.score)) % every == 0).astype(int)
        carried = {"maths": Carried(("term 0", name), source, np.roll(maths.score, 9))}
        cohort.results["art"] = replace(maths, levels={}, carried=carried)
    art = replace(study.subjects["maths"], links={"new": Link("term 0", ("band",))})
    covariates = {**study.covariates, "band": Bands("maths", (20, 40))}
    study = replace(study, subjects={**study.subjects, "art": art}, covariates=covariates)
    assert judged(study, subject="art") == expected


@pytest.mark.parametrize(
    ("share", "expected"), [(0.85, ("unchecked", ["school"])), (0.5, ("consistent", []))]
)
def test_a_covariate_with_too_many_levels_for_a_model(share, expected):
    def by_school(seed, share):
        """So thin that chance alone moves the mix by over 10%."""
        by_kind = term(seed, share, 5000).counts.astype(int)
        counts = np.random.default_rng(seed).multinomial(by_kind, np.full(100, 0.01))
        levels = {"school": range(200), "sex": "fm"}
        both = np.random.default_rng(seed).multinomial(counts.reshape(41, 200), [0.5, 0.5])
        return ScoreTable.from_counts(both, SCALE, covariates=levels)

    tables = {"old": by_school(0, 0.5), "new": by_school(1, share)}
    study = study_of(tables, {"new": Link("old", ("sex",))})
    assert judged(study) == expected


def test_resitters_who_are_too_few_for_the_check():
    tables, resits = resitters(0, size=700)
    study = study_of(tables, {"new": Link("old")}, resits)
    assert judged(study) == ("unchecked", ["selection"])
    assert judged(study, skip=["resit"]) == ("consistent", [])


def test_resitters_who_run_the_wrong_way():
    tables, resits = resitters(0, ease=0.15)
    spring, fall = tables.values()
    identity = Link("old", design="identity")
    for name, own, links in (
        ("old", {"new": fall, "old": spring}, {"old": Link("new")}),
        ("new", {"last": spring, **tables}, {"old": Link("new"), "new": Link("last")}),
        ("last", {**tables, "last": spring}, {"new": identity, "last": Link("new")}),
    ):
        study = study_of(own, links, resits)
        assert judged(study, name) == ("unchecked", ["selection"])
    backwards = study_of({"new": fall, "old": spring}, {"old": Link("new")}, resits)
    assert judged(backwards, "old", skip=["resit"]) == ("consistent", [])


def test_resitters_from_a_weak_term_count_as_weak():
    tables, resits = resitters(0)
    fall = resits["new"]["old"]
    same = Pairs(fall.score, fall.score, fall.sizes * 0.8)
    tables = {"base": tables["old"], **tables, "last": tables["old"]}
    links = {"old": Link("base"), "new": Link("old"), "last": Link("base")}
    study = study_of(tables, links, {**resits, "base": {"new": same}})
    assert judged(study, "last") == ("unchecked", ["selection"])


def test_candidates_who_simply_return_leave_no_blind_spot():
    old, scores = term(0), np.arange(41)
    everyone_again = Pairs(scores, scores, old.counts.sum(axis=1))
    study = study_of(
        {"new": term(1), "old": old}, {"old": Link("new")}, {"new": {"old": everyone_again}}
    )
    assert judged(study, "old") == ("consistent", [])


@pytest.mark.parametrize("seen", [0, 0.03])
def test_an_early_baseline_is_taken_to_have_had_its_resitters_too(seen):
    tables, resits = resitters(0, ease=0.15)
    fall = resits["new"]["old"]
    some = Pairs(fall.score, fall.score, fall.sizes * 0.8)
    assert 0.15 < some.sizes.sum() / tables["old"].size < 0.25
    tables = {**tables, "before": tables["new"], "last": tables["old"]}
    links = dict.fromkeys(["new", "before"], Link("old", design="identity")) | {"last": Link("old")}
    resits |= {"last": {"new": some}, "old": {"before": replace(some, sizes=some.sizes * seen)}}
    study = study_of(tables, links, resits)
    assert judged(study, "last") == ("consistent", [])


def test_the_resit_check_does_not_vouch_for_a_resit_link():
    tables, resits = resitters(0)
    links = {"new": Link("old", design="resit", gain=0.2), "last": Link("new")}
    study = study_of({**tables, "last": tables["new"]}, links, {**resits, "last": resits["new"]})
    assert judged(study, "last") == ("unchecked", ["gain"])


def test_a_resit_link_leaves_out_blank_scripts_inside_the_scale():
    tables, resits = resitters(0, ease=0)
    pairs, scale = resits["new"]["old"], Scale(-8, 32)
    old, new = (own.counts.copy() for own in tables.values())
    again = np.round(old * 0.04)
    old[8] += again.sum()
    blank = Pairs(np.full(41, 8), np.arange(41), again)
    both = Pairs(*(np.r_[vars(pairs)[name], vars(blank)[name]] for name in vars(pairs)))
    tables = {"old": old, "new": new + again}
    tables = {name: ScoreTable.from_counts(own, scale) for name, own in tables.items()}
    study = study_of(tables, {"new": Link("old", design="resit")}, {"new": {"old": both}})
    assert Estimate(study).equated("maths", "new")[MARK] == pytest.approx(10, abs=0.3)
