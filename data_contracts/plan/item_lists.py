"""An item list, which describes each paper, and the keys of the plan that follow from it.

The list gives each form's length and a map of the common items, just as a plan may by hand. So
all that follows reading knows only those keys, and a release's plan holds no answer key.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from data_contracts.plan.keys import Plan, list_anchor
from data_contracts.problems import Breach

Status = Literal["retired", "unscored", "withdrawn", "credited"]


@dataclass(frozen=True)
class Question:
    """A row of an item list. `keys` are the right options; without any, extracts hold points."""

    column: str
    item: str
    points: float
    keys: frozenset[str] = field(repr=False)
    status: Status | None
    reason: str

    @property
    def is_scored(self) -> bool:
        return self.status not in ("unscored", "withdrawn")

    @property
    def is_marked(self) -> bool:
        """Whether what a candidate answered counts, in the score or in an anchor."""
        return self.status not in ("credited", "withdrawn")


# By administration, the questions in their printed order.
ItemList = Mapping[str, Sequence[Question]]
ItemLists = Mapping[str, ItemList]  # by subject


def form_lengths(listed: ItemList) -> dict[str, float]:
    return {
        name: round(sum(question.points for question in questions if question.is_scored), 9)
        for name, questions in listed.items()
    }


def common_items(listed: ItemList) -> dict[str, dict[str, object]]:
    """An anchor's map of the items that two or more forms can be linked by."""
    columns: dict[str, dict[str, str]] = defaultdict(dict)
    points = {}
    for name, questions in listed.items():
        for question in questions:
            if question.item and question.status in (None, "unscored"):
                columns[question.item][name] = question.column
                points[question.item] = question.points
    shared = sorted(item for item in columns if len(columns[item]) > 1)
    return {item: {"points": points[item], **columns[item]} for item in shared}


def write_in(content: dict[str, Any], plan: Plan, name: str, listed: ItemList) -> Iterator[Breach]:
    """Add to a plan's `content` what a subject's list says, and yield where the two disagree."""
    key, subject, lengths = f"subjects.{name}", content["subjects"][name], form_lengths(listed)
    stated = subject.get("max_score_by_administration", {})
    of_baseline = (each for each in lengths if subject["baseline"] in (each, plan.whole_term(each)))
    if baseline := min(of_baseline, key=plan.order, default=None):
        maximum = subject.setdefault("max_score", lengths[baseline])
        if maximum != lengths[baseline] and stated.keys().isdisjoint(
            [baseline, subject["baseline"]]
        ):
            cause = f"it is {maximum:g}, but the item list gives {baseline} {lengths[baseline]:g}"
            yield f"{key}.max_score", cause, "Leave it out, or correct the list."
    elif "max_score" not in subject:
        cause = (
            f"this key is required, since the item list lacks the baseline {subject['baseline']}"
        )
        yield f"{key}.max_score", cause, "Add it."
    for form, length in lengths.items():
        if (said := stated.get(form, stated.get(plan.whole_term(form), length))) != length:
            cause = f"it gives {form} {said:g} points, but the item list gives it {length:g}"
            yield f"{key}.max_score_by_administration", cause, "Leave it out, or correct the list."
    other = {form: length for form, length in lengths.items() if length != subject.get("max_score")}
    subject["max_score_by_administration"] = stated | other
    if items := common_items(listed):
        anchor = content.setdefault("anchors", {}).setdefault(list_anchor(name), {})
        anchor |= {"subject": name, "items": items}
        anchor.setdefault("step", plan.subjects[name].step)
    for number, link in enumerate(subject.get("links", ()), 1):
        if link["design"] == "anchor" and "anchor" not in link:
            link["anchor"] = list_anchor(name)
            if not items:
                cause = "no two forms of the item list have an item in common"
                remedy = 'Give common items the same name under "item", or choose another design.'
                yield f"{key}.links[{number}]", cause, remedy
