"""A subject's scores paired with an anchor's, and whether a link can rest on them."""

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.sequential.counting import Group, counting
from equating_core.sequential.resit import FEWEST_PAIRS, correlation
from equating_core.sequential.study import Study

_LOWEST_CORRELATION = 0.3


def anchor_pairs(study: Study, subject: str, administration: str, anchor: str) -> Floats:
    """Candidates by score and anchor score. It is empty for a term that lacks either."""
    cohort = study.cohorts.get(administration)
    results = cohort.results.get(subject) if cohort else None
    if results is None or anchor not in results.anchors:
        return np.zeros((0, 0))
    counted = counting(study, Group(subject, administration, anchor=anchor), {})
    return counted.counts(counted.origin.sizes)


def anchor_failure(
    study: Study, subject: str, administration: str, anchor: str
) -> EquatingError | None:
    """Why no link can go through an anchor in this term, if none can."""
    pairs = anchor_pairs(study, subject, administration, anchor)
    if pairs.sum() < FEWEST_PAIRS:
        return EquatingError(
            f"{pairs.sum():.0f} candidates of {administration} have both a score and one on the "
            f"anchor {anchor}, and an anchor link needs {FEWEST_PAIRS} at each end",
            "Add the anchor's scores, with ids that match, or link to a term that has them.",
        )
    if (found := correlation(pairs)) < _LOWEST_CORRELATION:
        return EquatingError(
            f"in {administration}, the anchor {anchor} hardly correlates with the score "
            f"({found:.2f}, and a link needs {_LOWEST_CORRELATION:g})",
            "Check that an id means the same person in both, or choose another design.",
        )
    return None
