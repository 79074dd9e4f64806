"""What each check found on a table, as rows and in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from data_contracts.manifest import Advice, CheckOutcome, CheckRecord
from data_contracts.plan.keys import Plan
from data_contracts.plan.specification import specification
from data_contracts.schemas import CrossCheck
from equating_core.sensitivity.judgement import Finding, Judgement, Outcome
from equating_core.sequential.counting import everyone, scores_used
from equating_core.sequential.estimate import Estimate
from equating_core.vocabulary import CHECKS, Key
from tasks.review.advice import dispute_advice, pile_scores
from tasks.review.changed_anchors import both_readings, move_sentence, overruled_sentence
from tasks.review.drifted_items import drift_sentences
from tasks.review.impact import pass_mark, raw_score_at
from tasks.review.marks import mark_text

_MOST_NAMED = 3
_RECORDED: dict[Outcome, CheckOutcome] = {
    "agrees": "agrees",
    "overruled": "warns",
    "doubts": "warns",
    "disputes": "disputes",
}
_IN_DOUBT = (
    "That is little beside the table's wide margin, and sound items often stand out between unlike "
    "groups. So the range allows for it, and an item should be retired only on outside evidence."
)


def check_rows(estimate: Estimate, key: Key, judgement: Judgement) -> Iterator[CrossCheck]:
    raw, official = estimate.conversion(*key).scale.points, estimate.equated(*key)
    for found in judgement.findings:
        if found.failure:
            continue
        for score, ours, theirs in np.transpose([raw, official, found.equated]).tolist():
            values = score, ours, theirs, theirs - ours
            yield CrossCheck(*key, found.check, found.variant, *values, found.disputes)


def check_records(
    plan: Plan, estimate: Estimate, key: Key, judgement: Judgement
) -> list[CheckRecord]:
    wording = _Wording(plan, estimate, key, judgement)
    not_run = [
        CheckRecord(check=each.check, variant=each.variant, outcome="not_run", message=each.reason)
        for each in judgement.not_run
    ]
    return [*map(wording.record, judgement.findings), *not_run]


def _covariate(found: Finding) -> str | None:
    """The covariate on whose level a subgroup's finding rests."""
    subgroups = (link.within for link in found.links.values() if link.within)
    return next((covariate for covariate, _ in subgroups), None)


