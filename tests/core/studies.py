"""Small synthetic studies."""

import numpy as np

from equating_core.study import Cohort, Results, Study, Subject


def cohort_of(table, resits=None):
    places = np.nonzero(table.counts)
    levels = dict(zip(table.covariates, places[1:], strict=True))
    results = Results(np.arange(len(places[0])), places[0], levels, {}, resits or {})
    return Cohort(table.counts[places], {"maths": results})


def study_of(tables, links, resits=None, **subject):
    """One subject, "maths", from a table for each administration. The first is the baseline."""
    scales = {name: table.scale for name, table in tables.items()}
    cohorts = {name: cohort_of(table, (resits or {}).get(name)) for name, table in tables.items()}
    baseline = next(iter(tables))
    covariates = dict(tables[baseline].covariates)
    return Study({"maths": Subject(baseline, scales, links, **subject)}, covariates, cohorts)
