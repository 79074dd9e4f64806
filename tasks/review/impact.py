"""What the tables mean for passing. A candidate passes with a reported score of `pass_score`."""

from collections.abc import Iterator

import numpy as np

from data_contracts.plan import Plan
from data_contracts.schemas import (
    CONVERSIONS,
    SCORE_COUNTS,
    STANDARD_GKE,
    Impact,
    Tables,
    by_administration,
)


def impact(plan: Plan, tables: Tables) -> Iterator[Impact]:
    standard, sizes = (
        by_administration(tables[STANDARD_GKE]),
        by_administration(tables[SCORE_COUNTS]),
    )
    for key, rows in by_administration(tables[CONVERSIONS]).items():
        pass_score = plan.subjects[key[0]].pass_score
        if pass_score is None:
            continue
        counts = np.array([row.candidates for row in sizes[key]])
        passes = np.array([row.reported_score >= pass_score for row in rows])
        passed_raw = np.array([row.raw_score >= pass_score for row in rows])
        mark = rows[passes.argmax()] if passes.any() else None
        other = [row for row in standard.get(key, []) if row.reported_score >= pass_score]
        passes_other = np.arange(len(rows)) >= len(rows) - len(other)
        yield Impact(
            *key,
            candidates=int(counts.sum()),
            pass_score=pass_score,
            raw_pass_mark=mark.raw_score if mark else None,
            see=mark.see if mark else None,
            see_total=mark.see_total if mark else None,
            pass_rate_before=float(counts @ passed_raw / counts.sum()),
            pass_rate_after=float(counts @ passes / counts.sum()),
            standard_raw_pass_mark=other[0].raw_score if other else None,
            method_dependent_candidates=int(counts @ (passes != passes_other))
            if key in standard
            else None,
        )
