"""The rules for what candidates are told: pass scores, grades, standards and scale scores."""

import itertools
import re
from collections.abc import Iterator

from data_contracts.plan import Plan, Standard, Subject
from data_contracts.problems import Problem, in_plan
from data_contracts.scale_scores import scale_score


def standard_problems(plan: Plan, name: str) -> Iterator[Problem]:
    subject = plan.subjects[name]
    low, high = subject.min_score, subject.maximum(subject.baseline)
    for key, score in _cuts(name, subject):
        if not low <= score <= high:
            cause = f"{score:g} is outside the baseline's scale, {low:g} to {high:g}"
            yield in_plan(key, cause, "Give it in points, not percent.")
    for key, standard in _standards(name, subject):
        if standard.grades and len(set(standard.grades.values())) < len(standard.grades):
            cause = "two grades start at the same score"
            yield in_plan(f"{key}.grades", cause, "Give each its own.")
        if isinstance(standard, Subject):
            continue
        year, _, term = standard.since.partition("-")
        if not re.fullmatch("[1-9][0-9]{3}", year) or term not in plan.terms:
            remedy = f"Write a year, a hyphen and a term ({', '.join(plan.terms)})."
            yield in_plan(f"{key}.since", f'"{standard.since}" is not an administration', remedy)
        if sum(other.since == standard.since for other in subject.standards) > 1:
            cause = f"two standards begin in {standard.since}"
            yield in_plan(f"subjects.{name}.standards", cause, "Make them one.")
        if standard.pass_score is None and standard.grades is None:
            yield in_plan(key, "it changes nothing", 'Give "pass_score", "grades" or both.')


def scale_score_problems(name: str, subject: Subject) -> Iterator[Problem]:
    """For a subject whose scale and cuts are sound."""
    key, pairs = f"subjects.{name}.scale_scores", subject.scale_scores
    if not pairs:
        return
    from data_contracts.study import form_scale  # other plans are read without NumPy

    points = form_scale(subject, subject.baseline).points.tolist()
    ends = subject.min_score, subject.maximum(subject.baseline)
    faults = [
        f"{after} cannot follow {before}"
        for before, after in itertools.pairwise(pairs)
        if after[0] <= before[0] or after[1] < before[1]
    ]
    if faults:
        yield in_plan(key, faults[0], "Reported scores must rise, and scale scores never fall.")
    elif (pairs[0][0], pairs[-1][0]) != ends:
        cause = f"it must span the baseline's scale, {ends[0]:g} to {ends[1]:g}"
        yield in_plan(key, cause, "Write each pair as [reported score, scale score].")
    else:
        for place, cut in _cuts(name, subject):
            for below, above in itertools.pairwise(points):
                if below < cut <= above and scale_score(pairs, below) == scale_score(pairs, above):
                    cause = (
                        f"the reported scores {below:g} and {above:g} would share the scale score "
                        f"{scale_score(pairs, above):g}, though {place} lies between them"
                    )
                    remedy = "Add a pair for each of the two, or write the scale with a decimal."
                    yield in_plan(key, cause, remedy)


def _standards(name: str, subject: Subject) -> Iterator[tuple[str, Subject | Standard]]:
    yield f"subjects.{name}", subject
    for number, standard in enumerate(subject.standards, 1):
        yield f"subjects.{name}.standards[{number}]", standard


def _cuts(name: str, subject: Subject) -> Iterator[tuple[str, float]]:
    """Every pass score and grade of every standard, by its key."""
    for key, standard in _standards(name, subject):
        if standard.pass_score is not None:
            yield f"{key}.pass_score", standard.pass_score
        for grade, lowest in (standard.grades or {}).items():
            yield f"{key}.grades.{grade}", lowest
