"""Which sheets of a workbook an entry reads, and the values that their names give."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from data_contracts.extract_rules import SET_SCHOOL_YEAR
from data_contracts.plan import Extracts, Plan
from data_contracts.problems import refuse
from data_contracts.spelling import SCHOOL_YEAR, fold, tidy, vocabulary
from tasks.intake.sources import Source, capture, sources_of


def sheet_reader(plan: Plan, source: Source, title: str) -> Extracts | None:
    """The entry that names a sheet of this source's file, or else the first whose pattern fits."""
    entries = [each.extracts for each in sources_of(plan, source.name, source.path)]
    named = [entry for entry in entries if fold(entry.sheet or "") == fold(title)]
    fitting = [entry for entry in entries if sheet_values(plan, entry, title)]
    return next(iter(named + fitting), None)


def has_sheet_pattern(extracts: Extracts) -> bool:
    return bool(re.search(r"\{(year|term|subject)\}", extracts.sheet or ""))


def sheet_values(plan: Plan, extracts: Extracts, title: str) -> dict[str, str]:
    """What a sheet's title says. Only the plan's spellings count, so "Notes" is not a {term}."""
    if not has_sheet_pattern(extracts):
        return {}
    pattern, end = tidy(extracts.sheet or ""), extracts.school_year
    return capture(plan, pattern, tidy(title), known_only=True, school_year=end) or {}


def by_sheet(plan: Plan, source: Source, titles: Sequence[str]) -> list[Source]:
    """A source for each sheet that its pattern takes. A sheet with that very name is no pattern."""
    if not titles or fold(source.extracts.sheet or "") in map(fold, titles):
        return [source]
    fitting = {t: values for t in titles if (values := sheet_values(plan, source.extracts, t))}
    if not fitting:
        cause = f'no sheet matches "{source.extracts.sheet}"'
        listed = ", ".join(titles)
        remedy = f'Correct "sheet" or the spellings in the plan. The sheets are {listed}.'
        if not source.extracts.school_year and re.search(SCHOOL_YEAR, "\n".join(titles)):
            remedy += f" {SET_SCHOOL_YEAR}"
        raise refuse(source.name, cause, remedy)
    return [
        replace(
            source,
            extracts=source.extracts.model_copy(update={"sheet": title}),
            captured=with_sheet_values(plan, source.name, source.captured, values),
            told_by="the name of the file or sheet" if source.captured else "the sheet's name",
        )
        for title, values in fitting.items()
        if (reader := sheet_reader(plan, source, title)) and reader.sheet == source.extracts.sheet
    ]


def with_sheet_values(
    plan: Plan, name: str, captured: Mapping[str, str], values: Mapping[str, str]
) -> dict[str, str]:
    for key in captured.keys() & values.keys():
        if meaning(plan, key, captured[key]) != meaning(plan, key, values[key]):
            cause = f"its name says {captured[key]}, but a sheet's name says {values[key]}"
            raise refuse(name, cause, "Correct one of them.")
    return {**captured, **values}


def meaning(plan: Plan, key: str, text: str) -> str:
    """The plan's name for a year, term or subject."""
    return vocabulary(plan.spellings().get(key, {})).get(fold(text), tidy(text))
