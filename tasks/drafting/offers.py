"""An entry's other columns: covariates, and what may be a further subject or an anchor."""

from collections.abc import Iterator

from data_contracts.plan.keys import STANDARD_COLUMNS
from tasks.drafting import names, words
from tasks.drafting.columns import RawColumn
from tasks.drafting.lines import key, note, offered, setting
from tasks.drafting.sittings import Part

_TAKEN_NAMES = {
    *STANDARD_COLUMNS,
    "administration",
    "source",
    "source_file",
    "source_line",
    "rowid",
}
_MOST_OFFERS = 20


def covariate_names(part: Part) -> dict[RawColumn, str]:
    found: dict[RawColumn, str] = {}
    for column in list(part.roles.covariates)[:_MOST_OFFERS]:
        name = words.key_for(column.header) or "group"
        while name in _TAKEN_NAMES or name in found.values():
            name += "_group"
        found[column] = name
    return found


def is_drafted(part: Part, covariate: RawColumn) -> bool:
    return part.roles.covariates[covariate] and len(part.roles.levels(covariate)) > 1


def covariate_lines(part: Part) -> Iterator[str]:
    named = covariate_names(part)
    for column, name in named.items():
        if is_drafted(part, column):
            yield from setting(key("columns", name), column.header)
    if others := [column for column in named if not is_drafted(part, column)]:
        yield from note("For a covariate, uncomment its line here and its section below.")
        yield from note("If one is rather the term or the subject, name it so under columns.")
        for column in others:
            yield from offered(setting(key("columns", named[column]), column.header))


def further_tests(part: Part) -> dict[RawColumn, str]:
    """The columns that may be other subjects or anchors, with a name for each."""
    found: dict[RawColumn, str] = {}
    if len(part.roles.aside) < 2 or not part.is_wide:
        return found
    for column in part.roles.aside[:_MOST_OFFERS]:
        if not column.written or (column is part.score and part.measure.score.proved):
            continue
        name = names.lasting_key(_wording(column)) or "other"
        while name == part.subject or name in found.values():
            name += "_2"
        found[column] = name
    return found


def _wording(column: RawColumn) -> str:
    """Its title or its header. Of items, it is the words that their headers share."""
    if not column.items:
        return column.title or column.header
    start, _ = names.common_ends([item.header for item in column.items])
    return start or "all"


def further_lines(part: Part) -> Iterator[str]:
    if further := further_tests(part):
        yield from note("For a second subject or an anchor, uncomment its line and its section.")
    elif part.own_subject and len(part.roles.aside) > 1:
        yield from note(
            "To read a second subject or an anchor here too, delete the lines of the subject and "
            'the score, and write scores.NAME = "header" for each of them.'
        )
    for column, name in further.items():
        table = "items" if column.items else "scores"
        yield from offered(setting(key(table, name), column.written, column.about()))
