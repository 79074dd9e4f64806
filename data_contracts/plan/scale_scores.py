"""A reporting scale: from a reported score to the scale score that a candidate is told."""

import itertools
import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction


def scale_score(pairs: Sequence[Sequence[float]], reported_score: float) -> float | None:
    """Convert a reported score to a scale score.

    Linear between the pairs, then rounded to the most decimals that a scale score has. A half goes
    to the higher number, whether the scale rises or falls. The arithmetic is exact, on the numbers
    as the plan writes them.
    """
    if not pairs:
        return None
    unit = Fraction(1, 10 ** max(_decimals(scaled) for _, scaled in pairs))
    exact = _interpolate(pairs, _exact(reported_score))
    return float(math.floor(exact / unit + Fraction(1, 2)) * unit)


def _decimals(value: float) -> int:
    """Count a number's decimals as it is written: 1.0 has one, and 1 has none."""
    exponent = Decimal(str(value)).as_tuple().exponent
    return max(0, -int(exponent))


def _exact(value: float) -> Fraction:
    return Fraction(str(value))


def _interpolate(pairs: Sequence[Sequence[float]], score: Fraction) -> Fraction:
    points = [(_exact(reported), _exact(scaled)) for reported, scaled in pairs]
    for (start, at_start), (end, at_end) in itertools.pairwise(points):  # noqa: B007
        if score <= end:
            break
    return at_start + (at_end - at_start) * (score - start) / (end - start)