@dataclass(frozen=True)
class _Wording:
    plan: Plan
    estimate: Estimate
    key: Key
    judgement: Judgement

    def record(self, found: Finding) -> CheckRecord:
        inherited = bool(found.links) and self.key not in found.links
        changed = list(found.links) if inherited else [self.key]
        named, start = changed[:_MOST_NAMED], "Worked out"
        if inherited:
            more = f" and {len(changed) - len(named)} more" if changed != named else ""
            start = f"With {', '.join(map(self.plan.table_name, named))}{more} worked out"
        mark, changes, effect = self._effect(found)
        message = f"{start} {self._how(found, named[0])}, {effect}."
        if found.disputes and len(siblings := self._subgroups_beside(found)) > 1:
            message = f"{start} from each subgroup alone, {self._side_by_side(siblings)}."
        if found.check == "items":
            message = self._on_items(found, named, message)
        if found.outcome != "agrees":
            message = self._explained(found, message)
        advice = self._advice(found, named) if found.disputes else []
        return CheckRecord(
            check=found.check,
            covariate=_covariate(found),
            variant=found.variant,
            outcome=_RECORDED[found.outcome],
            message=message,
            advice=advice,
            inherited=inherited,
            difference=None if found.failure else found.difference,
            raw_pass_mark=None if found.failure else mark,
            outcome_changes=None if found.failure else changes,
        )

    def _explained(self, found: Finding, message: str) -> str:
        """Add how to read a finding that sets an anchor against its groups."""
        study = self.estimate.study
        if found.check == "cohort":
            readings = both_readings(self.estimate, self.key, self.judgement, found)
            return f"{readings}{self._move(found)} {message}"
        if found.outcome == "doubts":
            return f"{message} {_IN_DOUBT}"
        if found.outcome == "overruled":
            message += f" {overruled_sentence(study, self.key, found)}"
        return message + (self._move(found) if found.check == "anchor" else "")

    def _move(self, found: Finding) -> str:
        return move_sentence(self.estimate.study, found, self.plan.flags.max_anchor_move)

    def _on_items(self, found: Finding, tables: Sequence[Key], effect: str) -> str:
        sentences = [drift_sentences(self.plan, table, found.screens[table]) for table in tables]
        if found.failure:
            sentences.append(f"The table cannot be worked out without them: {found.failure}.")
        elif found.screens[tables[0]].drifted:
            sentences.append(effect)
        return " ".join(sentences)

    def _advice(self, found: Finding, tables: Sequence[Key]) -> list[Advice]:
        """Each distinct remedy once, with a space between them."""
        study, is_wide = self.estimate.study, self.judgement.is_wide
        remedies = (tuple(dispute_advice(self.plan, study, found, t, is_wide)) for t in tables)
        advice: list[Advice] = []
        for remedy in dict.fromkeys(remedies):
            if advice:
                advice.append(Advice(text=" "))
            advice += remedy
        return advice

    def _how(self, found: Finding, table: Key) -> str:
        match found.check:
            case "model":
                return f"by the {found.variant} preset"
            case "subgroup":
                return f"from those with {found.variant} alone"
            case "resit":
                return f"from those who sat again, if they gained {found.links[table].gain:g} SD"
            case "pile":
                scores = pile_scores(self.estimate.study, table, found.links[table])
                return f"without the pile of scores at {scores}"
            case "anchor":
                return f"through the anchor {found.variant}, to {found.links[table].target}"
            case "items":
                drifted = ", ".join(item.item for item in found.screens[table].drifted)
                return f"through the anchor {found.variant} without {drifted}"
            case "shift" | "cohort":
                return CHECKS[found.check].description
            case _:
                assert_never(found.check)

    def _subgroups_beside(self, found: Finding) -> list[Finding]:
        """The findings from each level of the same covariate, this one included."""
        covariate = _covariate(found)
        others = self.judgement.findings
        return [other for other in others if covariate and _covariate(other) == covariate]

    def _side_by_side(self, subgroups: Sequence[Finding]) -> str:
        """Word the subgroups' findings together, since none is likelier to be right."""
        if (passing := pass_mark(self.plan, self.key)) is None:
            moves = (f"{each.difference:.1f} points for {each.variant}" for each in subgroups)
            return f"scores move on average by {' and '.join(moves)}"
        marks = (f"{self._shown(passing.index(f.equated))} for {f.variant}" for f in subgroups)
        official = self._shown(passing.index(self.estimate.equated(*self.key)))
        return f"{self._the_mark} is {' and '.join(marks)}, where the table has {official}"

    def _effect(self, found: Finding) -> tuple[float | None, int | None, str]:
        """The check's raw pass mark, the outcomes that it would change, and both in words."""
        study, difference = self.estimate.study, found.difference
        official, counts = self.estimate.equated(*self.key), everyone(study, *self.key)
        if (passing := pass_mark(self.plan, self.key)) is None:
            dtm = specification(self.plan, self.key).method.dtm
            far = scores_used(study, *self.key) & (np.abs(found.equated - official) > dtm)
            words = f"scores move by {difference:.1f} points on average"
            return (
                None,
                None,
                f"{words}, and by more than {dtm:g} for {counts @ far:,.0f} candidates",
            )
        ours, theirs = passing.index(official), passing.index(found.equated)
        mark = raw_score_at(self.estimate.conversion(*self.key).scale, theirs)
        changes = round(counts[min(ours, theirs) : max(ours, theirs)].sum())
        worth = f"worth {abs(difference):.1f} points {'more' if difference > 0 else 'less'}"
        if abs(difference) < 0.05:
            worth = "worth much the same"
        if ours == theirs:
            return mark, 0, f"{self._the_mark} stays {self._shown(ours)}, and is {worth}"
        flip = "fail would pass" if theirs < ours else "pass would fail"
        words = (
            f"{self._the_mark} is {self._shown(theirs)}, not {self._shown(ours)}: "
            f"a raw {self._shown(min(ours, len(official) - 1))} is {worth}"
        )
        who = "lie between the two" if self._is_decided else f"who now {flip}"
        return mark, changes, f"{words}, and {changes:,} candidates {who}"

    def _shown(self, index: int) -> str:
        return mark_text(raw_score_at(self.estimate.conversion(*self.key).scale, index))

    @property
    def _is_decided(self) -> bool:
        return specification(self.plan, self.key).decision is not None

    @property
    def _the_mark(self) -> str:
        """Name the mark that checks are about, which under a decision is not the one in force."""
        return "the statistical pass mark" if self._is_decided else "the raw pass mark"
