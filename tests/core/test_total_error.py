"""The delta method through the whole sequence."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from data_contracts.plan.keys import Method
from data_contracts.plan.study import core_method
from equating_core import Scale
from equating_core.data.tables import origin
from equating_core.kernel.equating import gradients
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.frames import NEW, REFERENCE, study_of_frames
from equating_core.sequential.total_error import differentiable, total_gradients
from equating_core.vocabulary import BALANCED, PRESETS
from tests.core.studies import frames

SCORES = np.array([5.0, 9, 14])


def study(method):
    scales = {"first": Scale(0, 16), "main": Scale(0, 20)}
    groups = dict(zip((NEW, REFERENCE), frames(0), strict=True))
    return study_of_frames(groups, "main", scales, ["school"], {"first": [6, 10, 16]}, method)


def along(jacobians, sample, direction):
    """The first-order effect of adding `direction` to the sizes of a sample's profiles."""
    effect = np.zeros(len(SCORES))
    for fit, gradient in jacobians.items():
        counted = origin(fit.table)
        if counted.sample == sample:
            added = direction[counted.profiles] * counted.shares
            effect += added @ fit.influence(gradient)[counted.entries]
    return effect


@pytest.mark.parametrize("group", [NEW, REFERENCE])
@pytest.mark.parametrize(
    "keys", [{}, {"weight": 0.5}, {"cell_totals": "modelled"}, {"presmoothing": False}]
)
def test_the_derivative_matches_finite_differences(keys, group):
    whole = study(replace(BALANCED, degree=4, interaction_degree=2, bandwidth=0.7, **keys))
    cohort, estimate = whole.cohorts[group], Estimate(whole)
    direction = np.random.default_rng(1).normal(size=len(cohort.sizes)) * np.sqrt(cohort.sizes)
    direction -= cohort.sizes * direction.sum() / cohort.sizes.sum()

    def moved(step):
        cohorts = {**whole.cohorts, group: replace(cohort, sizes=cohort.sizes + step * direction)}
        return Estimate(replace(whole, cohorts=cohorts)).conversion("main", NEW)(SCORES)

    expected = (moved(0.02) - moved(-0.02)) / 0.04
    total = along(total_gradients(estimate, "main", NEW, SCORES), cohort.sample, direction)
    direct = along(gradients(estimate.conversion("main", NEW), SCORES), cohort.sample, direction)
    assert_allclose(total, expected, atol=2e-4)
    assert np.abs(direct - expected).max() > 5e-3


def test_only_split_bands_have_a_derivative():
    assert differentiable(study(BALANCED), "main", NEW)
    assert differentiable(study(PRESETS["published"]), "first", NEW)
    assert not differentiable(study(PRESETS["published"]), "main", NEW)


def test_the_plan_and_the_library_have_the_same_presets():
    assert {name: core_method(Method(preset=name).resolved()) for name in PRESETS} == PRESETS
