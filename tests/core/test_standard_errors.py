"""The delta method against finite differences and against Monte Carlo."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from equating_core import (
    Scale,
    ScoreTable,
    chain,
    chained_anchor,
    compare,
    counterbalanced,
    equate,
    equivalent_groups,
    nonequivalent_groups,
    presmooth,
    single_group,
)
from tests.core.samples import by_level, covariate_table, eg, table

SCALE = Scale(0, 6)
DESIGNS = {
    "equivalent groups": equivalent_groups,
    "single group": lambda p, _: single_group(p),
    "counterbalanced": lambda p, q: counterbalanced(p, q, (0.3, 0.8)),
    "post-stratification": lambda p, q: nonequivalent_groups(p, q, 0.3),
    "covariates": lambda p, q: nonequivalent_groups(p, q, 0.3),
    "chained": chained_anchor,
}
SMOOTHERS = {
    "modelled": lambda table: presmooth(table, 2),
    "exact": lambda table: presmooth(table, 2, cell_totals="exact"),
    "none": lambda table: table,
}


@pytest.mark.parametrize(
    ("smoother", "kernel"), [("modelled", "gaussian"), ("exact", "logistic"), ("none", "gaussian")]
)
@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_against_finite_differences(design, smoother, kernel):
    """At tables that the model fits exactly, SEE² = Σ n (∂e/∂n)², as Σ n ∂e/∂n = 0."""
    other = {"covariates": {"kind": "abcd"}} if design == "covariates" else {"paired": Scale(0, 3)}

    def build(counts):
        return SMOOTHERS[smoother](ScoreTable.from_counts(counts, SCALE, **other))

    def equating(counts):
        return equate(DESIGNS[design](*map(build, counts)), kernel=kernel, bandwidth=0.7)

    raw = [900 * by_level([0.4, 0.3, 0.2, 0.1], 6), 600 * by_level([0.1, 0.3, 0.4, 0.2], 6, 1)]
    counts = np.array(raw if smoother == "none" else [build(c).fitted_counts for c in raw])
    variance = 0
    for entry in np.ndindex(counts.shape):
        nudge = np.zeros(counts.shape)
        nudge[entry] = 1e-3 * counts[entry]
        slope = (equating(counts + nudge)() - equating(counts - nudge)()) / (2 * nudge[entry])
        variance += counts[entry] * slope**2
    assert_allclose(equating(counts).standard_error(), np.sqrt(variance), rtol=1e-4)


def two_links(seed):
    """A later fall to the first by EG, and the first fall to spring by NEC."""
    later = covariate_table(3 * seed, [0.7, 0.3], ease=1, size=6000)
    first, spring = (
        covariate_table(3 * seed + 1, [0.7, 0.3], size=1000),
        covariate_table(3 * seed + 2, [0.5, 0.5], size=8000),
    )
    bridge = equate(nonequivalent_groups(presmooth(first), presmooth(spring)))
    return eg(later.margin(), first.margin()), bridge


def test_a_chain_allows_for_the_sample_that_its_links_share():
    middle = np.arange(9, 21)
    sampling = np.std([chain(*two_links(seed))(middle) for seed in range(400)], axis=0, ddof=1)
    first, second = two_links(1000)
    assert_allclose(chain(first, second).standard_error(middle), sampling, rtol=0.1)
    as_if_independent = np.hypot(first.standard_error(middle), second.standard_error(first(middle)))
    assert (as_if_independent > 1.5 * sampling).all()


def test_there_and_back_has_no_error():
    there = eg(table(1), table(2, a=7))
    assert there.standard_error().min() > 0.02
    assert_allclose(chain(there, there.inverse()).standard_error(), 0, atol=1e-6)


def test_the_difference_between_two_models_of_the_same_data_against_monte_carlo():
    def comparison(seed):
        x, y = table(2 * seed, size=20_000), table(2 * seed + 1, a=6, size=20_000)
        return compare(eg(x, y, 6, bandwidth=0.6), eg(x, y, 3, bandwidth=0.6), [8, 12, 16, 20, 24])

    sampling = np.std([comparison(seed).difference for seed in range(300)], axis=0, ddof=1)
    assert_allclose(comparison(1000).standard_error, sampling, rtol=0.15)
