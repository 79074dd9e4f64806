"""Sequential generalized kernel equating of a whole study.

Everything is computed when first asked for, so a measured covariate is equated before the
subject that uses it, and a failure reaches only the results that depend on it.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, cast

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.data.tables import ScoreTable
from equating_core.kernel.designs import equivalent_groups, nonequivalent_groups
from equating_core.kernel.equating import Equating, chain, equate_from
from equating_core.sequential.counting import (
    BandShares,
    Group,
    counting,
    interval_ends,
    link_groups,
    nearest_bands,
    scores_used,
    split_bands,
)
from equating_core.sequential.piles import blanks
from equating_core.sequential.resit import effective_length, learning, resit_link
from equating_core.sequential.study import Bands, Link, Study
from equating_core.smoothing.fits import Fit, Observed
from equating_core.smoothing.loglinear import LogLinear, fit_model
from equating_core.smoothing.presmoothing import presmooth
from equating_core.vocabulary import Banding, Key, Method

# From the sizes of a sample's profiles, and the sample's name, to a resample's.
Resample = Callable[[Floats, str], Floats]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class FittedLink:
    new: Fit
    reference: Fit
    equating: Equating


def smooth(table: ScoreTable, method: Method, start: Fit | None = None) -> Fit:
    if not method.presmoothing:
        return Observed.of(table)
    if isinstance(start, LogLinear) and not start.candidates:
        return fit_model(table, start.model, start)
    return presmooth(
        table,
        method.degree,
        method.interaction_degree,
        cell_totals=method.cell_totals,
        criterion=method.criterion,
        spikes=[score for score in method.spikes if score <= table.scale.maximum],
    )


def fit_link(new: Fit, reference: Fit, method: Method, start: Equating | None = None) -> FittedLink:
    design = (
        nonequivalent_groups(new, reference, method.weight)
        if new.table.covariates
        else equivalent_groups(new, reference)
    )
    equating = equate_from(start, design, method.kernel, method.bandwidth, method.penalty_weight)
    return FittedLink(new, reference, equating)


class Estimate:
    """The equatings of a study. With `sequential=False`, measured covariates stay unequated.

    It takes over the fits of `earlier` estimates from the same cohorts. A resample has its
    `parent` estimate as a starting point.
    """

    def __init__(
        self,
        study: Study,
        earlier: Iterable["Estimate"] = (),
        resample: Resample | None = None,
        parent: "Estimate | None" = None,
    ) -> None:
        self.study, self._resample, self._parent = study, resample, parent
        self._known: dict[Hashable, object] = {}
        # These are keyed by what they were computed from, so they hold under any links.
        self._fitted: dict[Hashable, object] = {}
        for estimate in earlier:
            self._fitted |= estimate._fitted

    def with_links(self, links: dict[Key, Link]) -> "Estimate":
        """The estimate under other links, which fits again only what they change."""
        other = Estimate(self.study.with_links(links))
        other._fitted = self._fitted
        return other

    def equated(self, subject: str, administration: str, sequential: bool = True) -> Floats:
        """Each raw score on the baseline's scale."""
        points = self.study.subjects[subject].scales[administration].points
        return self.once(
            ("equated", subject, administration, sequential),
            lambda: self.conversion(subject, administration, sequential)(points),
        )

    def conversion(self, subject: str, administration: str, sequential: bool = True) -> Equating:
        """The chain of links from an administration to the baseline."""
        plan = self.study.subjects[subject]
        if administration == plan.baseline:
            return Equating("identity", plan.baseline_scale, plan.baseline_scale)
        link = plan.links[administration]
        if link.design == "identity":
            own = Equating("identity", plan.scales[administration], plan.scales[link.target])
        elif link.design == "resit":
            own = self._resit(subject, administration)
        else:
            own = self.link(subject, administration, sequential).equating
        conversion = chain(own, self.conversion(subject, link.target, sequential))
        if link.gain:
            return chain(conversion, learning(plan.baseline_scale, link.gain * self.sd(subject)))
        return conversion

    def sd(self, subject: str) -> float:
        """Of the baseline's scores: the unit of gains and of hidden differences."""
        return self.table(Group(subject, self.study.subjects[subject].baseline)).sd

    def link(self, subject: str, administration: str, sequential: bool = True) -> FittedLink:
        """An EG or NEC link."""
        link = self.study.subjects[subject].links[administration]

        def compute() -> FittedLink:
            new, reference = (
                self.fit(group, link.method, sequential)
                for group in link_groups(self.study, subject, administration)
            )
            parent = self._parent
            start = parent.link(subject, administration, sequential).equating if parent else None
            with _naming(subject, f"{administration} to {link.target}", sequential):
                return _once(
                    self._fitted,
                    (new, reference, link.method, start),
                    lambda: fit_link(new, reference, link.method, start),
                )

        return self.once(("link", subject, administration, sequential), compute)

    def fit(self, group: Group, method: Method, sequential: bool = True) -> Fit:
        def compute() -> Fit:
            table = self.table(group, sequential)
            start = self._parent.fit(group, method, sequential) if self._parent else None
            # The two methods, and the cross-checks, often count the same table and share its fit.
            smoothing = replace(method, weight=0.5, banding="nearest")
            key = replace(group, banding="nearest"), smoothing, table.counts.tobytes()
            with _naming(group.subject, group.administration, sequential):
                return _once(self._fitted, key, lambda: smooth(table, method, start))

        return self.once(("fit", group, method, sequential), compute)

    def table(self, group: Group, sequential: bool = True) -> ScoreTable:
        # Unless bands move with the resample, it counts its profiles just as its parent does.
        moving = sequential and self.study.bands(group.covariates)
        owner = self._parent if self._parent and not moving else self
        counted = owner.once(
            ("counting", group, sequential),
            lambda: counting(self.study, group, owner.band_shares(group, sequential)),
        )
        sizes = self._sizes(self.study.cohorts[group.administration].sizes, group.administration)
        counts = counted.counts(sizes)
        if not counts.any():
            place = f"{group.subject} {group.administration}"
            raise EquatingError(f"{place}: no candidate has every covariate")
        return counted.table(counts, sizes)

    def band_shares(self, group: Group, sequential: bool = True) -> BandShares:
        carried = self.study.cohorts[group.administration].results[group.subject].carried
        return {
            name: [
                self._source_shares(bands, source, group.banding, sequential)
                for source in carried[bands.subject].administrations
            ]
            for name, bands in self.study.bands(group.covariates).items()
        }

    def equated_ends(self, subject: str, administration: str) -> Floats:
        """The ends of each raw score's interval, on the baseline's scale."""
        ends = interval_ends(self.study.subjects[subject].scales[administration])
        key = "ends", subject, administration
        return self.once(key, lambda: self.conversion(subject, administration)(ends))

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        return _once(self._known, key, compute)

    def _source_shares(
        self, bands: Bands, source: str, banding: Banding, sequential: bool
    ) -> Floats:
        def compute() -> Floats:
            measured = self.study.subjects[bands.subject]
            form, link = measured.scales[source], measured.links.get(source)
            if banding == "nearest":
                scores = self.equated(bands.subject, source) if sequential else form.points
                shares = nearest_bands(scores, measured.baseline_scale, bands)
            else:
                ends = (
                    self.equated_ends(bands.subject, source) if sequential else interval_ends(form)
                )
                shares = split_bands(ends, measured.baseline_scale, bands)
            # A score that is left out, such as a blank script's, says nothing as a covariate.
            used = scores_used(
                self.study, bands.subject, source, link.without_places if link else ()
            )
            return shares * used[:, None]

        return self.once(("bands", bands, source, banding, sequential), compute)

    def _resit(self, subject: str, administration: str) -> Equating:
        plan = self.study.subjects[subject]
        target = plan.links[administration].target

        def compute() -> Equating:
            groups = administration, target
            # A blank script is no draw from a true score, so a pile of them is left out.
            piles = [blanks(self.study, subject, name) for name in groups]
            earlier = self.table(Group(subject, target, without_places=piles[1]))
            counts = np.zeros([len(plan.scales[name]) for name in groups])
            if pairs := self.study.cohorts[administration].results[subject].resits.get(target):
                sample = f"{administration}\nre-sits of {subject}"
                counts[pairs.score, pairs.earlier] = self._sizes(pairs.sizes, sample)
            counts *= np.outer(*map(partial(scores_used, self.study, subject), groups, piles))
            with _naming(subject, f"{administration} to {target}"):
                length = (len(earlier.scale) - 1) * self._items_per_step(subject)
                return resit_link(counts, plan.scales[administration], earlier, length)

        return _once(self._fitted, ("resit", subject, administration, target), compute)

    def _items_per_step(self, subject: str) -> float:
        """Reliability depends on the group, so it is read as that of the baseline's."""
        plan = self.study.subjects[subject]
        if plan.reliability is None:
            return 1
        pile = blanks(self.study, subject, plan.baseline)
        baseline = self.table(Group(subject, plan.baseline, without_places=pile))
        return effective_length(baseline, plan.reliability) / (len(baseline.scale) - 1)

    def _sizes(self, sizes: Floats, sample: str) -> Floats:
        resample = self._resample
        return self.once(("sizes", sample), lambda: resample(sizes, sample)) if resample else sizes


def _once(known: dict[Hashable, object], key: Hashable, compute: Callable[[], T]) -> T:
    if key not in known:
        known[key] = compute()
    return cast(T, known[key])


@contextlib.contextmanager
def _naming(subject: str, administrations: str, sequential: bool = True) -> Iterator[None]:
    """Say in a failure which fit or link it is."""
    try:
        yield
    except EquatingError as error:
        comparison = "" if sequential else " (standard GKE, for comparison)"
        raise EquatingError(f"{subject} {administrations}{comparison}: {error}") from error
