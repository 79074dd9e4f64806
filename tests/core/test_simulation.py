"""The paper's generator, and the bootstrap on its data."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from equating_core.sequential.bootstrap import (
    Target,
    random_state,
    replicate_batch,
    resample,
    spread,
)
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.simulation import (
    SCENARIOS,
    accuracy,
    draw_group,
    draw_study,
    simulate_batch,
)
from tests.core.samples import method


@pytest.mark.parametrize(
    ("group", "margins", "odds_ratio"), [("P", (0.3, 0.8), 8), ("Q", (0.05, 0.005), 3)]
)
def test_margins_and_odds_ratios(group, margins, odds_ratio):
    first, second, *_ = draw_group(replace(SCENARIOS[2], size=2_000_000), group, random_state(1))
    assert (first.mean(), second.mean()) == approx(margins, rel=0.03)
    neither, only_second, only_first, both = np.bincount(2 * first + second)
    assert both * neither / (only_first * only_second) == approx(odds_ratio, rel=0.07)


def test_the_shift_reaches_the_observed_covariate_only():
    plain, shifted = (draw_group(SCENARIOS[number], "Q", random_state(1)) for number in (2, 6))
    assert_array_equal(plain[3], shifted[3])
    inside = (plain[2] > 0) & (shifted[2] < 100)
    assert (shifted[2] - plain[2])[inside].tolist() == [10] * inside.sum()
    assert_allclose(
        np.percentile(plain[2][plain[:2].sum(axis=0) == 0], [15.87, 50, 84.13]),
        [13, 30, 47],
        atol=1,
    )


def test_the_truth_undoes_the_rescaling():
    plain, rescaled = (draw_group(SCENARIOS[number], "Q", random_state(1)) for number in (2, 10))
    assert np.abs(SCENARIOS[10].truth[rescaled[3]] - plain[3]).max() < 0.56


def test_accuracy_by_hand_with_a_failed_replication():
    equated = np.array([[[1.0], [0]], [[5], [2]], [[np.nan], [90]]])
    found = accuracy(equated, np.array([1.0]))
    assert_allclose(
        [found.bias, found.see**2, found.rmse**2], [[[2], [0]], [[8], [2]], [[12], [2]]]
    )
    assert (found.ediff.tolist(), found.failed) == ([2], 1)


def test_sequential_beats_standard_and_adaptive_beats_published():
    errors = {
        preset: accuracy(
            simulate_batch(SCENARIOS[8], method(preset=preset), 0, range(8)), SCENARIOS[8].truth
        ).rmse.mean(axis=1)
        for preset in ("published", "adaptive")
    }
    assert errors["published"][1] < errors["published"][0]
    assert errors["adaptive"][1] < 0.85 * errors["published"][1]


@pytest.mark.parametrize("preset", ["published", "adaptive"])
def test_a_replicate_is_the_whole_procedure_however_it_is_batched(preset):
    study, target = draw_study(SCENARIOS[6], method(preset=preset), 0, 0), Target("total", "Q")
    batch = replicate_batch(study, [target], 5, range(3))[target]
    assert_array_equal(batch[2], replicate_batch(study, [target], 5, range(2, 3))[target][0])
    afresh = Estimate(study, resample=partial(resample, 5, 2))
    assert_allclose(batch[2], afresh.equated("total", "Q"), atol=1e-3)
    assert np.abs(batch[2] - batch[1]).max() > 0.05


def test_failed_replicates_are_counted():
    found = spread(np.array([[1.0, 2], [np.nan, np.nan], [3, 2]]))
    assert (found.standard_error.tolist(), found.failed) == ([approx(2**0.5), 0], 1)
