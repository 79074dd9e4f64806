"""Refusing a step far finer than the marks.

Equating would spread each common mark over the empty steps around it, so that candidates on the
pass mark could fall just below it.
"""

from collections.abc import Iterator

import numpy as np

from data_contracts.plan.keys import Plan, Subject
from data_contracts.problems import PLAN_FILE, Problem
from data_contracts.steps import in_steps
from equating_core.data.scale import Floats
from tasks.intake.warehouse import Warehouse

_SHARE, _TIMES_AS_COARSE = 0.99, 4
_FEWEST_ITEMS = 10
_FEWEST_MARKS = 3  # fewer make no grid
_FRACTIONS = 3, 6, 7, 8, 9, 12  # of a point, which a file holds rounded, as 28.67


def too_fine_steps(plan: Plan, warehouse: Warehouse) -> Iterator[Problem]:
    counts = warehouse.rows("""
        SELECT subject, list(score), list(size) FROM (
            SELECT subject, score, sum(count)::DOUBLE AS size FROM entries
            WHERE score IS NOT NULL AND count > 0 GROUP BY subject, score
        ) GROUP BY subject ORDER BY subject
    """)
    for name, scores, sizes in counts:
        subject = plan.subjects.get(name)
        if subject and (step := _coarser_step(subject, np.array(scores), np.array(sizes))):
            cause = (
                f"subjects.{name}.step is {subject.step:g}, but at least {_SHARE:.0%} of its "
                f"scores are in steps of {step:.4g}, so a pass mark could fall between two marks"
            )
            remedy = f"Set step = {step:.12g}, and round_scores = true for the scores in between."
            if not all(in_steps(most - subject.min_score, step) for most in subject.maxima):
                remedy = (
                    "Correct max_score, which is not on that grid. If it is right, set the largest "
                    "step that divides both, and round_scores = true for the scores in between."
                )
            yield Problem(cause, remedy, PLAN_FILE, code="fine_step")


def _coarser_step(subject: Subject, scores: Floats, sizes: Floats) -> float | None:
    """The coarsest grid that nearly all scores lie on, if that is far coarser than the scale."""
    above, span = scores - subject.min_score, max(subject.maxima) - subject.min_score
    grids = [times * subject.step for times in range(1, round(span / subject.step))]
    grids += [1 / parts for parts in _FRACTIONS]
    grids += [span / items for items in range(_FEWEST_ITEMS, len(grids))]  # as percentages have
    for grid in sorted(grids, reverse=True):
        if grid < _TIMES_AS_COARSE * subject.step:
            break
        on_grid = abs(above - np.round(above / grid) * grid) < 0.51 * subject.step
        if on_grid.sum() >= _FEWEST_MARKS and sizes[on_grid].sum() >= _SHARE * sizes.sum():
            return grid
    return None
