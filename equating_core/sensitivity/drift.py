"""Screening an anchor for items that have become easier or harder between a link's two groups.

The groups are matched on their total over the items. In each stratum k of N_k candidates, and at
each threshold j of an item's points, let A be the new candidates above it, B those at or below it,
and C and D the same for the reference group. Then (Mantel & Haenszel 1959; Liu & Agresti 1996)

    delta = 2.35 · ln(Σ_kj A·D / N_k  /  Σ_kj B·C / N_k).

With F_k the points that the new group earned in a stratum, Mantel's (1963) statistic is

    z = Σ_k (F_k - E[F_k]) / √(Σ_k Var[F_k]),

where the moments are those of dealing the stratum's candidates to the two groups by chance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.sequential.anchor_links import require_anchor
from equating_core.sequential.anchors import ByTotal, Items
from equating_core.sequential.study import Link, Study

_DELTA_PER_LOG_ODDS = 2.35
# The size at which ETS calls a difference large, and the significance that any dispute takes. The
# test is against no difference, so this names more items than ETS's category C would.
_LARGE_DELTA, _SIGNIFICANT = 1.5, 2.5
_MOST_DRIFTED_PERCENT = 30


@dataclass(frozen=True)
class ItemDrift:
    """One item in a link's two groups: their means as shares of its points, and its positions.

    `delta` is positive if it got easier.
    """

    item: str
    new_share: float
    reference_share: float
    delta: float
    z: float
    new_position: float | None
    reference_position: float | None
    drifted: bool = False

    @property
    def stands_out(self) -> bool:
        return abs(self.delta) >= _LARGE_DELTA and abs(self.z) > _SIGNIFICANT


@dataclass(frozen=True)
class Screen:
    """The items of one link. It is `cut_short` if a forgotten term lacked the sums to go on."""

    link: Link
    items: Sequence[ItemDrift]
    cut_short: bool = False

    @property
    def drifted(self) -> list[ItemDrift]:
        return [item for item in self.items if item.drifted]

    @property
    def beyond_limit(self) -> list[ItemDrift]:
        """The items that still stand out, once the most that may be set aside have been."""
        return [item for item in self.items if item.stands_out and not item.drifted]

    @property
    def sound(self) -> Items:
        return tuple(item.item for item in self.items if not item.drifted)


def screen_links(
    study: Study, subject: str, administration: str, links: Sequence[Link]
) -> tuple[list[Screen], list[str]]:
    """The screens of a term's anchor links, and why any of them could not be made."""
    screens, failures = [], []
    for link in links:
        try:
            require_anchor(study, subject, administration, link)
            screens.append(screen(study, administration, link))
        except EquatingError as error:
            failures.append(error.cause)
    return screens, failures


def screen(study: Study, administration: str, link: Link) -> Screen:
    """Set the worst item aside, match on the rest, and repeat."""
    items = _matched_items(study, administration, link)
    most = max(len(items) * _MOST_DRIFTED_PERCENT // 100, 1)
    figures = _compare(study, administration, link, items)
    for _ in range(most):
        suspects = [figures[name] for name in items if figures[name].stands_out]
        if not suspects:
            break
        worst = max(suspects, key=lambda item: (abs(item.delta), abs(item.z)))
        figures[worst.item] = replace(worst, drifted=True)
        items = tuple(name for name in items if name != worst.item)
        try:
            figures |= _compare(study, administration, link, items)
        except EquatingError:
            return Screen(link, list(figures.values()), cut_short=True)
    return Screen(link, list(figures.values()))


def _matched_items(study: Study, administration: str, link: Link) -> Items:
    anchor = study.anchors[str(link.anchor)]
    new, reference = anchor.shared(administration), anchor.shared(link.target)
    if not (anchor.mapped or (new and new == reference)):
        known = "have other headers than" if new and reference else "are not known both here and"
        raise EquatingError(
            f"the items of the anchor {link.anchor} {known} in {link.target}, so they cannot be "
            f"matched; a map under [anchors.{link.anchor}.items] would let the check run"
        )
    items = anchor.shared(administration, link.target)
    if len(items) < 2:
        raise EquatingError(f"it shares only one item of {link.anchor} with {link.target}")
    return items


def _compare(study: Study, administration: str, link: Link, items: Items) -> dict[str, ItemDrift]:
    """Compare two groups on each of `items`, matched on their total over all of them."""
    anchor, ends = str(link.anchor), (administration, link.target)
    sums = {end: study.sums(anchor, end, items) for end in ends}
    figures = {}
    for name in items:
        item = study.anchors[anchor].items[name]
        groups = [sums[end].columns[item.columns[end]] for end in ends]
        if not all(group.sizes.any() for group in groups):
            raise EquatingError(f"nobody has answers to the items of the anchor {anchor}")
        shares = [np.average(g.points, weights=g.sizes) / item.points for g in groups]
        points, (new, reference) = _strata(groups)
        figures[name] = ItemDrift(
            name,
            new_share=float(shares[0]),
            reference_share=float(shares[1]),
            delta=mantel_haenszel_delta(new, reference),
            z=mantel_z(new, reference, points),
            new_position=item.positions.get(administration),
            reference_position=item.positions.get(link.target),
        )
    return figures


def _strata(groups: Sequence[ByTotal]) -> tuple[Floats, list[Floats]]:
    """The item's points that anyone earned, and each group by total (rows) and by those."""
    totals = np.unique(np.concatenate([group.total for group in groups]))
    points = np.unique(np.concatenate([group.points for group in groups]))
    tables = []
    for group in groups:
        table = np.zeros((len(totals), len(points)))
        table[totals.searchsorted(group.total), points.searchsorted(group.points)] = group.sizes
        tables.append(table)
    return points, tables


def mantel_haenszel_delta(new: Floats, reference: Floats) -> float:
    """The Mantel-Haenszel effect size of an item's drift, on the ETS delta scale.

    Infinite if one group does at least as well as the other in every comparison.
    """
    sizes = (new + reference).sum(axis=1, keepdims=True)
    new_below, reference_below = new.cumsum(axis=1), reference.cumsum(axis=1)
    new_above = new_below[:, -1:] - new_below
    reference_above = reference_below[:, -1:] - reference_below
    easier = float((new_above * reference_below / sizes).sum())
    harder = float((reference_above * new_below / sizes).sum())
    if easier == harder:
        return 0.0
    if easier == 0 or harder == 0:
        return math.copysign(math.inf, easier - harder)
    return _DELTA_PER_LOG_ODDS * math.log(easier / harder)


def mantel_z(new: Floats, reference: Floats, points: Floats) -> float:
    """Mantel's test statistic for an item's drift, as a z score.

    0 if no stratum holds both groups and more than one number of points.
    """
    both = new + reference
    sizes, new_sizes = both.sum(axis=1), new.sum(axis=1)
    means = both @ points / sizes
    squares = (both * (points - means[:, None]) ** 2).sum(axis=1)
    excess = (new @ points - new_sizes * means).sum()
    variance = (new_sizes * (sizes - new_sizes) * squares / sizes / np.maximum(sizes - 1, 1)).sum()
    return float(excess / math.sqrt(variance)) if variance > 1e-12 else 0.0
