"""The questions on where the year, term, subject and form are, and the entries that follow."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from data_contracts.problems import listing
from data_contracts.spelling import fold, year_within
from tasks.drafting import names
from tasks.drafting.answers import Entry
from tasks.drafting.layout import Elsewhere, Layout, Place
from tasks.drafting.names import Name, Part
from tasks.drafting.questions import Interview

_QUESTIONS = {
    "subject": "Where is the subject?",
    "year": "Where is the year?",
    "term": "Where is the term, such as spring or June?",
    "form": "Did any term have several versions of the paper? If so, where is the version?",
}


def ask_place(ask: Interview, layout: Layout, key: str) -> None:
    if key in layout.places:
        return
    columns = layout.free(lambda c: c.has_years if key == "year" else c.has_levels)
    if key == "term":  # one cell, such as "June 2024", may give both
        years = (column for column in layout.columns if column.header == layout.places["year"])
        columns += [c for c in years if any(fold(cell) != year_within(cell) for cell in c.levels)]
    choices: dict[Place, str] = {column.header: f"In the column {column}" for column in columns}
    for part in names.parts(layout.names):
        if part.is_year == (key == "year") and part not in layout.places.values():
            where = "sheet" if part.in_sheet else "file"
            choices[part] = f"In the {where}'s name: {listing(part.values(layout.names))}"
    if key == "form":
        choices = {Elsewhere.NOWHERE: Elsewhere.NOWHERE.value, **choices}
    others = [Elsewhere.ONLY_TERM] * (key == "term") + [Elsewhere.SAME] * (key != "form")
    # Another version may lie in a file with other headers, or with a longer name.
    others += [Elsewhere.EACH_TABLE] * (len(layout.names) > 1 or key == "form")
    others += [Elsewhere.EACH_COLUMN] * bool(layout.score_columns)
    choices |= {other: other.value for other in others}
    own = [column.header for column in columns if fold(column.header) == key != "form"]
    place = layout.places[key] = (
        own[0] if own else ask.one(key, _QUESTIONS[key], choices, reuse=True)
    )
    match place:
        case str():
            layout.entry.columns[key] = place
        case Part():
            layout.entry.captures[key] = place
        case Elsewhere.ONLY_TERM:
            text = "What is the exam's one term called, such as June?"
            layout.entry.constants[key] = ask.text("term name", text, "main", reuse=True)
        case Elsewhere.SAME:
            layout.entry.constants |= _typed(ask, [key])


def entries(ask: Interview, layout: Layout, every: Sequence[Name]) -> Iterator[Entry]:
    """The entries that read a layout's tables, and no other of `every` file and sheet."""
    by_table, by_column = (
        [key for key, place in layout.places.items() if place is each]
        for each in (Elsewhere.EACH_TABLE, Elsewhere.EACH_COLUMN)
    )
    of_columns = {header: _typed(ask, by_column, header) for header in layout.score_columns}
    # An entry with a column for each subject, or for an anchor, takes no subject from a name.
    subject = layout.entry.captures.pop("subject", None)
    groups = defaultdict(list)
    for table in layout.entry.tables:
        labels = _typed(ask, by_table, str(table.name))
        labels |= {"subject": table.name.words[subject.at]} if subject else {}
        groups[tuple(labels.items())].append(table)
    for constants, tables in groups.items():
        for whole in with_patterns(layout.entry.of(tables), every):
            for header, of_column in of_columns.items() or [("", {})]:
                entry = whole.of(whole.tables)
                entry.constants |= dict(constants) | of_column
                entry.scores |= {None: header} if header else {}
                yield entry


def _typed(ask: Interview, keys: Sequence[str], of: str = "") -> dict[str, str]:
    """The year, term, subject or version `of` a table or column, or else of them all."""
    typed, year = {}, year_within(of) or ""
    for key in keys:
        topic, where = f"{key} name", of and f" of {of}"
        text = f"What is the {key}{where}?"
        if key == "year":
            typed[key] = ask.text(topic, text, year, names.is_year, "Type a year, such as 2024.")
        elif key == "form":
            text = f"What is the version{where}, such as A? Leave it empty if its term had one."
            typed[key] = ask.text(topic, text, valid=lambda _: True)
        else:
            typed[key] = ask.text(topic, text)
    return {key: label for key, label in typed.items() if label}


def with_patterns(entry: Entry, every: Sequence[Name]) -> Iterator[Entry]:
    """The entry under one pattern or, if that would take other tables too, one for each table."""
    own = [table.name for table in entry.tables]
    entry.pattern = names.pattern(own, entry.captures)
    if names.selects(entry.pattern, own, [name for name in every if name not in own]):
        yield entry
        return
    for table in entry.tables:
        single = entry.of([table])
        single.pattern, single.captures = Name(names.literal(table.name.file), table.name.sheet), {}
        single.constants |= {key: table.name.words[p.at] for key, p in entry.captures.items()}
        yield single
