"""The rules that hold for a subject's pass scores, grades and reporting scales."""

import itertools
from collections.abc import Iterator, Sequence

from data_contracts.plan.administration_rules import term_breaches
from data_contracts.plan.keys import Plan, Standard, Subject
from data_contracts.plan.scale_scores import scale_score
from data_contracts.plan.standards import Period, periods
from data_contracts.problems import Breach


def _keyed_standards(name: str, subject: Subject) -> Iterator[tuple[str, Subject | Standard]]:
    yield f"subjects.{name}", subject
    for number, standard in enumerate(subject.standards, 1):
        yield f"subjects.{name}.standards[{number}]", standard


def _cuts(name: str, subject: Subject) -> Iterator[tuple[str, float]]:
    """Every pass score and grade of every standard, by its key."""
    for key, standard in _keyed_standards(name, subject):
        if standard.pass_score is not None:
            yield f"{key}.pass_score", standard.pass_score
        for grade, lowest in (standard.grades or {}).items():
            yield f"{key}.grades.{grade}", lowest


def standard_breaches(plan: Plan, name: str) -> Iterator[Breach]:
    subject = plan.subjects[name]
    low, high = subject.baseline_ends
    for key, score in _cuts(name, subject):
        if not low <= score <= high:
            cause = f"{score:g} is outside the baseline's scale, {low:g} to {high:g}"
            yield key, cause, "Give it in points, not percent."
        elif subject.round_scores:
            yield from _rounded_below(key, score, subject)
    for key, standard in _keyed_standards(name, subject):
        if standard.grades and len(set(standard.grades.values())) < len(standard.grades):
            yield f"{key}.grades", "two grades start at the same score", "Give each its own."
        if isinstance(standard, Subject):
            continue
        yield from term_breaches(plan, f"{key}.since", standard.since)
        if sum(other.since == standard.since for other in subject.standards) > 1:
            cause = f"two standards begin in {standard.since}"
            yield f"subjects.{name}.standards", cause, "Make them one."
        if not standard.model_dump(exclude={"since"}, exclude_none=True):
            yield key, "it changes nothing", 'Give "pass_score", "grades" or "scale_scores".'


def _rounded_below(key: str, cut: float, subject: Subject) -> Iterator[Breach]:
    """Refuse a cut such as 28.67 in thirds, which those who have just that score would miss."""
    from data_contracts.plan.study import form_scale  # other plans are read without NumPy

    scale = form_scale(subject, subject.baseline)
    nearest, above = scale.nearest([cut, cut + subject.step]).tolist()
    if nearest < cut:
        cause = f"round_scores takes a score of {cut:.12g} to {nearest:.12g}, just below this cut"
        yield key, cause, f"Write {nearest:.12g} if that is enough, or else {above:.12g}."


def scale_score_breaches(plan: Plan, name: str) -> Iterator[Breach]:
    """Check each reporting scale against the pass score and grades in force with it."""
    subject = plan.subjects[name]
    malformed = [
        breach
        for key, standard in _keyed_standards(name, subject)
        if standard.scale_scores
        for breach in _shape_breaches(f"{key}.scale_scores", standard.scale_scores, subject)
    ]
    if malformed:
        yield from malformed
        return
    scaled = [period for period in periods(plan, name) if period.settings.scale_scores]
    yield from dict.fromkeys(breach for period in scaled for breach in _blurred_cuts(period))


def _shape_breaches(
    key: str, pairs: Sequence[Sequence[float]], subject: Subject
) -> Iterator[Breach]:
    has_risen = has_fallen = False
    for before, after in itertools.pairwise(pairs):
        (reported_before, scaled_before), (reported, scaled) = before, after
        has_risen |= scaled > scaled_before
        has_fallen |= scaled < scaled_before
        if reported <= reported_before or (has_risen and has_fallen):
            remedy = "Reported scores must rise. Scale scores must never fall, or else never rise."
            yield key, f"{after} cannot follow {before}", remedy
            return
    low, high = subject.baseline_ends
    reported_scores = [reported for reported, _ in pairs]
    if reported_scores[0] != low or reported_scores[-1] != high:
        cause = f"it must span the baseline's scale, {low:g} to {high:g}"
        yield key, cause, "Write each pair as [reported score, scale score]."


def _blurred_cuts(period: Period) -> Iterator[Breach]:
    """Find cuts at which one scale score would have two outcomes or two grades."""
    from data_contracts.plan.study import form_scale  # other plans are read without NumPy

    settings, places = period.settings, period.places
    cuts = {f"{places['grades']}.grades.{grade}": cut for grade, cut in settings.grades.items()}
    if settings.pass_score is not None:
        cuts = {f"{places['pass_score']}.pass_score": settings.pass_score} | cuts
    points = form_scale(settings, settings.baseline).points.tolist()
    for place, cut in cuts.items():
        for below, above in itertools.pairwise(points):
            if not below < cut <= above:
                continue
            shared = scale_score(settings.scale_scores, above)
            if scale_score(settings.scale_scores, below) == shared:
                cause = (
                    f"the reported scores {below:g} and {above:g} would share the scale score "
                    f"{shared:g}, though {place} lies between them"
                )
                remedy = "Add a pair for each of the two, or write the scale with a decimal."
                yield f"{places['scale_scores']}.scale_scores", cause, remedy
