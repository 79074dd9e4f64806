"""The questions about a table's rows, scores, ids and covariates."""

import re
from collections.abc import Callable
from dataclasses import replace
from enum import Enum

from data_contracts.plan.rules import RESERVED
from data_contracts.problems import listing
from data_contracts.spelling import fold
from tasks.drafting.answers import LABELS
from tasks.drafting.columns import Column, numbered, shown, span
from tasks.drafting.layout import Elsewhere, Layout, Row
from tasks.drafting.questions import Interview

_FEWEST_CANDIDATES = 20
_ID = "Which column has the candidate's id?"
_LASTING = " Not a seat or row number, which someone else has in another term."
Fits = Callable[[Column], object]


class Score(Enum):
    SUBJECTS = "In several columns, one for each subject"
    SITTINGS = "In several columns, one for each year, term or version"
    POINTS = "There is no total: add up the questions' points"
    OPTIONS = "There is no total: the cells are the options that were chosen"
    NOWHERE = "Nowhere: stop here"


def ask_row(ask: Interview, layout: Layout) -> Row:
    choices = {row: row.value for row in Row}
    return ask.one(f"row: {layout.headers}", "What is a row?", choices, reuse=True)


def ask_answers(ask: Interview, layout: Layout) -> None:
    """For a table with a row for each answer."""
    entry, whole = layout.entry, lambda column: column.is_whole
    entry.columns["candidate_id"] = _column(ask, layout, "candidate_id", _ID, _has_ids)
    entry.columns["item"] = _column(ask, layout, "item", "Which column names the question?", whole)
    entry.scores[None] = _column(ask, layout, "score", "Which column has the answer?", whole)
    choices = {False: "The points earned", True: "The option that was chosen"}
    text = f"What does {entry.scores[None]} hold?"
    entry.has_options = ask.one("options", text, choices, reuse=True)


def ask_count(ask: Interview, layout: Layout) -> None:
    text = "Which column has the number of candidates with that very score?"
    layout.entry.columns["count"] = _column(ask, layout, "count", text, lambda c: c.numbers)


def ask_scores(ask: Interview, layout: Layout) -> None:
    every = shown(layout.free(_has_scores))
    ways = [Score.SUBJECTS, Score.SITTINGS, Score.POINTS] if len(every) > 1 else []
    ways += [Score.OPTIONS] if len(layout.free(_has_answers)) > 1 else []
    first = shown(layout.free(lambda column: column.has_scores and not layout.is_numbered(column)))
    choices: dict[str | Score, str] = dict(first.items())
    choices |= {way: way.value for way in ways}
    choices.update(every.items())  # numbered columns come last
    choices[Score.NOWHERE] = Score.NOWHERE.value
    text = 'Where is the raw score? If a row has several subjects\' scores, say "several columns".'
    match way := ask.one("score", text, choices, reuse=True):
        case Score.SUBJECTS:
            for header in _score_columns(ask, every):
                layout.entry.scores[_subject(ask, layout, header, header)] = header
        case Score.SITTINGS:
            layout.score_columns = _score_columns(ask, every)
        case Score.POINTS | Score.OPTIONS:
            layout.entry.has_options = way is Score.OPTIONS
            _ask_items(ask, layout, _has_answers if way is Score.OPTIONS else _has_scores)
        case Score.NOWHERE:
            raise layout.refusal("it has no raw score", "Add one, or remove the file.")
        case header:
            layout.entry.scores[None] = header


def _score_columns(ask: Interview, choices: dict[str, str]) -> list[str]:
    return ask.several("scores", "Which columns have raw scores?", choices, reuse=True)


def _subject(ask: Interview, layout: Layout, columns: str, default: str = "") -> str:
    """The name of the subject that some columns hold, which settles where the subject is."""
    layout.places["subject"], taken = Elsewhere.NOWHERE, layout.entry.scores
    topic, text = f"subject name: {layout.headers}", f"What is the subject of {columns}?"
    complaint = "Type a name that no other column has."
    return ask.text(topic, text, default, lambda n: n and n not in taken, complaint, reuse=True)


