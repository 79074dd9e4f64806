"""How far off a table may be at each raw score, from what is known of the groups behind it.

In standard deviations (SD) of the baseline's scores,

    margin² = (1.96 · see)² + (1.96 · cohort_sd)² · years + unseen² + Σ allowance²,
    unseen  = min(0.5, √((1.5 · seen)² + (0.25 · ln size ratio)²)).

`years`, `seen` and the size ratio are those of the chain's EG and NEC links, and each other link
has an allowance. Groups that differ in what is recorded are taken to differ in what is not
(Altonji, Elder & Taber 2005). The margin is a stated allowance, and not a confidence interval.
"""

import math
import statistics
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
from equating_core.sequential.resit import correlation
from equating_core.sequential.study import Study, Subject

# The designs that have an allowance.
Allowed = Literal["anchor", "resit", "identity"]

_Z = 1.96
_UNSEEN_PER_SEEN, _UNSEEN_PER_LOG_SIZE, _MOST_UNSEEN = 1.5, 0.25, 0.5
_PER_ANCHOR_SD = 0.25
_FIXED = {"resit": 0.4, "identity": 0.5}


@dataclass(frozen=True, eq=False)
class Margin:
    """How far off a table may be, in its parts.

    Its parts are in SD, and `sampling` is by raw score. `seen` is by covariate.
    """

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
    """Work out a table's margin. `errors` are its standard errors, in points."""
    forms = estimate.study.subjects[subject]
    allowances: dict[Allowed, float] = defaultdict(float)
    for name in forms.chain(administration):
        if (link := forms.links[name]).random_groups:
            continue
        match link.design:
            case "eg" | "nec":
                pass
            case "anchor":  # with its sign, as the bias of a chain through one anchor adds up
                allowances["anchor"] += _anchor_allowance(estimate, subject, name)
            case "resit" | "identity":
                allowances[link.design] = math.hypot(allowances[link.design], _FIXED[link.design])
            case _:
                assert_never(link.design)
    compared = compared_links(forms, forms.chain(administration))
    return Margin(
        sampling=_Z * errors / (estimate.sd(subject) or 1),
        years=years_spanned(estimate.study, subject, administration),
        cohort_sd=cohort_sd,
        seen=seen_difference(estimate, subject, compared),
        size_ratio=_size_ratio(estimate, subject, compared),
        allowances=allowances,
    )


def compared_links(forms: Subject, administrations: Sequence[str]) -> list[str]:
    """The administrations whose links take groups as equally able, though not random."""
    links = {name: forms.links[name] for name in administrations}
    return [name for name, link in links.items() if link.compares_groups and not link.random_groups]


def years_spanned(study: Study, subject: str, administration: str) -> int:
    """The years over which a table's chain takes groups as equally able: at least 1, if it does.

    A year that the chain crosses and crosses back cancels.
    """
    forms, crossings = study.subjects[subject], Counter[int]()
    compared = compared_links(forms, forms.chain(administration))
    for name in compared:
        new, reference = (study.cohorts[end].year for end in (name, forms.links[name].target))
        crossings.update(range(reference, new))
        crossings.subtract(range(new, reference))
    return max(sum(map(abs, crossings.values())), 1) if compared else 0


def unseen_in_link(estimate: Estimate, subject: str, administration: str) -> float:
    """The margin's *unseen* for one link alone, in SD."""
    links = compared_links(estimate.study.subjects[subject], [administration])
    seen, ratio = seen_difference(estimate, subject, links), _size_ratio(estimate, subject, links)
    return Margin(np.zeros(0), 0, 0, seen, ratio, {}).unseen


def _size_ratio(estimate: Estimate, subject: str, links: Sequence[str]) -> float:
    """The product, over these links, of the size of the new group's term over its reference's."""
    ratio = 1.0
    for name in links:
        ends = name, estimate.study.subjects[subject].links[name].target
        new, reference = (term_size(estimate, subject, end) for end in ends)
        ratio *= new / reference
    return ratio


def term_size(estimate: Estimate, subject: str, administration: str) -> float:
    """The candidates of all a term's forms, since a cohort is no smaller for being split."""
    forms = estimate.study.forms_in_term(subject, administration)
    return sum(estimate.table(Group(subject, form)).size for form in forms)


def _anchor_allowance(estimate: Estimate, subject: str, administration: str) -> float:
    """The margin's allowance for an anchor link between unlike groups.

    d · √(0.25² + (g - 1)²), with d the groups' difference on the anchor in its pooled SD. Chained
    equating corrects only part of that difference, and less the noisier the anchor is.
    """
    groups = link_groups(estimate.study, subject, administration)
    anchor = estimate.study.anchors[str(groups[0].anchor)]
    tables = [estimate.table(group) for group in groups]
    scale = anchor.scale_of(groups[0].items)
    new, reference = (ScoreTable(table.counts.sum(axis=0), scale) for table in tables)
    difference = (new.mean - reference.mean) / math.sqrt((new.sd**2 + reference.sd**2) / 2)
    internal = anchor.is_internal(*(group.administration for group in groups))
    ratios = [
        _true_score_ratio(table, on_anchor.sd, internal)
        for table, on_anchor in zip(tables, (new, reference), strict=True)
    ]
    return difference * math.hypot(_PER_ANCHOR_SD, statistics.mean(ratios) - 1)


def _true_score_ratio(pairs: ScoreTable, anchor_sd: float, internal: bool) -> float:
    """g: the slope of Levine's true-score model over that of chained equating."""
    r = correlation(pairs.counts)
    if internal:
        return 1 / r
    return (pairs.sd + r * anchor_sd) / (anchor_sd + r * pairs.sd)


def seen_difference(estimate: Estimate, subject: str, links: Sequence[str]) -> dict[str, float]:
    """By covariate, how much abler the new groups of these links are than their references, in SD.

    It is infinite where the groups share no level, so that nothing tells what the levels are worth.
    """
    explained: dict[str, float] = defaultdict(float)
    confounded: dict[str, Floats] = defaultdict(lambda: np.zeros(1))
    for name in links:
        for covariate, (part, rest) in _regression(estimate, subject, name).items():
            explained[covariate] += part
            confounded[covariate] = confounded[covariate] + rest
    return explained | {c: math.inf for c, rest in confounded.items() if abs(rest).sum() > 0.01}


@memoized
def _regression(
    estimate: Estimate, subject: str, administration: str
) -> dict[str, tuple[float, Floats]]:
    """By covariate, Σ_l β_l (p_l - q_l) over its levels l, and what of p - q no β can be found for.

    p and q are the shares in a link's two groups. β is from regressing the equated score on the
    group and on every covariate's main effects, which is the same as regression within the groups:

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
    within, moved = squares[0] + squares[1], shares[0] - shares[1]
    inverse = linalg.pinvh(within, atol=1e-4)
    effects, rest = inverse @ (products[0] + products[1]), moved - within @ inverse @ moved
    starts = np.cumsum([indicators[0][name].shape[1] for name in names[:-1]], dtype=int)
    blocks = zip(names, np.split(effects * moved, starts), np.split(rest, starts), strict=True)
    return {name: (float(terms.sum()), left) for name, terms, left in blocks}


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
