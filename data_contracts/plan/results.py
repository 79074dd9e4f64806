"""What a reported score earns under a standard: its grade, its scale score, and a pass or not."""

from typing import NamedTuple

from data_contracts.plan.keys import StandardInForce
from data_contracts.plan.scale_scores import scale_score


class Result(NamedTuple):
    """What a candidate is told. A field is None if the standard does not define it."""

    reported_score: float
    grade: str | None
    scale_score: float | None
    passed: bool | None


def result(standard: StandardInForce, reported_score: float) -> Result:
    """Decide a candidate's result. Conversion tables store it, and all else reads it there."""
    return Result(
        reported_score,
        standard.grade(reported_score),
        scale_score(standard.scale_scores, reported_score),
        None if standard.pass_score is None else reported_score >= standard.pass_score,
    )
