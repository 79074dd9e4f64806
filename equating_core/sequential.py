"""Sequential generalized kernel equating of a whole study.

Everything is computed when first asked for, so a measured covariate is equated before the
subject that uses it, and a failure reaches only the results that depend on it.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import numpy as np

from equating_core.bands import band_names, nearest_bands, split_bands
from equating_core.designs import equivalent_groups, nonequivalent_groups
from equating_core.equating import Equating, chain, equate_from
from equating_core.errors import EquatingError
from equating_core.fits import Fit, Observed
from equating_core.loglinear import LogLinear, fit_model
from equating_core.presmoothing import presmooth
from equating_core.scale import Floats, Indices
from equating_core.study import Banding, Bands, Carried, Method, Study
from equating_core.tables import Origin, ScoreTable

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

    A resample passes its own profile `sizes`, and its `parent` estimate as a starting point.
    """

    def __init__(
        self,
        study: Study,
        sizes: Mapping[str, Floats] | None = None,
        parent: "Estimate | None" = None,
    ) -> None:
        self.study, self._parent = study, parent
        self._sizes = sizes or {name: cohort.sizes for name, cohort in study.cohorts.items()}
        self._known: dict[Hashable, object] = {}

    def equated(self, subject: str, administration: str, sequential: bool = True) -> Floats:
        """Each raw score on the baseline's scale."""
        return self._once(
            ("equated", subject, administration, sequential),
            lambda: self.conversion(subject, administration, sequential)(),
        )

    def conversion(self, subject: str, administration: str, sequential: bool = True) -> Equating:
        """The chain of links from an administration to the baseline."""
        plan = self.study.subjects[subject]
        if administration == plan.baseline:
            return Equating("identity", plan.baseline_scale, plan.baseline_scale)
        return chain(
            self.link(subject, administration, sequential).equating,
            self.conversion(subject, plan.links[administration].target, sequential),
        )

    def link(self, subject: str, administration: str, sequential: bool = True) -> FittedLink:
        plan = self.study.subjects[subject]
        link = plan.links[administration]

        def compute() -> FittedLink:
            new = self.fit(subject, administration, link.covariates, sequential)
            reference = self.fit(subject, link.target, link.covariates, sequential)
            parent = self._parent
            start = parent.link(subject, administration, sequential).equating if parent else None
            try:
                return fit_link(new, reference, plan.method, start)
            except EquatingError as error:
                place = _place(subject, f"{administration} to {link.target}", sequential)
                raise EquatingError(f"{place}: {error}") from error

        return self._once(("link", subject, administration, sequential), compute)

    def fit(
        self, subject: str, administration: str, covariates: tuple[str, ...], sequential: bool
    ) -> Fit:
        def compute() -> Fit:
            table = self.table(subject, administration, covariates, sequential)
            # The two methods often count the same table, and then they share its fit.
            twin = self._known.get(("fit", subject, administration, covariates, not sequential))
            if isinstance(twin, Fit) and np.array_equal(twin.table.counts, table.counts):
                return twin
            parent = self._parent
            start = parent.fit(subject, administration, covariates, sequential) if parent else None
            try:
                return smooth(table, self.study.subjects[subject].method, start)
            except EquatingError as error:
                place = _place(subject, administration, sequential)
                raise EquatingError(f"{place}: {error}") from error

        return self._once(("fit", subject, administration, covariates, sequential), compute)

    def table(
        self,
        subject: str,
        administration: str,
        covariates: tuple[str, ...] = (),
        sequential: bool = True,
    ) -> ScoreTable:
        """Score by covariates. Candidates who lack a measured covariate's score are left out."""
        # Unless bands move with the resample, it counts its profiles just as its parent does.
        moving = sequential and any(isinstance(self.study.covariates[c], Bands) for c in covariates)
        owner = self._parent if self._parent and not moving else self
        levels, counted = owner._once(
            ("counting", subject, administration, covariates, sequential),
            lambda: owner._counting(subject, administration, covariates, sequential),
        )
        scale, sizes = (
            self.study.subjects[subject].scales[administration],
            self._sizes[administration],
        )
        shape = (len(scale), *map(len, levels.values()))
        weights = sizes[counted.profiles] * counted.shares
        counts = np.asarray(np.bincount(counted.entries, weights, math.prod(shape)), dtype=float)
        if not counts.any():
            raise EquatingError(f"{subject} {administration}: no candidate has every covariate")
        return ScoreTable(counts.reshape(shape), scale, levels, None, replace(counted, sizes=sizes))

    def _counting(
        self, subject: str, administration: str, covariates: tuple[str, ...], sequential: bool
    ) -> tuple[dict[str, tuple[str, ...]], Origin]:
        """Each covariate's levels, and the entries in which each profile is counted."""
        plan, cohort = self.study.subjects[subject], self.study.cohorts[administration]
        results = cohort.results[subject]
        # A candidate whose score straddles bands is counted once in each layer (row), in part.
        entries, shares, levels = results.score[None], np.ones((1, len(results.score))), {}
        for name in covariates:
            covariate = self.study.covariates[name]
            if isinstance(covariate, Bands):
                measured = self.study.subjects[covariate.subject]
                levels[name] = band_names(covariate, measured.baseline_scale)
                carried = results.carried[covariate.subject]
                level, parts = self._bands(covariate, carried, plan.method.banding, sequential)
                shares = (shares[:, None] * parts).reshape(-1, len(results.score))
            else:
                levels[name], level = covariate, np.maximum(results.levels[name], 0)
                shares = shares * (results.levels[name] >= 0)
            entries = (entries[:, None] * len(levels[name]) + level).reshape(shares.shape)
        profiles = np.concatenate([results.profile] * len(shares))
        return levels, Origin(
            administration, cohort.sizes, profiles, entries.ravel(), shares.ravel()
        )

    def _bands(
        self, bands: Bands, carried: Carried, banding: Banding, sequential: bool
    ) -> tuple[Indices, Floats]:
        """Each result's bands and its share in them, as layers by results."""
        blocks = [
            self._band_shares(bands, source, banding, sequential)
            for source in carried.administrations
        ]
        # The last row, of zeros, serves source -1.
        lookup = np.vstack([*blocks, np.zeros(len(bands.upper_bounds))]).T
        layers = np.argsort(-lookup, axis=0)[: np.count_nonzero(lookup, axis=0).max(initial=1)]
        place = np.cumsum([0, *map(len, blocks)])[carried.source] + carried.score
        parts = np.take_along_axis(lookup, layers, axis=0)
        return layers.take(place, axis=1), parts.take(place, axis=1)

    def _band_shares(self, bands: Bands, source: str, banding: Banding, sequential: bool) -> Floats:
        def compute() -> Floats:
            measured = self.study.subjects[bands.subject]
            form = measured.scales[source]
            if banding == "nearest":
                scores = self.equated(bands.subject, source) if sequential else form.points
                return nearest_bands(scores, measured.baseline_scale, bands)
            ends = form.score_at(np.arange(len(form) + 1) - 0.5)
            ends = self.conversion(bands.subject, source)(ends) if sequential else ends
            return split_bands(ends, measured.baseline_scale, bands)

        return self._once(("bands", bands, source, banding, sequential), compute)

    def _once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = compute()
        return cast(T, self._known[key])


def _place(subject: str, administrations: str, sequential: bool) -> str:
    return f"{subject} {administrations}" + (
        "" if sequential else " (standard GKE, for comparison)"
    )
