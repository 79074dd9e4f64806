"""What a term's name means in the plan, once the extracts have shown which forms the term has.

As a baseline or a link's target it means the first form. As a key it means every form that has no
key of its own. Forms need no declaring, so the plan alone cannot settle either.
"""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TypeVar

from data_contracts.plan.keys import Anchor, Item, Plan, Subject
from data_contracts.problems import Breach
from equating_core.vocabulary import Key

T = TypeVar("T")
# By the name of a whole term, the names of its forms in order. Terms without forms are left out.
_Forms = Mapping[str, list[str]]


def with_forms(plan: Plan, held: Iterable[Key]) -> Plan:
    """Write each form's own name into the plan, for the administrations that are `held`."""
    names: dict[str, set[str]] = defaultdict(set)
    for subject, name in held:
        with contextlib.suppress(ValueError):  # an earlier release's term may have left the plan
            if plan.administration(name).form:
                names[subject].add(name)
    if not names:
        return plan
    forms = {subject: _by_term(plan, names[subject]) for subject in plan.subjects}
    subjects = {name: _subject(subject, forms[name]) for name, subject in plan.subjects.items()}
    anchors = {name: _anchor(each, forms[each.subject]) for name, each in plan.anchors.items()}
    return plan.model_copy(update={"subjects": subjects, "anchors": anchors})


def _by_term(plan: Plan, forms: Iterable[str]) -> _Forms:
    in_order = sorted(forms, key=plan.order)
    return {term: list(names) for term, names in itertools.groupby(in_order, plan.whole_term)}


def _subject(subject: Subject, forms: _Forms) -> Subject:
    first = {term: names[0] for term, names in forms.items()}
    links = [link.model_copy(update={"to": first.get(link.to, link.to)}) for link in subject.links]
    return subject.model_copy(
        update={
            "baseline": first.get(subject.baseline, subject.baseline),
            "links": links,
            "max_score_by_administration": _by_form(subject.max_score_by_administration, forms),
        }
    )


def _anchor(anchor: Anchor, forms: _Forms) -> Anchor:
    items = {
        name: Item.model_validate({"points": item.points, **_by_form(item.columns, forms)})
        for name, item in anchor.items.items()
    }
    return anchor.model_copy(update={"items": items})


def _by_form(values: Mapping[str, T], forms: _Forms) -> dict[str, T]:
    return {
        name: values.get(name, value)
        for key, value in values.items()
        for name in forms.get(key, [key])
    }


def misspelt_forms(plan: Plan, name: str, held: Collection[str]) -> Iterator[Breach]:
    """Find a form that the plan writes in another case, where its line would go unused."""
    subject, key = plan.subjects[name], f"subjects.{name}"
    named = dict.fromkeys(subject.max_score_by_administration, f"{key}.max_score_by_administration")
    named |= {link.source: f"{key}.links" for link in subject.links}
    for anchor, its in plan.anchors.items():
        if its.subject == name:
            named |= dict.fromkeys(its.administrations, f"anchors.{anchor}.items")
    forms = dict.fromkeys(filter(None, (plan.administration(each).form for each in held)))
    for written, place in named.items():
        for form in forms:
            respelt = written[: -len(form)] + form
            if respelt in named or respelt.casefold() != written.casefold():
                continue
            if missed := [each for each in held if plan.matches(respelt, each)]:
                remedy = f'Write "{respelt}", or add a line for it if both spellings are in use.'
                yield place, f'"{written}" does not name the form {missed[0]}', remedy
