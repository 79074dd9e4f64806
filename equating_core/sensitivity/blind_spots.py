"""Blind spots: what is known to set a table's group apart, though its links take no account of it.

A table that has one is unchecked, unless some check has worked it out again without it.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cache, partial

import numpy as np

from equating_core.data.tables import ScoreTable
from equating_core.sequential.counting import everyone, level_counts, resit_counts
from equating_core.sequential.study import Study
from equating_core.vocabulary import Check, Key

# The check that is needed, and what for.
Spot = tuple[Check, str]
# An EG or NEC link's two administrations.
Ends = tuple[str, str]

# A covariate that is known for less of a group is taken as absent.
_PRESENT_SHARE = 0.5
# In total variation distance, and in standard deviations.
_MIX_CHANGE, _SELECTION = 0.1, 0.15
# Shares of a group: too few to matter, and the re-sitters that it may have had unknown to any id.
_FEW, _UNSEEN = 0.1, 0.25


class BlindSpots:
    """Of one study's candidates, under the planned links or a check's."""

    def __init__(self, study: Study, skip: Collection[str]) -> None:
        self._study, self._skip = study, skip
        self._level_counts = cache(partial(level_counts, study))
        self._returning_share = cache(partial(_returning_share, study))
        self._main_sources = cache(partial(_main_sources, study))
        self._shortfalls: dict[Key, float] = {}

    def of(self, linked: Study, key: Key) -> dict[Spot, str]:
        """Each with its reason: those on a table's own way, and on those of its bands."""
        spots: dict[Spot, str] = {}
        tables = [key]
        for table in tables:  # which grows, by the tables that their bands come from
            start = "" if table == key else f"its bands rest on {' '.join(table)}, where "
            for spot, reason in self._on_the_way(linked, *table):
                spots.setdefault(spot, start + reason)
            tables += sorted({*self._band_sources(linked, *table)} - {*tables})
        return spots

    def _on_the_way(self, linked: Study, subject: str, name: str) -> Iterator[tuple[Spot, str]]:
        """Changes along a way may cancel, so it is judged as a whole."""
        plan = linked.subjects[subject]
        way = {(step, plan.links[step].target): plan.links[step] for step in plan.chain(name)}
        if any(link.design == "resit" for link in way.values()):
            yield ("resit", "gain"), "a resit link assumes a gain that no check can test"
        links = {ends: link for ends, link in way.items() if link.compares_groups}
        if "resit" not in self._skip and self._selection_differs(subject, list(links)):
            reason = "re-sitters set its group and the baseline's apart, which no check could test"
            yield ("resit", "selection"), reason
        if "covariates" not in self._skip:
            for covariate in linked.cohorts[name].results[subject].levels:
                omitting = [ends for ends in links if covariate not in links[ends].covariates]
                if self._mix_differs(subject, covariate, omitting):
                    reason = f"the mix of {covariate} has moved, and no check could allow for it"
                    yield ("covariates", covariate), reason

    def _mix_differs(self, subject: str, covariate: str, links: Sequence[Ends]) -> bool:
        """Unknown is a level too, since those who lack a covariate are seldom like the rest."""
        stretches: list[list[str]] = []
        for new, old in links:
            if not stretches or stretches[-1][-1] != new:
                stretches.append([new])
            stretches[-1].append(old)
        change = variance = np.zeros(1)
        for stretch in stretches:
            counts = np.array([self._level_counts(subject, name, covariate) for name in stretch])
            known = counts[counts[:, 1:].sum(axis=1) >= _PRESENT_SHARE * counts.sum(axis=1)]
            if len(known) > 1:
                ends = known[[0, -1]]  # the terms between them cancel
                sizes = ends.sum(axis=1, keepdims=True)
                shares = ends / sizes
                change = change + shares[0] - shares[1]
                variance = variance + (shares * (1 - shares) / sizes).sum(axis=0)
        chance = np.sqrt(2 / np.pi * variance)
        return bool((np.abs(change) - chance).sum() / 2 > _MIX_CHANGE)

    def _selection_differs(self, subject: str, links: Sequence[Ends]) -> bool:
        shares = {name: self._returning_share(subject, name) for ends in links for name in ends}
        if max(shares.values(), default=0) < _FEW:
            return False
        # The baseline is often so early that ids show few of its re-sitters, or none.
        seen = self._returning_share(subject, self._study.subjects[subject].baseline)
        usual = _UNSEEN if seen < _FEW else 0
        below = {name: self._shortfall(subject, name) * (shares[name] > usual) for name in shares}
        return abs(sum(below[new] - below[old] for new, old in links)) > _SELECTION

    def _shortfall(self, subject: str, name: str) -> float:
        """How far a group's re-sitters scored below first attempts, in SD, times their share."""
        if (subject, name) in self._shortfalls:
            return self._shortfalls[subject, name]
        study, total = self._study, 0.0
        for earlier, pairs in study.cohorts[name].results[subject].resits.items():
            scale = study.subjects[subject].scales[earlier]
            then = ScoreTable(everyone(study, subject, earlier), scale)
            if then.sd:
                below = (then.mean - scale.points[pairs.paired]) / then.sd
                total += float(pairs.sizes @ (below + self._shortfall(subject, earlier)))
        self._shortfalls[subject, name] = total / float(everyone(study, subject, name).sum())
        return self._shortfalls[subject, name]

    def _band_sources(self, linked: Study, subject: str, name: str) -> Iterator[Key]:
        plan = linked.subjects[subject]
        for step in plan.chain(name):
            link = plan.links[step]
            for bands in linked.bands(link.covariates).values():
                for group in (step, link.target):
                    yield from self._main_sources(subject, group, bands.subject)


def _returning_share(study: Study, subject: str, name: str) -> float:
    """Re-sitters from all earlier terms together."""
    again = sum(resit_counts(study, subject, name).values())
    return float(again / everyone(study, subject, name).sum())


def _main_sources(study: Study, subject: str, name: str, banded: str) -> list[Key]:
    """The tables that band more than a few of a group."""
    cohort = study.cohorts[name]
    results = cohort.results[subject]
    carried, sizes = results.carried[banded], cohort.sizes[results.profile]
    return [
        (banded, source)
        for at, source in enumerate(carried.administrations)
        if sizes[carried.source == at].sum() >= _FEW * sizes.sum()
    ]
