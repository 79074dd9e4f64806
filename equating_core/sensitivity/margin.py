"""How far off a table may be at each raw score, from what is known of the groups behind it.

In standard deviations (SD) of the baseline's scores,

    margin² = (1.96 · see)² + (1.96 · cohort_sd)² · years + unseen² + Σ allowance²,
    unseen  = min(0.5, √((1.5 · seen)² + (0.25 · ln size ratio)²)).

`years`, `seen` and the size ratio are those of the chain's EG and NEC links, and each other link
has an allowance. Groups that differ in what is recorded are taken to differ in what is not
(Altonji, Elder & Taber 2005). The margin is a stated allowance, and not a confidence interval.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, assert_never

import numpy as np
from scipy import linalg, sparse

from equating_core.data.scale import Floats
from equating_core.data.tables import ScoreTable
from equating_core.sequential.cache import memoized
from equating_core.sequential.counting import (
    Group,
    band_lookup,
    level_names,
    link_groups,
    scores_used,
)
from equating_core.sequential.estimate import Estimate

# The designs that have an allowance.
Allowed = Literal["anchor", "resit", "identity"]

_Z = 1.96
_UNSEEN_PER_SEEN, _UNSEEN_PER_LOG_SIZE, _MOST_UNSEEN = 1.5, 0.25, 0.5
_PER_ANCHOR_DIFFERENCE, _RESIT, _IDENTITY = 0.25, 0.4, 0.5


@dataclass(frozen=True, eq=False)
class Margin:
    """Its parts are in SD, and `sampling` is by raw score. `seen` is by covariate."""

    sampling: Floats
    years: int
    cohort_sd: float
    seen: Mapping[str, float]
    size_ratio: float
    allowances: Mapping[Allowed, float]

    @property
    def drift(self) -> float:
        return _Z * self.cohort_sd * math.sqrt(self.years)

    @property
    def from_covariates(self) -> float:
        return _UNSEEN_PER_SEEN * abs(sum(self.seen.values()))

    @property
    def from_sizes(self) -> float:
        return _UNSEEN_PER_LOG_SIZE * abs(math.log(self.size_ratio))

    @property
    def unseen(self) -> float:
        return min(_MOST_UNSEEN, math.hypot(self.from_covariates, self.from_sizes))

    @property
    def other_links(self) -> float:
        return math.hypot(*self.allowances.values())

    @property
    def total(self) -> Floats:
        return np.hypot(self.sampling, math.hypot(self.drift, self.unseen, self.other_links))


def margin(
    estimate: Estimate, subject: str, administration: str, errors: Floats, cohort_sd: float
) -> Margin:
    """`errors` are the table's standard errors, in points."""
    forms, size_ratio, spans = estimate.study.subjects[subject], 1.0, []
    seen: dict[str, float] = defaultdict(float)
    allowances: dict[Allowed, float] = defaultdict(float)
    for name in forms.chain(administration):
        link = forms.links[name]
        if link.random_groups:
            continue
        match link.design:
            case "eg" | "nec":
                ends = name, link.target
                spans.append([estimate.study.cohorts[end].year for end in ends])
                new, reference = (estimate.table(Group(subject, end)).size for end in ends)
                size_ratio *= new / reference
                for covariate, part in explained_difference(estimate, subject, name).items():
                    seen[covariate] += part
                continue
            case "anchor":
                allowance = _PER_ANCHOR_DIFFERENCE * _anchor_difference(estimate, subject, name)
            case "resit":
                allowance = _RESIT
            case "identity":
                allowance = _IDENTITY
            case _:
                assert_never(link.design)
        allowances[link.design] = math.hypot(allowances[link.design], allowance)
    sampling = _Z * errors / (estimate.sd(subject) or 1)
    return Margin(sampling, _years_spanned(spans), cohort_sd, seen, size_ratio, allowances)


