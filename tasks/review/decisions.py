"""Each cut that a board decided, beside the statistical one."""

import math
from collections.abc import Collection, Iterator, Sequence

from data_contracts import schemas as t
from data_contracts.manifest import DecidedCut, Manifest
from data_contracts.plan.keys import Plan
from data_contracts.plan.standards import standard_changes
from equating_core.vocabulary import Key
from tasks.review.marks import mark_text, range_text


def decided_cuts(rows: t.Rows) -> Iterator[DecidedCut]:
    counts, grades = t.by_administration(rows[t.SCORE_COUNTS]), t.grade_cuts(rows)
    for key, cuts in t.by_administration(rows[t.CUTS]).items():
        for cut in cuts:
            if cut.reason is None or cut.raw_cut is None:
                continue
            low, high = sorted([cut.raw_cut, _or_beyond(cut.statistical_raw_cut)])
            yield DecidedCut(
                subject=key.subject,
                administration=key.administration,
                grade=cut.cut if grades[key].get(cut.cut) is cut else None,
                raw_cut=cut.raw_cut,
                statistical_raw_cut=cut.statistical_raw_cut,
                candidates_between=sum(
                    row.candidates for row in counts[key] if low <= row.raw_score < high
                ),
                raw_cut_low=cut.raw_cut_low,
                raw_cut_high=cut.raw_cut_high,
                within_range=(
                    _or_beyond(cut.raw_cut_low) <= cut.raw_cut <= _or_beyond(cut.raw_cut_high)
                ),
                reason=cut.reason,
            )


def _or_beyond(raw_cut: float | None) -> float:
    """Put a cut that no raw score reaches above them all."""
    return math.inf if raw_cut is None else raw_cut


def standards_and_decisions(
    plan: Plan, manifest: Manifest, waiting: Collection[Key]
) -> Iterator[str]:
    """Describe the new standards and the decisions that bear on the `waiting` tables."""
    for change in standard_changes(plan, manifest.accounts, waiting):
        yield f"New standard in {change.sentence(plan)}"
    yield from _decision_sentences(plan, [cut for cut in manifest.decisions if cut.key in waiting])


def _decision_sentences(plan: Plan, cuts: Sequence[DecidedCut]) -> Iterator[str]:
    """Give each decision's reason, and then a line for each of its cuts."""
    for key, reason in {cut.key: cut.reason for cut in cuts}.items():
        name = plan.table_name(key)
        yield f"Decision on {name}: {reason}"
        yield from (f"{name}: {_sentence(cut)}" for cut in cuts if cut.key == key)


def other_decisions(
    plan: Plan, old: Sequence[DecidedCut], new: Sequence[DecidedCut]
) -> Iterator[str]:
    """Describe the decisions that are new or different, and name those that are gone."""
    different = {cut.key for cut in {*old} ^ {*new}}
    yield from _decision_sentences(plan, [cut for cut in new if cut.key in different])
    for key in sorted(different - {cut.key for cut in new}):
        yield f"The decision on {plan.table_name(key)} no longer applies."


def _sentence(cut: DecidedCut) -> str:
    name = "pass mark" if cut.grade is None else f"cut for {cut.grade}"
    span = range_text(cut.raw_cut_low, cut.raw_cut_high)
    start = f"the raw {name} is {cut.raw_cut:g}"
    if cut.raw_cut == cut.statistical_raw_cut:
        return f"{start}, as the statistical one is."
    lowered = cut.raw_cut < _or_beyond(cut.statistical_raw_cut)
    earned = "a pass" if cut.grade is None else f"grade {cut.grade}"
    return (
        f"{start}, where the statistical one is {mark_text(cut.statistical_raw_cut)}. "
        f"That is {'within' if cut.within_range else 'outside'} the range, {span}. "
        f"Candidates between the two, who {'gain' if lowered else 'lose'} {earned}: "
        f"{cut.candidates_between:,}."
    )
