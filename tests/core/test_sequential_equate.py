"""The paper's method in one call."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from equating_core import Scale, chain, compare, sequential_equate
from tests.core.studies import frames
from tests.workspaces import DATA

ARGUMENTS = {
    "score": "main",
    "scales": {"first": Scale(0, 16), "main": Scale(0, 20)},
    "covariates": ["school"],
    "bands": {"first": [6, 10, 16]},
}
MIDDLE = [6, 10, 14]


def balanced(new, reference, **changes):
    return sequential_equate(new, reference, **{**ARGUMENTS, **changes})


def test_it_matches_kequate_and_its_bootstrap_the_real_error():
    case = DATA / "shifted-covariate"
    rows = pd.read_csv(case / "extracts/2020.csv.gz")
    result = sequential_equate(
        rows[rows["term"] == "fall"],
        rows[rows["term"] == "spring"],
        score="main_test",
        scales=dict.fromkeys(["main_test", "other_test"], Scale(0, 100)),
        covariates=["school_type", "attempt"],
        bands={"other_test": [50, 60, 70, 80, 100]},
        preset="published",
    )
    expected = pd.read_csv(case / "expected.csv").groupby(["table", "subject"])
    for key, equating in {
        ("conversions", "main"): result,
        ("conversions", "other"): result.covariates["other_test"],
        ("standard_gke", "main"): result.standard,
    }.items():
        assert_allclose(equating(), expected.get_group(key)["equated_score"], atol=0.001, rtol=0)
    middle = np.arange(10, 91)
    with pytest.warns(UserWarning, match="leaves out the error of equating the covariate"):
        analytic = result.standard_error(middle)
    assert_allclose(analytic, expected.get_group(("conversions", "main"))["see"][10:91], rtol=0.01)
    real = pd.read_csv(case / "sampling_sd.csv")["sampling_sd"][10:91].mean()
    assert result.standard_error(middle, bootstrap=300).mean() == pytest.approx(real, rel=0.2)
    assert "leaves out the error" in repr(result)


def test_with_split_bands_the_error_is_that_of_fresh_draws():
    real = np.std([balanced(*frames(seed, 1500))(MIDDLE) for seed in range(60)], axis=0).mean()
    result = balanced(*frames(0, 1500))
    assert result.standard_error(MIDDLE).mean() == pytest.approx(real, rel=0.2)
    assert "includes the error of equating the covariate" in repr(result)


def test_it_inverts_chains_and_compares_with_its_total_error():
    result = balanced(*frames(0))
    back, error = result.inverse(), result.standard_error(MIDDLE)
    assert_allclose(back(result(MIDDLE)), MIDDLE, atol=1e-6)
    slope = (result(np.add(MIDDLE, 1e-4)) - result(MIDDLE)) / 1e-4
    assert_allclose(back.standard_error(result(MIDDLE)) * slope, error, rtol=1e-3)
    assert_allclose(back.covariates["first"](result.covariates["first"]([8])), [8], atol=1e-6)
    assert_allclose(chain(result, back).standard_error(MIDDLE), 0, atol=1e-6)
    other = balanced(*frames(1))
    onward = (other(result(MIDDLE) + 1e-4) - other(result(MIDDLE))) / 1e-4
    apart = np.hypot(other.standard_error(result(MIDDLE)), error * onward)
    assert_allclose(chain(result, other).standard_error(MIDDLE), apart, rtol=1e-3)
    assert (compare(result, result.standard, MIDDLE).difference < -0.3).all()


def test_rows_without_a_score_are_used_where_they_can_be_and_counted():
    new, reference = frames(0)
    gaps = new.astype({"first": float, "main": "Int64"})
    gaps.loc[:99, "main"] = pd.NA
    whole = balanced(new, reference).covariates["first"]()
    assert_allclose(balanced(gaps, reference).covariates["first"](), whole, atol=1e-8)
    gaps.loc[100:129, "first"] = np.nan
    with pytest.warns(UserWarning, match="30 candidates in the new group lack"):
        balanced(gaps, reference)


def test_row_order_level_spellings_and_form_lengths():
    new, reference = frames(0)
    expected = balanced(new, reference)()
    coded = new.assign(school=new["school"].map({"academic": 1, "other": 2})).sample(
        frac=1, random_state=0
    )
    texts = reference.assign(school=reference["school"].map({"academic": "1", "other": "2"}))
    assert_allclose(balanced(coded, texts, covariates="school")(), expected, atol=1e-8)
    scales = {**ARGUMENTS["scales"], "main": (Scale(0, 10, 0.5), Scale(0, 20))}
    halves = balanced(new.assign(main=new["main"] / 2), reference, scales=scales)
    assert_allclose(halves(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"score": "mian", "scales": {"mian": Scale(0, 20), "first": Scale(0, 16)}},
            "no column 'mian'",
        ),
        ({"scales": {"main": Scale(0, 20)}}, "scales gives None for first"),
        ({"scales": {"main": Scale(0, 9), "first": Scale(0, 16)}}, "main in the new group: score"),
        ({"bands": {"first": [50, 70, 100]}}, "must rise through 0 to 16"),
        ({"bands": {"first": [6, 10]}}, "end on its maximum"),
        ({"bands": {"first": 16}}, "two or more upper bounds"),
        ({"bands": {"first": pd.Series([6, 10], [0.5, 1])}}, "end on its maximum"),
        ({"bands": [6, 10, 16]}, "must map a column"),
        ({"covariates": ["main"]}, "cannot be a covariate too"),
        ({"preset": "best"}, "one of published, adaptive, balanced"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(changes, message):
    with pytest.raises(ValueError, match=message):
        balanced(*frames(0, 200), **changes)


def test_a_comparison_warns_of_what_nearest_bands_leave_out():
    result = sequential_equate(*frames(0), **ARGUMENTS, preset="published")
    with pytest.warns(UserWarning, match="leaves out the error of equating the covariate"):
        compare(result, result.standard, MIDDLE)


@pytest.mark.filterwarnings("error")
def test_a_level_that_one_group_lacks():
    new, reference = frames(0)
    stray = pd.concat([new, pd.DataFrame([{"school": "abroad", "first": 0, "main": 20}])])
    links, onward = (
        [balanced(own, reference) for own in (stray, new)],
        balanced(reference, frames(1)[0]),
    )
    assert_allclose(links[0](), links[1](), atol=1e-6)
    # The reference frame is one sample in both links, though the stray gives its levels new codes.
    assert_allclose(*(chain(link, onward).standard_error(MIDDLE) for link in links), rtol=1e-3)
    abroad = new.assign(school=new["school"].mask(new.index < 300, "abroad"))
    with pytest.warns(UserWarning, match=r"90% of those in the new group.*school = abroad"):
        balanced(abroad, reference)
    with pytest.raises(ValueError, match=r"^first new group to reference group: .*school = abroad"):
        balanced(abroad, reference, preset="published")


def test_a_covariate_with_impossible_scores_is_warned_of():
    doubled = [frame.assign(first=2 * frame["first"]) for frame in frames(0)]
    scales = {**ARGUMENTS["scales"], "first": Scale(0, 32, impossible=range(1, 32, 2))}
    with pytest.warns(UserWarning, match="first has impossible scores"):
        balanced(*doubled, scales=scales, bands={"first": [14, 20, 32]})
