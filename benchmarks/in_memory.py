"""A study straight from a frame of results, where a run's files would take most of the time."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import tasks.examples
from data_contracts.plan.file import read_plan
from data_contracts.plan.keys import Plan
from data_contracts.plan.study import core_covariates, core_subject
from equating_core.data.scale import Indices
from equating_core.sequential.counting import distinct_rows
from equating_core.sequential.study import Carried, Cohort, Pairs, Results, Study
from tasks.counts.anchors import core_anchor

STARTER = read_plan(Path(tasks.examples.__file__).with_name("starter.toml"))


def study_of(plan: Plan, results: pd.DataFrame) -> Study:
    """`results` is a long extract with whole numbers for ids and scores, and no empty cell."""
    terms = {
        f"{year}-{term}": rows
        for (year, term), rows in results.groupby(["year", "term"], sort=False)
    }
    names = sorted(terms, key=plan.order)
    # For each subject and id: the place among `names` of the last sitting so far, and its score.
    latest = {s: np.full((results["candidate_id"].max() + 1, 2), -1) for s in plan.subjects}
    cohorts = {}
    for order, name in enumerate(names):
        sat = {str(subject): rows for subject, rows in terms[name].groupby("subject")}
        anchors = {name: sat.pop(name) for name in plan.anchors if name in sat}
        resits = {}
        for subject, rows in sat.items():
            ids, scores = rows["candidate_id"].to_numpy(), rows["score"].to_numpy()
            resits[subject] = _resits(names, latest[subject][ids], scores)
            latest[subject][ids, 0], latest[subject][ids, 1] = order, scores
        cohort = _cohort(plan, names, sat, latest, resits)
        found = dict(cohort.results)
        for anchor, rows in anchors.items():
            subject = plan.anchors[anchor].subject
            scores = latest[subject][rows["candidate_id"].to_numpy(), 1]
            pairs = _pairs(rows["score"].to_numpy(), scores)
            found[subject] = replace(found[subject], anchors={anchor: pairs})
        held = plan.administration(name)
        cohorts[name] = replace(cohort, results=found, year=held.year, term=held.term)
    subjects = {subject: core_subject(plan, subject, names) for subject in plan.subjects}
    as_totals = {name: core_anchor(plan, name, []) for name in plan.anchors}
    return Study(subjects, core_covariates(plan), cohorts, as_totals)


def _resits(names: list[str], before: Indices, scores: Indices) -> dict[str, Pairs]:
    earlier, their_scores = before.T
    return {
        names[order]: _pairs(their_scores[earlier == order], scores[earlier == order])
        for order in np.unique(earlier[earlier >= 0])
    }


def _pairs(paired: Indices, scores: Indices) -> Pairs:
    pairs, sizes = distinct_rows(np.column_stack([paired, scores]), np.ones_like(scores))
    return Pairs(pairs[:, 0], pairs[:, 1], sizes.astype(float))


def _cohort(
    plan: Plan,
    names: list[str],
    sat: dict[str, pd.DataFrame],
    latest: dict[str, Indices],
    resits: dict[str, dict[str, Pairs]],
) -> Cohort:
    covariates = plan.declared()
    people = np.unique(np.concatenate([rows["candidate_id"] for rows in sat.values()]))
    blocks = []
    for subject, rows in sat.items():
        ids = rows["candidate_id"].to_numpy()
        levels = [pd.Categorical(rows[name], own).codes for name, own in covariates.items()]
        carried = [latest[other][ids] for other in plan.measured(subject)]
        columns = np.column_stack([rows["score"], *levels, *carried])
        blocks.append(np.full((len(people), columns.shape[1]), -1, dtype=np.int16))
        blocks[-1][np.searchsorted(people, ids)] = columns
    profiles, sizes = distinct_rows(np.hstack(blocks), np.ones(len(people), dtype=np.intp))
    starts = np.cumsum([block.shape[1] for block in blocks[:-1]], dtype=int)
    results = {}
    for subject, block in zip(sat, np.hsplit(profiles.astype(np.intp), starts), strict=True):
        profile = np.flatnonzero(block[:, 0] >= 0)
        column = iter(block[profile].T.copy())
        results[subject] = Results(
            profile,
            next(column),
            {name: next(column) for name in covariates},
            {s: _carried(names, next(column), next(column)) for s in plan.measured(subject)},
            resits[subject],
        )
    return Cohort(sizes.astype(float), results)


def _carried(names: list[str], orders: Indices, scores: Indices) -> Carried:
    held, source = np.unique(orders, return_inverse=True)
    return Carried(tuple(names[order] for order in held), source, scores)
