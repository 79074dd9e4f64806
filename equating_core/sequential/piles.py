"""Piles: far more candidates on one score than its neighbours explain, as from blank scripts."""

import math

import numpy as np

from equating_core.data.scale import Floats, Scale
from equating_core.sequential.counting import everyone, scores_used
from equating_core.sequential.study import Study

# Times the neighbours' count. Counts that rise to a floor or a ceiling may well end on a jump.
_USUAL, _USUAL_AFTER_A_RISE = 1.5, 4
_SHARE_THAT_MATTERS = 0.005
# Scores on each side. Formula scoring makes up to every sixth score a common one.
_NEIGHBOURS, _SCORING_CYCLE = 2, 6


def piles(study: Study, subject: str, *names: str) -> dict[int, float]:
    """The indices at which one of two groups has a pile that the other lacks, and their scores."""
    scales = [study.subjects[subject].scales[name] for name in names]
    groups = [everyone(study, subject, name) * scores_used(study, subject, name) for name in names]
    found = {}
    for index in dict.fromkeys((0, min(map(_zero, scales)), -1)):
        shares = [_excess(counts, index) / counts.sum() for counts in groups]
        chance = 3 * math.sqrt(sum(counts[index] / counts.sum() ** 2 for counts in groups))
        if abs(shares[0] - shares[1]) > max(_SHARE_THAT_MATTERS, chance):
            found[index] = float(scales[shares.index(max(shares))].points[index])
    return found


def blanks(study: Study, subject: str, administration: str) -> tuple[int, ...]:
    """The indices of the lowest score and of 0, if they hold a statistically significant pile."""
    counts = everyone(study, subject, administration)
    zero = _zero(study.subjects[subject].scales[administration])
    # This moves an official table, so inside the scale 0 must stand out from more neighbours.
    reach = {zero: _SCORING_CYCLE, 0: _NEIGHBOURS}
    return tuple(at for at in reach if _excess(counts, at, reach[at]) > 2 * math.sqrt(counts[at]))


def _zero(scale: Scale) -> int:
    """The index of the score nearest 0, which lies inside a scale if wrong answers cost points."""
    return int(np.abs(scale.points).argmin())


def _excess(counts: Floats, index: int, reach: int = _NEIGHBOURS) -> float:
    """The candidates on a score beyond the most that its neighbours explain.

    Those are the nearest scores that anyone had, since a scoring rule may rule out many.
    """
    index %= len(counts)
    above, below = (side[side > 0] for side in (counts[index + 1 :], counts[:index][::-1]))
    is_an_end = index in (0, len(counts) - 1)
    inward = above if index == 0 else below
    factor = _USUAL_AFTER_A_RISE if is_an_end and _rises_to_the_end(inward[:3]) else _USUAL
    largest_neighbour = max([0, *above[:reach], *below[:reach]])
    return float(max(counts[index] - factor * largest_neighbour, 0))


def _rises_to_the_end(inward: Floats) -> bool:
    """Whether counts rise towards the end of the scale by more than chance.

    `inward` starts with the count next to the end.
    """
    if not inward.size:
        return False
    nearest, farthest = inward[0], inward[-1]
    return bool(nearest - farthest > 2 * math.sqrt(nearest + farthest))
