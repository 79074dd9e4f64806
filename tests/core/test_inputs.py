"""What users pass to the library is read rightly, or refused with the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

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
from tests.core.samples import eg, table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SCALE = Scale(0, 11)
from_scores, from_counts = ScoreTable.from_scores, ScoreTable.from_counts


def candidates(seed, ages=(17, 18, 19), size=600):
    random = np.random.default_rng(seed)
    age, sex = random.choice(ages, size), random.choice(["f", "m"], size)
    score = random.binomial(11, random.beta(age / 9 + (sex == "f") / 2, 2))
    return pd.DataFrame({"score": score, "age": age, "sex": sex, "anchor": score // 4})


def tabulated(frame, *covariates):
    return from_scores(frame["score"], SCALE, covariates=frame[list(covariates)])


ROWS = candidates(0)
BY_SEX = pd.crosstab(ROWS["score"], ROWS["sex"])
COUNTS = BY_SEX.sum(axis=1)
SEXES = {"sex": ["f", "m"]}


@pytest.mark.parametrize(
    "matrix", [np.ones((300, 40)), np.ones((9, 2)).tolist(), ROWS[["score", "anchor"]]]
)
def test_a_matrix_is_not_a_column(matrix):
    column = np.ones(len(matrix))
    for name, call in {
        "scores": lambda: from_scores(matrix, SCALE),
        "covariate k": lambda: from_scores(column, SCALE, covariates={"k": matrix}),
        "paired": lambda: from_scores(column, SCALE, paired=(matrix, SCALE)),
    }.items():
        with pytest.raises(ValueError, match=rf"{name} has shape \({len(matrix)}, .*one column"):
            call()


def test_one_column_is_a_column():
    expected = tabulated(ROWS, "sex").counts
    for scores, covariates in (
        (ROWS[["score"]], {"sex": ROWS[["sex"]]}),
        (ROWS[["score"]].to_numpy(), ROWS["sex"]),
        (ROWS["score"].astype("Int64"), {"sex": ROWS["sex"].astype(pd.CategoricalDtype([*"xmf"]))}),
    ):
        assert_array_equal(from_scores(scores, SCALE, covariates=covariates).counts, expected)
    assert_array_equal(from_counts(COUNTS.to_frame(), SCALE).counts, COUNTS)


@given(st.permutations(range(12)), st.booleans(), st.booleans())
def test_counts_follow_their_labels(order, as_text, swap_columns):
    counts = BY_SEX.iloc[order, :: -1 if swap_columns else 1]
    counts = counts.rename(index=str).rename_axis(None) if as_text else counts
    assert_array_equal(from_counts(counts, SCALE, covariates=SEXES).counts, BY_SEX)
    assert_array_equal(from_counts(counts.sum(axis=1), SCALE).counts, COUNTS)


def test_counts_labelled_in_the_order_of_text():
    assert_array_equal(from_counts(COUNTS.rename(index=str).sort_index(), SCALE).counts, COUNTS)


def test_a_crosstab_may_lack_scores_and_levels():
    rows = ROWS.query("score != 3 and anchor != 1")
    paired = pd.crosstab(rows["score"], rows["anchor"]).iloc[:, ::-1]
    expected = from_scores(rows["score"], SCALE, paired=(rows["anchor"], Scale(0, 2)))
    assert_array_equal(from_counts(paired, SCALE, paired=Scale(0, 2)).counts, expected.counts)
    wider = from_counts(BY_SEX, SCALE, covariates={"sex": "mxf"})
    assert_array_equal(wider.counts, BY_SEX.reindex(columns=[*"mxf"], fill_value=0))


def test_row_numbers_are_not_scores_or_levels():
    frame = pd.DataFrame(BY_SEX.to_numpy())
    assert_array_equal(from_counts(frame, Scale(1, 12), covariates={"k": [1, 0]}).counts, BY_SEX)


@pytest.mark.parametrize("label", ["s{:02}".format, lambda score: score + 1])
def test_rising_labels_that_are_not_scores_are_read_in_order_with_a_warning(label):
    with pytest.warns(UserWarning, match="labels are not scores.*read in order"):
        assert_array_equal(from_counts(COUNTS.rename(index=label), SCALE).counts, COUNTS)


def test_renamed_columns_are_read_in_order_with_a_warning():
    with pytest.warns(UserWarning, match="matched by position"):
        renamed = from_counts(BY_SEX, SCALE, covariates={"sex": ["female", "male"]})
    assert_array_equal(renamed.counts, BY_SEX)


@pytest.mark.parametrize(
    "counts",
    [
        BY_SEX / 600,
        (BY_SEX / 600).round(3),
        BY_SEX / 6,
        BY_SEX / BY_SEX.sum(),
        BY_SEX.div(COUNTS, axis=0),
    ],
)
def test_proportions_are_warned_of(counts):
    with pytest.warns(UserWarning, match="look like proportions") as caught:
        from_counts(counts, SCALE, covariates=SEXES)
    assert caught[0].filename == __file__


def test_a_hundred_candidates_and_fractional_counts_are_not_proportions():
    assert (
        from_counts([40, 60], Scale(0, 1)).size == from_counts([80.5, 119.5], Scale(0, 1)).size / 2
    )


@given(st.integers(0, 1000), st.booleans())
def test_series_are_paired_by_their_index(seed, named):
    rows = ROWS.rename(index="id{}".format) if named else ROWS
    mixed = rows.sample(frac=1, random_state=seed)
    table = from_scores(mixed["score"], SCALE, covariates={"sex": rows["sex"][::-1]})
    assert_array_equal(table.counts, BY_SEX)
    table = from_scores(rows["score"], SCALE, paired=(mixed["anchor"], Scale(0, 2)))
    assert_array_equal(table.counts, pd.crosstab(ROWS["score"], ROWS["anchor"]))


def test_a_reset_index_is_paired_by_position_with_a_warning():
    rows = ROWS.set_axis(ROWS.index + 1000)
    with pytest.warns(UserWarning, match="paired by position"):
        table = from_scores(rows["score"], SCALE, covariates=ROWS[["sex"]])
    assert_array_equal(table.counts, BY_SEX)


def test_columns_of_one_frame_may_repeat_labels():
    assert_array_equal(tabulated(pd.concat([ROWS, ROWS]), "sex").counts, 2 * BY_SEX)


def test_levels_of_mixed_types():
    table = from_scores([0, 1, 2, 3], SCALE, covariates={"age": ["adult", 18, "17", 17]})
    assert table.covariates == {"age": (17, 18, "adult")}
    assert_array_equal(table.counts.sum(axis=0), [2, 1, 1])
    codes = from_scores([0, 1, 2], SCALE, covariates={"code": ["7", "07", "7.0"]})
    assert codes.covariates == {"code": ("07", "7", "7.0")}


SMOOTHERS = [lambda table: table, lambda table: presmooth(table, 3, "auto", cell_totals="exact")]


@pytest.mark.parametrize("smooth", SMOOTHERS)
def test_groups_may_spell_and_order_their_covariates_differently(smooth):
    new, reference = candidates(1, (8, 9, 17)), candidates(2, (8, 9, 17))
    first = smooth(tabulated(new, "age", "sex"))
    plain, other = (
        equate(nonequivalent_groups(first, smooth(second)))
        for second in (
            tabulated(reference, "age", "sex"),
            tabulated(reference.astype({"age": str}), "sex", "age"),
        )
    )
    assert_allclose(other.to_frame(), plain.to_frame(), atol=1e-7)


@pytest.mark.parametrize("smooth", [*SMOOTHERS, presmooth])
def test_overlap_needs_no_level_that_one_group_lacks(smooth):
    frames, ages = (
        (candidates(1, (16, 17, 18)), candidates(2, (17, 18, 19))),
        {"age": range(16, 20)},
    )
    own = [smooth(tabulated(frame, "age")) for frame in frames]
    padded = [
        smooth(from_counts(pd.crosstab(frame["score"], frame["age"]), SCALE, covariates=ages))
        for frame in frames
    ]
    results = [equate(nonequivalent_groups(*fits, "overlap")).to_frame() for fits in (own, padded)]
    assert_allclose(*results, atol=1e-7)
    with pytest.raises(EquatingError, match="new form's group has age = 19"):
        nonequivalent_groups(*own)


def test_overlap_without_presmoothing_rests_on_the_common_levels_alone():
    frames = candidates(1, (16, 17, 18)), candidates(2, (17, 18, 19))
    designs = [
        nonequivalent_groups(*(tabulated(f.query(kept), "age") for f in frames), "overlap")
        for kept in ("age > 0", "16 < age < 19")
    ]
    whole, common = (equate(design, bandwidth=0.6) for design in designs)
    assert_allclose(whole.to_frame(), common.to_frame(), atol=1e-7)


def test_single_precision_tenths():
    scale = Scale(0, 100, 0.1)
    assert_array_equal(from_scores(scale.points.astype(np.float32), scale).counts, 1)
    assert Scale(0, 100, np.float32(0.1)) == scale
    with pytest.raises(ValueError, match=r"score 50\.1001 is not"):
        from_scores([50.1001], scale)


def test_a_chain_takes_a_list():
    links = [eg(table(1), table(2)), eg(table(2), table(3))]
    assert_array_equal(chain(links)(), chain(*links)())


def with_sex(index, sex_index):
    sex = pd.Series(["f", "m", "m"], sex_index)
    return from_scores(pd.Series([0, 1, 2], index), SCALE, covariates={"sex": sex})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: with_sex([1, 2, 3], [2, 3, 4]), "covariate sex lacks 1"),
        (lambda: with_sex([1, 1, 3], [3, 1, 1]), "1 is repeated"),
        (
            lambda: from_scores([0, 1], SCALE, covariates={"a": COUNTS[:2], "b": COUNTS[1::-1]}),
            "different orders, and scores has no index",
        ),
        (lambda: from_scores(ROWS["score"], SCALE, covariates=["sex"]), "map each name"),
        (lambda: from_scores(ROWS["score"], SCALE, paired=ROWS["anchor"]), "paired is written"),
        (lambda: from_scores(["3", "absent"], SCALE), "scores must be numbers.*absent"),
        (lambda: from_scores({0: 3, 1: 5}, SCALE), "scores is a dict"),
        (lambda: from_scores([], SCALE), "empty"),
        (lambda: from_counts(COUNTS, Scale(1, 11)), "labels are not scores: score 0"),
        (
            lambda: from_counts(COUNTS.rename(index="s{}".format).sort_index(), SCALE),
            "not scores.*s0",
        ),
        (lambda: from_counts(COUNTS.rename(index={1: 0}), SCALE), "label 0 is repeated"),
        (lambda: from_counts(BY_SEX.stack(), SCALE, covariates=SEXES), "unstack"),
        (lambda: from_counts(BY_SEX, SCALE, covariates={"sex": "mw"}), "not the levels of sex"),
        (lambda: presmooth([3, 4, 5]), "expected a ScoreTable, not a list"),
        (lambda: equivalent_groups(ROWS["score"], ROWS["score"]), "ScoreTable, not a Series"),
        (lambda: equate(table(1)), "expected a design, not a ScoreTable"),
        (lambda: chain([]), "at least one"),
        (lambda: compare(table(1), table(2)), r"result of equate\(\), not a ScoreTable"),
        (lambda: nonequivalent_groups(table(1), table(2), "equal"), "sample_size"),
    ],
)
def test_a_refusal_gives_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
