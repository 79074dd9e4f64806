"""Whether a link can go through an anchor, and to which term a check through one goes."""

from typing import NamedTuple

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.sequential.anchors import SumsNotKeptError
from equating_core.sequential.counting import Group, counting
from equating_core.sequential.resit import FEWEST_PAIRS, correlation
from equating_core.sequential.study import Link, Study

_LOWEST_CORRELATION = 0.3


def anchor_pairs(study: Study, group: Group) -> Floats:
    """Candidates by score and anchor score. It is empty for a term that did not sit the anchor."""
    results = study.cohorts[group.administration].results[group.subject]
    if group.anchor not in results.anchors and not group.items:
        return np.zeros((0, 0))
    counted = counting(study, group, {})
    return counted.counts(counted.origin.sizes)


def require_anchor(study: Study, subject: str, administration: str, link: Link) -> None:
    """Raises the reason, if this link cannot go through its anchor."""
    anchor = str(link.anchor)
    if study.anchors[anchor].mapped and not link.items:
        raise EquatingError(
            f"the two terms have no item of the anchor {anchor} in common",
            f"Give their columns under [anchors.{anchor}.items], or link to another term.",
        )
    for name in (administration, link.target):
        _require_pairs(study, Group(subject, name, anchor=anchor, items=link.items))


def _require_pairs(study: Study, group: Group) -> None:
    pairs = anchor_pairs(study, group)
    if pairs.sum() < FEWEST_PAIRS:
        raise EquatingError(
            f"{pairs.sum():.0f} candidates of {group.administration} have both a score and one on "
            f"the anchor {group.anchor}, and an anchor link needs {FEWEST_PAIRS} at each end",
            "Add the anchor's scores, with ids that match, or link to a term that has them.",
        )
    if (found := correlation(pairs)) < _LOWEST_CORRELATION:
        raise EquatingError(
            f"in {group.administration}, the anchor {group.anchor} hardly correlates with the "
            f"score ({found:.2f}, and a link needs {_LOWEST_CORRELATION:g})",
            "Check that an id means the same person in both, or choose another design.",
        )


class UnusedAnchors(NamedTuple):
    """The links through the anchors that a term sat, but its own link does not use.

    `not_kept` has the cause for each anchor that lacks a link since a term was forgotten.
    """

    links: list[Link]
    not_kept: list[str]


def unused_anchors(study: Study, subject: str, administration: str) -> UnusedAnchors:
    """A link through each anchor that the term sat, but that its own link does not use."""
    planned = study.subjects[subject].links[administration]
    results = study.cohorts[administration].results[subject]
    sat = {
        name
        for name, anchor in study.anchors.items()
        if anchor.subject == subject and anchor.shared(administration)
    }
    found = UnusedAnchors([], [])
    for anchor in sorted((sat | results.anchors.keys()) - {planned.anchor}):
        try:
            if link := _best_link(study, subject, administration, anchor):
                found.links.append(link)
        except SumsNotKeptError as error:
            found.not_kept.append(error.cause)
    return found


def _best_link(study: Study, subject: str, administration: str, anchor: str) -> Link | None:
    """The anchor link to the term with the most items in common, the first among equals."""
    order = _linking_order(study, subject, anchor)
    method = study.subjects[subject].links[administration].method
    links = []
    for target in order[: order.index(administration)]:
        items = study.anchors[anchor].linking(administration, target)
        links.append(Link(target, (), method, "anchor", anchor=anchor, items=items))
    not_kept = []
    for link in sorted(links, key=lambda link: -len(link.items)):
        try:
            require_anchor(study, subject, administration, link)
        except SumsNotKeptError as error:
            not_kept.append(error)
        except EquatingError:
            continue
        else:
            return link
    if not_kept:
        raise not_kept[0]
    return None


def _linking_order(study: Study, subject: str, anchor: str) -> list[str]:
    """The terms, each after the target of its link. Links to earlier ones then form no circle.

    They are in the order of time as far as that allows, but the first term with the anchor whose
    own chain has none comes as early as it can.
    """
    forms = study.subjects[subject]
    terms = [forms.baseline, *forms.scales]
    holders = [term for term in terms if _holds(study, subject, term, anchor)]
    roots = [term for term in holders if set(holders).isdisjoint(forms.chain(term)[1:])]
    order = [forms.baseline]
    for term in (*roots[:1], *terms):
        order += reversed(forms.chain(term))
    return list(dict.fromkeys(order))


def _holds(study: Study, subject: str, administration: str, anchor: str) -> bool:
    if study.anchors[anchor].mapped:
        return bool(study.anchors[anchor].shared(administration))
    try:
        _require_pairs(study, Group(subject, administration, anchor=anchor))
    except EquatingError:
        return False
    return True
