"""From counts, which hold names and scores, to the indices that the statistics work on."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from data_contracts.counts import CarriedScores, Counts, ResitCount, SubjectCounts
from data_contracts.plan.keys import Plan
from data_contracts.plan.study import core_covariates, core_subject, form_scale, rounded_scores
from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold, vocabulary
from equating_core.data.scale import Floats, Indices
from equating_core.sequential.counting import distinct_rows
from equating_core.sequential.study import Carried, Cohort, Pairs, Results, Study
from tasks.counts.anchors import core_anchor, core_item_sums


def study(
    plan: Plan, family: Sequence[str], counts: Sequence[Counts], *, fine: bool = True
) -> Study:
    """Build the `Study` of a family of subjects from its counts.

    A `fine` study tells candidates apart by every covariate, and any other by its links' alone.

    The bootstrap draws from the second kind, so a covariate that no link uses moves no draw.
    """
    parts: dict[str, list[Counts]] = {}
    for part in counts:
        if part.subjects.keys() & family:
            parts.setdefault(part.administration, []).append(part)
    try:
        names = sorted(parts, key=plan.order)
        cohorts = {name: cohort(plan, family, parts[name], fine=fine) for name in names}
    except ValueError as error:  # the extracts were validated, so these counts were kept
        cause = f"the counts kept of forgotten years do not fit the plan: {error}"
        remedy = "Restore those years' scales. To rename a level, list its old name as a spelling."
        raise Refusal(Problem(cause, remedy, code="kept_counts")) from None
    subjects = {
        name: core_subject(plan, name, [a for a, c in cohorts.items() if name in c.results])
        for name in family
    }
    anchors = {name: core_anchor(plan, name, counts) for name in plan.anchors}
    return Study(subjects, core_covariates(plan), cohorts, anchors, core_item_sums(plan, counts))


def cohort(plan: Plan, family: Sequence[str], parts: Sequence[Counts], *, fine: bool) -> Cohort:
    """Build one administration's `Cohort` from its counts.

    The order of the profiles decides the bootstrap's draws, and depends on them alone.
    """
    sources = sorted({name for part in parts for name in part.carried_from}, key=plan.order)
    blocks = [[_indices(plan, part, name, sources, fine) for name in family] for part in parts]
    indices = np.block(blocks)
    starts = np.cumsum([0, *(block.shape[1] for block in blocks[0])])
    sat = (indices[:, starts[:-1]] >= 0).any(axis=1)
    candidates = np.concatenate([part.sizes for part in parts])
    profiles, sizes = distinct_rows(indices[sat], candidates[sat])
    results = {}
    for name, columns in zip(family, np.split(profiles, starts[1:-1], axis=1), strict=True):
        if (rows := np.flatnonzero(columns[:, 0] >= 0)).size:
            pairs = [r for p in parts if name in p.subjects for r in p.subjects[name].resits]
            resits = _resits(plan, name, parts[0].administration, pairs)
            found = _results(plan, name, rows, columns[rows], sources, resits, fine)
            results[name] = replace(found, anchors=_anchors(plan, name, parts))
    held = plan.administration(parts[0].administration)
    return Cohort(sizes.astype(float), results, year=held.year, term=held.term)


def _covariates(plan: Plan, subject: str, fine: bool) -> Collection[str]:
    return plan.declared() if fine else plan.categorical(subject)


def _indices(plan: Plan, counts: Counts, subject: str, sources: list[str], fine: bool) -> Indices:
    """Index each profile's score, levels, carried scores and their places in `sources`."""
    covariates, measured = _covariates(plan, subject, fine), plan.measured(subject)
    indices = np.full((len(counts.sizes), 1 + len(covariates) + 2 * len(measured)), -1)
    if counted := counts.subjects.get(subject):
        indices[:, 0] = _scores(plan, subject, counts.administration, counted.score)
        for at, name in enumerate(covariates, 1):
            if name in counted.levels:
                indices[:, at] = _levels(plan, subject, name, counted)
        for at, name in enumerate(measured, 1 + len(covariates)):
            if name in counted.carried:
                sitting, score = _carried(plan, name, counted.carried[name], sources)
                indices[:, at], indices[:, at + len(measured)] = sitting, score
    return indices


