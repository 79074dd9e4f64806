"""Sampling weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from equating_core import Scale, ScoreTable, chain, compare, equate, nonequivalent_groups, presmooth
from tests.core.samples import eg

SCALE, MIDDLE = Scale(0, 12), [4, 6, 8]


def candidates(seed, size=1500):
    """Scores, levels, and weights that rise with both."""
    random = np.random.default_rng(seed)
    kinds = random.integers(0, 2, size)
    scores = random.binomial(12, random.beta(2 + kinds, 3))
    return scores, kinds, random.lognormal(scores / 6 + kinds / 2, 0.5)


def weighted(seed, factor=1):
    scores, kinds, weights = candidates(seed)
    return ScoreTable.from_scores(scores, SCALE, covariates={"k": kinds}, weights=factor * weights)


def test_a_weight_counts_a_candidate_that_many_times():
    table = ScoreTable.from_scores([0, 1, 2, 2], Scale(0, 2), weights=[10, 20, 30, 0])
    assert_allclose(table.counts, [0.5, 1, 1.5])
    assert_allclose([table.size, table.effective_size], [3, 36 / 14])
    assert "weighted, effective size 3" in repr(table)


@pytest.mark.parametrize("factor", [1e-200, 1 / 1500, 1000])
@pytest.mark.parametrize("weight", ["sample_size", "overlap"])
def test_nothing_depends_on_the_scale_of_the_weights(factor, weight):
    def results(factor):
        fits = presmooth(weighted(1, factor), "auto", "auto"), presmooth(weighted(2), 4)
        equating = equate(nonequivalent_groups(*fits, weight), bandwidth="rule_of_thumb")
        criteria = [rival.criterion for rival in fits[0].candidates]
        return [*equating(), *equating.standard_error(), *equating.bandwidths, *criteria]

    assert_allclose(results(factor), results(1), rtol=1e-7)


def test_equal_weights_are_no_weights():
    scores, reference = candidates(1)[0], weighted(2).margin()
    tables = [ScoreTable.from_scores(scores, SCALE, weights=w) for w in (None, np.full(1500, 0.3))]
    assert_array_equal(*(eg(table, reference).standard_error() for table in tables))


def test_the_rule_of_thumb_takes_the_effective_size():
    table, weights = weighted(1).margin(), candidates(1)[2]
    expected = 9 * table.sd / np.sqrt(100 * (weights.sum() ** 2 / (weights @ weights)) ** 0.4 - 81)
    assert_allclose(eg(table, table, bandwidth="rule_of_thumb").bandwidths, expected)


def test_margins_and_comparisons_against_monte_carlo():
    def comparisons(seed):
        x, y = weighted(2 * seed), weighted(2 * seed + 1)
        scores, kinds, _ = candidates(2 * seed)
        plain = ScoreTable.from_scores(scores, SCALE, covariates={"k": kinds})
        margins, unweighted = (eg(t.margin(), y.margin(), 3, bandwidth=0.6) for t in (x, plain))
        within = equate(nonequivalent_groups(x, y), bandwidth=0.6)
        return margins, compare(margins, within, MIDDLE), compare(margins, unweighted, MIDDLE)

    values, errors = [], []
    for margins, *gaps in map(comparisons, range(150)):
        values.append([margins(MIDDLE), *(gap.difference for gap in gaps)])
        errors.append([margins.standard_error(MIDDLE), *(gap.standard_error for gap in gaps)])
    assert_allclose(np.mean(errors, axis=0), np.std(values, axis=0, ddof=1), rtol=0.15)


def test_there_and_back_has_no_error():
    there = eg(weighted(1).margin(), weighted(2).margin())
    assert_allclose(chain(there, there.inverse()).standard_error(), 0, atol=1e-6)


def test_weights_are_paired_by_their_index():
    scores, weights = pd.Series([0, 1, 2]), pd.Series([1, 2, 3])[::-1]
    assert_allclose(
        ScoreTable.from_scores(scores, Scale(0, 2), weights=weights).counts, [0.5, 1, 1.5]
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, -2], "is -2"), ([1, None], "is nan"), ([0, 0], "every weight"), ([1], "weights has 1")],
)
def test_wrong_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        ScoreTable.from_scores([0, 1], SCALE, weights=weights)
