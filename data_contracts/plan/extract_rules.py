"""The rules that hold for an `[[extracts]]` entry of a plan."""

import re
from collections.abc import Iterator

from data_contracts.plan.keys import ITEM, STANDARD_COLUMNS, Extracts, Plan
from data_contracts.problems import Breach, suggestion, unknown
from data_contracts.spelling import fold

SET_SCHOOL_YEAR = (
    'Set "school_year" in the plan\'s [[extracts]] entry: '
    '"start" reads 2019/20 as 2019, and "end" as 2020.'
)


def item_headers(extracts: Extracts) -> dict[str | None, list[str]]:
    """The headers and patterns under `items`, by subject, or under None in the long layout."""
    items = extracts.items
    if isinstance(items, dict):
        return {name: [each] if isinstance(each, str) else each for name, each in items.items()}
    if not items:
        return {}
    return {None: [items] if isinstance(items, str) else items}


def wide_tests(extracts: Extracts) -> list[str]:
    """The subjects and anchors that have columns of their own. None do in the long layout."""
    return [*extracts.scores, *(name for name in item_headers(extracts) if name is not None)]


def extract_breaches(plan: Plan, key: str, extracts: Extracts) -> Iterator[Breach]:
    labels = *STANDARD_COLUMNS[:3], "form"
    parts = extracts.files.replace("\\", "/").split("/")
    is_absolute = not parts[0] or ":" in parts[0]
    if is_absolute or ".." in parts or "\0" in extracts.files:
        remedy = 'Write it like "extracts/*.csv".'
        yield f"{key}.files", "the pattern must stay inside the workspace", remedy
    for capture in re.findall(r"\{(.*?)\}", extracts.files):
        if capture not in labels:
            yield f"{key}.files", f"unknown capture {{{capture}}}", suggestion(capture, labels)
    covariates, items = list(plan.declared()), item_headers(extracts)
    summed = [subject for subject in items if subject is not None]
    for table, names, known in (
        ("columns", extracts.columns, [*STANDARD_COLUMNS, "form", "item", *covariates]),
        ("constants", extracts.constants, [*labels, "count", *covariates]),
        ("scores", extracts.scores, [*plan.subjects, *plan.anchors]),
        ("items", summed, [*plan.subjects, *plan.anchors]),
    ):
        yield from unknown(f"{key}.{table}", "key", names, known)
    long_only = {"score", "subject"} & {*extracts.columns, *extracts.constants}
    is_wide = bool(extracts.scores or summed)
    if is_wide and (long_only or "{subject}" in extracts.files):
        wide = "scores" if extracts.scores else "items"
        yield key, f'"{wide}" already gives each score and its subject', "Do not name them again."
    if None in items and extracts.scores:
        remedy = 'Write items = { subject = "pattern" }.'
        yield f"{key}.items", "a wide file needs the subject of its items", remedy
    if (None in items and "score" in extracts.columns) or extracts.scores.keys() & summed:
        yield key, 'a score is given both by "items" and by its own header', "Keep one of them."
    is_more_than_one = items or len(extracts.scores) > 1 or "count" in extracts.columns
    if ITEM in plan.by_column(extracts.columns) and is_more_than_one:
        cause = "with columns.item, a row is one candidate's answer to one question"
        yield key, cause, 'Name its one column of answers as the score, with no "items" or count.'
    columns = dict(extracts.columns)
    if "year" in columns and fold(columns["year"]) == fold(columns.get("term", "")):
        del columns["year"]  # one cell, such as "June 2024", may give both
    named = [*columns.values(), *extracts.scores.values()]
    named += [header for name in items.keys() - plan.anchors.keys() for header in items[name]]
    if len(set(map(fold, named))) < len(named):
        yield key, "two columns are read from the same header", "Give each its own header."
