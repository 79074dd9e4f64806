"""Small synthetic studies."""

import numpy as np
import pandas as pd
from scipy.special import expit

from equating_core import Scale, ScoreTable
from equating_core.kernel.standard_errors import standard_errors
from equating_core.sensitivity.verdicts import Judge
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Cohort, Pairs, Results, Study, Subject
from equating_core.sequential.total_error import total_gradients
from equating_core.vocabulary import Judging, Key


def cohort_of(table, resits=None, year=0):
    places = np.nonzero(table.counts)
    levels = dict(zip(table.covariates, places[1:], strict=True))
    results = Results(np.arange(len(places[0])), places[0], levels, {}, resits or {})
    return Cohort(table.counts[places], {"maths": results}, year=year)


def study_of(tables, links, resits=None, years=None, **subject):
    """One subject, "maths", from a table for each administration. The first is the baseline."""
    scales = {name: table.scale for name, table in tables.items()}
    cohorts = {
        name: cohort_of(table, (resits or {}).get(name), (years or {}).get(name, 0))
        for name, table in tables.items()
    }
    baseline = next(iter(tables))
    covariates = dict(tables[baseline].covariates)
    return Study({"maths": Subject(baseline, scales, links, **subject)}, covariates, cohorts)


def judged(study, key, mark=None, dtm=1, passing=None, **settings):
    """With the raw pass mark at the index `mark`."""
    estimate, key = Estimate(study), Key(*key)
    points = estimate.conversion(*key).scale.points
    errors = standard_errors(total_gradients(estimate, *key, points), len(points))
    judge = Judge(estimate, {} if mark is None else {key: mark}, Judging(**settings))
    return judge.judge(key, errors, dtm, passing)


def frames(seed, size=3000):
    """A new and a reference group, with two tests that the new group finds easier and harder."""
    random, groups = np.random.default_rng(seed), []
    for share, ease in ((0.3, 0.4), (0.5, 0)):
        academic = random.random(size) < share
        ability = random.normal(0.7 * academic, 0.8)
        columns = {
            "school": np.where(academic, "academic", "other"),
            "first": random.binomial(16, expit(ability + ease - 0.3)),
            "main": random.binomial(20, expit(ability - ease + random.normal(0, 0.4, size))),
        }
        groups.append(pd.DataFrame(columns))
    return groups


def resitters(seed, size=20_000, ease=0.4, gain=0.0, items=40):
    """Everyone's scores on one form; and those who failed it, on a form that is `ease` easier."""
    random = np.random.default_rng(seed)
    ability = random.normal(0.4, 0.8, size)
    first = random.binomial(items, expit(ability))
    failed = first < 0.45 * items
    second = random.binomial(items, expit(ability[failed] + gain + ease))
    scale = Scale(0, items)
    pairs, sizes = np.unique([first[failed], second], axis=1, return_counts=True)
    tables = {
        "old": ScoreTable.from_scores(first, scale),
        "new": ScoreTable.from_scores(second, scale),
    }
    return tables, {"new": {"old": Pairs(*pairs, sizes.astype(float))}}
