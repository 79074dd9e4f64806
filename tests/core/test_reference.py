"""Every result in ../shared/reference, computed by kequate 1.6.4 on textbook data."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from equating_core import (
    Scale,
    ScoreTable,
    chained_anchor,
    compare,
    counterbalanced,
    equate,
    equivalent_groups,
    nonequivalent_groups,
    presmooth,
    single_group,
)

pytestmark = pytest.mark.filterwarnings("ignore:the standard error can be far too small")

EG_OPTIONS = {
    "gaussian": {},
    "fixed bandwidths": {"bandwidth": (1.5, 2)},
    "linear": {"bandwidth": "linear"},
    "logistic": {"kernel": "logistic"},
    "uniform": {"kernel": "uniform", "bandwidth": 1},
    "no presmoothing": {"bandwidth": 0.7},
}
NEAT_DESIGNS = {
    "post-stratification": nonequivalent_groups,
    "post-stratification, weight 1": lambda p, q: nonequivalent_groups(p, q, weight=1),
    "chained": chained_anchor,
}


def load(shared, name):
    data = json.loads((shared / "reference" / f"{name}.json").read_text())
    return data, {result["name"]: result for result in data["results"]}


def paired(counts, degree):
    rows, columns = np.shape(counts)
    table = ScoreTable.from_counts(counts, Scale(0, rows - 1), paired=Scale(0, columns - 1))
    return presmooth(table, degree)


def assert_matches(design, expected, **options):
    equating = equate(design, **options)
    assert_allclose(equating(), expected["equated"], rtol=0, atol=0.001)
    assert_allclose(equating.standard_error(), expected["see"], rtol=0.01, atol=0.001)
    if options.get("bandwidth") != "linear":
        names = ("hx", "hy") if "hx" in expected["bandwidths"] else ("hxP", "haP", "haQ", "hyQ")
        bandwidths = [expected["bandwidths"][name] for name in names]
        assert_allclose(equating.bandwidths, bandwidths, rtol=0, atol=0.001)
        seed = compare(equating, equate(design, bandwidth="linear")).standard_error
        assert_allclose(seed, expected["seed_against_linear"], rtol=0.01, atol=0.001)
    if "pre" in expected and expected["name"] != "fixed bandwidths":  # which has its own test
        assert_allclose(equating.percent_relative_error(), expected["pre"], rtol=0.01, atol=0.001)


@pytest.mark.parametrize("name", EG_OPTIONS)
def test_reference_equivalent_groups(shared, name):
    data, results = load(shared, "eg_math20")
    assert results.keys() == EG_OPTIONS.keys()
    x, y = (ScoreTable.from_counts(data[f"{form}_counts"], Scale(0, 20)) for form in "xy")
    if name != "no presmoothing":
        x, y = presmooth(x, 2), presmooth(y, 3)
        assert_allclose(x.fitted_counts, data["x_fitted"], rtol=1e-6)
        assert_allclose(y.fitted_counts, data["y_fitted"], rtol=1e-6)
    assert_matches(equivalent_groups(x, y), results[name], **EG_OPTIONS[name])


def test_reference_linear_is_the_limit_of_kequates_wide_bandwidths(shared):
    """kequate stands in for the limit with 1000 standard deviations; we take the limit itself."""
    data, results = load(shared, "eg_math20")
    x, y = (ScoreTable.from_counts(data[f"{form}_counts"], Scale(0, 20)) for form in "xy")
    wide = tuple(results["linear"]["bandwidths"].values())
    assert_allclose(np.array(wide) / 1000, [x.sd, y.sd], atol=0.002)
    design = equivalent_groups(presmooth(x, 2), presmooth(y, 3))
    assert_allclose(
        equate(design, bandwidth=wide)(), equate(design, bandwidth="linear")(), atol=1e-5
    )


def test_reference_moment_errors_at_wide_bandwidths_show_kequates_variance(shared):
    """kequate's N/(N-1) moves these by up to 0.01. With it we get theirs; without it, ours."""
    data, results = load(shared, "eg_math20")
    x, y = (ScoreTable.from_counts(data[f"{form}_counts"], Scale(0, 20)) for form in "xy")
    x, y, points = presmooth(x, 2), presmooth(y, 3), np.arange(21.0)

    def errors(inflated):
        def cdf(fit, h, t):
            size, mean = fit.table.size, fit.table.mean
            variance = fit.table.sd**2 * size / (size - inflated)
            a = np.sqrt(variance / (variance + h**2))
            return (
                fit.fitted_counts / size @ special.ndtr((t - a * points - (1 - a) * mean) / (a * h))
            )

        equated = [
            optimize.brentq(lambda t, p=p: cdf(y, 2, t) - cdf(x, 1.5, p), -9, 30) for p in points
        ]
        powers = np.arange(1, 11)[:, None]
        moments = [
            np.array(s) ** powers @ f.fitted_counts / f.table.size
            for s, f in ((equated, x), (points, y))
        ]
        return 100 * (moments[0] / moments[1] - 1)

    assert_allclose(errors(inflated=True), results["fixed bandwidths"]["pre"], atol=1e-4)
    ours = equate(equivalent_groups(x, y), bandwidth=(1.5, 2)).percent_relative_error()
    assert_allclose(errors(inflated=False), ours, atol=1e-7)


def test_reference_single_group(shared):
    data, results = load(shared, "sg_math20")
    (expected,) = results.values()
    assert_matches(single_group(paired(data["counts_x_by_y"], 3)), expected)


def test_reference_counterbalanced(shared):
    data, results = load(shared, "cb_field_study")
    (expected,) = results.values()
    fits = [paired(data[f"{form}_first_counts_x_by_y"], 2) for form in "xy"]
    assert_matches(counterbalanced(*fits), expected)


@pytest.mark.parametrize("name", NEAT_DESIGNS)
def test_reference_anchor_test(shared, name):
    data, results = load(shared, "neat_kolen_brennan")
    assert results.keys() == NEAT_DESIGNS.keys()
    fits = [paired(data[f"{form}_counts_total_by_anchor"], 4) for form in "xy"]
    assert_matches(NEAT_DESIGNS[name](*fits), results[name])
