"""A table beside its cross-checks, and the verdict."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.kernel.designs import subtract_jacobians
from equating_core.kernel.equating import extrapolated
from equating_core.kernel.standard_errors import standard_errors
from equating_core.sensitivity.blind_spots import BlindSpots
from equating_core.sensitivity.checks import Alternative, InapplicableError, alternatives
from equating_core.sequential.counting import everyone, scores_used
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Link
from equating_core.sequential.total_error import total_gradients
from equating_core.vocabulary import Check, Key, Verdict

Rival = tuple[Alternative, Estimate]

# In standard errors. A table has up to ten checks, so a dispute takes more than the usual two.
_BEYOND_CHANCE = 2.5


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
        self._blind_spots = BlindSpots(official.study, skip)

    def fingerprint(self, key: Key) -> str:
        """Equal for two tables whose checks follow from the same counts by the same methods."""
        parts: list[object] = [
            self._official.study.fingerprint(*key),
            [
                (a.check, a.variant, rival.study.fingerprint(*key))
                for a, rival in self._touching(key)
            ],
            [reasons.get(key) for reasons in self._reasons.values()],
        ]
        if spots := self._blind_spots.of(self._official.study, key):
            parts += [spots, [self._blind_spots.of(r.study, key) for _, r in self._touching(key)]]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def judge(self, key: Key, dtm: float) -> Judgement:
        planned = self._official.study.subjects[key[0]].links.get(key[1])
        if planned is None:
            return Judgement("consistent")
        not_run = [
            NotRun(check, "", str(why[key])) for check, why in self._reasons.items() if key in why
        ]
        # The two ends of the resit check are judged together, as one range.
        rivals: dict[tuple[Check, str], list[Rival]] = {}
        for alternative, rival in self._touching(key):
            variant = "" if alternative.check == "resit" else alternative.variant
            rivals.setdefault((alternative.check, variant), []).append((alternative, rival))
        findings: list[Finding] = []
        for (check, variant), ends in rivals.items():
            try:
                findings += self._findings(key, [self._fitting(key, *end) for end in ends], dtm)
            except (EquatingError, InapplicableError) as error:
                not_run.append(NotRun(check, variant, getattr(error, "cause", str(error))))
        if any(finding.disputes for finding in findings):
            return Judgement("disputed", findings, not_run)
        blind = self._still_blind(key, findings)
        not_run += blind
        tested = not blind and self._tested(key, findings)
        return Judgement("consistent" if tested else "unchecked", findings, not_run)

    def _still_blind(self, key: Key, findings: Sequence[Finding]) -> list[NotRun]:
        """The table's blind spots that no check has worked round."""
        study = self._official.study
        spots = self._blind_spots.of(study, key)
        for found in findings:
            if not spots:
                break
            theirs = self._blind_spots.of(study.with_links(found.links), key)
            # A working can lose sight of a mix without allowing for it, as a resit link does.
            used = {name for link in found.links.values() for name in link.covariates}
            spots = {
                (check, about): reason
                for (check, about), reason in spots.items()
                if (check, about) in theirs or (check == "covariates" and about not in used)
            }
        return [NotRun(*spot, reason) for spot, reason in spots.items()]

    def _tested(self, key: Key, findings: Sequence[Finding]) -> bool:
        """Whether each link on the way to the baseline was tested, or a check went round it."""
        if key[1] not in self._official.study.subjects[key[0]].links:
            return True
        reached = {found.links[key].target for found in findings if key in found.links}
        return any(self._tested((key[0], target), findings) for target in reached)

    def _fitting(self, key: Key, alternative: Alternative, rival: Estimate) -> Rival:
        """A changed mix must not pass unseen because some stray candidate defeats the model."""
        if alternative.check in ("covariates", "route"):
            try:
                rival.equated(*key)
            except EquatingError:
                plain = alternative.unsmoothed()
                return plain, self._official.with_links(plain.links)
        return alternative, rival

    def _touching(self, key: Key) -> list[Rival]:
        return [pair for pair in self._rivals if _links_behind(key, *pair)]

    def _findings(self, key: Key, ends: Sequence[Rival], dtm: float) -> list[Finding]:
        official, rivals = self._official, [rival for _, rival in ends]
        weights, check = self._weights(key, ends), ends[0][0].check
        distance, nearest = _distance(key, official, rivals, weights)
        disputes = distance > dtm
        if disputes:
            if check != "model":
                # Nearest bands jump by more than any derivative says, so chance needs split ones.
                official, *rivals = map(_with_split_bands, (official, *rivals))
            chance = _chance(key, official, rivals[nearest], weights)
            disputes = _distance(key, official, rivals, weights)[0] > chance
        findings = []
        for at, (alternative, rival) in enumerate(ends):
            equated = rival.equated(*key)
            gaps = equated - self._official.equated(*key)
            difference = float(weights @ (gaps if key in self._marks else np.abs(gaps)))
            links = _links_behind(key, alternative, rival)
            findings.append(
                Finding(
                    check,
                    alternative.variant,
                    links,
                    equated,
                    difference,
                    disputes and at == nearest,
                )
            )
        return findings

    def _weights(self, key: Key, ends: Sequence[Rival]) -> Floats:
        """Where a check is judged: at the pass mark, or over the candidates that it reaches."""
        counts, mark = everyone(self._official.study, *key), self._marks.get(key)
        (alternative, rival), reached = ends[0], np.ones(len(counts), dtype=bool)
        if alternative.check == "resit" and key in alternative.links:
            conversion = rival.conversion(*key)
            reached = ~extrapolated(conversion, conversion.scale.points)
        if mark is None:
            weights = counts * reached * scores_used(self._official.study, *key)
        else:
            # A wrong table's pass mark may lie beyond the re-sitters, while the check's does not.
            worth = self._official.equated(*key)[mark]
            marks = [np.abs(end.equated(*key) - worth).argmin() for _, end in ends]
            weights = (np.arange(len(counts)) == mark) * float(reached[[mark, *marks]].any())
        if not weights.any():
            raise InapplicableError("its re-sitters do not score near the pass mark")
        return weights / float(weights.sum())


