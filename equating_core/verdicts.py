"""A table beside its cross-checks: the verdict, and how firm its pass mark is."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from equating_core.counting import everyone
from equating_core.cross_checks import Alternative, Check, alternatives
from equating_core.designs import subtract_jacobians
from equating_core.errors import EquatingError
from equating_core.scale import Floats, Scale
from equating_core.sequential import Estimate
from equating_core.standard_errors import standard_errors
from equating_core.study import Key, Link
from equating_core.total_error import total_gradients

Verdict = Literal["consistent", "disputed", "unchecked"]

# In standard errors. A table has up to ten checks, so a dispute takes more than the usual two.
_BEYOND_CHANCE = 2.5
_SAMPLING_RANGE = 1.96


@dataclass(frozen=True, eq=False)
class Finding:
    """A table worked out again under `links`, those of a check that it rests on.

    `difference` is from the official table: signed at the pass mark or, without one, the mean
    distance over the candidates.
    """

    check: Check
    variant: str
    links: Mapping[Key, Link]
    equated: Floats
    difference: float
    disputes: bool


@dataclass(frozen=True)
class NotRun:
    """A check that left the table's own link as it is, or whose links could not be fitted."""

    check: Check
    variant: str
    reason: str


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: Verdict
    findings: Sequence[Finding] = ()
    not_run: Sequence[NotRun] = ()


class Judge:
    """Works tables out again by each check. `marks` has the place of each raw pass mark."""

    def __init__(
        self,
        official: Estimate,
        marks: Mapping[Key, int],
        skip: Collection[str] = (),
        resit_gain: Collection[float] = (0, 0.4),
    ) -> None:
        others = alternatives(official.study, marks, skip, resit_gain)
        self._official, self._marks, self._reasons = official, marks, others.reasons
        self._rivals = [(found, official.with_links(found.links)) for found in others.found]

    def fingerprint(self, key: Key) -> str:
        """Equal for two tables whose checks follow from the same counts by the same methods."""
        parts = [
            self._official.study.fingerprint(*key),
            [
                (a.check, a.variant, rival.study.fingerprint(*key))
                for a, rival in self._touching(key)
            ],
            [reasons.get(key) for reasons in self._reasons.values()],
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def judge(self, key: Key, dtm: float) -> Judgement:
        if key[1] == self._official.study.subjects[key[0]].baseline:
            return Judgement("consistent")
        touching, official = self._touching(key), self._official.equated(*key)
        not_run = [
            NotRun(check, "", why[key]) for check, why in self._reasons.items() if key in why
        ]
        counts, mark = everyone(self._official.study, *key), self._marks.get(key)
        weights = counts / counts.sum() if mark is None else np.arange(len(counts)) == mark
        findings = []
        for alternative, rival in touching:
            try:
                difference = rival.equated(*key) - official
                gap = difference
                if alternative.check == "resit":
                    ends = [e.equated(*key) - official for a, e in touching if a.check == "resit"]
                    gap = _outside(difference, ends)
                distance = weights @ np.abs(gap)
                disputes = distance > dtm and distance > self._chance(key, rival, weights)
            except EquatingError as error:
                not_run.append(
                    NotRun(alternative.check, alternative.variant, str(error).partition(". ")[0])
                )
                continue
            findings.append(
                Finding(
                    alternative.check,
                    alternative.variant,
                    _links_behind(key, alternative, rival),
                    rival.equated(*key),
                    float(weights @ (np.abs(difference) if mark is None else difference)),
                    bool(disputes),
                )
            )
        if any(finding.disputes for finding in findings):
            return Judgement("disputed", findings, not_run)
        return Judgement("consistent" if findings else "unchecked", findings, not_run)

    def _touching(self, key: Key) -> list[tuple[Alternative, Estimate]]:
        return [pair for pair in self._rivals if _links_behind(key, *pair)]

    def _chance(self, key: Key, rival: Estimate, weights: Floats) -> float:
        """How far two tables from the same candidates may lie apart by sampling alone."""
        scores = rival.study.subjects[key[0]].scales[key[1]].points[weights > 0]
        both = [total_gradients(estimate, *key, scores) for estimate in (rival, self._official)]
        errors = standard_errors(subtract_jacobians(*both), len(scores))
        # Where a bounded kernel leaves no derivative, chance explains nothing.
        return _BEYOND_CHANCE * float(weights[weights > 0] @ np.nan_to_num(errors))


def _links_behind(key: Key, alternative: Alternative, rival: Estimate) -> dict[Key, Link]:
    behind = rival.study.links_behind(*key)
    return {place: link for place, link in behind.items() if place in alternative.links}


def _outside(difference: Floats, ends: Sequence[Floats]) -> Floats:
    """`difference` where it is the end of a range that is nearest to 0 and leaves 0 out; else 0."""
    nearest = np.clip(0, np.min(ends, axis=0), np.max(ends, axis=0))
    return np.where(difference == nearest, nearest, 0)


def reported_scores(equated: Floats, baseline: Scale, fixed_ends: bool) -> Floats:
    """A whole form's equated scores, on the points of the baseline's scale."""
    reported = baseline.nearest(equated)
    if fixed_ends:
        reported[[0, -1]] = baseline.points[[0, -1]]
    return reported


@dataclass(frozen=True)
class PassMark:
    """A pass score, and how equated scores are reported before they are held against it."""

    score: float
    baseline: Scale
    fixed_ends: bool = False

    def place(self, equated: Floats) -> int:
        """Of the lowest raw score that passes; one past the last if none does."""
        reported = reported_scores(equated, self.baseline, self.fixed_ends)
        return int(np.count_nonzero(reported < self.score))

    def span(self, equated: Floats, error: float, rivals: Sequence[Floats]) -> tuple[int, int]:
        """The lowest and highest place that sampling error or any rival table gives it."""
        margin = _SAMPLING_RANGE * error
        places = [self.place(table) for table in (equated + margin, equated - margin, *rivals)]
        return min(places), max(places)

    def tipping_point(self, equated: Floats) -> tuple[float, int]:
        """The smallest shift of all equated scores that moves it, and the place that it tips."""
        points = self.baseline.points
        threshold = points[points >= self.score][0] - self.baseline.step / 2
        nearest = int(np.abs(equated - threshold).argmin())
        return float(abs(equated[nearest] - threshold)), nearest