def _years_spanned(spans: Sequence[Sequence[int]]) -> int:
    """Of links given as the years of their two ends. A year crossed and crossed back cancels."""
    crossings = Counter[int]()
    for new, reference in spans:
        crossings.update(range(reference, new))
        crossings.subtract(range(new, reference))
    return max(sum(map(abs, crossings.values())), 1) if spans else 0


def _anchor_difference(estimate: Estimate, subject: str, administration: str) -> float:
    """Between the means of a link's two groups on its anchor, in its pooled SD within them."""
    groups = link_groups(estimate.study, subject, administration)
    scale = estimate.study.anchors[str(groups[0].anchor)]
    new, reference = (ScoreTable(estimate.table(g).counts.sum(axis=0), scale) for g in groups)
    return abs(new.mean - reference.mean) / math.sqrt((new.sd**2 + reference.sd**2) / 2)


@memoized
def explained_difference(estimate: Estimate, subject: str, administration: str) -> dict[str, float]:
    """By covariate, how much abler a link's new group is than its reference group, in SD.

    This is Σ_l β_l (p_l - q_l) over the covariate's levels l, with p and q the two groups' shares.
    β is from the least-squares regression of the equated score on the group and on every
    covariate's main effects, which is the same as regression within the groups:

        (Σ_g X'WX - n m m') β = Σ_g X'W (y - ȳ).

    In each group g, X is (results, levels), W the results' sizes, n their sum and m the levels'
    shares. Unknown is the level with no column. Where covariates repeat each other, the shortest β
    divides their effect between them, and leaves its sum as it is.
    """
    study, link = estimate.study, estimate.study.subjects[subject].links[administration]
    groups = [Group.of(subject, name, link) for name in (administration, link.target)]
    indicators = [_indicators(estimate, group) for group in groups]
    names = [name for name in indicators[0] if name in indicators[1]]
    if not names:
        return {}
    squares: list[Floats] = []
    products: list[Floats] = []
    shares: list[Floats] = []
    for group, by_covariate in zip(groups, indicators, strict=True):
        key, cohort = (subject, group.administration), study.cohorts[group.administration]
        results = cohort.results[subject]
        sizes = cohort.sizes[results.profile] * scores_used(study, *key)[results.score]
        x = sparse.hstack([by_covariate[name] for name in names], format="csr")
        y = estimate.equated(*key)[results.score] / estimate.sd(subject)
        shares.append(x.T @ sizes / sizes.sum())
        second_moments = (x.T @ sparse.diags_array(sizes) @ x).toarray()
        squares.append(second_moments - sizes.sum() * np.outer(shares[-1], shares[-1]))
        products.append(np.asarray(x.T @ (sizes * (y - np.average(y, weights=sizes)))))
    # The cut-off is absolute, in candidates, so that a matrix of rounding errors gives no effects.
    effects = linalg.pinvh(squares[0] + squares[1], atol=1e-4) @ (products[0] + products[1])
    starts = np.cumsum([0, *(indicators[0][name].shape[1] for name in names[:-1])])
    parts = np.add.reduceat(effects * (shares[0] - shares[1]), starts)
    return dict(zip(names, parts.tolist(), strict=True))


def _indicators(estimate: Estimate, group: Group) -> dict[str, "sparse.csr_array[np.float64]"]:
    """Each result's share in each level, for the covariates that a group has and for its bands."""
    study, indicators = estimate.study, {}
    results = study.cohorts[group.administration].results[group.subject]
    for name, levels in results.levels.items():
        if (known := np.flatnonzero(levels >= 0)).size:
            shape = len(levels), len(level_names(study, name))
            indicators[name] = sparse.csr_array(
                (np.ones(len(known)), (known, levels[known])), shape
            )
    for name, bands in study.bands(group.covariates).items():
        blocks, carried = estimate.band_shares(group)[name], results.carried[bands.subject]
        lookup, rows = band_lookup(carried, blocks, len(bands.upper_bounds))
        indicators[name] = sparse.csr_array(lookup[rows])
    return indicators
