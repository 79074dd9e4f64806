"""From a cohort's profiles to the table of one group: score by covariates and bands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from equating_core.data.scale import Floats, Indices, Mask, Scale
from equating_core.data.tables import Origin, ScoreTable
from equating_core.sequential.anchors import Items
from equating_core.sequential.study import Bands, Carried, Link, Study
from equating_core.vocabulary import Banding

# For a measured covariate, a block for each administration in which it was earned: the share of
# each raw score (row) that lies in each band (column).
BandShares = Mapping[str, Sequence[Floats]]
_FEW = 5
# Those who have a covariate stand for their group only if they are this share of it.
_KNOWN_SHARE = 0.9


@dataclass(frozen=True)
class Group:
    """The candidates at one end of a link, and how they are counted. See `Link`."""

    subject: str
    administration: str
    covariates: tuple[str, ...] = ()
    banding: Banding = "nearest"
    within: tuple[str, str] | None = None
    left_out: tuple[int, ...] = ()
    anchor: str | None = None
    items: Items = ()
    without_levels: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, subject: str, administration: str, link: Link) -> "Group":
        narrowed = link.within, link.left_out, link.anchor, link.items
        return cls(subject, administration, link.covariates, link.method.banding, *narrowed)

    @property
    def sample(self) -> str:
        """The name under which the bootstrap draws this group."""
        return self.administration + (f"\nanchor {self.anchor}" if self.anchor else "")


@dataclass(frozen=True, eq=False)
class Counting:
    """The entries of a group's table in which each profile is counted."""

    scale: Scale
    levels: Mapping[str, tuple[str, ...]]
    origin: Origin
    paired: Scale | None = None

    def counts(self, sizes: Floats) -> Floats:
        axes = [self.paired] if self.paired else list(self.levels.values())
        shape = (len(self.scale), *map(len, axes))
        weights = sizes[self.origin.profiles] * self.origin.shares
        counts = np.bincount(self.origin.entries, weights, math.prod(shape))
        return np.asarray(counts, dtype=float).reshape(shape)

    def table(self, counts: Floats, sizes: Floats) -> ScoreTable:
        origin = replace(self.origin, sizes=sizes)
        return ScoreTable(counts, self.scale, self.levels, self.paired, origin)


