"""Impossible scores, and the pairs that an internal anchor rules out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.library import with_internal_anchor
from equating_core import (
    Scale,
    ScoreTable,
    equate,
    equivalent_groups,
    nonequivalent_groups,
    presmooth,
)
from tests.core.samples import eg, table

GAPPED = Scale(0, 4, impossible=[2])
FORM = ScoreTable.from_counts([20, 50, 70, 30], GAPPED)


def test_an_impossible_score_is_fitted_as_zero_and_moments_are_kept():
    fitted, powers = presmooth(FORM, 2).fitted_counts, GAPPED.points ** np.arange(3)[:, None]
    assert fitted[2] == 0
    assert_allclose(powers @ fitted, powers @ FORM.counts)
    assert_allclose(presmooth(FORM, 3).fitted_counts, FORM.counts)


@pytest.mark.parametrize(
    "counts",
    [
        [20, 50, 0, 70, 30],
        pd.Series([20, 50, 70, 30], [0, 1, 3, 4]),
        pd.Series(FORM.counts, list("01234")),
    ],
)
def test_counts_may_list_or_skip_the_impossible_scores(counts):
    assert_array_equal(ScoreTable.from_counts(counts, GAPPED).counts, FORM.counts)


def test_a_conversion_table_has_only_the_possible_scores():
    assert eg(FORM, table(1, a=2, b=2), 2).to_frame()["raw_score"].tolist() == [0, 1, 3, 4]
    assert_allclose(eg(FORM, FORM, 2)(), [0, 1, 3, 4], atol=1e-8)
    assert abs(eg(FORM, table(1), 2).percent_relative_error(1)[0]) < 1


def test_rounding_skips_the_impossible_scores():
    assert GAPPED.nearest([-1, 1.9, 2, 9]).tolist() == [0, 1, 3, 4]
    assert GAPPED.floor([-1, 2.9, 3, 9]).tolist() == [0, 1, 3, 4]


def test_the_penalty_is_summed_over_the_possible_scores():
    r, points = FORM.counts[GAPPED.possible] / FORM.size, np.array([0, 1, 3, 4])

    def penalty(h):
        a = FORM.sd / np.hypot(FORM.sd, h)
        z = (points[:, None] - a * points - (1 - a) * FORM.mean) / (a * h)
        return np.sum((np.exp(-(z**2) / 2) @ r / (a * h * np.sqrt(2 * np.pi)) - r) ** 2)

    chosen = equate(equivalent_groups(FORM, FORM)).bandwidths[0]
    assert penalty(chosen) <= min(map(penalty, np.linspace(0.05, 4, 400)))


def test_an_internal_anchors_zeros_lessen_the_bias():
    tables = with_internal_anchor(0, -0.3, 40, 12), with_internal_anchor(0.5, 0.2, 40, 12)
    truth = equate(nonequivalent_groups(*tables), bandwidth=0.6)()

    def bias(**options):
        fits = [presmooth(own, 6, 2, **options) for own in tables]
        return np.abs(equate(nonequivalent_groups(*fits), bandwidth=0.6)() - truth).max()

    assert bias(internal_anchor=True) < 0.05 < 0.15 < bias()
    fit = presmooth(tables[0], "auto", "auto", internal_anchor=True)
    assert_array_equal(fit.fitted_counts > 0, tables[0].counts > 0)


def anchored(score, anchor, top=2):
    table = ScoreTable.from_scores(
        [0, 2, score], Scale(0, 4), paired=([0, 1, anchor], Scale(0, top))
    )
    return presmooth(table, 1, internal_anchor=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ScoreTable.from_scores([1, 2], GAPPED), "2 is not on the scale 0 to 4 without 2"),
        (lambda: ScoreTable.from_counts([1] * 5, GAPPED), "2 is not on the scale"),
        (lambda: Scale(0, 4, impossible=[4]), "an end of the scale"),
        (lambda: Scale(0, 4, impossible=[2.5]), "2.5 is not on the scale"),
        (lambda: presmooth(FORM, 2, internal_anchor=True), "paired with the anchor"),
        (lambda: anchored(1, 2), "score 1 with anchor 2"),
        (lambda: anchored(4, 4, top=4), "must be shorter"),
    ],
)
def test_what_cannot_be_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
