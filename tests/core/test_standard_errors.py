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
    assert_allclose(equating(counts).standard_error(), numerical_error(equating, counts), rtol=1e-4)


def numerical_error(equating, counts, squared_weights=None):
    """√Σ n (∂e/∂n)² by central differences; weighted entries have Σ w² in place of n."""
    variances = counts if squared_weights is None else squared_weights
    variance = 0
    for entry in zip(*np.nonzero(counts), strict=True):
        nudge = np.zeros(counts.shape)
        nudge[entry] = 1e-3 * counts[entry]
        slope = (equating(counts + nudge)() - equating(counts - nudge)()) / (2 * nudge[entry])
        variance += variances[entry] * slope**2
    return np.sqrt(variance)


@pytest.mark.parametrize("smoother", SMOOTHERS)
def test_overlap_weights_against_finite_differences(smoother):
    """Two covariates, so that modelled totals are not exact, and a level that one group lacks."""

    def fit(counts):
        levels = {"kind": "abc", "sex": "fm"}
        return SMOOTHERS[smoother](ScoreTable.from_counts(counts, Scale(0, 4), covariates=levels))

    def equating(counts):
        return equate(nonequivalent_groups(*map(fit, counts), "overlap"), bandwidth=0.7)

    mixes = [0.4, 0.1, 0.2, 0.3, 0, 0], [0.1, 0.2, 0.3, 0.1, 0.1, 0.2]
    counts = np.reshape([900 * by_level(mixes[0], 4), 600 * by_level(mixes[1], 4, 1)], (2, 5, 3, 2))
    if smoother == "exact":  # its errors are the model's, so the model must hold
        counts = np.array([fit(own).fitted_counts for own in counts])
    assert_allclose(equating(counts).standard_error(), numerical_error(equating, counts), rtol=1e-4)


@pytest.mark.parametrize(
    ("scale", "anchor", "options"),
    [
        (SCALE, Scale(0, 2), {"spikes": [0]}),
        (SCALE, Scale(0, 2), {"internal_anchor": True}),
        (SCALE, Scale(0, 2), {"internal_anchor": True, "cell_totals": "exact"}),
        (Scale(0, 6, impossible=[2]), Scale(0, 3, impossible=[1]), {}),
    ],
)
def test_spikes_and_structural_zeros_against_finite_differences(scale, anchor, options):
    def fit(counts):
        return presmooth(ScoreTable.from_counts(counts, scale, paired=anchor), 2, **options)

    def equating(counts):
        return equate(nonequivalent_groups(*map(fit, counts)), bandwidth=0.7)

    possible = np.outer(scale.possible, anchor.possible)
    if options.get("internal_anchor"):
        possible &= np.isin(scale.points[:, None] - anchor.points, range(5))
    raw = [900 * by_level([0.3] * len(anchor), 6, ease) * possible for ease in (0, 1)]
    counts = np.array([fit(own).fitted_counts for own in raw])
    assert_allclose(equating(counts).standard_error(), numerical_error(equating, counts), rtol=1e-4)


@pytest.mark.parametrize("smoother", SMOOTHERS)
def test_sampling_weights_against_finite_differences(smoother):
    """The sandwich holds although the weights follow the score and the model misfits."""
    random = np.random.default_rng(0)
    scores, kinds = random.binomial(6, 0.5, (2, 900)), random.integers(0, 2, (2, 900))
    weights = random.lognormal(scores / 3 + kinds)
    weights /= weights.mean(axis=1, keepdims=True)

    def tables(weights):
        return [
            ScoreTable.from_scores(own, SCALE, covariates={"kind": kind}, weights=weight)
            for own, kind, weight in zip(scores, kinds, weights, strict=True)
        ]

    def equating(tables):
        return equate(nonequivalent_groups(*map(SMOOTHERS[smoother], tables)), bandwidth=0.7)

    def from_counts(counts):
        return equating([ScoreTable(own, SCALE, {"kind": (0, 1)}) for own in counts])

    counts, squares = np.zeros((2, 2, 7, 2))
    np.add.at(counts, ([[0], [1]], scores, kinds), weights)
    np.add.at(squares, ([[0], [1]], scores, kinds), weights**2)
    expected = numerical_error(from_counts, counts, squares)
    assert_allclose(equating(tables(weights)).standard_error(), expected, rtol=1e-4)


def two_links(seed):
    """A later fall to the first by EG, and the first fall to spring by NEC."""
    later = covariate_table(3 * seed, [0.7, 0.3], ease=1, size=6000)
    first, spring = (
        covariate_table(3 * seed + 1, [0.7, 0.3], size=1000),
        covariate_table(3 * seed + 2, [0.5, 0.5], size=8000),
    )
    bridge = equate(nonequivalent_groups(presmooth(first, 6), presmooth(spring, 6)))
    return eg(later.margin(), first.margin()), bridge


def test_a_chain_allows_for_the_sample_that_its_links_share():
    middle = np.arange(9, 21)
    sampling = np.std([chain(*two_links(seed))(middle) for seed in range(400)], axis=0, ddof=1)
    first, second = two_links(1000)
    assert_allclose(chain(first, second).standard_error(middle), sampling, rtol=0.1)
    as_if_independent = np.hypot(first.standard_error(middle), second.standard_error(first(middle)))
    assert (as_if_independent > 1.5 * sampling).all()


@pytest.mark.filterwarnings("ignore:the standard error can be far too small")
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


def test_two_models_that_fit_alike_can_be_compared():
    """Without covariates, exact cell totals change the parameters and nothing else."""
    one, other = (
        equate(equivalent_groups(*(presmooth(table(s), 6, cell_totals=totals) for s in (1, 2))))
        for totals in ("modelled", "exact")
    )
    assert_allclose(compare(one, other, [10, 20]).standard_error, 0, atol=1e-6)
