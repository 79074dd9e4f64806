"""Scores with a term of their own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from equating_core import EquatingError, Scale, ScoreTable, presmooth
from equating_core.smoothing.loglinear import fit_model
from tests.core.samples import covariate_table, table


def with_pile(source, pile):
    counts = source.counts.copy()
    counts[0] = pile
    return ScoreTable.from_counts(counts, source.scale, covariates=source.covariates)


@pytest.mark.parametrize("degree", [2, 6, 10])
def test_a_distant_pile_is_reproduced_and_leaves_the_curve_alone(degree):
    counts = np.random.default_rng(0).poisson(9000 * stats.norm.pdf(np.arange(101), 70, 9))
    plain = ScoreTable.from_counts(counts, Scale(0, 100))
    fitted = presmooth(with_pile(plain, 400), degree, spikes=[0]).fitted_counts
    rest = presmooth(ScoreTable.from_counts(counts[1:], Scale(1, 100)), degree).fitted_counts
    assert_allclose(fitted, [400, *rest], atol=1e-5)


@pytest.mark.parametrize("cell_totals", ["modelled", "exact"])
def test_the_search_for_degrees_keeps_the_spikes(cell_totals):
    form = with_pile(covariate_table(1, [0.6, 0.4]), [150, 20])
    fit = presmooth(form, "auto", "auto", cell_totals=cell_totals, spikes=[15, 0, 0])
    assert {rival.model.spikes for rival in fit.candidates} == {(0, 15)}
    assert_allclose(fit.fitted_counts[[0, 15]].sum(axis=1), form.counts[[0, 15]].sum(axis=1))
    assert_allclose(form.scale.points @ fit.fitted_counts, form.scale.points @ form.counts)


def test_a_spike_that_nobody_has_gets_no_term():
    form = with_pile(table(1), 0)
    assert_array_equal(presmooth(form, spikes=[0]).fitted_counts, presmooth(form).fitted_counts)


@pytest.mark.parametrize(("before", "after"), [(90, 70), (1, 0), (0, 3)])
def test_a_resample_may_gain_or_lose_its_pile(before, after):
    start, resample = (
        presmooth(with_pile(table(1), before), 6, spikes=[0]),
        with_pile(table(2), after),
    )
    expected = presmooth(resample, 6, spikes=[0]).fitted_counts
    assert_allclose(fit_model(resample, start.model, start).fitted_counts, expected, atol=1e-2)


def test_spikes_that_cannot_be_fitted_are_refused():
    with pytest.raises(ValueError, match="spikes: score 31 is not on the scale 0 to 30"):
        presmooth(table(1), spikes=[31])
    with pytest.raises(EquatingError, match="2 distinct scores beside the spikes"):
        presmooth(ScoreTable.from_counts([9, 4, 5], Scale(0, 2)), 2, spikes=[0])
