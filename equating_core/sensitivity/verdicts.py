"""Judging a table: its margin, and whether each check differs from it by enough to dispute it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from equating_core.data.digest import digest
from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.kernel.designs import subtract_jacobians
from equating_core.kernel.equating import extrapolated
from equating_core.kernel.standard_errors import standard_errors
from equating_core.sensitivity.checks import Alternative, NotRun, alternatives, item_screens
from equating_core.sensitivity.cohorts import cohort_error, suspect_links
from equating_core.sensitivity.cuts import Cut
from equating_core.sensitivity.judgement import Finding, Judgement, Outcome
from equating_core.sensitivity.margin import margin, term_size
from equating_core.sensitivity.positions import anchor_move, moves_in_chain
from equating_core.sequential.cache import memoized
from equating_core.sequential.counting import everyone, scores_used
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.total_error import total_gradients
from equating_core.vocabulary import CHECKS, Check, Judging, Key

# In standard errors. A table has up to ten checks, so a dispute takes more than the usual two.
_SIGNIFICANT = 2.5
_GRAVITY = get_args(Outcome)


class Judge:
    """Judges the tables of one study. `marks` has the index of each raw pass mark."""

    def __init__(self, official: Estimate, marks: Mapping[Key, int], settings: Judging) -> None:
        self._official, self._marks, self._settings = official, marks, settings
        self._alternatives, self._not_run = alternatives(official, marks, settings)
        self._screens = {
            key: [] if "items" in settings.skip else item_screens(settings, official.study, *key)[0]
            for key in self._not_run
        }

    def fingerprint(self, key: Key) -> str:
        """Digest the counts and methods from which a table's checks follow."""
        study = self._official.study
        ends = [end for group in self._touching(key) for end in group]
        checks = [(end.check, end.variant, end.estimate.study.fingerprint(*key)) for end in ends]
        screens = [self._screens[table] for end in ends for table in end.links]
        behind = study.links_behind(*key)
        internal = [
            study.anchors[link.anchor].is_internal(table.administration, link.target)
            for table, link in behind.items()
            if link.anchor
        ]
        moves = [
            anchor_move(study, table.administration, link)
            for links in (behind, *(end.links for end in ends))
            for table, link in links.items()
        ]
        not_run = self._not_run.get(key)
        sizes = [term_size(self._official, *table) for table in study.tables_behind(*key)]
        return digest(study.fingerprint(*key), checks, not_run, screens, internal, moves, sizes)

    def judge(self, key: Key, errors: Floats, dtm: float, passing: Cut | None) -> Judgement:
        """Run the checks on one table. Its standard `errors` and `dtm` are in points."""
        settings, official = self._settings, self._official
        found = margin(official, *key, errors, settings.cohort_sd)
        so_far = Judgement(found, settings.max_margin, self._weights(key))
        if key not in self._not_run:  # the baseline
            return so_far
        findings, not_run = [], list(self._not_run[key])
        for ends in self._touching(key):
            first = ends[0]
            try:
                match first.check:
                    case "items":
                        findings.append(self._items(key, first, dtm, so_far))
                    case "cohort":
                        findings.append(self._cohort(key, first, errors, dtm))
                    case "pile" if passing and _moves_cut(passing, key, official, first.estimate):
                        findings.append(self._finding(key, first, self._weights(key), True))
                    case _:
                        findings += self._compare(key, ends, dtm)
            except EquatingError as error:
                not_run.append(NotRun(first.check, error.cause, first.variant))
        if "shift" not in settings.skip:
            if found.unseen > settings.max_margin:
                findings.append(self._shift(key, errors, dtm))
            else:
                not_run.append(NotRun("shift", "its groups are too alike to put a shift in doubt"))
        return replace(
            so_far,
            findings=_one_for_each_variant(findings),
            not_run=not_run,
            screens=self._screens[key],
            anchor_moves=moves_in_chain(official.study, *key, settings.max_anchor_move),
        )

    def _touching(self, key: Key) -> list[list[Alternative]]:
        """The alternatives that change a table, each with the links that the table rests on.

        Each stands alone in its list, but for the resit check's two ends.
        """
        groups = defaultdict(list)
        for each in self._alternatives:
            if each.overruled and key not in each.links:
                continue
            behind = each.estimate.study.links_behind(*key)
            if links := {table: link for table, link in behind.items() if table in each.links}:
                variant = "" if each.check == "resit" else each.variant
                groups[each.check, variant, each.overruled].append(replace(each, links=links))
        return list(groups.values())

    def _compare(self, key: Key, ends: Sequence[Alternative], dtm: float) -> list[Finding]:
        check = ends[0].check
        official, others = self._official, [end.estimate for end in ends]
        own_resits = check == "resit" and key in ends[0].links
        weights = self._resit_weights(key, others) if own_resits else self._weights(key)
        distance, nearest = _distance(key, official, others, weights)
        differs = distance > self._threshold(key, check, dtm) and _is_significant(
            key, [official, *others], nearest, weights, split_bands=check != "model"
        )
        return [
            self._finding(key, end, weights, differs and at == nearest)
            for at, end in enumerate(ends)
        ]

    def _finding(self, key: Key, end: Alternative, weights: Floats, differs: bool) -> Finding:
        equated = end.estimate.equated(*key)
        difference = self._difference(key, equated, weights)
        outcome = _outcome(end, differs)
        return Finding(end.check, end.variant, end.links, equated, difference, outcome)

    def _cohort(self, key: Key, end: Alternative, errors: Floats, dtm: float) -> Finding:
        """Dispute a gap from the EG table that sampling and cohorts' drift do not explain."""
        weights, least = self._weights(key), self._threshold(key, "cohort", dtm)
        found = self._finding(key, end, weights, differs=False)
        if abs(found.difference) <= least:
            return found
        scores = end.estimate.conversion(*key).scale.points
        by_fit = total_gradients(_with_split_bands(end.estimate), *key, scores)
        both = np.nan_to_num(errors), np.nan_to_num(standard_errors(by_fit, len(scores)))
        error = cohort_error(end.estimate, key, both, self._settings.cohort_sd)
        if abs(found.difference) <= _SIGNIFICANT * float(weights @ error):
            return found
        suspects = suspect_links(self._official, key, end.links, weights, least)
        return replace(found, outcome="disputes", suspects=suspects)

    def _items(self, key: Key, end: Alternative, dtm: float, so_far: Judgement) -> Finding:
        """Judge a table by the drift of its anchors' items.

        Drift in a table's chain disputes it. Drift behind its bands must move it by over dtm.
        Between unlike groups sound items stand out too, so where the margin is wide, leaving them
        out must also move the table by over half of it.
        """
        screens = {
            table: found
            for table in end.links
            for found in self._screens[table]
            if found.link.anchor == end.variant
        }
        drifted = {table: found for table, found in screens.items() if found.drifted}
        equated, failure = self._official.equated(*key), None
        if drifted:
            try:
                equated = end.estimate.equated(*key)
            except EquatingError as error:
                failure = error.cause
        difference = self._difference(key, equated, so_far.weights)
        in_chain = any(table.subject == key.subject for table in drifted)
        moved = math.inf if failure else abs(difference)
        outcome = _outcome(end, in_chain or moved > self._threshold(key, "items", dtm))
        half_margin = so_far.judged_margin * self._official.sd(key.subject) / 2
        if outcome == "disputes" and so_far.is_wide and moved <= half_margin:
            outcome = "doubts"
        screens = drifted or screens
        links = {table: end.links[table] for table in screens}
        return Finding("items", end.variant, links, equated, difference, outcome, screens, failure)

    def _shift(self, key: Key, errors: Floats, dtm: float) -> Finding:
        """Judge a table by how far it moves scores from their raw values.

        Forms of one blueprint seldom differ much, so between unlike groups that is suspect.
        """
        baseline = self._official.study.subjects[key.subject].baseline_scale
        weights = self._weights(key)
        stretched = np.linspace(baseline.minimum, baseline.maximum, len(weights))
        difference = self._difference(key, stretched, weights)
        least = max(self._threshold(key, "shift", dtm), _SIGNIFICANT * float(weights @ errors))
        outcome: Outcome = "disputes" if abs(difference) > least else "agrees"
        return Finding("shift", "", {}, stretched, difference, outcome)

    def _threshold(self, key: Key, check: Check, dtm: float) -> float:
        rules = CHECKS[check]
        return max(rules.least_sd * self._official.sd(key.subject), dtm if rules.uses_dtm else 0)

    def _difference(self, key: Key, equated: Floats, weights: Floats) -> float:
        gaps = equated - self._official.equated(*key)
        return float(weights @ (gaps if key in self._marks else np.abs(gaps)))

    def _weights(self, key: Key) -> Floats:
        study = self._official.study
        counts = everyone(study, *key) * scores_used(study, *key)
        if key in self._marks:
            return np.eye(1, len(counts), self._marks[key]).ravel()
        return counts / float(counts.sum())

    def _resit_weights(self, key: Key, ends: Sequence[Estimate]) -> Floats:
        """The raw scores' weights in the resit check, which judges only where re-sitters score."""
        conversion, weights = ends[0].conversion(*key), self._weights(key)
        reached = ~extrapolated(conversion, conversion.scale.points)
        if (mark := self._marks.get(key)) is not None:
            # A wrong table's pass mark may lie beyond the re-sitters, while the check's does not.
            worth = self._official.equated(*key)[mark]
            marks = [np.abs(end.equated(*key) - worth).argmin() for end in ends]
            reached[mark] = reached[[mark, *marks]].any()
        if not weights[reached].any():
            raise EquatingError("its re-sitters do not score near the pass mark")
        return weights * reached / float(weights[reached].sum())


