"""A subject's standards over time: which is in force when, and how one differs from the last."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from data_contracts.manifest import Account
from data_contracts.plan.keys import Plan, Subject
from equating_core.vocabulary import Key

_NONE = "none"
StandardKey = Literal["pass_score", "grades", "scale_scores"]
_NAMES: dict[StandardKey, str] = {
    "pass_score": "the pass score goes",
    "grades": "the grades go",
    "scale_scores": "the reporting scale goes",
}


@dataclass(frozen=True)
class Period:
    """A time with one standard. The first has no `since`.

    `places` has the section of the plan that sets each of the standard's keys.
    """

    since: str | None
    settings: Subject
    places: Mapping[StandardKey, str]


def periods(plan: Plan, name: str) -> list[Period]:
    """List the periods of a subject's standards, the oldest first."""
    subject = plan.subjects[name]
    places = dict.fromkeys(_NAMES, f"subjects.{name}")
    found = [Period(None, subject, places)]
    for standard in sorted(subject.standards, key=lambda each: plan.order(each.since)):
        place = f"subjects.{name}.standards[{subject.standards.index(standard) + 1}]"
        places = places | {key: place for key in _NAMES if getattr(standard, key) is not None}
        found.append(Period(standard.since, plan.subject_at(name, standard.since), places))
    return found


def terms_held(plan: Plan, accounts: Sequence[Account], subject: str) -> list[str]:
    """The administrations in which a subject has results, the oldest first."""
    return sorted(
        (row.administration for row in accounts if row.subject == subject), key=plan.order
    )


@dataclass(frozen=True)
class StandardChange:
    """One key that differs from the subject's term before, with both values as they are shown."""

    subject: str
    administration: str
    term_before: str
    key: StandardKey
    was: str
    now: str

    def sentence(self, plan: Plan) -> str:
        table = plan.table_name(Key(self.subject, self.administration))
        text = f"{table}: {_NAMES[self.key]} from {self.was} to {self.now}"
        if self.key == "pass_score" and self.was != _NONE:
            return f"{text}, so pass rates up to {self.term_before} are not comparable."
        return f"{text}."


def standard_changes(
    plan: Plan, accounts: Sequence[Account], waiting: Collection[Key]
) -> list[StandardChange]:
    """List the changes of standard that bear on the `waiting` tables.

    Those that begin with a `waiting` table, or lie between it and its term a year before.
    """
    found: list[StandardChange] = []
    for subject in plan.subjects:
        shown = [plan.term_number(term) for name, term in waiting if name == subject]
        for before, term in itertools.pairwise(terms_held(plan, accounts, subject)):
            first_year = range(plan.term_number(term), plan.term_number(term) + len(plan.terms))
            if any(order in first_year for order in shown):
                found += _differences(plan, subject, before, term)
    return found


def _differences(plan: Plan, subject: str, before: str, term: str) -> Iterator[StandardChange]:
    old = _written(plan.subject_at(subject, before))
    new = _written(plan.subject_at(subject, term))
    for key in _NAMES:
        if old[key] != new[key]:
            yield StandardChange(subject, term, before, key, old[key], new[key])


def _written(settings: Subject) -> dict[StandardKey, str]:
    """Write a standard's keys as text. A scale keeps its decimals, which set its rounding."""
    highest_first = sorted(settings.grades, key=settings.grades.__getitem__, reverse=True)
    grades = ", ".join(f"{grade} = {settings.grades[grade]:.12g}" for grade in highest_first)
    scale = ", ".join(f"{score:.12g} gives {scaled}" for score, scaled in settings.scale_scores)
    return {
        "pass_score": _NONE if settings.pass_score is None else f"{settings.pass_score:.12g}",
        "grades": f"({grades})" if grades else _NONE,
        "scale_scores": f"({scale})" if scale else _NONE,
    }
