"""The rules that hold for an anchor of a plan, and for the map of its items."""

from collections import Counter
from collections.abc import Iterator

from data_contracts.plan.administration_rules import administration_breaches
from data_contracts.plan.extract_rules import item_headers
from data_contracts.plan.keys import Anchor, Plan
from data_contracts.problems import Breach, unknown
from data_contracts.spelling import fold
from data_contracts.steps import in_steps


def anchor_breaches(plan: Plan, name: str) -> Iterator[Breach]:
    key, anchor = f"anchors.{name}", plan.anchors[name]
    if name in plan.subjects:
        yield key, "a subject has this name", "Rename one of them."
    yield from unknown(key, "subject", [anchor.subject], plan.subjects)
    if anchor.items:
        yield from _beside_a_map(plan, name)
        yield from _items(plan, key, anchor)
    elif anchor.max_score is None:
        remedy = f"Add it, or give each item's columns under [{key}.items]."
        yield f"{key}.max_score", "this key is required", remedy


def _beside_a_map(plan: Plan, name: str) -> Iterator[Breach]:
    key, anchor = f"anchors.{name}", plan.anchors[name]
    if anchor.max_score is not None or anchor.min_score != 0:
        cause = "its map gives its scale, from 0 to the points of a link's items"
        yield key, cause, "Remove max_score and min_score."
    for number, entry in enumerate(plan.extracts, 1):
        if name in (*entry.scores, *item_headers(entry), entry.constants.get("subject")):
            cause = f"the anchor {name} is read by its map, from the rows of {anchor.subject}"
            yield f"extracts[{number}]", cause, f"Take {name} out of this entry."


def _items(plan: Plan, key: str, anchor: Anchor) -> Iterator[Breach]:
    uses = Counter[tuple[str, str]]()
    for name, item in anchor.items.items():
        place = f"{key}.items.{name}"
        yield from administration_breaches(plan, place, *item.columns)
        if not item.columns:
            yield place, "it has no column", 'Give one for each term, as in 2024-spring = "Q3".'
        if not in_steps(item.points, anchor.step):
            cause = f"{item.points:g} points are not in the anchor's steps of {anchor.step:g}"
            yield place, cause, f"Correct them, or set step under [{key}]."
        for administration, header in item.columns.items():
            uses[administration, fold(header)] += 1
            if uses[administration, fold(header)] > 1:
                cause = f'another item has the column "{header}" in {administration}'
                yield place, cause, "Correct one of them."