def _outcome(end: Alternative, differs: bool) -> Outcome:
    if not differs:
        return "agrees"
    return "overruled" if end.overruled else "disputes"


def _moves_cut(cut: Cut, key: Key, official: Estimate, other: Estimate) -> bool:
    return cut.index(other.equated(*key)) != cut.index(official.equated(*key))


def _one_for_each_variant(findings: Sequence[Finding]) -> list[Finding]:
    """Keep the gravest finding of each variant.

    A table between random groups has two through one anchor: its own, and what it inherits.
    """
    kept: dict[tuple[Check, str], Finding] = {}
    for found in findings:
        both = kept.get((found.check, found.variant), found), found
        kept[found.check, found.variant] = max(both, key=lambda f: _GRAVITY.index(f.outcome))
    return list(kept.values())


def _distance(
    key: Key, official: Estimate, ends: Sequence[Estimate], weights: Floats
) -> tuple[float, int]:
    """How far a table lies outside the range between a check's ends, and which is nearest."""
    gaps = np.array([end.equated(*key) for end in ends]) - official.equated(*key)
    outside = np.abs(np.clip(0, gaps.min(axis=0), gaps.max(axis=0)))
    return float(weights @ outside), int((np.abs(gaps) @ weights).argmin())


def _is_significant(
    key: Key, estimates: Sequence[Estimate], nearest: int, weights: Floats, *, split_bands: bool
) -> bool:
    """Whether the first estimate lies further from the others than sampling alone explains.

    Nearest bands jump by more than any derivative says. So both sides take split ones, unless the
    banding is itself what is being compared.
    """
    official, *ends = map(_with_split_bands, estimates) if split_bands else estimates
    scores = official.study.subjects[key.subject].scales[key.administration].points[weights > 0]
    both = [total_gradients(estimate, *key, scores) for estimate in (ends[nearest], official)]
    # Where a bounded kernel leaves no derivative, sampling explains nothing.
    errors = np.nan_to_num(standard_errors(subtract_jacobians(*both), len(scores)))
    distance, _ = _distance(key, official, ends, weights)
    return distance > _SIGNIFICANT * float(weights[weights > 0] @ errors)


@memoized
def _with_split_bands(estimate: Estimate) -> Estimate:
    links = {
        key: replace(link, method=replace(link.method, banding="split"))
        for key, link in estimate.study.links.items()
        if estimate.study.bands(link.covariates)
    }
    return estimate.with_links(links)