def _scores(
    plan: Plan, subject: str, administration: str, scores: Sequence[float | None] | Floats
) -> Indices:
    values, indices = np.array(scores, dtype=float), np.full(len(scores), -1)
    known = ~np.isnan(values)
    if subject in plan.subjects:  # a forgotten year may have been counted before round_scores
        values = rounded_scores(plan.subjects[subject], administration, values)
    indices[known] = form_scale(plan.tests[subject], administration).index(values[known])
    return indices


def _levels(plan: Plan, subject: str, covariate: str, counts: SubjectCounts) -> list[int]:
    """Index counted levels through the spellings, so that a merged level finds its new name."""
    levels = plan.covariates[covariate].levels or {}
    names, indices = vocabulary(levels), {}
    for level in filter(None, set(counts.levels[covariate])):
        if fold(level) in names:
            indices[level] = list(levels).index(names[fold(level)])
        elif covariate in plan.categorical(subject):
            raise ValueError(f"{covariate} has no level {level}")
    return [indices.get(level or "", -1) for level in counts.levels[covariate]]


def _carried(
    plan: Plan, subject: str, carried: CarriedScores, sources: list[str]
) -> tuple[Indices, Indices]:
    earned_in, scores = np.array(carried.administration), np.array(carried.score, dtype=float)
    sitting, index = np.full((2, len(scores)), -1)
    for source in filter(None, set(carried.administration)):
        rows = earned_in == source
        sitting[rows] = sources.index(source)
        index[rows] = _scores(plan, subject, source, scores[rows])
    return sitting, index


def _results(
    plan: Plan,
    subject: str,
    rows: Indices,
    indices: Indices,
    sources: list[str],
    resits: dict[str, Pairs],
    fine: bool,
) -> Results:
    covariates, measured = _covariates(plan, subject, fine), plan.measured(subject)
    score, levels, places, scores = np.split(
        indices.T.copy(), np.cumsum([1, len(covariates), len(measured)])
    )
    carried = {}
    for name, source, earned in zip(measured, places, scores, strict=True):
        sittings = np.unique(source[source >= 0])
        carried[name] = Carried(
            tuple(sources[at] for at in sittings),
            np.where(source >= 0, np.searchsorted(sittings, source), -1),
            np.maximum(earned, 0),
        )
    return Results(rows, score[0], dict(zip(covariates, levels, strict=True)), carried, resits)


def _anchors(plan: Plan, subject: str, parts: Sequence[Counts]) -> dict[str, Pairs]:
    """The counted anchor pairs, but for an anchor that the plan has since dropped or mapped."""
    return {
        name: Pairs(
            _scores(plan, name, part.administration, pairs.anchor_score),
            _scores(plan, subject, part.administration, pairs.score),
            np.array(pairs.candidates, dtype=float),
        )
        for part in parts
        if subject in part.subjects
        for name, pairs in part.subjects[subject].anchors.items()
        if name in plan.anchors and name in plan.tests and pairs.candidates
    }


def _resits(
    plan: Plan, subject: str, administration: str, pairs: Sequence[ResitCount]
) -> dict[str, Pairs]:
    resits = {}
    for earlier in dict.fromkeys(pair.earlier_administration for pair in pairs):
        chosen = [pair for pair in pairs if pair.earlier_administration == earlier]
        resits[earlier] = Pairs(
            _scores(plan, subject, earlier, [pair.earlier_score for pair in chosen]),
            _scores(plan, subject, administration, [pair.score for pair in chosen]),
            np.array([pair.candidates for pair in chosen], dtype=float),
        )
    return resits
