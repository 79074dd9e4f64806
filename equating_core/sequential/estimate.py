"""Sequential generalized kernel equating of a whole study.

Everything is computed when first asked for, so a measured covariate is equated before the
subject that uses it, and a failure reaches only the results that depend on it.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from equating_core.data.errors import EquatingError, within
from equating_core.data.scale import Floats
from equating_core.data.tables import ScoreTable
from equating_core.kernel.equating import Equating, chain
from equating_core.sequential.cache import Cache, fit_key, memoized
from equating_core.sequential.counting import (
    BandShares,
    Counting,
    Group,
    counting,
    interval_ends,
    nearest_bands,
    scores_used,
    split_bands,
)
from equating_core.sequential.links import link_equating, smooth
from equating_core.sequential.resit import learning
from equating_core.sequential.study import Bands, Link, Study
from equating_core.smoothing.fits import Fit
from equating_core.vocabulary import Banding, Key, Method

# From the sizes of a sample's profiles, and the sample's name, to a resample's.
Resample = Callable[[Floats, str], Floats]


@dataclass(eq=False)
class Estimate:
    """The equatings of a study. Unless it is `sequential`, measured covariates stay unequated.

    A `resample` has its `parent` estimate as a starting point. `shared` holds fits under what they
    were computed from, so it serves the same candidates under any links.
    """

    study: Study
    shared: Cache = field(default_factory=Cache)
    resample: Resample | None = None
    parent: "Estimate | None" = None
    sequential: bool = True
    results: Cache = field(default_factory=Cache, init=False)

    def with_links(self, links: dict[Key, Link]) -> "Estimate":
        """The estimate under other links, which fits again only what they change."""
        return Estimate(self.study.with_links(links), self.shared)

    def by_method(self, sequential: bool) -> "Estimate":
        """Sequential GKE, or standard GKE from the same candidates."""
        return self if sequential else self._standard()

    @memoized
    def _standard(self) -> "Estimate":
        return replace(self, sequential=False, parent=self.parent and self.parent._standard())

    @memoized
    def equated(self, subject: str, administration: str) -> Floats:
        """Each raw score on the baseline's scale."""
        points = self.study.subjects[subject].scales[administration].points
        return self.conversion(subject, administration)(points)

    @memoized
    def equated_ends(self, subject: str, administration: str) -> Floats:
        """The ends of each raw score's interval, on the baseline's scale."""
        ends = interval_ends(self.study.subjects[subject].scales[administration])
        return self.conversion(subject, administration)(ends)

    def conversion(self, subject: str, administration: str) -> Equating:
        """The chain of links from an administration to the baseline."""
        forms = self.study.subjects[subject]
        if administration == forms.baseline:
            return Equating("identity", forms.baseline_scale, forms.baseline_scale)
        link = forms.links[administration]
        first = link_equating(self, subject, administration)
        conversion = chain(first, self.conversion(subject, link.target))
        if link.gain:
            return chain(conversion, learning(forms.baseline_scale, link.gain * self.sd(subject)))
        return conversion

    def sd(self, subject: str) -> float:
        """The standard deviation of the baseline's scores: the unit of gains and of margins."""
        return self.table(Group(subject, self.study.subjects[subject].baseline)).sd

    @memoized
    def fit(self, group: Group, method: Method) -> Fit:
        table = self.table(group)
        start = self.parent.fit(group, method) if self.parent else None
        with self.naming(group.subject, group.administration):
            key = fit_key(group, method, table)
            return self.shared.once(key, lambda: smooth(table, method, start))

    def table(self, group: Group) -> ScoreTable:
        # Unless bands move with the resample, it counts its profiles just as its parent does.
        moving = self.sequential and self.study.bands(group.covariates)
        counted = (self.parent if self.parent and not moving else self)._counting(group)
        sizes = self.sizes(counted.origin.sizes, group.sample)
        counts = counted.counts(sizes)
        if not counts.any():
            name = f"{group.subject} {group.administration}"
            raise EquatingError(f"{name}: no candidate has every covariate")
        return counted.table(counts, sizes)

    @memoized
    def _counting(self, group: Group) -> Counting:
        return counting(self.study, group, self.band_shares(group))

    def sizes(self, observed: Floats, sample: str) -> Floats:
        """The sizes of a sample's profiles in this estimate."""
        if (resample := self.resample) is None:
            return observed
        key = sample, observed.tobytes()  # the sets of an anchor's items are drawn under one name
        return self.shared.once(key, lambda: resample(observed, sample))

    def band_shares(self, group: Group) -> BandShares:
        carried = self.study.cohorts[group.administration].results[group.subject].carried
        return {
            name: [
                self._shares_by_score(bands, source, group.banding)
                for source in carried[bands.subject].administrations
            ]
            for name, bands in self.study.bands(group.covariates).items()
        }

    @memoized
    def _shares_by_score(self, bands: Bands, source: str, banding: Banding) -> Floats:
        """The share of each raw score of `source` (row) that lies in each band (column)."""
        measured, key = self.study.subjects[bands.subject], (bands.subject, source)
        form, link = measured.scales[source], measured.links.get(source)
        if banding == "nearest":
            scores = self.equated(*key) if self.sequential else form.points
            shares = nearest_bands(scores, measured.baseline_scale, bands)
        else:
            ends = self.equated_ends(*key) if self.sequential else interval_ends(form)
            shares = split_bands(ends, measured.baseline_scale, bands)
        # A score that is left out, such as a blank script's, says nothing as a covariate.
        return shares * scores_used(self.study, *key, link.left_out if link else ())[:, None]

    @contextlib.contextmanager
    def naming(self, subject: str, administrations: str) -> Iterator[None]:
        """Say in a failure which fit or link it is."""
        try:
            yield
        except EquatingError as error:
            comparison = "" if self.sequential else " (standard GKE, for comparison)"
            raise within(f"{subject} {administrations}{comparison}:", error) from error
