"""A table's cross-checks in words: what each found, and the plan lines that would act on it."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from data_contracts.manifest import CheckRecord
from data_contracts.plan import Plan
from data_contracts.schemas import CrossCheck
from equating_core.data.scale import Floats
from equating_core.sensitivity.checks import InapplicableError, last_sat
from equating_core.sensitivity.verdicts import Finding, Judgement
from equating_core.sequential.counting import everyone, scores_used
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.piles import piles
from equating_core.sequential.study import Link
from equating_core.vocabulary import Key
from tasks.review.impact import pass_mark, raw_score_at

_MOST_NAMED = 3


def check_rows(estimate: Estimate, key: Key, judgement: Judgement) -> Iterator[CrossCheck]:
    raw, official = estimate.conversion(*key).scale.points, estimate.equated(*key)
    for found in judgement.findings:
        for score, ours, theirs in np.transpose([raw, official, found.equated]).tolist():
            values = score, ours, theirs, theirs - ours
            yield CrossCheck(*key, found.check, found.variant, *values, found.disputes)


def check_records(
    plan: Plan, estimate: Estimate, key: Key, judgement: Judgement
) -> list[CheckRecord]:
    wording = _Wording(plan, estimate, key)
    not_run = [
        CheckRecord(check=own.check, variant=own.variant, outcome="not_run", message=own.reason)
        for own in judgement.not_run
    ]
    return [*map(wording.record, judgement.findings), *not_run]


@dataclass(frozen=True)
class _Wording:
    plan: Plan
    estimate: Estimate
    key: Key

    def record(self, found: Finding) -> CheckRecord:
        links = {self.key: found.links[self.key]} if self.key in found.links else found.links
        places = list(links)[:_MOST_NAMED]
        how = self._how(found, places[0], links[places[0]])
        if "presmoothing" in self._method_changes(found, places[0]):
            how += " (unsmoothed, since the model cannot be fitted)"
        if self.key in links:
            start = f"Worked out {how}"
        else:
            names = [f"{self.plan.title(subject)} {name}" for subject, name in places]
            more = f" and {len(links) - len(places)} more" if len(links) > len(places) else ""
            start = f"With {', '.join(names)}{more} worked out {how}"
        mark, changes, effect = self._effect(found.equated, found.difference)
        remedies = dict.fromkeys(self._remedy(found, place, links[place]) for place in places)
        return CheckRecord(
            check=found.check,
            variant=found.variant,
            outcome="disputes" if found.disputes else "agrees",
            message=f"{start}, {effect}.",
            remedy=" ".join(remedies) if found.disputes else "",
            inherited=self.key not in links,
            difference=found.difference,
            raw_pass_mark=mark,
            outcome_changes=changes,
        )

    def _how(self, found: Finding, place: Key, link: Link) -> str:
        match found.check:
            case "model":
                return f"by the {found.variant} preset"
            case "covariates":
                return f"allowing for the mix of {' and '.join(link.covariates)}"
            case "route":
                return f"by one link straight to {link.target}"
            case "subgroup":
                return f"from those with {found.variant} alone"
            case "resit":
                return f"from those who sat again, if they gained {link.gain:g} SD"
            case "pile":
                return f"without the pile of scores at {self._piles(place, link)}"

    def _effect(self, equated: Floats, difference: float) -> tuple[float | None, int | None, str]:
        """The check's raw pass mark, the outcomes that it would change, and both in words."""
        subject, scale = self.plan.subjects[self.key[0]], self.estimate.conversion(*self.key).scale
        official = self.estimate.equated(*self.key)
        counts = everyone(self.estimate.study, *self.key)
        if (passing := pass_mark(subject)) is None:
            dtm = self.plan.method_for(*self.key).dtm
            used = scores_used(self.estimate.study, *self.key)
            moved = counts @ (used & (np.abs(equated - official) > dtm))
            words = f"scores move by {difference:.1f} points on average"
            return None, None, f"{words}, and by more than {dtm:g} for {moved:,.0f} candidates"
        ours, theirs = passing.place(official), passing.place(equated)
        marks = raw_score_at(scale, ours), raw_score_at(scale, theirs)
        was, now = ("none" if mark is None else f"{mark:g}" for mark in marks)
        changes = round(counts[min(ours, theirs) : max(ours, theirs)].sum())
        worth = f"worth {abs(difference):.1f} points {'more' if difference > 0 else 'less'}"
        if abs(difference) < 0.05:
            worth = "worth much the same"
        if ours == theirs:
            return marks[1], 0, f"the raw pass mark stays {was}, and is {worth}"
        flip = "fail would pass" if theirs < ours else "pass would fail"
        at = scale.points[min(ours, len(scale) - 1)]
        words = f"the raw pass mark is {now}, not {was}: a raw {at:g} is {worth}"
        return marks[1], changes, f"{words}, and {changes:,} candidates who now {flip}"

    def _remedy(self, found: Finding, place: Key, link: Link) -> str:
        section = f"subjects.{_toml_key(place[0])}"
        first = f"To act on it, put this first in {section}.links:"
        match found.check:
            case "model":
                return (
                    f'To act on it, set preset = "{found.variant}" under [method], '
                    "and remove any key that overrides it; "
                    "or, for new terms only, make it the method of a link with since. "
                    "No model mends a hidden gap, so preview the result."
                )
            case "covariates" | "route":
                # Without since, a covariate that is new to the plan would move earlier bootstraps.
                keys = f"{_nec(link.covariates)}, since = {_toml(place[1])}"
                if changes := self._method_changes(found, place):
                    settings = (f"{name} = {_toml(value)}" for name, value in changes.items())
                    keys += f", method = {{ {', '.join(settings)} }}"
                line = f"{first} {_link_line(place, link.target, keys)}."
                if (planned := self.plan.link(*place)) and planned.method:
                    return f"{line} Add to it the method of the link that it overrules."
                return line
            case "subgroup":
                return f"The groups differ in a way that the link misses. {self._other_link(place)}"
            case "resit":
                known = self.plan.subjects[place[0]].reliability is not None
                caution = (
                    "" if known else " First give the subject's reliability, which can move it."
                )
                return f"{first} {self._resit_line(place, link.target)}.{caution}"
            case "pile":
                scores = self._piles(place, link)
                return (
                    f"If those are blank scripts, set leave_out_scores = [{scores}] "
                    f"under [{section}]; "
                    f"if they belong to the test, spikes = [{scores}] under [{section}.method]."
                )

    def _method_changes(self, found: Finding, place: Key) -> dict[str, object]:
        """What a check of another link had to change, beside the link."""
        if found.check not in ("covariates", "route"):
            return {}
        planned = vars(self.estimate.study.subjects[place[0]].links[place[1]].method)
        used = vars(found.links[place].method)
        return {name: value for name, value in used.items() if value != planned[name]}

    def _other_link(self, place: Key) -> str:
        links = f"subjects.{_toml_key(place[0])}.links"
        try:
            line = self._resit_line(place, last_sat(self.estimate.study, *place))
        except InapplicableError:
            return f'To act on it, add what tells them apart to "covariates" in {links}.'
        return f"To rest on those who sat again instead, put this first in {links}: {line}."

    def _resit_line(self, place: Key, target: str) -> str:
        gain = sum(self.plan.cross_checks.resit_gain) / 2
        return _link_line(place, target, f'design = "resit", gain = {gain:g}')

    def _piles(self, place: Key, link: Link) -> str:
        scores = piles(self.estimate.study, *place, link.target)
        return ", ".join(f"{scores[at]:g}" for at in link.left_out)


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _toml_key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _toml(name)


def _nec(covariates: tuple[str, ...]) -> str:
    return f'design = "nec", covariates = {_toml(covariates)}'


def _link_line(place: Key, target: str, design: str) -> str:
    return f"{{ from = {_toml(place[1])}, to = {_toml(target)}, {design} }}"
