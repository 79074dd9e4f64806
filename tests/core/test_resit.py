"""The re-sit link, on synthetic candidates whose two sittings follow one model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

from equating_core import EquatingError, Scale, ScoreTable
from equating_core.kernel.equating import extrapolated, gradients
from equating_core.kernel.standard_errors import standard_errors
from equating_core.sequential.bootstrap import Target, replicate_batch, spread
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.resit import effective_length, error_model, resit_link
from equating_core.sequential.study import Link, Pairs
from tests.core.studies import resitters, study_of

KEY = "maths", "new"


def study(seed=0, assumed=0.0, **population):
    tables, resits = resitters(seed, **population)
    return study_of(tables, {"new": Link("old", design="resit", gain=assumed)}, resits)


def dense(pairs):
    counts = np.zeros((41, 41))
    counts[pairs.score, pairs.paired] = pairs.sizes
    return counts


@pytest.mark.parametrize("ease", [0, 0.4])
def test_regression_to_the_mean_is_not_taken_for_an_easier_form(ease):
    scores = np.array([16, 19, 22])
    truth = 40 * expit(logit(scores / 40) - ease)
    pairs = resitters(0, ease=ease)[1]["new"]["old"]
    assert pairs.sizes @ (pairs.score - pairs.paired) / pairs.sizes.sum() > 1.3
    assert_allclose(Estimate(study(ease=ease)).equated(*KEY)[scores], truth, atol=0.35)


def test_the_gain_is_in_standard_deviations_of_the_baseline():
    without, with_gain = (Estimate(study(assumed=gain)).equated(*KEY) for gain in (0, 0.2))
    assert_allclose(with_gain - without, 0.2 * resitters(0)[0]["old"].sd)


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(-0.8, 0.8), st.integers(20, 90))
def test_beyond_the_resitters_the_shift_is_carried_on_and_marked(seed, ease, items):
    conversion = Estimate(study(seed, size=3000, ease=ease, items=items)).conversion(*KEY)
    equated, beyond = conversion(), extrapolated(conversion, conversion.scale.points)
    assert (np.diff(equated) > 0).all()
    assert equated[-1] - equated[-2] == pytest.approx(1, abs=0.05)
    assert (beyond[-1], beyond[round(0.42 * items)]) == (True, False)


@pytest.mark.parametrize("sample", ["pairs", "earlier"])
def test_the_derivative_matches_finite_differences(sample):
    tables, resits = resitters(0, size=4000)
    counts = {"pairs": dense(resits["new"]["old"]), "earlier": tables["old"].counts}
    scale, scores = tables["old"].scale, np.array([16.0, 19, 21])
    direction = np.random.default_rng(2).normal(size=counts[sample].shape) * counts[sample] ** 0.5
    direction -= counts[sample] * direction.sum() / counts[sample].sum()

    def link(step):
        own = counts | {sample: counts[sample] + step * direction}
        return resit_link(own["pairs"], scale, ScoreTable(own["earlier"], scale), 40).equating

    effect = sum(
        direction.ravel() @ fit.influence(gradient)
        for fit, gradient in gradients(link(0), scores).items()
        if fit.table.counts.shape == direction.shape
    )
    # The bandwidths follow the data here, and the derivative holds them fixed.
    assert_allclose(effect, (link(0.01)(scores) - link(-0.01)(scores)) / 0.02, atol=0.003)
    assert np.abs(effect).max() > 0.02


def test_the_analytic_and_the_bootstrap_error_match_fresh_draws():
    real = np.std([Estimate(study(seed, size=3000)).equated(*KEY)[19] for seed in range(100)])
    one = study(size=3000)
    analytic = standard_errors(gradients(Estimate(one).conversion(*KEY), np.array([19.0])), 1)
    resampled = spread(replicate_batch(one, [Target(*KEY)], 0, range(100))[Target(*KEY)])
    assert_allclose([analytic[0], resampled.standard_error[19]], real, rtol=0.2)


def test_errors_are_binomial_unless_a_reliability_is_given():
    table = resitters(0)[0]["old"]
    true = (np.arange(100) + 0.5) / 100
    binomial = stats.binom.pmf(np.arange(41)[:, None], 40, true)
    assert_allclose(error_model(40, 40), binomial, atol=1e-12)
    # KR-21 is the reliability at which the effective length is the real one.
    kr21 = 40 / 39 * (1 - table.mean * (40 - table.mean) / (40 * table.sd**2))
    assert effective_length(table, kr21) == pytest.approx(40)
    variances = [
        (np.arange(41) - 20.2) ** 2 @ error_model(40, effective_length(table, r))[:, 50]
        for r in (0.7, 0.9)
    ]
    assert variances[0] > 2.5 * variances[1]


def test_too_few_resitters_or_strangers_are_refused():
    with pytest.raises(EquatingError, match=r"new to old: \d+ candidates sat both"):
        Estimate(study(size=100)).equated(*KEY)
    tables, resits = resitters(0)
    pairs = dense(resits["new"]["old"])
    strangers = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()
    sorted_by_score = np.diag(pairs.sum(axis=0))
    for false_pairs in (strangers, sorted_by_score):
        with pytest.raises(EquatingError, match="an id means the same person"):
            resit_link(false_pairs, tables["new"].scale, tables["old"], 40)


def test_a_retest_that_is_less_reliable_than_its_items_is_linked_and_noticed():
    """Ability varies from one sitting to the next, as it does months apart."""
    random, scale = np.random.default_rng(0), Scale(0, 40)
    ability = random.normal(0, 0.8, 20_000)
    first, second = (random.binomial(40, expit(random.normal(ability, 0.6))) for _ in range(2))
    pairs, earlier = np.zeros((41, 41)), ScoreTable.from_scores(first, scale)
    np.add.at(pairs, (second[first < 12], first[first < 12]), 1)
    binomial = resit_link(pairs, scale, earlier, 40)
    assert binomial.correlation < binomial.expected - 0.25
    assert binomial.overstates_reliability
    length = effective_length(earlier, np.corrcoef(first, second)[0, 1])
    retest = resit_link(pairs, scale, earlier, length)
    assert not retest.overstates_reliability
    assert abs(retest.equating(12) - 12) < 1 < abs(binomial.equating(12) - 12)


def test_real_retests_are_not_taken_for_strangers(shared):
    pupils = pd.read_csv(shared / "data/balsakhi.csv.gz").query("mid_math <= 50")
    first, second = pupils[["pre_math", "mid_math"]].to_numpy(dtype=int).T
    pairs, low, scale = np.zeros((51, 51)), first <= np.quantile(first, 0.2), Scale(0, 50)
    np.add.at(pairs, (second[low], first[low]), 1)
    link = resit_link(pairs, scale, ScoreTable.from_scores(first, scale), 50)
    assert link.correlation < link.expected / 3
    assert link.overstates_reliability


def test_blank_scripts_do_not_move_the_link():
    """They come back too, and then score as anyone would."""
    tables, resits = resitters(0)
    pairs, back = dense(resits["new"]["old"]), np.round(0.03 * resitters(1)[0]["old"].counts)
    pairs[:, 0] += back
    tables["old"] = ScoreTable(
        tables["old"].counts + np.eye(41)[0] * back.sum(), tables["old"].scale
    )
    score, earlier = np.nonzero(pairs)
    resits = {"new": {"old": Pairs(earlier, score, pairs[score, earlier])}}
    blanks = Estimate(study_of(tables, {"new": Link("old", design="resit")}, resits))
    assert_allclose(blanks.equated(*KEY)[14:24], Estimate(study()).equated(*KEY)[14:24], atol=0.05)


def test_a_reliability_is_that_of_the_baselines_group():
    tables, resits = resitters(0)
    narrow = ScoreTable(tables["old"].counts * (np.arange(41) < 26), tables["old"].scale)
    kr21 = 40 / 39 * (1 - narrow.mean * (40 - narrow.mean) / (40 * narrow.sd**2))
    links = {"old": Link("baseline", design="identity"), "new": Link("old", design="resit")}
    given = study_of({"baseline": narrow, **tables}, links, resits, reliability=kr21)
    assert_allclose(Estimate(given).equated(*KEY), Estimate(study()).equated(*KEY), atol=1e-6)


def test_pairs_do_not_move_the_draws_of_other_links():
    tables, resits = resitters(0, size=3000)
    draws = [
        replicate_batch(study_of(tables, {"new": Link("old")}, own), [Target(*KEY)], 0, range(3))
        for own in (resits, None)
    ]
    assert np.array_equal(*(batch[Target(*KEY)] for batch in draws))


def test_an_identity_link_keeps_the_scores_and_has_the_error_of_its_target():
    tables = resitters(0, size=3000)[0]
    links = {"new": Link("old"), "again": Link("new", design="identity")}
    estimate = Estimate(study_of({**tables, "again": replace(tables["old"])}, links))
    new, again = (estimate.conversion("maths", name) for name in links)
    assert np.array_equal(again([15, 20]), new([15, 20]))
    assert np.array_equal(again.standard_error([15, 20]), new.standard_error([15, 20]))
