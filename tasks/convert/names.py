"""What a file's name, a sheet's name and the plan say of a subject and term."""

import re
from collections.abc import Mapping, Sequence

from data_contracts.plan.extract_rules import wide_tests
from data_contracts.plan.keys import FORM, Extracts, Plan
from data_contracts.spelling import SCHOOL_YEAR, fold, school_years, years_in
from tasks.intake.layout import meaning, sheet_values

# Together, these choose a table.
LABELS = "subject", "year", "term", FORM


def plain(plan: Plan, entry: Extracts, values: Mapping[str, str]) -> dict[str, str]:
    """The `LABELS` among the values, as the plan spells them."""
    values = plan.by_column(values)
    labels = {key: meaning(plan, key, values[key]) for key in LABELS if key in values}
    years = school_years(labels.get("year", ""))
    if years and entry.school_year:
        labels["year"] = str(years[entry.school_year])
    return labels


def entry_says(plan: Plan, entry: Extracts, captured: Mapping[str, str]) -> dict[str, str]:
    """The `LABELS` that an entry gives all its rows, with what was `captured` from names."""
    values = plain(plan, entry, {**entry.constants, **captured})
    tests = wide_tests(entry)
    subjects = [name for name in tests if name in plan.subjects] or tests
    if len(subjects) == 1:
        values["subject"] = subjects[0]
    elif subjects:
        values.pop("subject", None)
    return values


def agree(first: Mapping[str, str], second: Mapping[str, str]) -> bool:
    return all(first[key] == second[key] for key in first.keys() & second.keys())


def words_in(plan: Plan, name: str) -> dict[str, str]:
    """The one term and the one subject whose spelling stands in a name as a word, if any does."""
    found = {}
    for key, spellings in plan.spellings().items():
        named = [
            meant
            for meant, others in spellings.items()
            if any(_has_word(name, word) for word in (meant, *others))
        ]
        if len(named) == 1:
            found[key] = named[0]
    return found


def hints(plan: Plan, name: str) -> dict[str, str]:
    """Find a name's term, subject and year. A year may date an export, so it picks no table."""
    years = years_in(name)
    has_school_year = any(school_years(found[0]) for found in re.finditer(SCHOOL_YEAR, name))
    if len(years) != 1 or has_school_year:
        return words_in(plan, name)
    return words_in(plan, name) | {"year": years.pop()}


def _has_word(name: str, word: str) -> bool:
    if len(word) < 2 or word.isdigit():  # a code such as 1 is in "Sheet 1" by chance
        return False
    letter = r"[^\W\d]"
    return bool(re.search(f"(?<!{letter}){re.escape(fold(word))}(?!{letter})", fold(name)))


def names_sheet(plan: Plan, entry: Extracts, title: str) -> bool:
    return fold(entry.sheet or "") == fold(title) or bool(sheet_values(plan, entry, title))


def plan_names_sheet(plan: Plan, title: str) -> bool:
    return any(names_sheet(plan, entry, title) for entry in plan.extracts)


def sheet_says(plan: Plan, title: str) -> dict[str, str]:
    """A title's words, and what the plan says of it."""
    return words_in(plan, title) | plan_says_of_sheet(plan, title)


def plan_says_of_sheet(plan: Plan, title: str) -> dict[str, str]:
    """Whatever all the entries for sheets of that name agree on."""
    stated = []
    for entry in plan.extracts:
        if names_sheet(plan, entry, title):
            stated.append(entry_says(plan, entry, sheet_values(plan, entry, title)))
    return common(stated)


def common(stated: Sequence[Mapping[str, str]]) -> dict[str, str]:
    if not stated:
        return {}
    return {
        key: value
        for key, value in stated[0].items()
        if all(other.get(key) == value for other in stated)
    }