def ask_questions(ask: Interview, layout: Layout) -> None:
    """Set aside unread numbered columns that are the paper's questions, to shorten later lists."""
    unread = layout.free(bool)
    for pattern, run in layout.runs.items():
        text, choices = f"Are these the paper's questions? {span(run)}", {True: "Yes", False: "No"}
        if set(run) <= set(unread) and ask.one(f"questions: {pattern}", text, choices, reuse=True):
            layout.entry.questions += [column.header for column in run]


def _ask_items(ask: Interview, layout: Layout, fits: Fits) -> None:
    """One subject's questions, or those of one subject after another."""
    entry = layout.entry

    def name_the_last() -> None:
        name = _subject(ask, layout, listing(entry.item_headers(None)))
        entry.items.setdefault(name, []).extend(entry.items.pop(None))

    entry.items[None] = _some_items(ask, layout, fits)
    text = "Do other columns hold the questions of another subject?"
    while len(layout.free(fits)) > 1 and ask.yes("more items", text):
        if None in entry.items:
            name_the_last()
        entry.items[None] = _some_items(ask, layout, fits)
        name_the_last()


def _some_items(ask: Interview, layout: Layout, fits: Fits) -> list[str]:
    free, table = layout.free(fits), layout.entry.tables[0]
    runs = numbered(layout.free(lambda column: column.is_whole))
    choices = {p: span(run) for p, run in runs.items() if len(table.matching([p])) == len(run)}
    text = "Which columns are the questions?"
    pattern = ask.one("items", text, choices | {"": "Let me mark them one by one"}, reuse=True)
    if not pattern:
        return ask.several("single items", text, shown(free))
    others = shown(column for column in free if column not in runs[pattern])
    text = "Do any of these count too, as an essay may? Do not mark a total."
    return [pattern, *ask.several("other items", text, others, "None of these", reuse=True)]


def ask_id(ask: Interview, layout: Layout) -> None:
    """For a table with a row for each candidate."""
    entry = layout.entry
    if "count" in set(layout.headers) - set(map(fold, entry.used)):
        cause = 'a row is one candidate, but the column "count" would be read as their number'
        raise layout.refusal(cause, "Rename that column.")
    choices = shown(layout.free(_has_ids))
    own = [header for header in choices if fold(header) == fold("candidate_id")]
    choices[""] = "There is none"
    if header := own[0] if own else ask.one("candidate_id", _ID + _LASTING, choices, reuse=True):
        entry.columns["candidate_id"] = header
    else:
        entry.constants["count"] = 1


def ask_covariates(ask: Interview, layout: Layout, names: dict[str, str]) -> None:
    """`names` has the covariate under each folded header so far, and gains the new ones."""
    entry, columns = layout.entry, layout.free(lambda column: column.has_levels)
    if "item" in entry.columns:  # a candidate's name is on as many rows as there are questions
        ids = entry.tables[0].values[fold(entry.columns["candidate_id"])]
        columns = [column for column in columns if replace(column, rows=len(ids)).has_levels]
    text = (
        "Which columns describe the candidates, as school type or first attempt do? "
        "Do not mark a grade, or anything else that follows from the result."
    )
    chosen = ask.several("covariates", text, shown(columns), "None of these", reuse=True)
    for header in chosen:
        if fold(header) not in names:
            name = re.sub(r"\W+", "_", fold(header)).strip("_")
            name += "_group" if name in ("", *RESERVED, *LABELS, "item") else ""
            lacking = set(names.values()) - {names.get(fold(each)) for each in chosen}
            same = {name: "No", **{other: f"Yes: {other}" for other in sorted(lacking)}}
            text = f"Is {header} what earlier files have under another header?"
            names[fold(header)] = ask.one("same covariate", text, same)
        entry.columns[names[fold(header)]] = header


def _column(ask: Interview, layout: Layout, key: str, text: str, fits: Fits) -> str:
    if not (choices := shown(layout.free(fits))):
        raise layout.refusal(f"no column could hold the {key}", "Add one.")
    return ask.one(key, text, choices, reuse=True)


def _has_scores(column: Column) -> bool:
    return column.has_scores


def _has_answers(column: Column) -> bool:
    return column.has_levels or column.has_scores


def _has_ids(column: Column) -> bool:
    return not column.has_levels or len(column.levels) > _FEWEST_CANDIDATES
