"""Converting columns, warnings about scores, and pictures."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from equating_core import Scale, ScoreTable, compare, equate, equivalent_groups, presmooth
from tests.core.samples import covariate_table, eg, table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X, Y = table(1, a=2, b=2), table(2, a=2, b=1.5)
RESULT, LINEAR = eg(X, Y), eg(X, Y, bandwidth="linear")
NOBODY_BELOW_3 = equate(equivalent_groups(ScoreTable(X.counts * (X.scale.points > 2), X.scale), Y))


@pytest.mark.parametrize(
    "column",
    [
        [4, np.nan, 9],
        [4, None, 9],
        [4, pd.NA, 9],
        pd.Series([4, None, 9], dtype="Int64"),
        np.ma.masked_equal([4, -9, 9], -9),
    ],
)
def test_a_missing_score_stays_missing(column):
    for convert in (RESULT, RESULT.standard_error, lambda x: compare(RESULT, LINEAR, x).difference):
        assert_array_equal(convert(column), np.insert(convert([4, 9]), 1, np.nan))


def test_a_column_with_no_score_at_all():
    assert np.isnan([RESULT(np.nan), RESULT.standard_error(np.nan)]).all()


def test_an_infinite_score_is_refused():
    with pytest.raises(ValueError, match="a score is inf"):
        RESULT([1, np.inf])


def test_missing_codes_are_converted_with_a_warning():
    same = eg(X, X)
    with pytest.warns(UserWarning, match="outside the scale 0 to 30 .*: -9, 99") as caught:
        assert_allclose(same([-9, 12, 99, 99]), [-9, 12, 99, 99])
    assert caught[0].filename == __file__
    assert_allclose(same([-0.5, 31]), [-0.5, 31])


def test_errors_beyond_the_data_are_warned_of():
    for call in (
        NOBODY_BELOW_3.standard_error,
        NOBODY_BELOW_3.to_frame,
        lambda: compare(RESULT, NOBODY_BELOW_3),
    ):
        with pytest.warns(UserWarning, match="far too small at 0, 1, 2:") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]
    assert NOBODY_BELOW_3.standard_error([3, 30]).min() > 0


def test_printing_marks_them_and_does_not_warn():
    marked = [line.split()[0] for line in repr(NOBODY_BELOW_3).splitlines() if "*" in line]
    assert marked == ["0", "1", "2", "*"]
    assert "*" not in repr(RESULT)


def test_a_fit_is_drawn_beside_its_counts():
    fit = presmooth(covariate_table(1, [0.6, 0.4]))
    fitted, observed = fit.plot(Figure().subplots()).lines
    assert_allclose(fitted.get_ydata(), fit.fitted_counts.sum(axis=1))
    assert_allclose(observed.get_ydata(), fit.table.counts.sum(axis=1))
    lines = fit.plot(Figure().subplots(), by="kind").lines
    assert_allclose(lines[2].get_ydata(), fit.fitted_counts[:, 1])
    with pytest.raises(ValueError, match=r"by is 'sex'; the covariates are \['kind'\]"):
        fit.plot(by="sex")


def test_an_equating_is_drawn_with_its_interval_where_there_are_data():
    ax, scores = NOBODY_BELOW_3.plot(Figure().subplots()), X.scale.points
    assert_allclose(ax.lines[0].get_ydata(), NOBODY_BELOW_3() - scores)
    assert_array_equal(ax.lines[1].get_xdata(), [0, 1, 2])
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert x.min() == 3
    assert_allclose(np.ptp(y[x == 10]), 2 * 1.96 * NOBODY_BELOW_3.standard_error(10))


def test_unlike_scales_and_comparisons_are_drawn_as_they_are():
    longer, gap = eg(X, table(3, Scale(0, 60))), compare(RESULT, LINEAR)
    assert_allclose(longer.plot(Figure().subplots()).lines[0].get_ydata(), longer())
    assert_allclose(gap.plot(Figure().subplots()).lines[0].get_ydata(), gap.difference)


def test_a_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"samescale\[plot\]"):
        RESULT.plot()
