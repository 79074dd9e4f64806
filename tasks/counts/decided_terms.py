"""Decisions that do not fit the results: they name no table, or a score that its form lacks."""

from collections.abc import Iterator, Mapping

from data_contracts.plan.decision_rules import keyed_decisions
from data_contracts.plan.keys import Decision, Plan
from data_contracts.problems import Breach, Problem, in_plan, suggestion
from equating_core.data.scale import Scale
from equating_core.sequential.study import Study


def misplaced_decisions(plan: Plan, studies: Mapping[str, Study]) -> Iterator[Problem]:
    for subject, study in studies.items():
        for key, decision in keyed_decisions(plan, subject):
            for breach in _breaches(plan, key, decision, study.subjects[subject].scales):
                yield in_plan(*breach)


def _breaches(
    plan: Plan, key: str, decision: Decision, scales: Mapping[str, Scale]
) -> Iterator[Breach]:
    name = decision.administration
    if name in scales:
        for raw in (decision.raw_pass_mark, *decision.raw_grades.values()):
            if raw is not None and raw not in scales[name].points:
                cause = f"{raw:g} is no raw score of {name}, which runs from {scales[name]}"
                yield key, cause, "Give each cut in the form's own points."
    elif forms := [table for table in scales if plan.whole_term(table) == name]:
        yield key, f"{name} has several forms", f"Name one in each decision: {', '.join(forms)}."
    else:
        yield key, f"{name} has no results", suggestion(name, scales)
