"""An anchor in the terms of the statistics: its items, and the sums that were counted of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data_contracts.counts import AnchorCounts, Counts, ItemSumCounts, TotalCounts
from data_contracts.plan.keys import Plan
from data_contracts.plan.study import form_scale, rounded_scores
from data_contracts.spelling import fold
from equating_core.sequential.anchors import Anchor, ByTotal, Item, ItemSet, ItemSums


def anchor_terms(plan: Plan, name: str, counts: Sequence[Counts]) -> dict[str, AnchorCounts]:
    """An anchor's counts by administration, in the order of time."""
    subject = plan.anchors[name].subject
    found = {
        each.administration: each.subjects[subject].anchors[name]
        for each in counts
        if subject in each.subjects and name in each.subjects[subject].anchors
    }
    return {term: found[term] for term in sorted(found, key=plan.order)}


def core_anchor(plan: Plan, name: str, counts: Sequence[Counts]) -> Anchor:
    anchor, terms = plan.anchors[name], anchor_terms(plan, name, counts)
    mapped = {
        item: Item(given.points, {term: fold(header) for term, header in given.columns.items()})
        for item, given in anchor.items.items()
    }
    internal_in = tuple(
        term
        for term, counted in terms.items()
        if (counted.internal if anchor.internal is None else anchor.internal)
    )
    known = mapped or _items_by_header(terms, anchor.step)
    items = {name: _with_positions(item, terms) for name, item in known.items()}
    return Anchor(anchor.subject, form_scale(anchor, ""), items, bool(mapped), internal_in)


def _with_positions(item: Item, terms: dict[str, AnchorCounts]) -> Item:
    """Give each item its position: the middle of its place among a form's questions, 0 to 1."""
    positions = {
        term: (counted.questions.index(item.columns[term]) + 0.5) / len(counted.questions)
        for term, counted in terms.items()
        if item.columns.get(term) in counted.questions
    }
    return replace(item, positions=positions)


def _items_by_header(terms: dict[str, AnchorCounts], step: float) -> dict[str, Item]:
    """The items of an anchor with no map: known by header, and worth the most that was earned."""
    names: dict[str, str] = {}
    items: dict[str, Item] = {}
    for administration, counted in terms.items():
        if not counted.sums:
            continue
        for header in counted.headers[0]:
            column = fold(header)
            name = names.setdefault(column, header)
            known = items.get(name, Item(step, {}))
            points = max([known.points, *counted.sums[0].columns[column].points])
            items[name] = Item(points, {**known.columns, administration: column})
    return items


def core_item_sums(plan: Plan, counts: Sequence[Counts]) -> dict[ItemSet, ItemSums]:
    return {
        ItemSet(name, term, tuple(sums.columns)): core_sums(plan, name, term, sums)
        for name in plan.anchors
        for term, counted in anchor_terms(plan, name, counts).items()
        for sums in counted.sums
    }


def core_sums(plan: Plan, anchor: str, administration: str, sums: ItemSumCounts) -> ItemSums:
    columns = {column: _by_total(counted) for column, counted in sums.columns.items()}
    subject, by_score = plan.subjects[plan.anchors[anchor].subject], _by_total(sums.score)
    scores = rounded_scores(subject, administration, by_score.points)
    return ItemSums(replace(by_score, points=scores), columns)


def _by_total(counted: TotalCounts) -> ByTotal:
    lists = counted.total, counted.points, counted.candidates
    return ByTotal(*(np.array(values, dtype=float) for values in lists))
