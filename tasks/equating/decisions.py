"""Putting a board's decision into a table's reported scores."""

import numpy as np

from data_contracts.plan.decision_rules import standard_cuts
from data_contracts.plan.keys import Decision
from data_contracts.plan.specification import Specification
from data_contracts.problems import PLAN_FILE, refuse
from equating_core.data.scale import Floats


def decided_scores(specified: Specification, decision: Decision, reported: Floats) -> Floats:
    """Move the fewest `reported` scores, by the least, so that each cut lies where it was decided.

    A cut that stands for the same score as a decided one moves with it. No other cut may move.
    """
    key, raw, baseline = specified.key, specified.scale.points, specified.baseline_scale
    cuts, decided = standard_cuts(specified.standard, decision, baseline.points.tolist()), reported
    raw_cuts = {cut.score: cut.decided for cut in cuts if cut.decided is not None}
    for score, raw_cut in raw_cuts.items():
        below = baseline.nearest(score - baseline.step)
        decided = np.where(raw >= raw_cut, np.maximum(decided, score), np.minimum(decided, below))
    place = f"the decision on {key.subject} {key.administration}"
    for cut in cuts:
        reaching = decided >= cut.score
        if cut.score in raw_cuts and (reaching != (raw >= raw_cuts[cut.score])).any():
            cause = f"{place} moves {cut.name}, which the lowest reported score already reaches"
            raise refuse(PLAN_FILE, cause, "Leave that cut out.", code="lowest_cut")
        if cut.score not in raw_cuts and (reaching != (before := reported >= cut.score)).any():
            where = f"is at {raw[before][0]:g}" if before.any() else "no raw score reaches"
            cause = f"{place} puts the cuts out of order: it crosses {cut.name}, which {where}"
            raise refuse(
                PLAN_FILE,
                cause,
                "Correct the decision, or decide that cut too.",
                code="cuts_out_of_order",
            )
    return decided
