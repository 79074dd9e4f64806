"""What a table means for passing. A candidate passes with a reported score of `pass_score`."""

from collections.abc import Sequence

import numpy as np

from data_contracts.plan import Subject
from data_contracts.schemas import Conversion, CrossCheck, Impact
from data_contracts.study import form_scale
from equating_core.data.scale import Floats, Scale
from equating_core.sensitivity.cuts import PassMark
from equating_core.vocabulary import Verdict
from tasks.equating.conversions import ConversionTable


def pass_mark(subject: Subject) -> PassMark | None:
    if subject.pass_score is None:
        return None
    return PassMark(
        subject.pass_score, form_scale(subject, subject.baseline), subject.ends == "fixed"
    )


def raw_score_at(scale: Scale, place: int) -> float | None:
    """None past the last score, where a pass mark lies if nobody can pass."""
    return float(scale.points[place]) if place < len(scale) else None


def grade_cuts(subject: Subject, rows: Sequence[Conversion]) -> dict[str, float | None]:
    """From the highest grade down, the lowest raw score that earns it, if any does."""
    return {
        grade: next((row.raw_score for row in rows if row.reported_score >= lowest), None)
        for grade, lowest in sorted(subject.grades.items(), key=lambda pair: -pair[1])
    }


def impact(
    subject: Subject,
    table: ConversionTable,
    counts: Floats,
    verdict: Verdict,
    checks: Sequence[CrossCheck],
    baseline_sd: float,
) -> Impact | None:
    if (passing := pass_mark(subject)) is None:
        return None
    rows = table.official
    scale = form_scale(subject, rows[0].administration)
    equated = table.equated
    place = passing.place(equated)
    row = rows[min(place, len(rows) - 1)]
    rivals = np.reshape([check.check_score for check in checks], (-1, len(rows)))
    error = row.see if row.see_total is None else row.see_total
    low, high = passing.span(equated, error, list(rivals))
    tipping = passing.tipping_point(equated)
    standard = sum(other.reported_score < passing.score for other in table.standard)
    between = slice(min(place, standard), max(place, standard))
    return Impact(
        row.subject,
        row.administration,
        candidates=round(counts.sum()),
        pass_score=passing.score,
        raw_pass_mark=raw_score_at(scale, place),
        see=row.see if place < len(rows) else None,
        see_total=row.see_total if place < len(rows) else None,
        pass_rate_before=float(counts[scale.points >= passing.score].sum() / counts.sum()),
        pass_rate_after=float(counts[place:].sum() / counts.sum()),
        standard_raw_pass_mark=raw_score_at(scale, standard) if table.standard else None,
        method_dependent_candidates=round(counts[between].sum()) if table.standard else None,
        verdict=verdict,
        raw_pass_mark_low=raw_score_at(scale, low),
        raw_pass_mark_high=raw_score_at(scale, high),
        candidates_in_doubt=round(counts[low:high].sum()),
        tipping_point=tipping[0] / baseline_sd if tipping else None,
        candidates_per_point=round(counts[tipping[1]]) if tipping else 0,
    )