def _links_behind(key: Key, alternative: Alternative, rival: Estimate) -> dict[Key, Link]:
    behind = rival.study.links_behind(*key)
    return {place: link for place, link in behind.items() if place in alternative.links}


def _distance(
    key: Key, official: Estimate, ends: Sequence[Estimate], weights: Floats
) -> tuple[float, int]:
    """How far a table lies outside the range between its rivals, and which of them is nearest."""
    gaps = np.array([end.equated(*key) for end in ends]) - official.equated(*key)
    outside = np.abs(np.clip(0, gaps.min(axis=0), gaps.max(axis=0)))
    return float(weights @ outside), int((np.abs(gaps) @ weights).argmin())


def _with_split_bands(estimate: Estimate) -> Estimate:
    study = estimate.study
    links = {
        (subject, name): replace(link, method=replace(link.method, banding="split"))
        for subject, plan in study.subjects.items()
        for name, link in plan.links.items()
        if study.bands(link.covariates)
    }
    return estimate.results.once("split bands", lambda: estimate.with_links(links))


def _chance(key: Key, official: Estimate, rival: Estimate, weights: Floats) -> float:
    """How far two tables from the same candidates may lie apart by sampling alone."""
    scores = rival.study.subjects[key[0]].scales[key[1]].points[weights > 0]
    both = [total_gradients(estimate, *key, scores) for estimate in (rival, official)]
    errors = standard_errors(subtract_jacobians(*both), len(scores))
    # Where a bounded kernel leaves no derivative, chance explains nothing.
    return _BEYOND_CHANCE * float(weights[weights > 0] @ np.nan_to_num(errors))
