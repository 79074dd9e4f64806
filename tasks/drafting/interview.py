"""The order of the questions."""

from collections import Counter
from collections.abc import Sequence

from data_contracts.problems import refuse
from data_contracts.spelling import fold, tidy
from tasks.drafting import about_columns, about_groups, about_labels, about_scales, about_terms
from tasks.drafting.about_anchors import ask_anchors, ask_item_list
from tasks.drafting.about_files import alike
from tasks.drafting.about_groups import History
from tasks.drafting.answers import FEWEST_ROWS, Answers, sittings
from tasks.drafting.layout import Layout, Row
from tasks.drafting.links import links
from tasks.drafting.names import Name, literal
from tasks.drafting.questions import Interview, listing
from tasks.drafting.tables import Table


def interview(
    tables: Sequence[Table], others: Sequence[Name], beside: Sequence[str], ask: Interview
) -> Answers:
    """`others` are files and sheets with no table. One `beside` extracts/ may be an item list."""
    answers, every = Answers(), [*others, *(table.name for table in tables)]
    _about_tables(ask, answers, tables, every)
    read = {table.name.file for entry in answers.entries for table in entry.tables}
    unread = sorted({name.file for name in every} - read)
    about_terms.ask_school_years(ask, answers)
    about_terms.ask_terms(ask, answers)
    about_terms.ask_subjects(ask, answers)
    if not answers.subjects:
        cause = "no results were found, with a year, a term, a subject and a score"
        raise refuse(
            "extracts",
            cause,
            "Add the files, or start again with other answers.",
            code="no_extracts",
        )
    _note_levels(answers)
    _about_the_exam(ask, answers, [*beside, *unread])
    lists = [subject.settings.get("item_list") for subject in answers.subjects.values()]
    answers.ignore = [literal(file) for file in unread if file not in lists]
    return answers


def _about_tables(
    ask: Interview, answers: Answers, tables: Sequence[Table], every: Sequence[Name]
) -> None:
    covariates: dict[str, str] = {}
    for layout in map(Layout, alike(tables)):
        ask.tell("\n  ".join([f"{listing(list(map(str, layout.names)))}:", *layout.overview()]))
        row = about_columns.ask_row(ask, layout)
        if row is Row.NO_RESULT:
            continue
        if row is Row.COUNT:
            about_columns.ask_count(ask, layout)
        (about_columns.ask_answers if row is Row.ANSWER else about_columns.ask_scores)(ask, layout)
        for key in ("year", "term", "subject"):
            about_labels.ask_place(ask, layout, key)
        if row is Row.CANDIDATE:
            about_columns.ask_id(ask, layout)
        about_labels.ask_place(ask, layout, "form")
        about_columns.ask_covariates(ask, layout, covariates)
        answers.entries += about_labels.entries(ask, layout, every)
    answers.covariates = {name: {} for name in covariates.values()}


def _note_levels(answers: Answers) -> None:
    for name, keys in answers.covariates.items():
        rows, first = Counter[str](), dict[str, str]()
        for entry in (entry for entry in answers.entries if name in entry.columns):
            for table in entry.tables:
                for (cell,), count in table.combinations([entry.columns[name]]).items():
                    rows[first.setdefault(fold(cell), tidy(cell))] += count
        common = (level for level, count in rows.items() if count >= FEWEST_ROWS)
        keys["levels"] = {level: [] for level in sorted(common) if level not in ("", "NA")}


def _about_the_exam(ask: Interview, answers: Answers, lists: Sequence[str]) -> None:
    ask.tell("Now the exam itself. Your answers decide how the terms are compared.")
    sats = list(sittings(answers))
    anchors = ask_anchors(ask, answers, sats)
    sats = [sat for sat in sats if sat.subject in answers.subjects]
    histories = [History.of(answers, name, sats) for name in answers.subjects]
    resits = about_groups.ask_resits(ask, answers)
    bands = about_groups.ask_electives(ask, answers, histories, sats)
    for history in histories:
        name, anchor = history.subject, anchors.get(history.subject)
        subject, own = answers.subjects[name], [sat for sat in sats if sat.subject == name]
        baseline = history.baseline(resits, anchor)
        designs = about_groups.ask_designs(ask, history, baseline, resits, anchor, bands.get(name))
        subject.links = list(links(history.held, baseline, designs))
        subject.settings["baseline"] = str(
            next(a for a in history.held if a.whole_term == baseline)
        )
        if any(sat.entry.has_options for sat in own) or (anchor and "to" in anchor.keys):
            subject.settings["item_list"] = ask_item_list(ask, name, history.held, lists)
            points = (cell for sat in own for cell in sat.scores | sat.entry.item_cells(name))
            subject.settings |= about_scales.ask_step(ask, name, points)
        else:
            about_scales.ask_scale(ask, answers, name, own)
        about_scales.ask_pass_score(ask, answers, name)
    about_scales.ask_absences(ask, answers, sats)
    every = [link for subject in answers.subjects.values() for link in subject.links]
    used = {name for link in every for name in link.keys.get("covariates", ())}
    answers.covariates = {n: k for n, k in answers.covariates.items() if n in used or "levels" in k}
