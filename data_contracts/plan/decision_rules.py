"""The rules for a board's decisions that the plan alone can settle."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_contracts.plan.administration_rules import administration_breaches
from data_contracts.plan.keys import Decision, Plan, StandardInForce, Subject
from data_contracts.problems import Breach, unknown


class StandardCut(NamedTuple):
    """A pass mark or a grade's cut, with the raw score that a decision gives it, if any.

    `score` is the lowest point of the baseline's scale that earns it.
    """

    name: str
    score: float
    decided: float | None


def standard_cuts(
    standard: StandardInForce, decision: Decision, points: Sequence[float]
) -> list[StandardCut]:
    """List every cut of a standard, the lowest first. `points` are the baseline's scale."""
    cuts = [
        (f"the cut for {grade}", score, decision.raw_grades.get(grade))
        for grade, score in standard.grades.items()
    ]
    if standard.pass_score is not None:
        cuts.insert(0, ("the pass mark", standard.pass_score, decision.raw_pass_mark))
    found = [StandardCut(name, min(p for p in points if p >= at), raw) for name, at, raw in cuts]
    return sorted(found, key=lambda cut: cut.score)


def keyed_decisions(plan: Plan, name: str) -> Iterator[tuple[str, Decision]]:
    for number, decision in enumerate(plan.subjects[name].decisions, 1):
        yield f"subjects.{name}.decisions[{number}]", decision


def decision_breaches(plan: Plan, name: str) -> Iterator[Breach]:
    """Check a subject's decisions against its standards, which must be sound already."""
    for key, decision in keyed_decisions(plan, name):
        table = decision.administration
        if misnamed := list(administration_breaches(plan, f"{key}.administration", table)):
            yield from misnamed
        elif plan.decision(name, table) is not decision:
            yield key, f"{table} has another decision", "Make them one."
        else:
            yield from _cut_breaches(key, decision, plan.subject_at(name, table))
        if not decision.reason.strip():
            yield f"{key}.reason", "it is empty", "Say why the board decided this."


def _cut_breaches(key: str, decision: Decision, standard: Subject) -> Iterator[Breach]:
    from data_contracts.plan.study import form_scale  # other plans are read without NumPy

    if decision.raw_pass_mark is None and not decision.raw_grades:
        yield key, "it decides nothing", 'Give "raw_pass_mark" or "raw_grades".'
    if decision.raw_pass_mark is not None and standard.pass_score is None:
        cause = f"{decision.administration} has no pass score"
        yield f"{key}.raw_pass_mark", cause, 'Give the subject a "pass_score".'
    yield from unknown(f"{key}.raw_grades", "grade", decision.raw_grades, standard.grades)
    cuts = standard_cuts(
        standard, decision, form_scale(standard, standard.baseline).points.tolist()
    )
    decided = [(cut, cut.decided) for cut in cuts if cut.decided is not None]
    for (lower, low), (higher, high) in itertools.pairwise(decided):
        cause = f"the cuts are out of order: {lower.name} is {low:g}, and {higher.name} {high:g}"
        if lower.score == higher.score and low != high:
            yield key, cause, f"Both stand for the score {lower.score:g}, so give only one."
        elif lower.score < higher.score and low >= high:
            yield key, cause, f"Put {higher.name} above {lower.name}."
