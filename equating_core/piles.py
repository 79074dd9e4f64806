"""Piles: far more candidates on one score than its neighbours explain, as from blank scripts."""

import math

import numpy as np

from equating_core.counting import everyone, scores_used
from equating_core.scale import Floats, Scale
from equating_core.study import Study

# Times the neighbours' count. Counts that rise to a floor or a ceiling may well end on a jump.
_USUAL, _USUAL_AFTER_A_RISE = 1.5, 4
_SHARE_THAT_MATTERS = 0.005


def piles(study: Study, subject: str, *names: str) -> dict[int, float]:
    """The places at which one of two groups has a pile that the other lacks, and their scores."""
    scales = [study.subjects[subject].scales[name] for name in names]
    groups = [everyone(study, subject, name) * scores_used(study, subject, name) for name in names]
    found = {}
    for place in dict.fromkeys((0, min(map(_blank_place, scales)), -1)):
        shares = [_excess(counts, place) / counts.sum() for counts in groups]
        chance = 3 * math.sqrt(sum(counts[place] / counts.sum() ** 2 for counts in groups))
        if abs(shares[0] - shares[1]) > max(_SHARE_THAT_MATTERS, chance):
            found[place] = float(scales[shares.index(max(shares))].points[place])
    return found


def blanks(study: Study, subject: str, administration: str) -> tuple[int, ...]:
    """The place of a blank script's score, if it holds a pile beyond chance."""
    counts = everyone(study, subject, administration)
    place = _blank_place(study.subjects[subject].scales[administration])
    return (place,) if _excess(counts, place) > 2 * math.sqrt(counts[place]) else ()


def _blank_place(scale: Scale) -> int:
    """The lowest score, unless wrong answers cost points and 0 lies inside the scale."""
    return int(np.abs(scale.points).argmin())


def _excess(counts: Floats, place: int) -> float:
    """The candidates on a score beyond the most that its neighbours explain."""
    place %= len(counts)
    sides = [side[:3] for side in (counts[place + 1 :], counts[:place][::-1]) if side.size]
    rising = all(side[0] - side[-1] > 2 * math.sqrt(side[0] + side[-1]) for side in sides)
    usual = (_USUAL_AFTER_A_RISE if rising else _USUAL) * max(side[:2].max() for side in sides)
    return float(max(counts[place] - usual, 0))
