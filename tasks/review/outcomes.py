"""`outcomes.parquet`: each term's equated mean and the share at each cut, overall and by level."""

from collections.abc import Iterator, Mapping

import numpy as np

from data_contracts import schemas as t
from data_contracts.plan.keys import Plan
from equating_core.data.scale import Floats
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key

# Figures of fewer candidates would say too much about each of them.
FEWEST_CANDIDATES = 10
# A covariate and one of its levels, or None twice for everyone.
_Group = tuple[str | None, str | None]


def outcomes(plan: Plan, studies: Mapping[str, Study], rows: t.Rows) -> Iterator[t.Outcome]:
    """Pool the forms of each term. A subject with no cut has rows whose `cut` is None."""
    tables, cuts = t.by_administration(rows[t.CONVERSIONS]), t.by_administration(rows[t.CUTS])
    for (subject, term), keys in plan.by_term(tables).items():
        equated = np.array([row.equated_score for key in keys for row in tables[key]])
        names: list[str | None] = [cut.cut for cut in cuts.get(keys[0], [])]
        reached = [
            [_reaches(row, cuts[key][at]) for key in keys for row in tables[key]]
            for at in range(len(names))
        ]
        by_form = [_counts(plan, studies[subject], key) for key in keys]
        for group in by_form[0]:
            counts = np.concatenate([form[group] for form in by_form])
            size = round(counts.sum())
            shown = size >= FEWEST_CANDIDATES
            mean = float(counts @ equated / size) if shown else None
            shares = [float(counts @ each / size) if shown else None for each in reached]
            for name, share in zip(names or [None], shares or [None], strict=True):
                yield t.Outcome(subject, term, *group, name, size, mean, share)


def _reaches(row: t.Conversion, cut: t.RawCut) -> bool:
    return cut.raw_cut is not None and row.raw_score >= cut.raw_cut


def _counts(plan: Plan, study: Study, key: Key) -> dict[_Group, Floats]:
    """Count each group's candidates by raw score, those left out of the estimate included."""
    cohort = study.cohorts[key.administration]
    results = cohort.results[key.subject]
    sizes = cohort.sizes[results.profile]
    length = len(study.subjects[key.subject].scales[key.administration])
    groups: dict[_Group, Floats] = {(None, None): sizes}
    for covariate, levels in plan.declared().items():
        for at, level in enumerate(levels):
            groups[covariate, level] = sizes * (results.levels[covariate] == at)
    return {
        group: np.bincount(results.score, each, length).astype(float)
        for group, each in groups.items()
    }
