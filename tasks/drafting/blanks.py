"""The answers where nobody can be asked: a blank for each, with the choices beside it."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from pathlib import Path

from data_contracts.plan.keys import FILL_IN, STANDARD_COLUMNS
from data_contracts.problems import Refusal, listing
from data_contracts.spelling import fold, readings, school_years
from tasks.drafting import names
from tasks.drafting.about_anchors import ITEM_LIST
from tasks.drafting.about_files import CODE_PAGES, alike
from tasks.drafting.about_labels import with_patterns
from tasks.drafting.answers import Answers, Blank, Entry, Link, Subject
from tasks.drafting.columns import Column
from tasks.drafting.layout import Layout
from tasks.drafting.tables import Table, names_in, read_table

_MOST_CHOICES = 40
_SECTIONS = f"""\
Delete an entry above that reads no results. If no entry reads a file, list it under "ignore".
For each covariate that an entry names, such as school type or attempt:
[covariates.school_type]
levels = ["{FILL_IN}"]
For an elective's links: the equated score of a subject that everyone sits, in bands.
[covariates.band]
subject = "{FILL_IN}"
upper_bounds_percent = [50, 60, 70, 80, 100]\
"""
_ENCODINGS = "It is not in UTF-8, so the headers above may lack letters: " + "; ".join(
    f'"{name}" for {where}' for name, where in CODE_PAGES.items()
)
_DESIGNS = """\
"design" says what the link assumes:
"eg": both terms' candidates are equally able. It is wrong between a main sitting and a re-sit.
"nec", with covariates = ["school_type"]: those with the same covariates are equally able.
"anchor": the items that an item list shows to be common were equally hard in both terms.
"from" may be "*-spring" for every spring. "to" may be "previous" or "previous_year".
A school-leaving exam links springs to the first spring by "eg", the first fall to that by "nec", \
and later falls to the first fall by "eg". Its elective links "*" by "nec", with the band too.\
"""


def blank_answers(files: Mapping[str, Path]) -> tuple[Answers, list[str]]:
    """With a warning for each file that cannot be read."""
    tables, warnings = list[Table](), []
    for file, path in files.items():
        try:
            for name in names_in(path, file):
                tables += filter(None, [read_table(path, name, {}, lambda possible: possible[0])])
        except Refusal as refusal:
            warnings.append(str(refusal))
    every = [table.name for table in tables]
    entries = [e for group in alike(tables) for e in with_patterns(_entry(Layout(group)), every)]
    terms = Blank('The terms in the order of the year, such as "spring", "fall". One will do.')
    answers = Answers({terms: []}, entries=entries or [Entry([], names.Name("extracts/*"))])
    answers.hints = _SECTIONS
    answers.subjects[Blank("The subject's name. Copy this section for each other.")] = _subject()
    return answers, warnings


def _entry(layout: Layout) -> Entry:
    entry, headers = layout.entry, layout.entry.tables[0].headers
    entry.columns = {key: headers[fold(key)] for key in STANDARD_COLUMNS if fold(key) in headers}
    parts = names.parts(layout.names)
    years = [part for part in parts if part.is_year]
    if len(years) == 1 and "year" not in entry.columns:
        entry.captures["year"] = years[0]
    if any(school_years(year) for part in years for year in part.values(layout.names)):
        entry.settings["school_year"] = Blank('"start" or "end": which year names a school year.')
    if any(problem.code == "encoding" for table in entry.tables for problem in table.problems):
        entry.settings["encoding"] = Blank(_ENCODINGS)
    for number, part in enumerate(part for part in parts if not part.is_year):
        entry.captures[f"{FILL_IN} {number + 1}" if number else FILL_IN] = part

    def among(what: str, fits: Callable[[Column], object]) -> Blank:
        fitting = [column for column in layout.free(fits) if _is_no_cell(column, entry.tables)]
        found = [f'"{column.header}"' for column in fitting if not layout.is_numbered(column)]
        runs = ([column for column in run if column in fitting] for run in layout.runs.values())
        found += [f'"{run[0].header}" to "{run[-1].header}"' for run in runs if run]
        return Blank(f"{what}: {listing(found, _MOST_CHOICES)}" if found else f"{what}.")

    for key in ("year", "term", "subject"):
        if key not in {*entry.columns, *entry.captures}:
            text = f"Delete it if the name has {{{key}}}. For a column, write columns.{key}"
            entry.constants[key] = among(
                text, attrgetter("has_years" if key == "year" else "has_levels")
            )
    if "score" not in entry.columns:
        entry.columns["score"] = among("The raw score's header", lambda column: column.has_scores)
    covariate = "A covariate, with its levels below"
    hints = {
        "candidate_id": among("The id's header", lambda column: not column.has_levels),
        "count": Blank("If a row is a score: the header of its number of candidates."),
        "item": Blank("If a row is one answer: the header that names its question."),
        "form": Blank("If a term has several versions: the header that names them."),
        "school_type": among(covariate, lambda column: column.has_levels),
    }
    entry.hints = {
        f"columns.{key}": hint for key, hint in hints.items() if key not in entry.columns
    }
    entry.hints |= {
        "items": Blank('In place of a score: the points to add up, such as "Q*".'),
        "scores.maths": Blank("In place of score and subject: a header for each subject."),
        "missing": [Blank('Cells that mean no score, such as "ABS".')],
    }
    return entry


def _is_no_cell(column: Column, tables: Sequence[Table]) -> bool:
    """Whether a header is surely one, and neither a candidate's cell nor a candidate's name."""
    is_upright = all(table.rows > len(table.headers) for table in tables)
    is_word = not readings(column.header) and column.header not in column.values
    is_unlike_its_cells = column.has_levels or 2 * len(column.numbers) > len(column.levels)
    return (
        is_upright and is_word and (is_unlike_its_cells or len({t.name.file for t in tables}) > 1)
    )


def _subject() -> Subject:
    settings = {
        "max_score": Blank("The highest possible score."),
        "pass_score": Blank("The lowest score that passed in the baseline. Delete it if none."),
        "baseline": Blank('The term whose scale all others are put on, such as "2024-spring".'),
    }
    link = Link(dict.fromkeys(("from", "to", "design"), FILL_IN), _DESIGNS)
    return Subject(settings, [link], {"item_list": Blank(f"For options or an anchor. {ITEM_LIST}")})