def distinct_rows(rows: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """The distinct profiles in sorted order, each with the sum of its `sizes`. None is below -1."""
    order = np.lexsort(rows.T[::-1])
    first = np.flatnonzero(np.diff(rows[order], axis=0, prepend=-2).any(axis=1))
    return rows[order][first], np.add.reduceat(sizes[order], first)


def everyone(study: Study, subject: str, administration: str) -> Floats:
    """Candidates at each raw score, those left out of the estimate included."""
    cohort, scale = study.cohorts[administration], study.subjects[subject].scales[administration]
    results = cohort.results[subject]
    return np.bincount(results.score, cohort.sizes[results.profile], len(scale)).astype(float)


def level_counts(study: Study, subject: str, administration: str, covariate: str) -> Floats:
    """Candidates whose level of a categorical covariate is unknown, then those at each level."""
    cohort, levels = study.cohorts[administration], level_names(study, covariate)
    results = cohort.results[subject]
    indices = results.levels[covariate] + 1
    return np.bincount(indices, cohort.sizes[results.profile], len(levels) + 1).astype(float)


def known_covariates(study: Study, subject: str, *administrations: str) -> dict[str, Floats]:
    """Candidates by group and level, for each categorical covariate that nearly all have."""
    found = {}
    for covariate in study.cohorts[administrations[0]].results[subject].levels:
        counts = np.array(
            [level_counts(study, subject, name, covariate) for name in administrations]
        )
        known = counts[:, 1:]
        complete = (known.sum(axis=1) >= _KNOWN_SHARE * counts.sum(axis=1)).all()
        if complete and np.count_nonzero(known.sum(axis=0)) > 1:
            found[covariate] = known
    return found


def resit_counts(study: Study, subject: str, administration: str) -> dict[str, float]:
    """Candidates who are known to have sat before, by the administration that they came from."""
    resits = study.cohorts[administration].results[subject].resits
    return {earlier: float(pairs.sizes.sum()) for earlier, pairs in resits.items()}


def scores_used(
    study: Study, subject: str, administration: str, without: Sequence[int] = ()
) -> Mask:
    """Whether each raw score enters the estimate."""
    forms = study.subjects[subject]
    used = ~np.isin(forms.scales[administration].points, forms.leave_out_scores)
    used[list(without)] = False
    return used


def link_groups(study: Study, subject: str, administration: str) -> list[Group]:
    """The new and the reference group of a link.

    Under overlap weights, a few strays in a level that the other group lacks have no weight.
    They are left out, since they could only keep the model from converging.
    """
    link = study.subjects[subject].links[administration]
    names = administration, link.target
    groups = [Group.of(subject, name, link) for name in names]
    if link.method.weight != "overlap":
        return groups
    for covariate in (c for c in link.covariates if c not in study.bands(link.covariates)):
        sizes = [level_counts(study, subject, name, covariate)[1:] for name in names]
        for at, (here, other) in enumerate((sizes, sizes[::-1])):
            strays = np.flatnonzero((here > 0) & (here <= _FEW) & (other == 0)).tolist()
            without = (*groups[at].without_levels, *((covariate, level) for level in strays))
            groups[at] = replace(groups[at], without_levels=without)
    return groups


def counting(study: Study, group: Group, band_shares: BandShares) -> Counting:
    """Where each of a group's R results is counted.

    The table is n[j, c] = Σ_r size_r · 1(score_r = j) · Π_k s_k[r, c_k], for the score j and the
    cell c, which has the level c_k of each covariate k. For a categorical covariate, s_k[r] is 1 at
    the result's level. For bands it is the result's share in each. It is 0 throughout if the
    covariate is unknown, so that such a result, like one whose score is left out, counts nowhere.

    Few terms of that sum are above 0, so only those are held. `entries` and `shares` have the shape
    (layers, R): a layer for each combination of bands that one result can straddle. An entry is an
    index into the flattened table, so each covariate turns it into entry · levels + level.
    """
    cohort = study.cohorts[group.administration]
    results = cohort.results[group.subject]
    used = scores_used(study, group.subject, group.administration, group.left_out)
    scale = study.subjects[group.subject].scales[group.administration]
    if group.anchor:
        return _paired_counting(study, group, group.anchor, used)
    entries = results.score[None]
    shares = used[results.score][None].astype(float)
    levels = {}
    if group.within:
        name, wanted = group.within
        shares *= results.levels[name] == level_names(study, name).index(wanted)
    for name, stray in group.without_levels:
        shares *= results.levels[name] != stray
    for name in group.covariates:
        covariate, levels[name] = study.covariates[name], level_names(study, name)
        if isinstance(covariate, Bands):
            carried = results.carried[covariate.subject]
            level, parts = _layers(*band_lookup(carried, band_shares[name], len(levels[name])))
            shares = (shares[:, None] * parts).reshape(-1, len(results.score))
        else:
            level = np.maximum(results.levels[name], 0)
            shares = shares * (results.levels[name] >= 0)
        entries = (entries[:, None] * len(levels[name]) + level).reshape(shares.shape)
    profiles = np.concatenate([results.profile] * len(shares))
    sample = cohort.sample or group.administration
    origin = Origin(sample, cohort.sizes, profiles, entries.ravel(), shares.ravel())
    return Counting(scale, levels, origin)


def _paired_counting(study: Study, group: Group, anchor: str, used: Mask) -> Counting:
    """Count a group by score and anchor score.

    Each set of items is a sample of its own, since nothing is kept of how two go together.
    """
    pairs = study.pairs(group.subject, group.administration, anchor, group.items)
    scale = study.subjects[group.subject].scales[group.administration]
    paired = study.anchors[anchor].scale_of(group.items)
    entries, rows = pairs.score * len(paired) + pairs.paired, np.arange(len(pairs.sizes))
    shares = used[pairs.score].astype(float)
    origin = Origin((group.sample, group.items), pairs.sizes, rows, entries, shares)
    return Counting(scale, {}, origin, paired)


def level_names(study: Study, name: str) -> tuple[str, ...]:
    covariate = study.covariates[name]
    if isinstance(covariate, Bands):
        return band_names(covariate, study.subjects[covariate.subject].baseline_scale)
    return covariate


def band_lookup(carried: Carried, blocks: Sequence[Floats], bands: int) -> tuple[Floats, Indices]:
    """Stack the `blocks` of band shares into one table, and find each result's row in it.

    The table has the shape (raw scores + 1, bands). The last row is of zeros, and serves the
    results that carry no score.
    """
    lookup = np.vstack([*blocks, np.zeros(bands)])
    starts = np.cumsum([0, *map(len, blocks)])
    rows = np.where(carried.source < 0, len(lookup) - 1, starts[carried.source] + carried.score)
    return lookup, rows


def _layers(lookup: Floats, rows: Indices) -> tuple[Indices, Floats]:
    """Each result's bands, the largest share first, and those shares: both (layers, R)."""
    most_straddled = np.count_nonzero(lookup, axis=1).max(initial=1)
    bands = np.argsort(-lookup.T, axis=0)[:most_straddled]
    shares = np.take_along_axis(lookup.T, bands, axis=0)
    return bands.take(rows, axis=1), shares.take(rows, axis=1)


@cache
def band_names(bands: Bands, baseline: Scale) -> tuple[str, ...]:
    tops = _tops(bands, baseline)
    bottoms = [baseline.minimum, *(tops[:-1] + baseline.step)]
    return tuple(f"{bottom:g} to {top:g}" for bottom, top in zip(bottoms, tops, strict=True))


@cache
def _tops(bands: Bands, baseline: Scale) -> Floats:
    """The highest point in each band."""
    return baseline.floor(bands.upper_bounds)


def nearest_bands(scores: Floats, baseline: Scale, bands: Bands) -> Floats:
    """1 where a score (row), rounded to the baseline's scale, lies in a band (column)."""
    band = np.searchsorted(_tops(bands, baseline)[:-1], baseline.nearest(scores))
    return np.eye(len(bands.upper_bounds))[band]


def band_edges(bands: Bands, baseline: Scale) -> Floats:
    """Where each band but the last gives way to the next."""
    return _tops(bands, baseline)[:-1] + baseline.step / 2


def interval_ends(form: Scale) -> Floats:
    """The ends of the raw scores' intervals, each of which reaches half a step either way."""
    return form.score_at(np.arange(len(form) + 1) - 0.5)


def split_bands(ends: Floats, baseline: Scale, bands: Bands) -> Floats:
    """The share of each interval between `ends` (rows) that lies in each band (columns)."""
    edges = band_edges(bands, baseline)
    below = (edges - ends[:-1, None]) / np.maximum(np.diff(ends), 1e-12)[:, None]
    # Rounded, so that noise in an end that meets an edge puts nobody in the next band.
    return np.diff(below.round(7).clip(0, 1), prepend=0, append=1)
