"""Properties that any right equating has."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from equating_core import (
    EquatingError,
    Scale,
    ScoreTable,
    chain,
    compare,
    equate,
    equivalent_groups,
    nonequivalent_groups,
    presmooth,
)
from tests.core.samples import beta_binomial, covariate_table, eg, table

pytestmark = pytest.mark.filterwarnings("ignore:the standard error can be far too small")

seeds = st.integers(0, 10**6)
kernels = st.sampled_from(["gaussian", "logistic"])


def normal_table(seed, mean, sd, extra=(), size=5000):
    scores = np.rint(np.random.default_rng(seed).normal(mean, sd, size)).clip(0, 100)
    return ScoreTable.from_scores([*scores, *extra], Scale(0, 100))


def with_hole(source):
    counts = source.counts.copy()
    counts[48:53] = 0
    return ScoreTable.from_counts(counts, source.scale)


AWKWARD = {
    "empty ends": normal_table(1, 50, 4),
    "empty middle": with_hole(normal_table(2, 50, 12)),
    "long tail": normal_table(3, 80, 6, extra=[2, 9, 17, 30, 31]),
    "ceiling": normal_table(4, 90, 15),
}


@pytest.mark.parametrize("kernel", ["gaussian", "logistic", "uniform"])
@pytest.mark.parametrize("scale", [Scale(0, 30), Scale(10, 40), Scale(-5, 10, 0.5)], ids=str)
def test_a_form_equated_to_itself_is_the_identity(scale, kernel):
    form = table(0, scale)
    assert_allclose(eg(form, form, kernel=kernel)(), scale.points, atol=1e-8)


@pytest.mark.parametrize("degree", [2, 6, 10])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_distributions(name, degree):
    form, other = AWKWARD[name], normal_table(9, 55, 14)
    fit, powers = presmooth(form, degree), np.arange(degree + 1)[:, None]
    standardized = ((form.scale.points - form.mean) / form.sd) ** powers
    assert_allclose(
        standardized @ fit.fitted_counts, standardized @ form.counts, rtol=1e-6, atol=1e-3
    )
    assert_allclose(eg(form, form, degree)(), form.scale.points, atol=1e-6)
    equating = eg(form, other, degree)
    assert np.diff(equating()).min() >= -1e-9
    assert np.diff(equating()[form.counts > 0]).min() > 0
    assert np.isfinite(equating.standard_error()).all()


def test_the_identity_holds_across_a_gap_without_presmoothing():
    counts = np.r_[[5, 20, 40, 20, 5], np.zeros(30), [5, 20, 40, 20, 5]]
    form = ScoreTable.from_counts(counts, Scale(0, 39))
    assert_allclose(equate(equivalent_groups(form, form))(), form.scale.points, atol=1e-6)


@given(seeds, st.integers(-50, 50), st.sampled_from([0.1, 0.5, 2, 25]), kernels)
def test_shifting_and_stretching_the_scales_does_the_same_to_the_result(seed, low, step, kernel):
    moved = Scale(low, low + 30 * step, step)
    plain = eg(table(seed), table(seed + 1, a=7), kernel=kernel)
    result = eg(table(seed, moved), table(seed + 1, moved, a=7), kernel=kernel)
    assert_allclose(result(), low + step * plain(), atol=1e-7 * step)
    assert_allclose(result.standard_error(), step * plain.standard_error(), rtol=1e-6)
    assert_allclose(result.bandwidths, step * np.array(plain.bandwidths))


@pytest.mark.filterwarnings("ignore:scores well outside")
@given(seeds, kernels, st.lists(st.floats(-5, 35), min_size=1, max_size=5))
def test_there_and_back_returns_any_real_score(seed, kernel, scores):
    x, y = table(seed), table(seed + 1, Scale(0, 45), a=7)
    there = eg(x, y, kernel=kernel)
    assert_allclose(eg(y, x, kernel=kernel)(there(scores)), scores, atol=1e-6)
    assert_allclose(there.inverse()(there(scores)), scores, atol=1e-6)


def test_forms_of_unequal_length_carry_the_mean_and_spread_over():
    x, y = table(1, Scale(0, 20)), table(2, Scale(0, 60), a=8)
    equated = np.repeat(eg(x, y)(), x.counts.astype(int))
    assert_allclose([equated.mean(), equated.std()], [y.mean, y.sd], atol=0.05)


def test_row_order_does_not_matter():
    random = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"score": random.integers(0, 31, 500), "kind": random.choice(["a", "b"], 500)}
    )
    tables = [
        ScoreTable.from_scores(frame["score"], Scale(0, 30), covariates={"kind": frame["kind"]})
        for frame in (rows, rows.sample(frac=1, random_state=1), rows.sort_values("kind")[::-1])
    ]
    assert_array_equal(tables[0].counts, pd.crosstab(rows["score"], rows["kind"]))
    for other in tables[1:]:
        assert_array_equal(other.counts, tables[0].counts)


def standardized(probabilities, bandwidth, scores):
    """The textbook formula, with nothing left out."""
    points = np.arange(len(probabilities))
    mean = probabilities @ points
    variance = probabilities @ (points - mean) ** 2
    a = np.sqrt(variance / (variance + bandwidth**2))
    return (np.asarray(scores)[:, None] - a * points - (1 - a) * mean) / (
        a * bandwidth
    ), a * bandwidth


@pytest.mark.filterwarnings("ignore:scores well outside")
@pytest.mark.parametrize("side", [1, -1])
def test_fixed_bandwidths_are_used_and_both_tails_are_accurate(side):
    x, y = table(1), table(2, a=7)
    equating = equate(equivalent_groups(x, y), bandwidth=(0.8, 1.7))
    scores = 15 - side * np.array([0, 7.3, 15, 20, 60])
    tails = [
        special.logsumexp(special.log_ndtr(side * standardized(r, h, at)[0]), b=r, axis=1)
        for r, h, at in (
            (x.counts / x.size, 0.8, scores),
            (y.counts / y.size, 1.7, equating(scores)),
        )
    ]
    assert tails[0][-1] < -1000
    assert_allclose(tails[0], tails[1], rtol=1e-9)
    assert equating.bandwidths == (0.8, 1.7)


def penalties(r, bandwidth):
    points = np.arange(len(r))
    z, width = standardized(r, bandwidth, points)
    left, right = (standardized(r, bandwidth, points + shift)[0] for shift in (-0.25, 0.25))
    falling, rising = -left * stats.norm.pdf(left) @ r < 0, -right * stats.norm.pdf(right) @ r > 0
    return np.sum((stats.norm.pdf(z) @ r / width - r) ** 2), np.sum(falling & rising)


@pytest.mark.parametrize("spread", [3, 4])
def test_a_bimodal_distribution_gets_the_global_minimum_of_the_penalty(spread):
    r = stats.norm.pdf(np.arange(41)[:, None], [11, 29], spread).sum(axis=1)
    r /= r.sum()
    design = equivalent_groups(*[ScoreTable.from_counts(r * 1000, Scale(0, 40))] * 2)
    assert penalties(r, equate(design, penalty_weight=0).bandwidths[0])[1] > 0
    searched = min(sum(penalties(r, h)) for h in np.linspace(0.05, 4, 1000))
    assert sum(penalties(r, equate(design).bandwidths[0])) <= searched


@given(seeds, st.floats(0.7, 9), st.floats(0.7, 9), st.sampled_from([None, 2, 6]))
def test_no_bandwidth_has_a_lower_first_penalty(seed, a, b, degree):
    form = table(seed, a=a, b=b)
    r = (presmooth(form, degree).fitted_counts if degree else form.counts) / form.size
    design = equivalent_groups(*[ScoreTable.from_counts(r * form.size, form.scale)] * 2)
    searched = min(penalties(r, h)[0] for h in np.geomspace(0.05, 4, 60))
    assert penalties(r, equate(design, penalty_weight=0).bandwidths[0])[0] <= searched * 1.000001


def test_the_rule_of_thumb():
    x, y = table(1, size=1453), table(2, size=800)
    expected = [9 * form.sd / np.sqrt(100 * form.size**0.4 - 81) for form in (x, y)]
    assert_allclose(eg(x, y, bandwidth="rule_of_thumb").bandwidths, expected)


@pytest.mark.parametrize("kernel", ["gaussian", "logistic", "uniform"])
def test_linear_equating_matches_means_and_standard_deviations(kernel):
    x, y = table(1), table(2, Scale(0, 50), a=7)
    expected = y.mean + y.sd / x.sd * (x.scale.points - x.mean)
    assert_allclose(eg(x, y, kernel=kernel, bandwidth="linear")(), expected, atol=1e-7)


def test_covariates_remove_a_difference_between_groups():
    p, q = (
        covariate_table(1, [0.7, 0.2, 0.1], size=10**6),
        covariate_table(2, [0.1, 0.3, 0.6], size=10**6),
    )
    assert np.abs(equate(nonequivalent_groups(p, q))() - p.scale.points)[3:27].max() < 0.1
    assert np.abs(equate(equivalent_groups(p, q))() - p.scale.points)[3:27].mean() > 2


def test_the_weight_may_be_the_share_of_candidates():
    p, q = covariate_table(1, [0.7, 0.3], size=1000), covariate_table(2, [0.2, 0.8], 2, size=3000)
    by_size = equate(nonequivalent_groups(p, q, "sample_size"))()
    assert_array_equal(by_size, equate(nonequivalent_groups(p, q, 0.25))())
    assert np.abs(by_size - equate(nonequivalent_groups(p, q, 0.75))()).max() > 0.05


def test_a_level_that_one_group_lacks_is_named():
    p, q = covariate_table(1, [0.7, 0.3, 0]), covariate_table(2, [0.2, 0.7, 0.1])
    with pytest.raises(EquatingError, match=r"new form's group has kind = c.*Merge"):
        nonequivalent_groups(presmooth(p), presmooth(q))
    with pytest.raises(EquatingError, match="reference form's group has kind = c"):
        nonequivalent_groups(q, p)


def test_a_level_that_both_groups_lack_is_dropped():
    tables = [covariate_table(1, [0.7, 0.3, 0]), covariate_table(2, [0.2, 0.8, 0])]
    without = [
        ScoreTable.from_counts(t.counts[:, :2], t.scale, covariates={"kind": "ab"}) for t in tables
    ]
    kept, dropped = (
        equate(nonequivalent_groups(*map(presmooth, pair))) for pair in (tables, without)
    )
    assert_allclose(kept(), dropped(), atol=1e-7)
    assert_allclose(kept.standard_error(), dropped.standard_error(), atol=1e-7)


def test_too_few_distinct_scores_stop_with_the_cause():
    with pytest.raises(EquatingError, match="4 distinct scores cannot fit degree 6"):
        presmooth(ScoreTable.from_scores([3, 4, 5, 9] * 50, Scale(0, 20)), 6)


@pytest.mark.parametrize("cell_totals", ["modelled", "exact"])
def test_a_fit_without_a_maximum_is_an_error(cell_totals):
    counts = np.column_stack([table(1).counts, np.eye(31)[-1] * 12])
    perfect = ScoreTable.from_counts(
        counts, Scale(0, 30), covariates={"kind": ["usual", "perfect"]}
    )
    with pytest.raises(EquatingError, match=r"did not converge.*kind = perfect; candidates: 12"):
        presmooth(perfect, 6, cell_totals=cell_totals)


def test_exact_cells_keep_their_totals_and_an_empty_one_takes_the_models_distribution():
    counts = np.random.default_rng(0).poisson(
        500 * beta_binomial(30, 5, 4)[:, None, None] * [[1, 3], [2, 0]]
    )
    crossed = ScoreTable.from_counts(counts, Scale(0, 30), covariates={"a": "01", "b": "01"})
    exact = presmooth(crossed, 6, cell_totals="exact")
    assert_allclose(exact.fitted_counts.sum(axis=0), counts.sum(axis=0))
    assert_allclose(exact.conditional.sum(axis=0), 1)
    assert presmooth(crossed, 6).fitted_counts.sum(axis=0)[1, 1] > 100


def test_automatic_degrees_follow_the_evidence():
    points = np.arange(41)
    shapes = stats.norm.pdf(points[:, None], 20, [5, 6])

    def chosen(size):
        """Expected counts, so that only the amount of evidence differs."""
        form = ScoreTable.from_counts(size * shapes, Scale(0, 40), covariates={"kind": "ab"})
        fit = presmooth(form, "auto", "auto")
        assert fit.model == min(fit.candidates, key=lambda rival: rival.criterion).model
        return fit.model.degree, fit.model.interaction_degrees

    assert chosen(40) == (2, (1,))
    assert chosen(20_000) == (2, (2,))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ScoreTable.from_scores([1, 31], Scale(0, 30)), "score 31 is not on the scale"),
        (lambda: ScoreTable.from_scores([1.5], Scale(0, 30)), "score 1.5"),
        (lambda: ScoreTable.from_scores([np.nan], Scale(0, 30)), "score nan"),
        (lambda: ScoreTable.from_scores([1], Scale(0, 3), covariates={"k": [pd.NA]}), "missing"),
        (lambda: ScoreTable.from_counts([1, -1, 3], Scale(0, 2)), "not negative"),
        (lambda: ScoreTable.from_counts([1, 2], Scale(0, 2)), "shape"),
        (lambda: Scale(0, 10, 3), "steps of 3"),
        (lambda: eg(table(1), table(2), bandwidth=0), "must be positive"),
        (lambda: eg(table(1), table(2), kernel="box"), "gaussian, logistic, uniform"),
        (lambda: chain(eg(table(1), table(2, Scale(0, 9))), eg(table(1), table(2))), "0 to 9"),
        (lambda: compare(eg(table(1), table(2)), eg(table(3), table(4))), "share no table"),
    ],
)
def test_a_wrong_call_names_the_value(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_rounding_is_halves_up_and_clamped():
    assert Scale(-1, 2, 0.5).nearest([-3, -0.75, 0.24, 0.25, 9]).tolist() == [-1, -0.5, 0, 0.5, 2]


def test_a_result_keeps_shapes_and_survives_pickling():
    equating = eg(table(1), table(2))
    assert (equating(7).shape, equating([[1, 2]]).shape, equating([]).shape) == ((), (1, 2), (0,))
    assert pickle.loads(pickle.dumps(equating)).to_frame().equals(equating.to_frame())


def test_the_library_loads_none_of_the_pipeline():
    code = "import sys; from equating_core import sequential_equate; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "scipy" in loaded
    assert not loaded & {"prefect", "duckdb", "great_expectations", "data_contracts"}
    assert not loaded & {"pandas", "matplotlib"}


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda s: ScoreTable.from_counts(pd.Series([2, 2, 0, 1]).value_counts(), s), "labels"),
        (lambda s: ScoreTable.from_counts({0: 1, 1: 1, 2: 2}, s), "labels"),
        (lambda s: ScoreTable.from_scores(np.ma.masked_equal([0, 1, 2], 0), s), "masked"),
        (lambda s: ScoreTable.from_scores([0, 1, 2], (0, 2)), "written as Scale"),
        (lambda s: ScoreTable.from_scores([1] * 201, s, covariates={"age": range(201)}), "bands"),
    ],
)
def test_input_that_would_be_misread_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build(Scale(0, 2))


def test_tables_from_pandas():
    frame, scale = pd.DataFrame({"score": [2, 2, 0], "sex": list("fmf")}), Scale(0, 2)
    by_sex = ScoreTable.from_scores(frame["score"], scale, covariates=frame[["sex"]])
    assert_array_equal(by_sex.counts, [[1, 0], [0, 0], [1, 1]])
    counts = frame["score"].value_counts().reindex(scale.points, fill_value=0)
    assert_array_equal(ScoreTable.from_counts(counts, scale).counts, [1, 0, 2])


def test_with_no_degree_the_settings_are_balanced_and_with_one_they_are_as_given():
    form = covariate_table(1, [0.6, 0.4])
    usual, balanced = presmooth(form), presmooth(form, "auto", "auto", cell_totals="exact")
    assert (usual.model, usual.candidates) == (balanced.model, balanced.candidates)
    for degree in (4, "auto"):
        assert (
            presmooth(form, degree).model
            == presmooth(form, degree, 1, cell_totals="modelled").model
        )
