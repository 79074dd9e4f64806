"""Synthetic tables and methods for the tests of the statistics."""

from dataclasses import replace

import numpy as np
from scipy import stats

from data_contracts.plan.keys import Method
from data_contracts.plan.study import core_method
from equating_core import Scale, ScoreTable, equate, equivalent_groups, presmooth


def method(**keys):
    return replace(core_method(Method(preset=keys.pop("preset", "published")).resolved()), **keys)


def beta_binomial(items, a, b):
    return stats.betabinom.pmf(np.arange(items + 1), items, a, b)


def table(seed, scale=Scale(0, 30), a=5, b=4, size=3000):  # noqa: B008
    counts = np.random.default_rng(seed).multinomial(size, beta_binomial(len(scale) - 1, a, b))
    return ScoreTable.from_counts(counts, scale)


def by_level(shares, items=30, ease=0):
    """Probabilities of score by level, where later levels score higher."""
    return np.transpose(
        [s * beta_binomial(items, 3 + 2 * k + ease, 5) for k, s in enumerate(shares)]
    )


def covariate_table(seed, shares, ease=0, size=4000):
    truth = by_level(shares, ease=ease)
    counts = np.random.default_rng(seed).multinomial(size, truth.ravel()).reshape(truth.shape)
    return ScoreTable.from_counts(counts, Scale(0, 30), covariates={"kind": "abcd"[: len(shares)]})


def eg(new, reference, degree=6, **options):
    return equate(
        equivalent_groups(presmooth(new, degree), presmooth(reference, degree)), **options
    )
